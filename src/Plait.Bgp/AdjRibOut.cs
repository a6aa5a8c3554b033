using System.Buffers;
using Plait.Bgp.Messages;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp;

/// <summary>Tells one peer of the node's own prefixes, and after a reload, of what has changed.</summary>
internal sealed class AdjRibOut(Open peer, IBufferWriter<byte> output)
{
    private readonly Dictionary<(RouteDistinguisher Rd, Prefix Prefix), (uint Label, string Attributes)> _told = [];

    public int Count => _told.Count;

    /// <summary>
    /// Returns whether it must be called again in a moment. FRR passes over a change of label alone, so such a route is
    /// withdrawn first.
    /// </summary>
    public bool Tell(BgpSettings settings, IEnumerable<VpnSettings> vpns, bool repeatsAll)
    {
        var wanted = (
            from vpn in vpns
            from prefix in vpn.Announce
            where peer.Has(prefix.Address.IsV6) && NextHop(settings, prefix.Address.IsV6) is not null
            group new Nlri(vpn.Rd, prefix, vpn.Label) by (Vpn: vpn, prefix.Address.IsV6) into same
            select (
                Routes: same.ToArray(),
                same.Key.IsV6,
                Attributes: Attributes(settings, same.Key.Vpn, same.Key.IsV6)
            )
        ).ToArray();
        Dictionary<(RouteDistinguisher, Prefix), uint> labels = wanted
            .SelectMany(announcement => announcement.Routes)
            .ToDictionary(route => (route.Rd, route.Prefix), route => route.Label);
        HashSet<(RouteDistinguisher Rd, Prefix Prefix)> gone =
        [
            .. _told.Where(told => labels.GetValueOrDefault(told.Key) != told.Value.Label).Select(told => told.Key),
        ];
        foreach (
            IGrouping<bool, (RouteDistinguisher Rd, Prefix Prefix)> family in gone.GroupBy(route =>
                route.Prefix.Address.IsV6
            )
        )
            Write(
                AttributeType.Unreach,
                Family(family.Key),
                family.Select(route => new Nlri(route.Rd, route.Prefix, 0)),
                []
            );
        foreach ((RouteDistinguisher, Prefix) route in gone)
            _told.Remove(route);

        foreach ((Nlri[] routes, bool v6, byte[] attributes) in wanted)
        {
            byte[] front = Front(NextHop(settings, v6)!.Value, v6);
            string all = Convert.ToHexString([.. front, .. attributes]);
            Nlri[] news =
            [
                .. routes.Where(route =>
                    !gone.Contains((route.Rd, route.Prefix))
                    && (repeatsAll || _told.GetValueOrDefault((route.Rd, route.Prefix)).Attributes != all)
                ),
            ];
            Write(AttributeType.Reach, front, news, attributes);
            Array.ForEach(news, route => _told[(route.Rd, route.Prefix)] = (route.Label, all));
        }

        return gone.Any(labels.ContainsKey);
    }

    /// <summary>RFC 4724 section 2.</summary>
    public void WriteEndOfRib(bool v6) => WriteUpdate(Attribute(Update.Optional, AttributeType.Unreach, Family(v6)));

    private static byte[] Family(bool v6) => [.. Be16(Afi(v6)), VpnSafi];

    private static byte[] Front(Address nextHop, bool v6)
    {
        byte[] address = (v6 ? nextHop.ToIPAddress().MapToIPv6() : nextHop.ToIPAddress()).GetAddressBytes();
        return [.. Family(v6), (byte)(8 + address.Length), .. new byte[8], .. address, 0];
    }

    private static byte[] Attribute(int flags, AttributeType type, byte[] value) =>
        value.Length <= byte.MaxValue
            ? [(byte)flags, (byte)type, (byte)value.Length, .. value]
            : [(byte)(flags | Update.ExtendedLength), (byte)type, .. Be16(value.Length), .. value];

    private Address? NextHop(BgpSettings settings, bool v6) =>
        settings.Templates[0].PublicLocal is var first && (v6 || !first.IsV6 || peer.TakesV6NextHops)
            ? first
            : settings.NextHop(v6: false);

    private byte[] Attributes(BgpSettings settings, VpnSettings vpn, bool v6)
    {
        TunnelOffer offer = Offer(settings, v6);
        List<ulong> communities = [.. vpn.Export.Select(target => target.Community)];

        // The community stands for a plain tunnel to the usual port.
        if (settings.SendsEncapsulation && offer.End.Port is null)
            communities.Add(Encapsulation.Community);
        return
        [
            .. Attribute(Update.Transitive, AttributeType.Origin, [0]),
            .. Attribute(Update.Transitive, AttributeType.AsPath, []),
            .. Attribute(Update.Transitive, AttributeType.LocalPreference, Be32(vpn.Preference)),
            .. communities.Count == 0
                ? []
                : Attribute(
                    Update.Optional | Update.Transitive,
                    AttributeType.ExtendedCommunities,
                    [.. communities.SelectMany(Be64)]
                ),
            .. settings.SendsEncapsulation && offer != default
                ? Attribute(
                    Update.Optional | Update.Transitive,
                    AttributeType.TunnelEncapsulation,
                    Encapsulation.Write(offer)
                )
                : [],
        ];
    }

    private TunnelOffer Offer(BgpSettings settings, bool v6)
    {
        Address nextHop = NextHop(settings, v6)!.Value;
        ushort port = settings.Templates[0].Port;

        // FRR rewrites an IPv6 next hop on a VPN-IPv4 route, so there the end is named.
        Address end = nextHop.IsV6 && !v6 ? nextHop : default;
        return new TunnelOffer(
            new TunnelEnd(end, port == TunnelSettings.MplsPort ? null : port),
            settings.NextHop(!nextHop.IsV6)
        );
    }

    // The routes go first, so that a peer can find them whatever is wrong with the rest (RFC 7606 section 5.1). A
    // reflector needs room to add its own attributes.
    private void Write(AttributeType type, byte[] front, IEnumerable<Nlri> routes, byte[] attributes)
    {
        const int LongestRoute = 28,
            Spare = 256;
        foreach (Nlri[] some in routes.Chunk((MaxSize - Spare - front.Length - attributes.Length) / LongestRoute))
            WriteUpdate([
                .. Attribute(
                    Update.Optional,
                    type,
                    [.. front, .. some.SelectMany(route => route.ToBytes(withdraws: type == AttributeType.Unreach))]
                ),
                .. attributes,
            ]);
    }

    private void WriteUpdate(byte[] attributes) =>
        Message.Write(output, MessageType.Update, [0, 0, .. Be16(attributes.Length), .. attributes]);
}
