using System.CommandLine;
using System.Text.Json;
using Plait.Node.Control;

namespace Plait.Cli.Commands;

internal static class ShowCommand
{
    public static Command Create()
    {
        var control = new Option<string>("--control") { Description = "The node's control socket.", HelpName = "PATH" };
        var node = new Option<string>("--node") { Description = "The node's name. With one node running, neither is needed.", HelpName = "NAME" };
        var json = new Option<bool>("--json") { Description = "Print one JSON object, with every table whole." };
        var all = new Option<bool>("--all") { Description = $"List every route, label and service, not just the first {StatusText.FirstRows} of each." };
        var command = new Command("show", "Show a running node's state, counters, drops and tables.") { control, node, json, all };
        command.Validators.Add(result =>
        {
            if (result.GetResult(control) is not null && result.GetResult(node) is not null)
                result.AddError("Give --control or --node, not both.");
        });
        command.SetAction(parsed =>
        {
            byte[] status = ControlClient.Ask(parsed.GetValue(control) ?? ControlClient.Find(parsed.GetValue(node)), ControlServer.ShowRequest);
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
