using Plait.Engine.Tunnels;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>How a tunnel's datagrams reach the far end, or why they cannot.</summary>
/// <param name="Mtu">The MTU of the route or its link, without what the kernel has learned; null if there is no path to ask about.</param>
/// <param name="Links">The links that the tunnel's sockets must be bound to, if any: several where they are of equal cost. A group is joined on the one.</param>
/// <param name="DownReason">Null if the tunnel can work.</param>
internal readonly record struct UnderlayPath(int? Mtu = null, Link[]? Links = null, string? DownReason = null);

/// <summary>Asks the kernel about tunnels' paths. It remembers the links, so one serves for one look at the routes.</summary>
/// <param name="netlink">The node's own namespace.</param>
/// <param name="ownLinks">The node's devices there.</param>
/// <param name="coming">Routes that a reload is about to lead into those.</param>
internal sealed class PathFinder(RouteNetlink netlink, IReadOnlySet<int> ownLinks, IReadOnlyList<Prefix>? coming = null)
{
    private const int LoopbackIndex = 1;

    private readonly Dictionary<int, Link> _links = netlink.Links().DistinctBy(link => link.Index).ToDictionary(link => link.Index);
    private readonly Dictionary<Address, bool> _isLocal = [];

    public UnderlayPath Find(TunnelSettings tunnel)
    {
        if (!_isLocal.TryGetValue(tunnel.Local, out bool isLocal))
            _isLocal[tunnel.Local] = isLocal = netlink.Lookup(tunnel.Local) is { IsLocal: true };
        if (!isLocal)
            return new(DownReason: $"this host does not have the local address {tunnel.Local}");
        if (!tunnel.Sends && !tunnel.IsMulticast)
            return default;

        Address remote = tunnel.Remote.Address;
        if (tunnel.Device is { } name)
        {
            return _links.Values.FirstOrDefault(link => link.Name == name) is { IsUp: true } device
                ? Over([device], remote)
                : new(DownReason: $"the device {name} is missing, down, or has no carrier");
        }

        if (tunnel.IsMulticast)
        {
            return GroupLink(remote, tunnel.Local) is not { IsUp: true } shared ? new(DownReason: $"no link leads to the group {remote}")
                : tunnel.Sends ? Over([shared], remote) : new(shared.Mtu, [shared]);
        }

        if (netlink.Lookup(remote, tunnel.Local) is not { } route || !_links.TryGetValue(route.Link, out Link? way))
            return new(DownReason: $"there is no route to {remote}");

        // The kernel goes on using a link with no carrier. Of several next hops, the others may still work.
        if (!way.IsUp && netlink.Lookup(remote, tunnel.Local, tableEntry: true) is not { Link: 0 })
            return new(Mtu: way.Mtu, DownReason: $"the link {way.Name} has no carrier");
        if (!ownLinks.Contains(route.Link) && (route.IsLocal || !WillLeadBack(tunnel)))
            return new(SetMtu(route, remote, tunnel.Local, 0) ?? way.Mtu);

        // The route leads into this node, as under a default route. A socket bound to a link sees only that link's routes.
        Link[] best = [.. _links.Values.Where(link => link.IsUp && !ownLinks.Contains(link.Index))
            .GroupBy(link => netlink.Lookup(remote, link: link.Index, tableEntry: true) is { } entry ? (-entry.PrefixLength, (uint)entry.Metric) : ((int, uint)?)null)
            .Where(equal => equal.Key is not null).MinBy(equal => equal.Key)?.OrderBy(link => link.Index) ?? Enumerable.Empty<Link>()];
        return best.Length == 0 ? new(DownReason: $"the only route to {remote} leads into this node's own interface {way.Name}") : Over(best, remote);
    }

    private bool WillLeadBack(TunnelSettings tunnel) =>
        coming?.Any(prefix => prefix.Covers(tunnel.Remote) && prefix.Length >= netlink.Lookup(tunnel.Remote.Address, tunnel.Local, tableEntry: true)?.PrefixLength) == true;

    // The kernel lowers a path's MTU for errors that it has hardly checked, so only the table's own entry counts.
    private int? SetMtu(KernelRoute route, Address remote, Address? local, int link) =>
        route.Mtu > 0 && netlink.Lookup(remote, local, link, tableEntry: true) is { Mtu: > 0 and var mtu } ? mtu : null;

    /// <summary>A route meant for the group; else the link that has the local address; else, for an address on loopback, any route.</summary>
    private Link? GroupLink(Address group, Address local)
    {
        KernelRoute? route = netlink.Lookup(group, tableEntry: true) is { } found && !ownLinks.Contains(found.Link) ? found : null;
        Link? routed = _links.GetValueOrDefault(route?.Link ?? 0), own = _links.GetValueOrDefault(netlink.Lookup(local, tableEntry: true)?.Link ?? 0);
        bool meant = route?.PrefixLength >= (group.IsV6 ? 9 : 4), onLoopback = own?.Index == LoopbackIndex && !local.IsLoopback;
        return meant || onLoopback ? routed ?? own : own;
    }

    // No source is given, since IPv6 would then take the link as a mere preference.
    private UnderlayPath Over(Link[] links, Address remote)
    {
        int?[] mtus = [.. links.Select(link => netlink.Lookup(remote, link: link.Index) is { } route ? SetMtu(route, remote, null, link.Index) ?? link.Mtu : (int?)null)];
        return mtus.Contains(null) ? new(DownReason: $"there is no route to {remote} over {links[0].Name}") : new(mtus.Min(), links);
    }
}
