using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Writes a router's BIER subdomain, and an edge's interface.</summary>
internal sealed class BierPart(Topology topology, BierTables tables, TunnelPart tunnels)
{
    private readonly List<IdRange> _ingress = IdRange.Of(
        topology.Routers.Where(router => router.Sends).Select(router => router.BfrId).OfType<int>().Order()
    );

    // An edge would size its interface for its own links, and a link further on may have less room. BIER is never
    // fragmented.
    private readonly int? _leastRoom = topology.Links.Select(link => link.Tunnel.Room).Distinct().ToArray()
        is [_, _, ..] rooms
        ? rooms.Min()
        : null;

    public Draft? InterfaceOf(Router router)
    {
        if (router.BfrId is null)
            return null;

        int headers = topology.Subdomain.HeaderSize + (router.Device is null ? 0 : EthernetFrame.HeaderSize);
        int least = IpPacket.MinMtu(router.Addresses.Any(address => address.Address.IsV6));
        return new Draft(router.Place)
        {
            { "type", router.Device is null ? null : "ethernet" },
            { "device", router.Device },
            { "addresses", router.Addresses },
            { "mtu", _leastRoom is { } room ? Math.Max(room - headers, least) : null },
        };
    }

    public List<Draft> SubdomainsOf(int index)
    {
        if (!topology.HasBier)
            return [];

        Router router = topology.Routers[index];
        List<Hop> hops = topology.Hops[index];
        SubdomainSettings settings = topology.Subdomain;
        var subdomain = new Draft(router.Place) { IsBlock = true };
        subdomain.Add("subdomain", settings.Id);
        subdomain.Add("bitstring-length", settings.Length);
        subdomain.Add("max-bfr-id", settings.MaxBfrId);
        if (router.BfrId is not null && topology.Routers.Count > SubdomainSettings.DefaultTtl)
            subdomain.Add("ttl", Math.Min(topology.Routers.Count, byte.MaxValue));
        if (hops.Count == 0 || hops.Any(tunnels.HasBierTunnel))
            subdomain.Add("bift-id", settings.BiftId);
        if (!hops.All(tunnels.HasBierTunnel))
            subdomain.Add("label", settings.Label);
        if (router.BfrId is not null)
        {
            subdomain.Add("bfr-id", router.BfrId);
            subdomain.Add("interface", topology.Interface);
            subdomain.Add("ingress", _ingress);
        }

        IEnumerable<Draft?> usual = hops.Select(hop => Neighbor(hop, tables.PrimaryIds(hop), isBackup: false));
        IEnumerable<Draft?> backups = hops.Select(hop => Neighbor(hop, tables.BackupIds(hop), isBackup: true));
        subdomain.Add("neighbors", usual.Concat(backups).OfType<Draft>().ToList());
        return [subdomain];
    }

    private Draft? Neighbor(Hop hop, IReadOnlyList<IdRange> bfrIds, bool isBackup)
    {
        if (bfrIds.Count == 0)
            return null;
        return new Draft(topology.Links[hop.Link].Place)
        {
            { "tunnel", tunnels.BierName(hop) },
            { "bfr-ids", bfrIds },
            { "label", tunnels.HasBierTunnel(hop) ? null : topology.Subdomain.Label },
            { "backup", isBackup ? "true" : null },
        };
    }
}
