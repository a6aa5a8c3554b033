using System.Globalization;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Wire;

namespace Plait.Config;

/// <summary>
/// A value in the file, under the key that its errors name. Each reader reports what is wrong and returns null,
/// so that checking goes on. Letter case, quotes and stray spaces make no difference.
/// </summary>
internal readonly record struct Value(YamlNode Node, string Key, Diagnostics Diagnostics)
{
    public Place Place => Node.Place;

    /// <summary>Null for a list or a mapping.</summary>
    public string? Text => Node.Kind == YamlKind.Scalar ? Node.Text.Trim().ToString() : null;

    public bool IsEmpty => Node.Kind == YamlKind.Null;

    public bool Is(string word) => Node.Text.Trim().Equals(word, StringComparison.OrdinalIgnoreCase);

    public void Error(string message) => Diagnostics.Error(Place, message);

    public void Warn(string message) => Diagnostics.Warn(Place, message);

    public T? Expected<T>(string what)
    {
        string found = Node.Kind switch
        {
            YamlKind.Sequence => "a list",
            YamlKind.Mapping => "a mapping",
            _ => Text is { Length: > 0 } text ? UserText.Quote(text) : "empty",
        };
        Error($"{Key} must be {what}, but is {found}");
        return default;
    }

    /// <summary>A single value stands for a list of one.</summary>
    public Value[] Items() => [.. EachItem()];

    /// <summary>
    /// The items of a list that may be long. A large array of references would lengthen the next collection, which
    /// stops the workers.
    /// </summary>
    public IEnumerable<Value> EachItem()
    {
        Value list = this;
        return Node.Kind == YamlKind.Sequence ? Node.Children().Select(item => list with { Node = item })
            : IsEmpty ? []
            : [this];
    }

    /// <summary>Null, with no error, if this is not a whole number.</summary>
    public long? AsInteger() => ParseInteger(Text);

    public int? Integer(int min, int max, string alternatives = "") =>
        AsInteger() is { } number && number >= min && number <= max
            ? (int)number
            : Expected<int?>($"{alternatives}a whole number from {min} to {max}");

    /// <summary>A number, or two with a dash between them.</summary>
    public (long Low, long High)? Range(long min, long max, string alternatives = "")
    {
        long?[] ends = [.. (Text ?? "").Split(['-', '\u2013'], 2, StringSplitOptions.TrimEntries).Select(ParseInteger)];
        return (ends[0], ends[^1]) is ({ } low, { } high) && min <= low && low <= high && high <= max
            ? (low, high)
            : Expected<(long, long)?>(
                $"{alternatives}a whole number from {min} to {max}, or a range of them such as {min + 1}-{min + 5}"
            );
    }

    /// <summary>A label that is not one of the reserved ones.</summary>
    public uint? Label(string alternatives = "") => (uint?)Integer((int)Labels.First, (int)Labels.Last, alternatives);

    public ushort? Port(string alternatives = "") => (ushort?)Integer(1, ushort.MaxValue, alternatives);

    /// <summary>Null, with no error, if this is not one of YAML's words for true or false.</summary>
    public bool? AsBoolean() =>
        Text?.ToLowerInvariant() switch
        {
            "true" or "on" or "yes" => true,
            "false" or "off" or "no" => false,
            _ => null,
        };

    public bool? Boolean() => AsBoolean() ?? Expected<bool?>("true or false");

    public T? Choice<T>(params ReadOnlySpan<T> choices)
        where T : struct, Enum
    {
        List<string> words = [];
        foreach (T choice in choices)
        {
            words.Add(choice.ToString().ToLowerInvariant());
            if (Is(words[^1]))
                return choice;
        }

        return Expected<T?>(words.Count == 1 ? words[0] : $"{string.Join(", ", words[..^1])} or {words[^1]}");
    }

    public string? Name() =>
        Text is { Length: > 0 and <= 255 } text && !text.Any(UserText.IsControl)
            ? text
            : Expected<string>("a name of 1 to 255 characters, with no control characters");

    /// <summary>
    /// The rules of the kernel's <c>dev_valid_name</c>. It takes the byte 0xA0 for a space, and % for a template.
    /// </summary>
    public string? DeviceName()
    {
        byte[] bytes = System.Text.Encoding.UTF8.GetBytes(Text ?? "");
        if (
            bytes.Length is 0 or > 15
            || Text is "." or ".."
            || bytes.AsSpan().ContainsAny("/:% "u8)
            || Text!.Any(UserText.IsControl)
        )
            return Expected<string>("a Linux device name: 1 to 15 bytes, with no spaces, '/', ':' or '%'");
        if (Text is "all" or "default")
            return Expected<string>("a name other than all and default, which Linux keeps for its settings");
        return bytes.Contains((byte)0xa0)
            ? Expected<string>("a Linux device name, and Linux takes letters such as 'à' for spaces")
            : Text;
    }

    public Address? Address() =>
        Wire.Address.TryParse(Text, out Address address)
            ? address
            : Expected<Address?>("an IP address, such as 198.18.0.1 or 2001:db8::1");

    /// <summary>An address with an optional length.</summary>
    public Prefix? AddressAndLength() =>
        Prefix.TryParse(Text, out Prefix prefix)
            ? prefix
            : Expected<Prefix?>("an IP address with an optional length, such as 198.19.1.0/24 or 2001:db8:1::/64");

    /// <summary>A prefix with no host bits.</summary>
    public Prefix? Network() =>
        AddressAndLength() switch
        {
            { } prefix when prefix != prefix.Network => Expected<Prefix?>(
                $"a prefix with no host bits, such as {prefix.Network}"
            ),
            var prefix => prefix,
        };

    private static long? ParseInteger(string? text) =>
        text switch
        {
            ['0', 'x' or 'X', .. var hex]
                when uint.TryParse(
                    hex,
                    NumberStyles.AllowHexSpecifier,
                    CultureInfo.InvariantCulture,
                    out uint number
                ) => number,
            _ => long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out long number)
                ? number
                : null,
        };
}
