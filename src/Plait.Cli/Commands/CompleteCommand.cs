using System.CommandLine;
using Plait.Cli.Help;
using Plait.Model;

namespace Plait.Cli.Commands;

/// <summary>What the shells' scripts call, so that they need know no command.</summary>
internal static class CompleteCommand
{
    public static Command Create()
    {
        var words = new Argument<string[]>("WORDS") { Description = "The words before the cursor's, after 'plait'." };
        var option = new Option<bool>("--option") { Description = "The cursor's word starts with a dash." };
        var command = new Command(
            "complete",
            "List what may come next, each with a tab and its description. No output stands for a file."
        )
        {
            option,
            words,
        };
        command.Hidden = true;
        command.SetAction(parsed =>
        {
            foreach (
                (string word, string? description) in Completer.Next(
                    parsed.RootCommandResult.Command,
                    parsed.GetValue(words) ?? [],
                    parsed.GetValue(option)
                )
            )
                Console.WriteLine($"{word}\t{description?.Split(". ")[0].TrimEnd('.')}");
            return ExitCode.Success;
        });
        return command;
    }
}
