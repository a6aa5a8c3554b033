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

    private readonly uint _ownAs;
    private readonly bool _fourByteAs,
        _usesEncapsulation;
    private bool _reaches;

    public Update(ReadOnlySpan<byte> body, uint ownAs, bool fourByteAs, bool usesEncapsulation)
    {
        _ownAs = ownAs;
        _fourByteAs = fourByteAs;
        _usesEncapsulation = usesEncapsulation;
        Attributes = new PathAttributes();
        int start = 4 + ReadUInt16BigEndian(body);
        if (start > body.Length || start + ReadUInt16BigEndian(body[(start - 2)..]) is var end && end > body.Length)
            throw new BgpException(Notification.MalformedAttributes, "its lengths do not add up");
        if (!Nlri.ArePlainPrefixes(body[2..(start - 2)]) || !Nlri.ArePlainPrefixes(body[end..]))
            throw new BgpException(Notification.Of(UpdateError.InvalidNetworkField));

        _reaches = end < body.Length;
        ReadAttributes(body[start..end]);

        // Section 5.2: with no routes to withdraw, those that were meant may lie in what could not be read.
        if (Fault is not null && !_reaches)
            throw new BgpException(Notification.MalformedAttributes, Fault);
    }

    public PathAttributes Attributes { get; }

    /// <summary>Why the routes in <see cref="Reach"/> are to be withdrawn instead.</summary>
    public string? Fault { get; private set; }

    public ReadOnlySpan<byte> Reach { get; private set; }

    public ReadOnlySpan<byte> Unreach { get; private set; }

    /// <summary>Null where there are no VPN routes.</summary>
    public bool? ReachIsV6 { get; private set; }

    public bool? UnreachIsV6 { get; private set; }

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

    // VPN routes have their next hop in MP_REACH_NLRI (RFC 4760 section 3).
    private readonly bool IsIgnored(AttributeType type) =>
        type == AttributeType.NextHop || (type == AttributeType.TunnelEncapsulation && !_usesEncapsulation);

    private readonly bool TryRead(AttributeType type, ReadOnlySpan<byte> value)
    {
        switch (type)
        {
            case AttributeType.Origin when value is [<= 2]:
                Attributes.Origin = value[0];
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
                    AttributeType.AsPath => TryReadPath(value),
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
            if (RouteTarget.FromCommunity(ReadUInt64BigEndian(list)) is { } target)
                targets.Add(target);
            else if (_usesEncapsulation)
                Encapsulation.ReadCommunity(ReadUInt64BigEndian(list), Attributes);
        }

        Attributes.Targets = [.. targets];
    }

    // RFC 4271 section 9.1.2.2: a set counts as one. RFC 5065: a confederation's segments count as none.
    private readonly bool TryReadPath(ReadOnlySpan<byte> path)
    {
        const byte Set = 1,
            Sequence = 2,
            LastType = 4;
        for (int size = _fourByteAs ? 4 : 2; !path.IsEmpty; path = path[(2 + path[1] * size)..])
        {
            if (path is not [>= Set and <= LastType, > 0, ..] || 2 + path[1] * size > path.Length)
                return false;
            for (int i = 0; i < path[1]; i++)
            {
                uint system = _fourByteAs
                    ? ReadUInt32BigEndian(path[(2 + 4 * i)..])
                    : ReadUInt16BigEndian(path[(2 + 2 * i)..]);
                Attributes.HasOwnAs |= system == _ownAs;
                if (i == 0 && path[0] == Sequence && Attributes.PathLength == 0)
                    Attributes.NeighborAs = system;
            }

            Attributes.PathLength +=
                path[0] == Sequence ? path[1]
                : path[0] == Set ? 1
                : 0;
        }

        return true;
    }

    // The next hop is a route distinguisher and an address, and maybe a link-local pair after them (RFC 4659 section
    // 3.2.1).
    private bool TryReadReach(ReadOnlySpan<byte> value)
    {
        _reaches = true;
        if (value.Length < 5 || 5 + value[3] > value.Length)
            return false;
        if ((ReachIsV6 = Message.IsV6(value, value[2])) is not { } v6)
            return true;
        if (value[3] is not (12 or 24 or 48))
            return false;
        Address address = Address.Read(value.Slice(12, value[3] == 12 ? 4 : 16));
        Attributes.NextHop = address.IsV4Mapped ? new Address(address.Bits << 96, false) : address;
        Reach = value[(5 + value[3])..];
        return Nlri.AreSound(Reach, v6);
    }

    private bool TryReadUnreach(ReadOnlySpan<byte> value)
    {
        if (value.Length < 3)
            return false;
        if ((UnreachIsV6 = Message.IsV6(value, value[2])) is not { } v6)
            return true;
        Unreach = value[3..];
        return Nlri.AreSound(Unreach, v6);
    }
}
