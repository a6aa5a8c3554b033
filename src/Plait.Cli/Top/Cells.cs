using System.Globalization;
using System.Text;

namespace Plait.Cli.Top;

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

    // The large wide blocks of Unicode's EastAsianWidth.txt. The runtime's invariant mode has no such table.
    private static int Width(Rune rune) =>
        rune.Value switch
        {
            _ when Rune.GetUnicodeCategory(rune)
                    is UnicodeCategory.NonSpacingMark
                        or UnicodeCategory.EnclosingMark
                        or UnicodeCategory.Format => 0,
            (>= 0x1100 and <= 0x115f)
            or (>= 0x2e80 and <= 0xa4cf)
            or (>= 0xac00 and <= 0xd7a3)
            or (>= 0xf900 and <= 0xfaff)
            or (>= 0xfe30 and <= 0xfe6f) => 2,
            (>= 0xff01 and <= 0xff60)
            or (>= 0xffe0 and <= 0xffe6)
            or (>= 0x1f300 and <= 0x1faff)
            or (>= 0x20000 and <= 0x3fffd) => 2,
            _ => 1,
        };
}
