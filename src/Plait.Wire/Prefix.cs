using System.Globalization;

namespace Plait.Wire;

/// <summary>An address and a prefix length. The host bits may be set, as in an interface's address.</summary>
internal readonly record struct Prefix(Address Address, int Length)
{
    public bool IsHost => Length == Address.BitCount;

    /// <summary>The same prefix with its host bits cleared.</summary>
    public Prefix Network => new(Address with { Bits = Address.Bits & Mask(Length) }, Length);

    public bool Covers(Prefix other) =>
        other.Address.IsV6 == Address.IsV6
        && other.Length >= Length
        && ((other.Address.Bits ^ Address.Bits) & Mask(Length)) == UInt128.Zero;

    public static UInt128 Mask(int length) => length == 0 ? UInt128.Zero : UInt128.MaxValue << (128 - length);

    public static Prefix Host(Address address) => new(address, address.BitCount);

    public static Prefix Parse(string text) =>
        TryParse(text, out Prefix prefix) ? prefix : throw new FormatException($"'{text}' is not a prefix.");

    /// <summary>An address with no length is one host.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out Prefix prefix)
    {
        prefix = default;
        int slash = text.IndexOf('/');
        if (!Address.TryParse(slash < 0 ? text : text[..slash], out Address address))
            return false;

        int length = address.BitCount;
        if (
            slash >= 0
            && !int.TryParse(text[(slash + 1)..], NumberStyles.None, CultureInfo.InvariantCulture, out length)
        )
            return false;

        prefix = new Prefix(address, length);
        return length <= address.BitCount;
    }

    public override string ToString() => $"{Address}/{Length}";
}
