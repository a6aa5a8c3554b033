using Plait.Model.Settings;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Bgp.Messages;

/// <summary>
/// An UPDATE, read with the error handling of RFC 7606: a fault that leaves its routes readable only withdraws them,
/// and any other throws.
/// </summary>
internal ref struct Update
{
    public const byte Optional = 0x80,
        Transitive = 0x40,
        ExtendedLength = 0x10;

    private readonly SessionTerms _terms;
    private readonly bool _usesEncapsulation;
    private bool _reaches;
    private bool _hasOwnAsInAs4Path;

    public Update(ReadOnlySpan<byte> body, SessionTerms terms, bool usesEncapsulation)
    {
        _terms = terms;
        _usesEncapsulation = usesEncapsulation && terms.Peer.PassesEncapsulation;
        Attributes = new PathAttributes();
        int start = 4 + ReadUInt16BigEndian(body);
        if (start > body.Length || start + ReadUInt16BigEndian(body[(start - 2)..]) is var end && end > body.Length)
            throw new BgpException(Notification.MalformedAttributes, "its lengths do not add up");
        if (!Nlri.AreSound(body[2..(start - 2)], Family.Ipv4Unicast) || !Nlri.AreSound(body[end..], Family.Ipv4Unicast))
            throw new BgpException(Notification.Of(UpdateError.InvalidNetworkField));

        if (terms.Carries(Family.Ipv4Unicast))
        {
            PlainWithdrawn = body[2..(start - 2)];
            PlainAnnounced = body[end..];
        }

        _reaches = end < body.Length;
        ReadAttributes(body[start..end]);
        if (!_reaches && Unreach.IsEmpty && PlainWithdrawn.IsEmpty)
            EndOfRib = start == end ? Family.Ipv4Unicast : UnreachFamily;

        // Section 5.2: with no routes to withdraw, those that were meant may lie in what could not be read.
        if (Fault is not null && !_reaches)
            throw new BgpException(Notification.MalformedAttributes, Fault);
    }

    public PathAttributes Attributes { get; }

    /// <summary>Why the announced routes are to be withdrawn instead.</summary>
    public string? Fault { get; private set; }

    public ReadOnlySpan<byte> Reach { get; private set; }

    public ReadOnlySpan<byte> Unreach { get; private set; }

    /// <summary>Null where there are no routes of a family that the session carries.</summary>
    public Family? ReachFamily { get; private set; }

    public Family? UnreachFamily { get; private set; }

    /// <summary>The family whose first routes have all been sent, if it is such a mark (RFC 4724 section 2).</summary>
    public Family? EndOfRib { get; }

    /// <summary>The IPv4 unicast routes in the message's own fields, if the session carries those.</summary>
    public ReadOnlySpan<byte> PlainAnnounced { get; }

    public ReadOnlySpan<byte> PlainWithdrawn { get; }

    public Address? PlainNextHop { get; private set; }

    private static byte? FlagsOf(AttributeType type) =>
        type switch
        {
            AttributeType.Origin
            or AttributeType.AsPath
            or AttributeType.NextHop
            or AttributeType.LocalPreference
            or AttributeType.AtomicAggregate => Transitive,
            AttributeType.Med
            or AttributeType.Originator
            or AttributeType.ClusterList
            or AttributeType.Reach
            or AttributeType.Unreach => Optional,
            AttributeType.Aigp => Optional,
            _ => Enum.IsDefined(type) ? Optional | Transitive : null,
        };

    private static bool AreWhole(ReadOnlySpan<byte> items, int size) => !items.IsEmpty && items.Length % size == 0;

    // The TLVs of RFC 8669 section 3. Type 4 is what drafts of RFC 9252 had for 5.
    private static bool HasSrv6Service(ReadOnlySpan<byte> tlvs)
    {
        const byte Srv6VpnSid = 4,
            Srv6L3Service = 5,
            Srv6L2Service = 6;
        const int HeaderSize = 3;
        while (!tlvs.IsEmpty)
        {
            if (tlvs[0] is Srv6VpnSid or Srv6L3Service or Srv6L2Service)
                return true;
            if (tlvs.Length < HeaderSize)
                break;
            tlvs = tlvs[Math.Min(HeaderSize + ReadUInt16BigEndian(tlvs[1..]), tlvs.Length)..];
        }

        return false;
    }

    private void ReadAttributes(ReadOnlySpan<byte> list)
    {
        Span<bool> seen = stackalloc bool[256];
        seen.Clear();
        while (!list.IsEmpty)
        {
            int header = (list[0] & ExtendedLength) == 0 ? 3 : 4;
            if (
                list.Length < header
                || header + (header == 3 ? list[2] : ReadUInt16BigEndian(list[2..])) is var end && end > list.Length
            )
            {
                if (list is [_, (byte)AttributeType.Reach or (byte)AttributeType.Unreach, ..])
                    throw new BgpException(Notification.MalformedAttributes, "its routes run past its end");
                Fault ??= "an attribute runs past the end";
                return;
            }

            // Of an attribute that is repeated, the first counts.
            if (!seen[list[1]])
                Read((AttributeType)list[1], (byte)(list[0] & (Optional | Transitive)), list[header..end]);
            else if ((AttributeType)list[1] is AttributeType.Reach or AttributeType.Unreach)
                throw new BgpException(Notification.MalformedAttributes, "it has its routes twice");
            seen[list[1]] = true;
            list = list[end..];
        }

        if (_reaches && !(seen[(int)AttributeType.Origin] && seen[(int)AttributeType.AsPath]))
            Fault ??= "ORIGIN or AS_PATH is missing";
        if (!PlainAnnounced.IsEmpty && PlainNextHop is null)
            Fault ??= "NEXT_HOP is missing";
        if (_reaches && _terms.IsExternal && Attributes.AsPath.NeighborAs != _terms.Peer.As)
            Fault ??= "its AS_PATH does not start with the peer's AS";
        if (_hasOwnAsInAs4Path)
            Attributes.AsPath = Attributes.AsPath with { HasOwnAs = true };
    }

    private void Read(AttributeType type, byte flags, ReadOnlySpan<byte> value)
    {
        if (type is AttributeType.Reach or AttributeType.Unreach)
        {
            if (flags != Optional || !(type == AttributeType.Reach ? TryReadReach(value) : TryReadUnreach(value)))
                throw new BgpException(Notification.BadMultiprotocol, "its routes cannot be read");
        }
        else if (FlagsOf(type) is null && (flags & Optional) == 0)
        {
            throw new BgpException(
                Notification.Of(UpdateError.UnrecognizedWellKnownAttribute, [flags, (byte)type, 0]),
                $"attribute {(int)type} is unknown and not optional"
            );
        }
        else if (FlagsOf(type) is { } wanted && !IsIgnored(type))
        {
            if (flags != wanted)
                Fault ??= $"attribute {(int)type} has wrong flags";
            else if (!TryRead(type, value))
                Fault ??= $"attribute {(int)type} has wrong contents";
        }
    }

    private readonly bool IsIgnored(AttributeType type) =>
        type switch
        {
            // Other routes have their next hop in MP_REACH_NLRI (RFC 4760 section 3).
            AttributeType.NextHop => PlainAnnounced.IsEmpty,
            AttributeType.TunnelEncapsulation => !_usesEncapsulation,

            // These mean nothing outside their AS (RFC 7606 section 7).
            AttributeType.LocalPreference or AttributeType.Originator or AttributeType.ClusterList => _terms.IsExternal,
            _ => false,
        };

    private bool TryRead(AttributeType type, ReadOnlySpan<byte> value)
    {
        switch (type)
        {
            case AttributeType.Origin when value is [<= 2]:
                Attributes.Origin = value[0];
                return true;
            case AttributeType.AsPath when AsPath.Read(value, _terms.Open.HasFourByteAs, _terms.OwnAs) is { } path:
                Attributes.AsPath = path;
                return true;
            case AttributeType.As4Path when !_terms.Open.HasFourByteAs:
                _hasOwnAsInAs4Path = AsPath.Read(value, hasFourBytes: true, _terms.OwnAs) is { HasOwnAs: true };
                return true;
            case AttributeType.NextHop when value.Length == 4:
                PlainNextHop = Address.Read(value);
                return true;
            case AttributeType.Med when value.Length == 4:
                Attributes.Med = ReadUInt32BigEndian(value);
                return true;
            case AttributeType.LocalPreference when value.Length == 4:
                Attributes.Preference = ReadUInt32BigEndian(value);
                return true;
            case AttributeType.Originator when value.Length == 4:
                Attributes.Originator = ReadUInt32BigEndian(value);
                return true;
            case AttributeType.ExtendedCommunities when AreWhole(value, 8):
                ReadCommunities(value);
                return true;
            case AttributeType.PrefixSid:
                Attributes.HasSrv6Service = HasSrv6Service(value);
                return true;
            default:
                return type switch
                {
                    AttributeType.AsPath or AttributeType.NextHop => false,
                    AttributeType.TunnelEncapsulation => Encapsulation.TryRead(value, Attributes),
                    AttributeType.Communities or AttributeType.ClusterList => AreWhole(value, 4),
                    AttributeType.Ipv6Communities => AreWhole(value, 20),
                    AttributeType.LargeCommunities => AreWhole(value, 12),
                    AttributeType.Origin or AttributeType.Med or AttributeType.LocalPreference => false,
                    AttributeType.Originator or AttributeType.ExtendedCommunities => false,

                    // The rest are discarded, whatever they hold.
                    _ => true,
                };
        }
    }

    private readonly void ReadCommunities(ReadOnlySpan<byte> list)
    {
        List<RouteTarget> targets = [];
        for (; !list.IsEmpty; list = list[8..])
        {
            ulong community = ReadUInt64BigEndian(list);
            if (ExtendedCommunity.Read(community, ExtendedCommunity.RouteTarget) is { } target)
                targets.Add(new RouteTarget(target));
            else if (ExtendedCommunity.Read(community, ExtendedCommunity.RouteOrigin) is { } site)
                Attributes.Sites = [.. Attributes.Sites, site];
            else if (_usesEncapsulation)
                Encapsulation.ReadCommunity(community, Attributes);
        }

        Attributes.Targets = [.. targets];
    }

    private readonly Family? ReadFamily(ReadOnlySpan<byte> value) =>
        Family.Read(value, value[2]) is { } family && _terms.Carries(family) ? family : null;

    // The next hop is an address, and maybe a link-local one after it (RFC 2545 section 3). On a VPN route, a route
    // distinguisher comes before each (RFC 4659 section 3.2.1).
    private bool TryReadReach(ReadOnlySpan<byte> value)
    {
        _reaches = true;
        if (value.Length < 5 || 5 + value[3] > value.Length)
            return false;
        if ((ReachFamily = ReadFamily(value)) is not { } family)
            return true;

        int rdSize = family.IsVpn ? Nlri.RdSize : 0;
        ReadOnlySpan<byte> nextHop = value.Slice(4, value[3]);
        bool isV6 = nextHop.Length == rdSize + 16 || nextHop.Length == 2 * (rdSize + 16);
        if (!isV6 && nextHop.Length != rdSize + 4)
            return false;

        Address address = Address.Read(nextHop.Slice(rdSize, isV6 ? 16 : 4));
        Attributes.NextHop = address.IsV4Mapped ? new Address(address.Bits << 96, false) : address;
        Attributes.IsUnicast = !family.IsVpn;
        Reach = value[(5 + nextHop.Length)..];
        return Nlri.AreSound(Reach, family);
    }

    private bool TryReadUnreach(ReadOnlySpan<byte> value)
    {
        if (value.Length < 3)
            return false;
        if ((UnreachFamily = ReadFamily(value)) is not { } family)
            return true;
        Unreach = value[3..];
        return Nlri.AreSound(Unreach, family);
    }
}
