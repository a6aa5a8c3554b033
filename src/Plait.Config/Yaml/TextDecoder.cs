using System.Buffers;
using System.Text;
using System.Text.Unicode;
using Plait.Config.Errors;

namespace Plait.Config.Yaml;

/// <summary>Turns a file's bytes into text: UTF-8, or whatever a byte order mark names.</summary>
internal static class TextDecoder
{
    public static string? Decode(ReadOnlySpan<byte> bytes, int file, Diagnostics diagnostics)
    {
        using var reader = new StreamReader(new MemoryStream(bytes.ToArray()));
        string text = reader.ReadToEnd().TrimStart('\ufeff');
        Encoding encoding = reader.CurrentEncoding;
        if (encoding is not UTF8Encoding || !Utf8.IsValid(bytes))
        {
            // Which legacy code page was meant cannot be known, and a wrong guess would rename things.
            int bad = text.IndexOf('\ufffd');
            if (bad >= 0)
                return Refuse(
                    text,
                    bad,
                    $"this character is not valid {encoding.WebName.ToUpperInvariant()}; save the file as UTF-8",
                    file,
                    diagnostics
                );
        }

        // Word processors and web pages leave no-break spaces, which YAML would take as part of a key.
        text = text.Replace('\u00a0', ' ');
        int control = text.AsSpan().IndexOfAny(Controls);
        return control < 0
            ? text
            : Refuse(
                text,
                control,
                $"the control character U+{(int)text[control]:X4} is not allowed; remove it, or save the file as UTF-8",
                file,
                diagnostics
            );
    }

    public static Place PlaceOf(string text, int index, int file)
    {
        ReadOnlySpan<char> before = text.AsSpan(0, index);
        int breaks = before.Count('\n') + before.Count('\r') - before.Count("\r\n");
        return new Place(breaks + 1, index - before.LastIndexOfAny('\r', '\n'), file);
    }

    private static SearchValues<char> Controls { get; } =
        SearchValues.Create([.. Enumerable.Range(0, 32).Select(c => (char)c).Except("\t\r\n"), '\x7f']);

    private static string? Refuse(string text, int index, string message, int file, Diagnostics diagnostics)
    {
        diagnostics.Error(PlaceOf(text, index, file), message);
        return null;
    }
}
