using System.Globalization;
using System.Text;
using Plait.Config.Errors;
using Plait.Model;
using Plait.Wire;

namespace Plait.Config.Yaml;

/// <summary>
/// A value in the file, under the key that its errors name. Each reader reports what is wrong and returns null,
/// so that checking goes on. Letter case, quotes and stray spaces make no difference.
/// </summary>
internal readonly record struct Value(YamlNode Node, string Key, Diagnostics Diagnostics)
{
    private const char EnDash = '\u2013';
    private const int MaxDeviceNameBytes = 15;
    private const byte Latin1NoBreakSpace = 0xa0;

    public Place Place => Node.Place;

    /// <summary>Null for a list or a mapping.</summary>
    public string? Text => Node.Kind == YamlKind.Scalar ? Node.Text.Trim().ToString() : null;

    public bool IsEmpty => Node.Kind == YamlKind.Null;

    public bool Is(string word) => Node.Text.Trim().Equals(word, StringComparison.OrdinalIgnoreCase);

    public void Error(string message) => Diagnostics.Error(Place, message);

    public void Warn(string message) => Diagnostics.Warn(Place, message);

    /// <summary>Names another line for a message about this value, with its file if that is not the same.</summary>
    public string LineOf(Place other) => Diagnostics.LineOf(other, Place);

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
        if (Node.IsJoin)
            return Node.Parts().SelectMany(part => (list with { Node = part }).EachItem());
        if (Node.Kind != YamlKind.Sequence)
            return IsEmpty ? [] : [this];

        return Node.Children().Select(item => list with { Node = item });
    }

    /// <summary>Null, with no error, if this is not a whole number.</summary>
    public long? AsInteger() => ParseInteger(Text);

    public int? Integer(int min, int max, string alternatives = "") =>
        AsInteger() is { } number && number >= min && number <= max
            ? (int)number
            : Expected<int?>($"{alternatives}a whole number from {min} to {max}");

    /// <summary>A number of 32 bits.</summary>
    public uint? Unsigned(uint min, string alternatives = "") =>
        AsInteger() is { } number && number >= min && number <= uint.MaxValue
            ? (uint)number
            : Expected<uint?>($"{alternatives}a whole number from {min} to {uint.MaxValue}");

    /// <summary>A number, or two with a dash between them.</summary>
    public (long Low, long High)? Range(long min, long max, string alternatives = "")
    {
        string[] ends = (Text ?? "").Split(['-', EnDash], 2, StringSplitOptions.TrimEntries);
        if (
            ParseInteger(ends[0]) is { } low
            && ParseInteger(ends[^1]) is { } high
            && min <= low
            && low <= high
            && high <= max
        )
            return (low, high);
        return Expected<(long, long)?>(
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
        string name = Text ?? "";
        byte[] bytes = Encoding.UTF8.GetBytes(name);
        bool hasBadCharacter = bytes.AsSpan().ContainsAny("/:% "u8) || name.Any(UserText.IsControl);
        if (name is "" or "." or ".." || bytes.Length > MaxDeviceNameBytes || hasBadCharacter)
            return Expected<string>("a Linux device name: 1 to 15 bytes, with no spaces, '/', ':' or '%'");
        if (name is "all" or "default")
            return Expected<string>("a name other than all and default, which Linux keeps for its settings");
        if (bytes.Contains(Latin1NoBreakSpace))
            return Expected<string>("a Linux device name, and Linux takes letters such as 'à' for spaces");
        return name;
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
    public Prefix? Network()
    {
        if (AddressAndLength() is not { } prefix)
            return null;
        return prefix == prefix.Network
            ? prefix
            : Expected<Prefix?>($"a prefix with no host bits, such as {prefix.Network}");
    }

    private static long? ParseInteger(string? text)
    {
        CultureInfo culture = CultureInfo.InvariantCulture;
        if (text is ['0', 'x' or 'X', .. var digits])
            return uint.TryParse(digits, NumberStyles.AllowHexSpecifier, culture, out uint hex) ? hex : null;
        return long.TryParse(text, NumberStyles.AllowLeadingSign, culture, out long number) ? number : null;
    }
}
