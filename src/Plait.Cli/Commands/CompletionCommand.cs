using System.CommandLine;
using Plait.Model;

namespace Plait.Cli.Commands;

internal static class CompletionCommand
{
    public static Command Create()
    {
        var shell = new Argument<string>("SHELL") { Description = "Which shell." };
        shell.AcceptOnlyFromAmong("bash", "zsh", "fish");
        var command = new Command(
            "completion",
            "Print the script that makes a shell complete plait's commands and options."
        )
        {
            shell,
        };
        command.SetAction(parsed =>
        {
            using Stream script = typeof(CompletionCommand).Assembly.GetManifestResourceStream(
                $"plait.{parsed.GetRequiredValue(shell)}"
            )!;
            using Stream output = Console.OpenStandardOutput();
            script.CopyTo(output);
            return ExitCode.Success;
        });
        return command;
    }
}
