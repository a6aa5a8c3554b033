using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A checked description of a node: the model of one reading of its file.</summary>
/// <remarks>
/// Its parts refer to each other by name, spelt as the named part spells it, and every name exists. <c>Plait.Config</c>
/// makes it, <c>FibBuilder</c> resolves the names into tables, and <c>ConfigDiff</c> compares two of them.
/// <para>
/// This is the place to start reading Plait.Model, the data that the other projects share. <c>Settings</c> has what a
/// file says, and <c>Status</c> what a node reports and is asked. <c>Routes</c> has <c>IRouteSink</c>, by which a
/// protocol hands over its routes. <c>DropReason</c> lists why a packet may go no further.
/// </para>
/// </remarks>
internal sealed record NodeConfig(NodeSettings Node)
{
    public IReadOnlyList<InterfaceSettings> Interfaces { get; init; } = [];

    /// <summary>Those that the file lists, and one that only receives for each prefix of <c>bgp.accept</c>.</summary>
    public IReadOnlyList<TunnelSettings> Tunnels { get; init; } = [];

    /// <summary>Where the routes and the labels lead.</summary>
    public ViaGroupList ViaGroups { get; init; } = new();

    /// <summary>The static routes of each VRF that has any, by the name of its interface.</summary>
    public IReadOnlyDictionary<string, ImmutableArray<RouteSettings>> Routes { get; init; } =
        ImmutableDictionary<string, ImmutableArray<RouteSettings>>.Empty;

    /// <summary>By the name of the interface whose frames they send.</summary>
    public IReadOnlyDictionary<string, PseudowireSettings> Pseudowires { get; init; } =
        ImmutableDictionary<string, PseudowireSettings>.Empty;

    /// <summary>Every label that the node receives, also those of pseudowires, services, subdomains and VPNs.</summary>
    public IReadOnlyList<LabelSettings> Labels { get; init; } = [];

    public IReadOnlyList<ServiceSettings> Services { get; init; } = [];

    public IReadOnlyList<SubdomainSettings> Subdomains { get; init; } = [];

    /// <summary>The next hops on Ethernet that any via names.</summary>
    public IEnumerable<NeighborSettings> FindNeighbors()
    {
        IEnumerable<ViaSettings> ofPseudowires = Pseudowires.Values.SelectMany(pseudowire => pseudowire.Via.Vias);
        return ViaGroups.Neighbors.Union(ofPseudowires.Select(via => via.Neighbor).OfType<NeighborSettings>());
    }

    /// <summary>By interface, the prefixes that the file sends on, and that the kernel is to route into it.</summary>
    public ILookup<string, Prefix> FindDestinations()
    {
        List<(string Interface, Prefix Prefix)> all = [];
        foreach ((string vrf, ImmutableArray<RouteSettings> routes) in Routes)
            all.AddRange(routes.Select(route => (vrf, route.Prefix)));
        foreach (VpnSettings vpn in Node.Bgp?.Vpns ?? [])
            all.AddRange((vpn.Install ?? []).Select(prefix => (vpn.Interface, prefix)));
        foreach (ServiceSettings service in Services)
        {
            if (service.Ingress is { } ingress)
                all.AddRange(service.Destinations.Select(prefix => (ingress, prefix)));
        }

        all.AddRange(Subdomains.SelectMany(subdomain => subdomain.Destinations));
        return all.ToLookup(destination => destination.Interface, destination => destination.Prefix);
    }

    /// <summary>Each VRF's interface with each group of vias that its routes lead to.</summary>
    public IEnumerable<(string Interface, ViaGroupSettings Group)> FindRouteGroups()
    {
        foreach ((string vrf, ImmutableArray<RouteSettings> routes) in Routes)
        {
            foreach (ViaGroupId id in routes.Select(route => route.Via).Distinct())
                yield return (vrf, ViaGroups[id]);
        }
    }

    /// <summary>
    /// The interfaces that tenants' machines are behind. A link that only switches labels, or only leads to next hops,
    /// is part of the core.
    /// </summary>
    public IEnumerable<InterfaceSettings> FindTenants()
    {
        HashSet<string> core = [.. FindNeighbors().Select(neighbor => neighbor.Interface)];
        core.ExceptWith(Pseudowires.Keys);
        core.ExceptWith(Services.Select(service => service.Ingress).OfType<string>());
        core.ExceptWith(Subdomains.SelectMany(subdomain => subdomain.EdgeInterfaces));
        return Interfaces.Where(link => link.IsTenant && !core.Contains(link.Name));
    }
}
