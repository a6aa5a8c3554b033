using System.Text.RegularExpressions;
using Plait.Config.Errors;
using YamlDotNet.Core;

namespace Plait.Config.Yaml;

/// <summary>
/// Finds the place of a syntax error. YamlDotNet often gives the start of the last sound value, lines before.
/// </summary>
/// <param name="text">The file.</param>
/// <param name="file">Its <see cref="Place.File"/>.</param>
/// <param name="cause">What YamlDotNet threw.</param>
/// <param name="start">The place that it gave, or else the end of what it had parsed.</param>
/// <param name="stop">How far its scanner had read.</param>
/// <param name="bracket">The innermost bracket that was open.</param>
/// <param name="parsed">The end of the last thing that was parsed.</param>
internal sealed partial class SyntaxError(
    string text,
    int file,
    Exception cause,
    Mark start,
    Mark stop,
    Mark? bracket,
    Mark parsed
)
{
    public void Report(Diagnostics diagnostics)
    {
        if (FindTab() is { } tab)
        {
            diagnostics.Error(TextDecoder.PlaceOf(text, tab, file), "YAML cannot be indented with tabs; use spaces");
            return;
        }

        var place = new Place((int)start.Line, (int)start.Column, file);
        if (TextAt(start).StartsWith("```", StringComparison.Ordinal))
        {
            diagnostics.Error(place, "this line is a Markdown fence, and not YAML; remove it");
            return;
        }

        // A first key with no colon reads as a value, which runs on to the next key's colon.
        if (Says("multiline plain scalar") && bracket is null && NextValue() is var key && key.Line < start.Line)
        {
            diagnostics.Error(key, "not valid YAML; a key needs a colon and a space after it");
            return;
        }

        string detail = cause is YamlException ? $" ({cause.Message.TrimEnd('.')})" : "";
        string advice =
            bracket is { } open && open.Line < place.Line
                ? $"check the commas, and that the bracket on line {open.Line} is closed"
                : "check the indentation, and that each bracket and quote near here is closed";
        diagnostics.Error(place, $"not valid YAML{detail}; {advice}");
    }

    [GeneratedRegex(@"(?<![^\r\n]) *\t")]
    private static partial Regex IndentingTab();

    [GeneratedRegex(@"^[\s:-]*(?>#[^\r\n]*[\s:-]*)*")]
    private static partial Regex Punctuation();

    private Place NextValue()
    {
        ReadOnlySpan<char> rest = TextAt(parsed);
        Regex.ValueMatchEnumerator skipped = Punctuation().EnumerateMatches(rest);
        return TextDecoder.PlaceOf(
            text,
            text.Length - rest.Length + (skipped.MoveNext() ? skipped.Current.Length : 0),
            file
        );
    }

    private int? FindTab()
    {
        // Tabs may stand between brackets, as in JSON, and between quotes.
        bool namesTab = Says("tab ");
        if (namesTab && TextAt(stop) is ['\t', ..])
            return (int)stop.Index;
        if (!namesTab && (bracket is not null || Says("quoted scalar")))
            return null;

        Match tab = IndentingTab().Match(text, LineStart(namesTab ? stop : start));
        return tab.Success && tab.Index <= LineStart(stop) ? tab.Index + tab.Length - 1 : null;
    }

    private bool Says(string words) => cause.Message.Contains(words, StringComparison.Ordinal);

    private ReadOnlySpan<char> TextAt(Mark mark) => text.AsSpan((int)Math.Min(mark.Index, text.Length));

    private int LineStart(Mark mark) =>
        text.AsSpan(0, (int)Math.Min(mark.Index, text.Length)).LastIndexOfAny('\r', '\n') + 1;
}
