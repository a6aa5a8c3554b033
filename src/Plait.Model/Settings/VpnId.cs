using System.Globalization;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>
/// A route distinguisher (RFC 4364 section 4.2), or a route target, which has the same three forms (RFC 4360, RFC
/// 5668).
/// </summary>
internal readonly record struct VpnId(ulong Bits)
{
    private const ulong Value = (1ul << 48) - 1,
        TargetSubtype = 2,
        FourByteAsType = 2;

    /// <summary>As an extended community.</summary>
    public ulong Target => ((Bits >> 48) << 56) | (TargetSubtype << 48) | (Bits & Value);

    /// <summary>Whether it has a two-byte AS number in the form that is meant for four-byte ones.</summary>
    private bool HasPaddedAs => Bits >> 48 == FourByteAsType && (uint)(Bits >> 16) <= ushort.MaxValue;

    /// <summary>
    /// The target in an extended community; null if that is none. Both forms of one AS and number give the same target.
    /// </summary>
    public static VpnId? OfTarget(ulong community)
    {
        ulong type = community >> 56;
        if (type > FourByteAsType || (byte)(community >> 48) != TargetSubtype)
            return null;
        var target = new VpnId((type << 48) | (community & Value));
        return target.HasPaddedAs ? new VpnId(((ulong)(ushort)(community >> 16) << 32) | (ushort)community) : target;
    }

    public static VpnId? Parse(string? text)
    {
        if (
            text?.Split(':', StringSplitOptions.TrimEntries) is not [var owner, var assigned]
            || !uint.TryParse(assigned, NumberStyles.None, CultureInfo.InvariantCulture, out uint number)
        )
            return null;
        if (uint.TryParse(owner, NumberStyles.None, CultureInfo.InvariantCulture, out uint system))
            return system <= ushort.MaxValue ? new(((ulong)system << 32) | number) : Wide(FourByteAsType, system);
        return Address.TryParse(owner, out Address address) && !address.IsV6
            ? Wide(1, (uint)(address.Bits >> 96))
            : null;

        VpnId? Wide(ulong type, uint wide) =>
            number <= ushort.MaxValue ? new((type << 48) | ((ulong)wide << 16) | number) : null;
    }

    public override string ToString() =>
        (Bits >> 48) switch
        {
            0 => $"{(ushort)(Bits >> 32)}:{(uint)Bits}",
            1 => $"{new Address((UInt128)(uint)(Bits >> 16) << 96, false)}:{(ushort)Bits}",
            FourByteAsType => $"{(uint)(Bits >> 16)}{(HasPaddedAs ? "L" : "")}:{(ushort)Bits}",
            _ => $"0x{Bits:x16}",
        };
}
