using System.Globalization;
using System.Text;

namespace Plait.Model;

/// <summary>
/// Puts users' text into messages so that it stays text: one line, with nothing that a terminal would act on.
/// </summary>
internal static class UserText
{
    private const int Longest = 80;

    public static bool IsControl(char c) =>
        char.IsControl(c)
        || c is '\u2028' or '\u2029' or (>= '\u202a' and <= '\u202e') or (>= '\u2066' and <= '\u2069');

    public static string Escape(string text)
    {
        if (!text.Any(IsControl))
            return text;

        var escaped = new StringBuilder();
        foreach (char c in text)
            _ = IsControl(c) ? escaped.Append(CultureInfo.InvariantCulture, $"\\u{(int)c:x4}") : escaped.Append(c);
        return escaped.ToString();
    }

    public static string Quote(string text) => $"'{Escape(text.Length > Longest ? text[..Longest] + "..." : text)}'";
}
