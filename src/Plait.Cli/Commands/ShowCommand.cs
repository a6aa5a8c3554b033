using System.CommandLine;
using Plait.Cli.Show;
using Plait.Cli.Terminal;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

internal static class ShowCommand
{
    public static Command Create()
    {
        var json = new Option<bool>("--json") { Description = "Print one JSON object, with every table whole." };
        var all = new Option<bool>("--all")
        {
            Description = $"List every route, label and service, not just the first {ShowRequest.FirstRows} of each.",
        };
        var command = new Command("show", "Show a running node's state, counters, drops and tables.") { json, all };
        var node = new WhichNode(command);
        command.SetAction(parsed =>
        {
            if (parsed.GetValue(json))
                ControlClient.ShowJson(node.Socket(parsed), StandardOutput.TryWrite);
            else
                WriteText(node.Socket(parsed), parsed.GetValue(all));
            return ExitCode.Success;
        });
        return command;
    }

    private static void WriteText(string socket, bool all)
    {
        NodeStatus status = ControlClient.Show(socket, all ? TableRows.All : TableRows.First);
        using var output = new StreamWriter(Console.OpenStandardOutput());
        StatusText.Write(new ShowWriter(output, all), status);
    }
}
