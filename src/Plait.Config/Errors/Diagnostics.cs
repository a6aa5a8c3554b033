using Plait.Model;

namespace Plait.Config.Errors;

/// <summary>A place in a file, counted from 1.</summary>
internal readonly record struct Place(int Line, int Column)
{
    public static readonly Place Start = new(1, 1);
}

internal sealed record Diagnostic(Place Place, string Message, bool IsWarning)
{
    public string Format(string file) =>
        UserText.Escape($"{file}:{Place.Line}:{Place.Column}: {(IsWarning ? "warning: " : "")}{Message}");
}

/// <summary>Gathers all that is wrong with a file, so that it can be mended in one go.</summary>
internal sealed class Diagnostics
{
    // A set, since an alias has the same node read more than once.
    private readonly HashSet<Diagnostic> _all = [];

    /// <summary>Goes up with each error, so a reader can tell whether its own part had one.</summary>
    public int ErrorCount { get; private set; }

    public void Error(Place place, string message)
    {
        ErrorCount++;
        _all.Add(new Diagnostic(place, message, false));
    }

    public void Warn(Place place, string message) => _all.Add(new Diagnostic(place, message, true));

    public IReadOnlyList<Diagnostic> InFileOrder() => [.. _all.OrderBy(d => d.Place.Line).ThenBy(d => d.Place.Column)];
}
