using System.Globalization;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A route distinguisher: a type, an administrator and an assigned number (RFC 4364 section 4.2).</summary>
internal readonly record struct RouteDistinguisher(ulong Bits)
{
    public const ushort TwoByteAsType = 0;
    public const ushort AddressType = 1;
    public const ushort FourByteAsType = 2;

    private const int ValueBits = 48;

    /// <summary>What a plain unicast route has in place of one. No such type is assigned.</summary>
    public static readonly RouteDistinguisher None = new(ulong.MaxValue);

    public RouteDistinguisher(ushort type, ulong value)
        : this(((ulong)type << ValueBits) | (value & ((1ul << ValueBits) - 1))) { }

    public ushort Type => (ushort)(Bits >> ValueBits);

    /// <summary>The six bytes after the type.</summary>
    public ulong Value => Bits & ((1ul << ValueBits) - 1);

    /// <summary>Whether it has a two-byte AS number in the form that is meant for four-byte ones.</summary>
    public bool HasPaddedAs => Type == FourByteAsType && Administrator <= ushort.MaxValue;

    public uint Administrator => Type == TwoByteAsType ? (ushort)(Bits >> 32) : (uint)(Bits >> 16);

    public uint AssignedNumber => Type == TwoByteAsType ? (uint)Bits : (ushort)Bits;

    public static RouteDistinguisher OfTwoByteAs(ushort system, uint number) =>
        new(TwoByteAsType, ((ulong)system << 32) | number);

    /// <summary>Reads a text such as <c>65000:1</c> or <c>198.18.0.1:1</c>. Returns null if it is none.</summary>
    public static RouteDistinguisher? Parse(string? text)
    {
        if (text?.Split(':', StringSplitOptions.TrimEntries) is not [var administrator, var assigned])
            return null;
        if (!uint.TryParse(assigned, NumberStyles.None, CultureInfo.InvariantCulture, out uint number))
            return null;
        if (uint.TryParse(administrator, NumberStyles.None, CultureInfo.InvariantCulture, out uint system))
        {
            return system <= ushort.MaxValue
                ? OfTwoByteAs((ushort)system, number)
                : OfFourByteAdministrator(FourByteAsType, system, number);
        }

        if (!Address.TryParse(administrator, out Address address) || address.IsV6)
            return null;
        return OfFourByteAdministrator(AddressType, (uint)(address.Bits >> 96), number);
    }

    public override string ToString() =>
        Type switch
        {
            TwoByteAsType => $"{Administrator}:{AssignedNumber}",
            AddressType => $"{new Address((UInt128)Administrator << 96, false)}:{AssignedNumber}",
            FourByteAsType => $"{Administrator}{(HasPaddedAs ? "L" : "")}:{AssignedNumber}",
            _ => $"0x{Bits:x16}",
        };

    private static RouteDistinguisher? OfFourByteAdministrator(ushort type, uint administrator, uint number) =>
        number <= ushort.MaxValue ? new(type, ((ulong)administrator << 16) | number) : null;
}
