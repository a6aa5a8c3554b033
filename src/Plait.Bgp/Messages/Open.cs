using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>What a speaker says of itself (RFC 4271 section 4.2, RFC 5492).</summary>
internal sealed record Open(uint As, int HoldSeconds, uint RouterId)
{
    private const byte Version = 4;
    private const int AsOffset = 1;
    private const int HoldTimeOffset = 3;
    private const int RouterIdOffset = 5;
    private const int ParametersLengthOffset = 9;
    private const int AsTrans = 23456;

    // The types of optional parameters.
    private const byte Capabilities = 2;
    private const byte ExtendedParameters = 255;

    // The codes of capabilities.
    private const byte Multiprotocol = 1;
    private const byte RouteRefresh = 2;
    private const byte ExtendedNextHop = 5;
    private const byte GracefulRestart = 64;
    private const byte FourByteAs = 65;

    // VPN-IPv4 routes with an IPv6 next hop (RFC 8950 section 4).
    private static readonly byte[] V6NextHopsOfV4 = [.. Be16(Afi(v6: false)), .. Be16(VpnSafi), .. Be16(Afi(v6: true))];

    public bool HasV4 { get; init; }

    public bool HasV6 { get; init; }

    public bool Refreshes { get; init; }

    public bool HasFourByteAs { get; init; }

    /// <summary>Whether it takes an IPv6 next hop on a VPN-IPv4 route (RFC 8950).</summary>
    public bool TakesV6NextHops { get; init; }

    private static BgpException Malformed => new(Notification.Of(OpenError.Unspecific));

    public static Open Parse(ReadOnlySpan<byte> body)
    {
        if (body[0] != Version)
            throw new BgpException(Notification.Of(OpenError.UnsupportedVersionNumber, Be16(Version)));

        var open = new Open(
            ReadUInt16BigEndian(body[AsOffset..]),
            ReadUInt16BigEndian(body[HoldTimeOffset..]),
            ReadUInt32BigEndian(body[RouterIdOffset..])
        );
        ReadOnlySpan<byte> parameters = ReadParameters(body[ParametersLengthOffset..], out bool isExtended);
        while (!parameters.IsEmpty)
        {
            ReadOnlySpan<byte> capabilities = Take(ref parameters, out byte type, isExtended);
            if (type != Capabilities)
                throw new BgpException(Notification.Of(OpenError.UnsupportedOptionalParameter));
            while (!capabilities.IsEmpty)
                open = open.With(Take(ref capabilities, out byte code), code);
        }

        return open;
    }

    public bool Has(bool v6) => v6 ? HasV6 : HasV4;

    /// <summary>Why a session with this peer cannot be had (RFC 4271 section 6.2); null if it can.</summary>
    public BgpException? FindObjection(uint ownAs, uint ownRouterId)
    {
        if (As != ownAs)
            return new(Notification.Of(OpenError.BadPeerAs), $"it is in AS {As}");
        if (RouterId == 0 || RouterId == ownRouterId)
            return new(Notification.Of(OpenError.BadBgpIdentifier));
        if (HoldSeconds is 1 or 2)
            return new(Notification.Of(OpenError.UnacceptableHoldTime));
        if (!HasV4 && !HasV6)
            return new(Notification.Of(OpenError.UnsupportedCapability, Tlv(Multiprotocol, VpnFamily(v6: false))));
        return null;
    }

    /// <summary>
    /// Plait's own. It names no family for graceful restart, since its forwarding ends with its process.
    /// </summary>
    public byte[] ToBytes()
    {
        byte[] capabilities =
        [
            .. Tlv(Multiprotocol, VpnFamily(v6: false)),
            .. Tlv(Multiprotocol, VpnFamily(v6: true)),
            .. Tlv(RouteRefresh, []),
            .. Tlv(ExtendedNextHop, V6NextHopsOfV4),
            .. Tlv(GracefulRestart, Be16(0)),
            .. Tlv(FourByteAs, Be32(As)),
        ];
        byte[] parameters = Tlv(Capabilities, capabilities);
        int twoByteAs = As > ushort.MaxValue ? AsTrans : (int)As;
        return
        [
            Version,
            .. Be16(twoByteAs),
            .. Be16(HoldSeconds),
            .. Be32(RouterId),
            (byte)parameters.Length,
            .. parameters,
        ];
    }

    private static byte[] Tlv(byte type, byte[] value) => [type, (byte)value.Length, .. value];

    // RFC 9072: a first parameter of type 255 says that the lengths have two bytes.
    private static ReadOnlySpan<byte> ReadParameters(ReadOnlySpan<byte> field, out bool isExtended)
    {
        isExtended = field is [not 0, ExtendedParameters, _, _, ..];
        int length = isExtended ? ReadUInt16BigEndian(field[2..]) : field[0];
        ReadOnlySpan<byte> parameters = field[(isExtended ? 4 : 1)..];
        return length == parameters.Length ? parameters : throw Malformed;
    }

    private static ReadOnlySpan<byte> Take(scoped ref ReadOnlySpan<byte> list, out byte type, bool isExtended = false)
    {
        int header = isExtended ? 3 : 2;
        if (list.Length < header)
            throw Malformed;
        int end = header + (isExtended ? ReadUInt16BigEndian(list[1..]) : list[1]);
        if (list.Length < end)
            throw Malformed;

        ReadOnlySpan<byte> value = list[header..end];
        type = list[0];
        list = list[end..];
        return value;
    }

    private static bool OffersV6NextHops(ReadOnlySpan<byte> families) =>
        families.ToArray().Chunk(V6NextHopsOfV4.Length).Any(family => family.SequenceEqual(V6NextHopsOfV4));

    private Open With(ReadOnlySpan<byte> value, byte code) =>
        code switch
        {
            Multiprotocol when value is [_, _, _, var safi] => WithFamily(IsV6(value, safi)),
            RouteRefresh => this with { Refreshes = true },
            FourByteAs when value.Length == sizeof(uint) => this with
            {
                HasFourByteAs = true,
                As = ReadUInt32BigEndian(value),
            },
            ExtendedNextHop when OffersV6NextHops(value) => this with { TakesV6NextHops = true },
            _ => this,
        };

    private Open WithFamily(bool? isV6) => this with { HasV4 = HasV4 || isV6 == false, HasV6 = HasV6 || isV6 == true };
}
