using System.CommandLine;
using System.Text.Json;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

internal static class ShowCommand
{
    public static Command Create()
    {
        var json = new Option<bool>("--json") { Description = "Print one JSON object, with every table whole." };
        var all = new Option<bool>("--all")
        {
            Description = $"List every route, label and service, not just the first {StatusText.FirstRows} of each.",
        };
        var command = new Command("show", "Show a running node's state, counters, drops and tables.") { json, all };
        var node = new WhichNode(command);
        command.SetAction(parsed =>
        {
            byte[] status = ControlClient.Show(
                node.Socket(parsed),
                some: !parsed.GetValue(json) && !parsed.GetValue(all)
            );
            using Stream output = Console.OpenStandardOutput();
            if (parsed.GetValue(json))
            {
                output.Write(status);
                return ExitCode.Success;
            }

            using var document = JsonDocument.Parse(status);
            using var text = new StreamWriter(output);
            StatusText.Write(text, document.RootElement, parsed.GetValue(all));
            return ExitCode.Success;
        });
        return command;
    }
}
