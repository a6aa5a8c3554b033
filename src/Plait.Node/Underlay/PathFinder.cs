using Plait.Engine.Tunnels;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>How a tunnel's datagrams reach the far end, or why they cannot.</summary>
/// <param name="Mtu">The path MTU as the kernel knows it; null if there is no path to ask about.</param>
/// <param name="Link">The link that the tunnel's sockets must be bound to, if any.</param>
/// <param name="DownReason">Null if the tunnel can work.</param>
internal readonly record struct UnderlayPath(int? Mtu = null, Link? Link = null, string? DownReason = null);

/// <summary>Asks the kernel about tunnels' paths. It remembers the links, so one serves for one look at the routes.</summary>
internal sealed class PathFinder(RouteNetlink netlink, IReadOnlySet<int> ownLinks)
{
    private readonly Dictionary<int, Link> _links = netlink.Links().DistinctBy(link => link.Index).ToDictionary(link => link.Index);
    private readonly Dictionary<Address, bool> _isLocal = [];

    public UnderlayPath Find(TunnelSettings tunnel)
    {
        if (!_isLocal.TryGetValue(tunnel.Local, out bool isLocal))
            _isLocal[tunnel.Local] = isLocal = netlink.Lookup(tunnel.Local) is { IsLocal: true };
        if (!isLocal)
            return new(DownReason: $"this host does not have the local address {tunnel.Local}");
        if (!tunnel.Sends)
            return default;

        Address remote = tunnel.Remote.Address;
        if (tunnel.Device is { } name)
        {
            return _links.Values.FirstOrDefault(link => link.Name == name) is { IsUp: true } device
                ? Over(device, remote)
                : new(DownReason: $"the device {name} is missing or down");
        }

        if (netlink.Lookup(remote, tunnel.Local) is not { } route || !_links.TryGetValue(route.Link, out Link? way))
            return new(DownReason: $"there is no route to {remote}");
        if (!ownLinks.Contains(route.Link))
            return new(route.Mtu > 0 ? route.Mtu : way.Mtu);

        // The route leads into this node, as under a default route. A socket bound to a link sees only that link's routes.
        Link? other = _links.Values.Where(link => link.IsUp && !ownLinks.Contains(link.Index))
            .Select(link => (Link: link, Entry: netlink.Lookup(remote, link: link.Index, tableEntry: true)))
            .Where(candidate => candidate.Entry is not null)
            .OrderByDescending(candidate => candidate.Entry!.Value.PrefixLength).ThenBy(candidate => (uint)candidate.Entry!.Value.Metric)
            .FirstOrDefault().Link;
        return other is null ? new(DownReason: $"the only route to {remote} leads into this node's own interface {way.Name}") : Over(other, remote);
    }

    // No source is given, since IPv6 would then take the link as a mere preference.
    private UnderlayPath Over(Link link, Address remote) => netlink.Lookup(remote, link: link.Index) is { } route
        ? new(route.Mtu > 0 ? route.Mtu : link.Mtu, link)
        : new(DownReason: $"there is no route to {remote} over {link.Name}");
}
