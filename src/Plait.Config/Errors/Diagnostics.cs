using Plait.Model;

namespace Plait.Config.Errors;

/// <summary>
/// A place in a file, counted from 1. <c>File</c> is 0 for the main file, and counts on through those it includes.
/// </summary>
internal readonly record struct Place(int Line, int Column, int File = 0)
{
    public static readonly Place Start = new(1, 1);
}

internal sealed record Diagnostic(Place Place, string Message, bool IsWarning)
{
    /// <summary>The path of the included file that it is in. Null for the main file.</summary>
    public string? IncludedFile { get; init; }

    public string Format(string mainFile) =>
        UserText.Escape(
            $"{IncludedFile ?? mainFile}:{Place.Line}:{Place.Column}: {(IsWarning ? "warning: " : "")}{Message}"
        );
}

/// <summary>Gathers all that is wrong with a file, so that it can be mended in one go.</summary>
/// <param name="mainFile">How a message in an included file names the main one.</param>
internal sealed class Diagnostics(string mainFile = "the main file")
{
    private readonly List<string> _includedFiles = [];

    // A set, since an alias has the same node read more than once.
    private readonly HashSet<Diagnostic> _all = [];

    /// <summary>Goes up with each error, so a reader can tell whether its own part had one.</summary>
    public int ErrorCount { get; private set; }

    /// <summary>The paths of the included files, in the order in which they were read.</summary>
    public IReadOnlyList<string> IncludedFiles => _includedFiles;

    /// <summary>Returns the <see cref="Place.File"/> for places in this file.</summary>
    public int AddIncludedFile(string path)
    {
        _includedFiles.Add(path);
        return _includedFiles.Count;
    }

    /// <summary>Null for a place in the main file.</summary>
    public string? IncludedFileOf(Place place) => place.File == 0 ? null : _includedFiles[place.File - 1];

    /// <summary>Names a line for a message at another place: "line 7", and its file if that is not the same.</summary>
    public string LineOf(Place place, Place seenFrom) =>
        place.File == seenFrom.File
            ? $"line {place.Line}"
            : $"line {place.Line} of {IncludedFileOf(place) ?? mainFile}";

    /// <summary>Names a place as a message's own is named, so that an editor can go to it.</summary>
    public string Locate(Place place) => $"{IncludedFileOf(place) ?? mainFile}:{place.Line}:{place.Column}";

    public void Error(Place place, string message)
    {
        ErrorCount++;
        Add(place, message, isWarning: false);
    }

    public void Warn(Place place, string message) => Add(place, message, isWarning: true);

    public IReadOnlyList<Diagnostic> InFileOrder() =>
        [.. _all.OrderBy(d => d.Place.File).ThenBy(d => d.Place.Line).ThenBy(d => d.Place.Column)];

    private void Add(Place place, string message, bool isWarning) =>
        _all.Add(new Diagnostic(place, message, isWarning) { IncludedFile = IncludedFileOf(place) });
}
