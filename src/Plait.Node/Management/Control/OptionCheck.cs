using Plait.Config.Errors;
using Plait.Model;

namespace Plait.Node.Management.Control;

/// <summary>
/// Checks the values of a request. Each method passes null on, and throws a <see cref="UsageException"/> that names
/// the option.
/// </summary>
internal static class OptionCheck
{
    public static long? Number(string option, long? number, long min, long max) =>
        number < min || number > max ? throw Wrong(option, $"a whole number from {min} to {max}", $"{number}") : number;

    public static TimeSpan? Time(string option, TimeSpan? time) =>
        time <= TimeSpan.Zero || time > TimeSpan.FromDays(1)
            ? throw Wrong(option, "a time of up to 24h", $"{time}")
            : time;

    /// <summary>Returns the name as the node spells it.</summary>
    public static string? Name(string kind, string? name, IEnumerable<string> names)
    {
        if (name is null)
            return null;

        string[] known = [.. names];
        if (known.Contains(name))
            return name;
        if (Array.Find(known, other => other.Equals(name, StringComparison.OrdinalIgnoreCase)) is { } otherCase)
            return otherCase;

        string hint = Spelling.Nearest(name, known) is { } nearest ? $"; did you mean {UserText.Quote(nearest)}?" : "";
        throw new UsageException($"the node has no {kind} {UserText.Quote(name)}{hint}");
    }

    public static UsageException Wrong(string option, string expected, string given) =>
        new($"--{option} must be {expected}, but is {UserText.Quote(given)}");
}
