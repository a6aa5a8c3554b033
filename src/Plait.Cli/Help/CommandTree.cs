using System.CommandLine;
using System.CommandLine.Completions;

namespace Plait.Cli.Help;

/// <summary>What the manual page and completion both ask of the commands.</summary>
internal static class CommandTree
{
    public static IEnumerable<T> Shown<T>(this IEnumerable<T> symbols)
        where T : Symbol => symbols.Where(symbol => !symbol.Hidden);

    public static bool TakesValue(this Option option) =>
        option.Arity.MaximumNumberOfValues > 0 && option.ValueType != typeof(bool);

    /// <summary>Empty for an option or an argument that takes any value.</summary>
    public static string[] Choices(this Symbol symbol) =>
        [.. symbol.GetCompletions(CompletionContext.Empty).Select(choice => choice.Label)];
}
