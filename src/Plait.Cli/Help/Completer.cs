using System.CommandLine;
using Plait.Model;
using Plait.Model.Status;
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
        List<string> arguments = [];
        Dictionary<string, string> values = [];

        // Bash makes three words of --name=value, and the other shells one.
        foreach (string word in before.Where(word => word != "="))
        {
            if (pending is not null)
            {
                values[pending.Name] = word;
                pending = null;
            }
            else if (word is ['-', '-', ..] && word.Split('=', 2) is [var name, var value])
            {
                values[name] = value;
            }
            else if (word is ['-', _, ..])
            {
                pending = command.Options.FirstOrDefault(option =>
                    (option.Name == word || option.Aliases.Contains(word)) && option.TakesValue()
                );
            }
            else if (command.Subcommands.FirstOrDefault(inner => inner.Name == word) is { } inner)
            {
                command = inner;
            }
            else
            {
                arguments.Add(word);
            }
        }

        bool isShow = command.Name == "show";
        if (isShow && pending?.Name == "--interface")
            return Bare(EntryNames.Of(Section.Interfaces, values));
        if (pending is not null)
            return Values(pending);

        var options = Describe(command.Options.Union(root.Options.Where(option => option.Recursive)));
        if (wantsOption)
            return options;
        if (command.Subcommands.Count > 0)
            return Describe(command.Subcommands);
        if (isShow)
            return NextOfShow(command, arguments, values, options);

        Argument? next = command
            .Arguments.Where((argument, index) => arguments.Count - index < argument.Arity.MaximumNumberOfValues)
            .FirstOrDefault();
        return next is null ? options : Values(next);
    }

    /// <summary>It takes no file, so the options stand where there is nothing else to offer.</summary>
    private static IEnumerable<(string, string?)> NextOfShow(
        Command show,
        List<string> arguments,
        Dictionary<string, string> values,
        IEnumerable<(string, string?)> options
    )
    {
        if (arguments.Count == 0)
            return Values(show.Arguments[0]).Concat(options);
        if (arguments is not [var word] || !Sections.ByWord.TryGetValue(word, out Section section))
            return options;

        string[] names = EntryNames.Of(section, values);
        return names.Length > 0 ? Bare(names) : options;
    }

    private static IEnumerable<(string, string?)> Describe(IEnumerable<Symbol> symbols) =>
        symbols.Shown().Select(symbol => (symbol.Name, symbol.Description));

    private static IEnumerable<(string, string?)> Values(Symbol symbol) =>
        symbol.Name == "--node"
            ? Bare(RuntimeFolder.Entries().Select(entry => UserText.Escape(entry.Node)).Distinct())
            : Bare(symbol.Choices());

    private static IEnumerable<(string, string?)> Bare(IEnumerable<string> words) =>
        words.Select(word => (word, (string?)null));
}
