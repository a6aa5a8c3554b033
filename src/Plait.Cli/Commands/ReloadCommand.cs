using System.CommandLine;

namespace Plait.Cli.Commands;

internal static class ReloadCommand
{
    public static Command Create() =>
        new NodeCommand(
            "reload",
            "Have a running node read its file again, and list what changed. If that fails, nothing changes."
        )
            .Flag("dry-run", "Only check the file, and list what would change.")
            .Flag("json", "Print one JSON object.")
            .Command;
}
