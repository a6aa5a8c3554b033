using System.CommandLine;
using Plait.Model;
using Plait.Node.Management.Control;

namespace Plait.Cli.Help;

/// <summary>
/// The library's own suggestions mix options with values, and so cannot tell a shell when to offer files.
/// </summary>
internal static class Completer
{
    public static IEnumerable<(string Word, string? Description)> Next(Command root, string[] before, bool wantsOption)
    {
        Command command = root;
        Option? pending = null;
        int given = 0;

        // Bash makes three words of --name=value.
        foreach (string word in before.Where(word => word != "="))
        {
            if (pending is not null)
                pending = null;
            else if (word is ['-', _, ..])
                pending = command.Options.FirstOrDefault(option =>
                    (option.Name == word || option.Aliases.Contains(word)) && option.TakesValue()
                );
            else if (command.Subcommands.FirstOrDefault(inner => inner.Name == word) is { } inner)
                command = inner;
            else
                given++;
        }

        if (pending is not null)
            return Values(pending);
        if (!wantsOption && command.Subcommands.Count > 0)
            return Describe(command.Subcommands);
        if (
            !wantsOption
            && command
                .Arguments.Where((argument, index) => given - index < argument.Arity.MaximumNumberOfValues)
                .FirstOrDefault()
                is { } next
        )
            return Values(next);
        return Describe(command.Options.Union(root.Options.Where(option => option.Recursive)));
    }

    private static IEnumerable<(string, string?)> Describe(IEnumerable<Symbol> symbols) =>
        symbols.Shown().Select(symbol => (symbol.Name, symbol.Description));

    private static IEnumerable<(string, string?)> Values(Symbol symbol) =>
        (
            symbol.Name == "--node"
                ? RuntimeFolder.Entries().Select(entry => UserText.Escape(entry.Node)).Distinct()
                : symbol.Choices()
        ).Select(value => (value, (string?)null));
}
