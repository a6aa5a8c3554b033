using System.Collections.Immutable;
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

    // The types of optional parameters.
    private const byte Capabilities = 2;
    private const byte ExtendedParameters = 255;

    // The codes of capabilities.
    private const byte Multiprotocol = 1;
    private const byte RouteRefresh = 2;
    private const byte ExtendedNextHop = 5;
    private const byte GracefulRestart = 64;
    private const byte FourByteAs = 65;

    // RFC 4724 section 3, in the first byte of that capability.
    private const byte RestartState = 0x80;

    public ImmutableHashSet<Family> Families { get; init; } = [];

    public bool Refreshes { get; init; }

    public bool HasFourByteAs { get; init; }

    /// <summary>Whether it has the capability of graceful restart, and so marks the end of its first routes.</summary>
    public bool SendsEndOfRib { get; init; }

    /// <summary>Whether it has just started, and may wait for the other end's routes before it sends its own.</summary>
    public bool HasRestarted { get; init; }

    /// <summary>The IPv4 families on whose routes it takes an IPv6 next hop (RFC 8950).</summary>
    public ImmutableHashSet<Family> TakesV6NextHops { get; init; } = [];

    private bool NamesFamilies { get; init; }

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

        // A speaker that names no family has the one that BGP began with.
        return open.NamesFamilies ? open : open with { Families = [Family.Ipv4Unicast] };
    }

    /// <summary>Why a session with this peer cannot be had (RFC 4271 section 6.2); null if it can.</summary>
    public BgpException? FindObjection(Open own, uint expectedAs, OwnFamilies families)
    {
        if (As != expectedAs)
            return new(Notification.Of(OpenError.BadPeerAs), $"it is in AS {As}");
        if (RouterId == 0 || (RouterId, As) == (own.RouterId, own.As))
            return new(Notification.Of(OpenError.BadBgpIdentifier));
        if (HoldSeconds is 1 or 2)
            return new(Notification.Of(OpenError.UnacceptableHoldTime));
        if (!Families.Any(families.Has))
            return new(Notification.Of(OpenError.UnsupportedCapability, Offer(families.All.First())));
        return null;
    }

    /// <summary>
    /// Plait's own. It names no family for graceful restart, since its forwarding ends with its process.
    /// </summary>
    public byte[] ToBytes(OwnFamilies families)
    {
        byte[] capabilities =
        [
            .. families.All.SelectMany(Offer),
            .. Tlv(RouteRefresh, []),
            .. Tlv(ExtendedNextHop, [.. families.All.Where(family => !family.IsV6).SelectMany(WithV6NextHop)]),
            .. Tlv(GracefulRestart, [HasRestarted ? RestartState : (byte)0, 0]),
            .. Tlv(FourByteAs, Be32(As)),
        ];
        byte[] parameters = Tlv(Capabilities, capabilities);
        return
        [
            Version,
            .. Be16(AsPath.InTwoBytes(As)),
            .. Be16(HoldSeconds),
            .. Be32(RouterId),
            (byte)parameters.Length,
            .. parameters,
        ];
    }

    private static byte[] Tlv(byte type, byte[] value) => [type, (byte)value.Length, .. value];

    private static byte[] Offer(Family family) => Tlv(Multiprotocol, family.InCapability);

    // RFC 8950 section 4.
    private static byte[] WithV6NextHop(Family family) => [.. family.InCapability, .. Be16(Afi(v6: true))];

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

    private static IEnumerable<Family> ReadV6NextHops(ReadOnlySpan<byte> value)
    {
        const int EntrySize = 6;
        byte[][] entries = [.. value.ToArray().Chunk(EntrySize)];
        return new OwnFamilies(HasVpn: true, HasUnicast: true).All.Where(family =>
            entries.Any(entry => entry.SequenceEqual(WithV6NextHop(family)))
        );
    }

    private Open With(ReadOnlySpan<byte> value, byte code) =>
        code switch
        {
            Multiprotocol when value is [_, _, _, var safi] => WithFamily(Family.Read(value, safi)),
            RouteRefresh => this with { Refreshes = true },
            GracefulRestart when value is [var flags, _, ..] => this with
            {
                SendsEndOfRib = true,
                HasRestarted = (flags & RestartState) != 0,
            },
            FourByteAs when value.Length == sizeof(uint) => this with
            {
                HasFourByteAs = true,
                As = ReadUInt32BigEndian(value),
            },
            ExtendedNextHop => this with { TakesV6NextHops = TakesV6NextHops.Union(ReadV6NextHops(value)) },
            _ => this,
        };

    private Open WithFamily(Family? family) =>
        this with
        {
            NamesFamilies = true,
            Families = family is { } known ? Families.Add(known) : Families,
        };
}
