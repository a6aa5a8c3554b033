using System.Buffers;
using System.Text;
using System.Text.Unicode;

namespace Plait.Config.Yaml;

/// <summary>Reads the encodings of YAML 1.2 section 5.2, with or without a byte order mark.</summary>
internal static class TextDecoder
{
    public static string? Decode(ReadOnlySpan<byte> bytes, Diagnostics diagnostics)
    {
        Encoding encoding = bytes switch
        {
            [0, 0, 0xfe, 0xff, ..] or [0, 0, 0, not 0, ..] => new UTF32Encoding(bigEndian: true, false),
            [0xff, 0xfe, 0, 0, ..] or [not 0, 0, 0, 0, ..] => Encoding.UTF32,
            [0xfe, 0xff, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            [0xff, 0xfe, ..] or [not 0, 0, ..] => Encoding.Unicode,
            _ => Encoding.UTF8,
        };

        string text = encoding.GetString(bytes).TrimStart('\ufeff');
        if (encoding is not UTF8Encoding || !Utf8.IsValid(bytes))
        {
            // Which legacy code page was meant cannot be known, and a wrong guess would rename things.
            int bad = text.IndexOf('\ufffd');
            if (bad >= 0)
                return Refuse(text, bad, $"this character is not valid {encoding.WebName.ToUpperInvariant()}; save the file as UTF-8", diagnostics);
        }

        // Word processors and web pages leave no-break spaces, which YAML would take as part of a key.
        text = text.Replace('\u00a0', ' ');
        int control = text.AsSpan().IndexOfAny(Controls);
        return control < 0 ? text : Refuse(text, control, $"the control character U+{(int)text[control]:X4} is not allowed; remove it", diagnostics);
    }

    public static Place PlaceOf(string text, int index)
    {
        ReadOnlySpan<char> before = text.AsSpan(0, index);
        int breaks = before.Count('\n') + before.Count('\r') - before.Count("\r\n");
        return new Place(breaks + 1, index - before.LastIndexOfAny('\r', '\n'));
    }

    private static SearchValues<char> Controls { get; } =
        SearchValues.Create([.. Enumerable.Range(0, 32).Select(c => (char)c).Except("\t\r\n"), '\x7f']);

    private static string? Refuse(string text, int index, string message, Diagnostics diagnostics)
    {
        diagnostics.Error(PlaceOf(text, index), message);
        return null;
    }
}
