using System.Buffers;
using Plait.Bgp.Messages;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Own;

/// <summary>Writes the UPDATEs for the node's own routes, as one session's terms ask.</summary>
internal sealed class UpdateWriter(SessionTerms terms, IBufferWriter<byte> output)
{
    private const byte Igp = 0;
    private const int OptionalTransitive = Update.Optional | Update.Transitive;

    // A reflector needs room to add its own attributes.
    private const int Spare = 256;

    /// <summary>The next hop for a family's routes; null if the session cannot carry them.</summary>
    public Address? NextHop(BgpSettings settings, Family family)
    {
        if (!terms.Carries(family))
            return null;
        Address first = settings.Templates[0].PublicLocal;
        bool isTaken = family.IsV6 || !first.IsV6 || terms.Open.TakesV6NextHops.Contains(family);
        return isTaken ? first : settings.NextHop(v6: false);
    }

    public void Announce(
        BgpSettings settings,
        VpnSettings vpn,
        AnnouncedAttributes own,
        Family family,
        IEnumerable<Prefix> prefixes
    )
    {
        Address nextHop = NextHop(settings, family)!.Value;
        byte[] attributes = Attributes(settings, vpn, own, family);
        foreach (
            byte[] routes in Pack(
                prefixes.Select(prefix => new Nlri(vpn.Rd, prefix, vpn.Label)),
                attributes.Length,
                withdraws: false
            )
        )
        {
            // The routes go first, so that a peer can find them whatever is wrong with the rest (RFC 7606 section 5.1).
            if (HasOwnFields(family, nextHop))
                Write(withdrawn: [], attributes, routes);
            else
                Write(withdrawn: [], [.. Reach(family, nextHop, routes), .. attributes], announced: []);
        }
    }

    public void Withdraw(RouteDistinguisher rd, Family family, IEnumerable<Prefix> prefixes)
    {
        foreach (
            byte[] routes in Pack(prefixes.Select(prefix => new Nlri(rd, prefix, Label: 0)), taken: 0, withdraws: true)
        )
            Withdraw(family, routes);
    }

    /// <summary>RFC 4724 section 2.</summary>
    public void EndRib(Family family) => Withdraw(family, routes: []);

    /// <summary>Bytes that differ whenever a VPN's routes would be announced differently.</summary>
    public byte[] Fingerprint(BgpSettings settings, VpnSettings vpn) =>
        [
            .. from family in terms.Families
            let nextHop = NextHop(settings, family)
            where family.IsVpn != vpn.IsSoftwire && nextHop is not null
            from part in Reach(family, nextHop!.Value, [])
                .Concat(Attributes(settings, vpn, AnnouncedAttributes.Usual, family))
            select part,
        ];

    // An UPDATE has fields of its own for plain IPv4 routes, but none for an IPv6 next hop.
    private static bool HasOwnFields(Family family, Address nextHop) => family == Family.Ipv4Unicast && !nextHop.IsV6;

    private static IEnumerable<byte[]> Pack(IEnumerable<Nlri> routes, int taken, bool withdraws)
    {
        List<byte> packed = [];
        foreach (Nlri route in routes)
        {
            if (packed.Count + Nlri.MaxSize > MaxSize - Spare - taken)
            {
                yield return [.. packed];
                packed.Clear();
            }

            route.WriteTo(packed, withdraws);
        }

        if (packed.Count > 0)
            yield return [.. packed];
    }

    // An IPv6 route has an IPv4 next hop in the mapped form (RFC 4659 section 3.2.1.2).
    private static byte[] Reach(Family family, Address nextHop, byte[] routes)
    {
        byte[] rd = new byte[family.IsVpn ? Nlri.RdSize : 0];
        byte[] address = (family.IsV6 ? nextHop.ToIPAddress().MapToIPv6() : nextHop.ToIPAddress()).GetAddressBytes();
        byte[] value = [.. family.InAttribute, (byte)(rd.Length + address.Length), .. rd, .. address, 0, .. routes];
        return Attribute(Update.Optional, AttributeType.Reach, value);
    }

    private static byte[] Attribute(int flags, AttributeType type, byte[] value) =>
        value.Length <= byte.MaxValue
            ? [(byte)flags, (byte)type, (byte)value.Length, .. value]
            : [(byte)(flags | Update.ExtendedLength), (byte)type, .. Be16(value.Length), .. value];

    private static TunnelOffer Offer(BgpSettings settings, Family family, Address nextHop)
    {
        ushort port = settings.Templates[0].Port;

        // FRR rewrites an IPv6 next hop on a VPN-IPv4 route, so there the end is named.
        Address end = nextHop.IsV6 && !family.IsV6 ? nextHop : default;
        return new TunnelOffer(
            new TunnelEnd(end, port == TunnelSettings.MplsPort ? null : port),
            settings.NextHop(!nextHop.IsV6)
        );
    }

    // They are in the order of their types (RFC 4271 section 5).
    private byte[] Attributes(BgpSettings settings, VpnSettings vpn, AnnouncedAttributes own, Family family)
    {
        List<byte> all = [];
        void Add(int flags, AttributeType type, byte[] value) => all.AddRange(Attribute(flags, type, value));

        Address nextHop = NextHop(settings, family)!.Value;
        bool hasFourByteAs = terms.Open.HasFourByteAs;
        Add(Update.Transitive, AttributeType.Origin, [Igp]);
        Add(Update.Transitive, AttributeType.AsPath, terms.IsExternal ? AsPath.From(terms.OwnAs, hasFourByteAs) : []);
        if (HasOwnFields(family, nextHop))
            Add(Update.Transitive, AttributeType.NextHop, nextHop.ToIPAddress().GetAddressBytes());
        if (own.Med is { } med)
            Add(Update.Optional, AttributeType.Med, Be32(med));
        if (!terms.IsExternal)
            Add(Update.Transitive, AttributeType.LocalPreference, Be32(own.Preference ?? vpn.Preference));
        if (!own.Communities.IsEmpty)
            Add(OptionalTransitive, AttributeType.Communities, [.. own.Communities.SelectMany(Be32)]);

        // No registry has a tunnel type for IP-in-UDP, so a softwire's routes name none.
        bool namesTunnel = family.IsVpn && settings.SendsEncapsulation && terms.Peer.PassesEncapsulation;
        TunnelOffer? offer = namesTunnel ? Offer(settings, family, nextHop) : null;
        if (ExtendedCommunities(vpn, offer) is [_, ..] communities)
            Add(OptionalTransitive, AttributeType.ExtendedCommunities, [.. communities.SelectMany(Be64)]);
        if (terms.IsExternal && !hasFourByteAs && terms.OwnAs > ushort.MaxValue)
            Add(OptionalTransitive, AttributeType.As4Path, AsPath.From(terms.OwnAs, hasFourBytes: true));
        if (offer is { } named && named != default)
            Add(OptionalTransitive, AttributeType.TunnelEncapsulation, Encapsulation.Write(named));
        return [.. all];
    }

    private static List<ulong> ExtendedCommunities(VpnSettings vpn, TunnelOffer? offer)
    {
        List<ulong> all =
        [
            .. vpn.Export.Select(target => ExtendedCommunity.Of(ExtendedCommunity.RouteTarget, target.Id)),
        ];
        if (vpn.SiteOfOrigin is { } site)
            all.Add(ExtendedCommunity.Of(ExtendedCommunity.RouteOrigin, site));

        // This one stands for a plain tunnel to the usual port.
        if (offer is { End.Port: null })
            all.Add(Encapsulation.Community);
        return all;
    }

    private void Withdraw(Family family, byte[] routes)
    {
        if (family == Family.Ipv4Unicast)
            Write(routes, attributes: [], announced: []);
        else
            Write(
                withdrawn: [],
                Attribute(Update.Optional, AttributeType.Unreach, [.. family.InAttribute, .. routes]),
                announced: []
            );
    }

    private void Write(byte[] withdrawn, byte[] attributes, byte[] announced) =>
        Message.Write(
            output,
            MessageType.Update,
            [.. Be16(withdrawn.Length), .. withdrawn, .. Be16(attributes.Length), .. attributes, .. announced]
        );
}
