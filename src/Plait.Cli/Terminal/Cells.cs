using System.Text;
using Wcwidth;

namespace Plait.Cli.Terminal;

/// <summary>Measures text in a terminal's cells: an accent takes none, and an ideograph or an emoji two.</summary>
internal static class Cells
{
    public static int Width(string text) => text.EnumerateRunes().Sum(Width);

    /// <summary>Pads text to a width, or cuts it there with an ellipsis.</summary>
    public static string Fit(string text, int width)
    {
        if (width - Width(text) is var spare and >= 0)
            return text + new string(' ', spare);

        int used = 0;
        return Fit(string.Concat(text.EnumerateRunes().TakeWhile(rune => (used += Width(rune)) < width)) + "…", width);
    }

    // A control character has the width -1.
    private static int Width(Rune rune) => Math.Max(0, UnicodeCalculator.GetWidth(rune));
}
