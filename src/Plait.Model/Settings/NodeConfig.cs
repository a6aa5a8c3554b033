using Plait.Wire;

namespace Plait.Model.Settings;

internal readonly record struct NeighborSetting(int Interface, Address Address);

internal readonly record struct RouteSetting(int Interface, Prefix Prefix, int ViaGroup);

/// <summary>The sending half of a pseudowire.</summary>
internal sealed record PseudowireSettings(int Group, bool ControlWord)
{
    /// <summary>The bytes that it puts between its labels and a frame.</summary>
    public int Overhead => ControlWord ? sizeof(uint) : 0;
}

/// <summary>A checked description of a node. Its parts name each other by their indexes in these lists.</summary>
internal sealed record NodeConfig(
    NodeSettings Node,
    IReadOnlyList<InterfaceSettings> Interfaces,
    IReadOnlyList<TunnelSettings> Tunnels,
    IReadOnlyList<NeighborSetting> Neighbors,
    IReadOnlyList<ViaGroup> ViaGroups,
    IReadOnlyDictionary<int, PseudowireSettings> Pseudowires,
    IReadOnlyList<RouteSetting> Routes,
    IReadOnlyList<LabelSetting> Labels,
    IReadOnlyList<ServiceSettings> Services,
    IReadOnlyList<SubdomainSettings> Subdomains
)
{
    /// <summary>By interface, the prefixes that the file sends on, and that the kernel is to route into it.</summary>
    public ILookup<int, Prefix> FindDestinations()
    {
        List<(int Interface, Prefix Prefix)> all = [.. Routes.Select(route => (route.Interface, route.Prefix))];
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

    /// <summary>
    /// The interfaces that tenants' machines are behind. A link that only switches labels, or only leads to next hops,
    /// is part of the core.
    /// </summary>
    public HashSet<int> FindTenants()
    {
        IEnumerable<int> edges = Pseudowires
            .Keys.Concat(
                Services
                    .Select(service => service.Ingress)
                    .Concat(Subdomains.Select(subdomain => subdomain.Interface))
                    .OfType<int>()
            )
            .Concat(Subdomains.SelectMany(subdomain => subdomain.Groups).Select(group => group.Interface));
        IEnumerable<int> core = Neighbors.Select(neighbor => neighbor.Interface).Except(edges);
        return [.. Enumerable.Range(0, Interfaces.Count).Where(index => Interfaces[index].IsTenant).Except(core)];
    }
}
