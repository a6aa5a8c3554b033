using System.CommandLine;
using Plait.Cli.Help;
using Plait.Model;

namespace Plait.Cli.Commands;

internal static class ManualCommand
{
    public static Command Create()
    {
        var command = new Command("manual", "Print the manual page, for man.") { Hidden = true };
        command.SetAction(parsed =>
        {
            using var output = new StreamWriter(Console.OpenStandardOutput());
            new ManualPage(output).Write(parsed.RootCommandResult.Command);
            return ExitCode.Success;
        });
        return command;
    }
}
