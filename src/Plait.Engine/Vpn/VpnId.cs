using System.Globalization;
using Plait.Wire;

namespace Plait.Engine.Vpn;

/// <summary>A route distinguisher (RFC 4364 section 4.2), or a route target, which has the same three forms (RFC 4360, RFC 5668).</summary>
internal readonly record struct VpnId(ulong Bits)
{
    private const ulong Value = (1ul << 48) - 1, TargetSubtype = 2;

    /// <summary>As an extended community.</summary>
    public ulong Target => ((Bits >> 48) << 56) | (TargetSubtype << 48) | (Bits & Value);

    public static VpnId? OfTarget(ulong community) => community >> 56 <= 2 && (byte)(community >> 48) == TargetSubtype ? new(((community >> 56) << 48) | (community & Value)) : null;

    public static VpnId? Parse(string? text)
    {
        if (text?.Split(':', StringSplitOptions.TrimEntries) is not [var owner, var assigned] || !uint.TryParse(assigned, NumberStyles.None, CultureInfo.InvariantCulture, out uint number))
            return null;
        if (uint.TryParse(owner, NumberStyles.None, CultureInfo.InvariantCulture, out uint system))
            return system <= ushort.MaxValue ? new(((ulong)system << 32) | number) : Wide(2, system);
        return Address.TryParse(owner, out Address address) && !address.IsV6 ? Wide(1, (uint)(address.Bits >> 96)) : null;

        VpnId? Wide(ulong type, uint wide) => number <= ushort.MaxValue ? new((type << 48) | ((ulong)wide << 16) | number) : null;
    }

    public override string ToString() => (Bits >> 48) switch
    {
        0 => $"{(ushort)(Bits >> 32)}:{(uint)Bits}",
        1 => $"{new Address((UInt128)(uint)(Bits >> 16) << 96, false)}:{(ushort)Bits}",
        2 => $"{(uint)(Bits >> 16)}:{(ushort)Bits}",
        _ => $"0x{Bits:x16}",
    };
}
