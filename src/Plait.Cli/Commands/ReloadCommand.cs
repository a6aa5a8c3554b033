using System.CommandLine;
using Plait.Model.Status;

namespace Plait.Cli.Commands;

internal static class ReloadCommand
{
    public static Command Create()
    {
        var reload = new NodeCommand(
            "reload",
            "Have a running node read its file again, and list what changed. If that fails, nothing changes."
        );
        var dryRun = reload.Flag("dry-run", "Only check the file, and list what would change.");
        var json = reload.Flag("json", "Print one JSON object.");
        return reload.Sending(parsed => new ReloadRequest(parsed.GetValue(dryRun), parsed.GetValue(json)));
    }
}
