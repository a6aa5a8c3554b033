using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// Asks the kernel about tunnels' paths. It remembers the links and rules, so one serves for one look at the routes.
/// </summary>
/// <param name="netlink">The node's own namespace.</param>
/// <param name="ownLinks">The node's devices there.</param>
/// <param name="coming">Routes that a reload is about to lead into those.</param>
internal sealed class UnderlayRouteResolver(
    RouteNetlink netlink,
    IReadOnlySet<int> ownLinks,
    IReadOnlyList<Prefix>? coming = null
)
{
    private const int LoopbackIndex = 1;

    // The highest that a rule's range can have.
    private const ushort UsualSourcePort = PortPlan.Highest - 1;

    // The kernel tells of a change before it has made it. Asking for a link waits for the kernel's lock, so one is asked
    // for at once, and the others only when a path needs them.
    private readonly Dictionary<int, Link?> _links = new() { [LoopbackIndex] = netlink.FindLink(LoopbackIndex) };
    private readonly Dictionary<string, Link?> _namedLinks = [];
    private readonly Dictionary<Address, bool> _isLocal = [];
    private readonly Dictionary<bool, RuleDetours> _detours = [];
    private readonly Dictionary<bool, List<RoutingRule>> _rules = [];
    private Link[]? _outsideLinks;
    private HashSet<int>? _shapedLinks;

    /// <summary>Whether a link is a tenant's. A path leaves by one only if that is its <c>device</c>.</summary>
    public Func<int, bool> IsTenantLink { get; init; } = _ => false;

    /// <summary>
    /// For each family whose paths have depended on it, whether the firewall may set a mark. The key is true for IPv6.
    /// </summary>
    public Dictionary<bool, bool> FirewallAnswers { get; } = [];

    /// <summary>The headers of a tunnel's datagrams. Where the source port varies, one stands for all.</summary>
    public static RouteKey KeyOf(TunnelSettings tunnel) =>
        new(tunnel.Remote.Address, tunnel.Local)
        {
            Protocol = IpProtocol.Udp,
            SourcePort = tunnel.SourcePort ?? UsualSourcePort,
            DestinationPort = tunnel.RemotePort,
            Dscp = tunnel.Dscp ?? 0,
        };

    public UnderlayPath Find(TunnelSettings tunnel)
    {
        if (!IsLocal(tunnel.Local))
            return LacksAddress(tunnel.Local);
        if (!tunnel.Sends && !tunnel.IsMulticast)
            return default;

        RouteKey key = KeyOf(tunnel);
        UnderlayPath path = Find(tunnel, key);
        if (path.DownReason is null)
            return HoldsForEveryPort(tunnel, key) ? path : path with { DependsOnAnyLink = true, IsUnsure = true };
        if (path.LeadsToTenant)
            return path;

        // The kernel routes each datagram by itself, so the tunnel works if a rule gives any of them a path.
        // A rule that leads to loopback is a transparent proxy's.
        return DetoursOf(tunnel.Local.IsV6)
            .OtherKeys(tunnel, key)
            .Select(other => Find(tunnel, other) with { DependsOnAnyLink = true, IsUnsure = true })
            .FirstOrDefault(other => other.DownReason is null && other.Way?.Index != LoopbackIndex, path);
    }

    /// <summary>
    /// The path of a BGP session. It has <see cref="UnderlayPath.Links"/> if a route into the node covers the far end:
    /// the socket must then be bound to one of them.
    /// </summary>
    public UnderlayPath FindForTcp(Address local, Address remote, int port)
    {
        const int Cs6 = 48;
        var key = new RouteKey(remote, local)
        {
            Protocol = IpProtocol.Tcp,
            DestinationPort = (ushort)port,
            Dscp = Cs6,
        };
        return IsLocal(local) ? Routed(key) : LacksAddress(local);
    }

    /// <summary>Whether a rule selects by something that differs between a tunnel's datagrams.</summary>
    public bool RuleMaySplit(TunnelSettings tunnel) =>
        RulesOf(tunnel.Local.IsV6)
            .Where(rule => !rule.IsForArrivals && (rule.Selector != default || rule.HasDestinationPorts))
            .Any(rule => rule.IsInverted || rule.Covers(tunnel.Local, tunnel.Remote.Address));

    /// <summary>Whether a route with a tos takes some of a tunnel's datagrams another way. Only IPv4 has those.</summary>
    public bool DependsOnTos(TunnelSettings tunnel, UnderlayPath path)
    {
        // A route's tos is held against only the lowest three bits of the DSCP (fib_dscp_masked_match).
        const int TosValues = 8;
        if (tunnel.Local.IsV6)
            return false;

        RouteKey key = KeyOf(tunnel);
        int link = path.Links?[0].Index ?? 0;
        return Enumerable
            .Range(0, TosValues)
            .Select(dscp => netlink.Lookup(key with { Dscp = (byte)dscp }, link))
            .DistinctBy(route => (route?.Link, route?.Gateway, route?.Encapsulates))
            .Skip(1)
            .Any();
    }

    private static UnderlayPath LacksAddress(Address local) =>
        new(DownReason: $"this host does not have the local address {local}");

    private static UnderlayPath LeadsToTenant(Address remote, Link link) =>
        new(
            DownReason: $"the route to {remote} leaves by {link.Name}, which is a tenant's link; if that is meant, set the tunnel's 'device' to it"
        )
        {
            Way = link,
            LeadsToTenant = true,
        };

    private Link? FindLink(int index)
    {
        if (!_links.TryGetValue(index, out Link? link))
            _links[index] = link = netlink.FindLink(index);
        return link;
    }

    private Link? FindLink(string name)
    {
        if (!_namedLinks.TryGetValue(name, out Link? link))
            _namedLinks[name] = link = netlink.FindLink(name);
        return link;
    }

    // The kernel can only list the qdiscs of all links, so it is not asked about a link that has none.
    private bool IsShaped(Link link) =>
        link.Qdisc != "noqueue" && (_shapedLinks ??= netlink.LinksWithQdisc("tbf")).Contains(link.Index);

    private bool IsLocal(Address address)
    {
        if (!_isLocal.TryGetValue(address, out bool isLocal))
            _isLocal[address] = isLocal = netlink.Lookup(address) is { IsLocal: true };
        return isLocal;
    }

    private UnderlayPath Find(TunnelSettings tunnel, RouteKey key)
    {
        if (tunnel.Device is { } name)
        {
            Link? device = FindLink(name);
            UnderlayPath path = device is { IsUp: true }
                ? Over([device], key)
                : new(DownReason: $"the device {name} is missing, down, or has no carrier");
            return path with { Way = device, DependsOnAnyLink = device is null };
        }

        return tunnel.IsMulticast ? ToGroup(tunnel, key) with { DependsOnAnyLink = true } : Routed(key);
    }

    // No rule's range has the highest port, so that shows where the ports go that the rules leave out.
    private bool HoldsForEveryPort(TunnelSettings tunnel, RouteKey key)
    {
        bool selects = RulesOf(tunnel.Local.IsV6).Exists(rule => rule.Selector.SourcePort == UsualSourcePort);
        return !selects
            || tunnel.SourcePort is not null
            || Find(tunnel, key with { SourcePort = PortPlan.Highest }).DownReason is null;
    }

    private List<RoutingRule> RulesOf(bool v6) =>
        _rules.TryGetValue(v6, out List<RoutingRule>? rules) ? rules : _rules[v6] = netlink.Rules(v6);

    private RuleDetours DetoursOf(bool v6)
    {
        if (_detours.TryGetValue(v6, out RuleDetours? detours))
            return detours;
        _detours[v6] = detours = new RuleDetours(netlink, v6, RulesOf(v6), link => FindLink(link) is { IsUp: true });
        if (detours.FirewallMayMark is { } mayMark)
            FirewallAnswers[v6] = mayMark;
        return detours;
    }

    private UnderlayPath Routed(RouteKey key)
    {
        if (netlink.Lookup(key) is not { } route || FindLink(route.Link) is not { } way)
            return new(DownReason: $"there is no route to {key.Destination}");

        KernelRoute entry = netlink.Lookup(key, tableEntry: true) ?? route;
        bool hasSeveralHops = entry.Link == 0;
        Link[] hops = [way, .. entry.HopLinks.Select(FindLink).OfType<Link>()];
        var path = new UnderlayPath { Way = way, DependsOnAnyLink = hasSeveralHops };

        // The kernel goes on using a link with no carrier. A group of next-hop objects need not list its links, but
        // drops those.
        if (!hops.Any(link => link.IsUp))
            return path with { Mtu = way.Mtu, DownReason = $"the link {way.Name} has no carrier" };
        if (ownLinks.Contains(route.Link) || (!route.IsLocal && WillLeadBack(key.Destination, entry)))
            return Outside(key, way);
        if (!route.IsLocal && hops.FirstOrDefault(link => IsTenantLink(link.Index)) is { } tenants)
            return LeadsToTenant(key.Destination, tenants);

        // The kernel lowers a path's MTU for errors that it has hardly checked, so only the table's own entry counts.
        return path with
        {
            Mtu = route.Mtu > 0 && entry.Mtu > 0 ? entry.Mtu : way.Mtu,
            Neighbor = route.Gateway ?? key.Destination,
            Hops = hops,
            HasSeveralHops = hasSeveralHops,
            Encapsulates = route.Encapsulates,
            IsShaped = hops.Any(IsShaped),
        };
    }

    private bool WillLeadBack(Address remote, KernelRoute entry) =>
        coming?.Any(prefix => prefix.Covers(Prefix.Host(remote)) && prefix.Length >= entry.PrefixLength) == true;

    /// <summary>
    /// Finds a path over other links when the route leads into this node, as a default route may. A socket bound to a
    /// link sees only that link's routes.
    /// </summary>
    private UnderlayPath Outside(RouteKey key, Link way)
    {
        Link[] usable = _outsideLinks ??= [
            .. netlink
                .Links()
                .DistinctBy(link => link.Index)
                .Where(link => link.IsUp && !ownLinks.Contains(link.Index)),
        ];
        if (BestLinks(key, usable.Where(link => !IsTenantLink(link.Index))) is [_, ..] best)
            return Over(best, key);
        if (BestLinks(key, usable.Where(link => IsTenantLink(link.Index))) is [var tenants, ..])
            return LeadsToTenant(key.Destination, tenants);
        return new(DownReason: $"the only route to {key.Destination} leads into this node's own interface {way.Name}");
    }

    private Link[] BestLinks(RouteKey key, IEnumerable<Link> links)
    {
        List<(Link Link, KernelRoute Entry)> routes = [];
        foreach (Link link in links)
        {
            if (netlink.Lookup(HeldToLink(key), link.Index, tableEntry: true) is { } entry)
                routes.Add((link, entry));
        }

        // What is left are the IPv6 routes that only the source selects. Their lengths and metrics cannot be had.
        if (routes.Count == 0)
            return
            [
                .. links
                    .Where(link => key.Destination.IsV6 && PathProbe.Mtu(key, link.Index) is not null)
                    .OrderBy(link => link.Index),
            ];
        var best = routes
            .GroupBy(route => (-route.Entry.PrefixLength, (uint)route.Entry.Metric))
            .MinBy(equal => equal.Key)!;
        return [.. best.Select(route => route.Link).OrderBy(link => link.Index)];
    }

    // Given a source, an IPv6 lookup takes the link as a mere preference, though a bound socket does not.
    private static RouteKey HeldToLink(RouteKey key) => key.Destination.IsV6 ? key with { Source = null } : key;

    private UnderlayPath ToGroup(TunnelSettings tunnel, RouteKey key)
    {
        if (GroupLink(key, tunnel.Local) is not { IsUp: true } link)
            return new(DownReason: $"no link leads to the group {key.Destination}");
        if (IsTenantLink(link.Index))
            return LeadsToTenant(key.Destination, link);
        return tunnel.Sends ? Over([link], key) : new(link.Mtu, [link]);
    }

    /// <summary>
    /// A route meant for the group; else the link that has the local address; else, for an address on loopback, any
    /// route.
    /// </summary>
    private Link? GroupLink(RouteKey key, Address local)
    {
        KernelRoute? route =
            netlink.Lookup(key with { Source = null }, tableEntry: true) is { } found && !ownLinks.Contains(found.Link)
                ? found
                : null;
        Link? routed = FindLink(route?.Link ?? 0);
        Link? own = FindLink(netlink.Lookup(local, tableEntry: true)?.Link ?? 0);
        bool meant = route?.PrefixLength >= (local.IsV6 ? 9 : 4),
            onLoopback = own?.Index == LoopbackIndex && !local.IsLoopback;
        return meant || onLoopback ? routed ?? own : own;
    }

    private UnderlayPath Over(Link[] links, RouteKey key)
    {
        (int Mtu, Address Neighbor)[] hops = [.. links.Select(link => HopOver(link, key)).OfType<(int, Address)>()];
        if (hops.Length < links.Length)
            return new(DownReason: $"there is no route to {key.Destination} over {links[0].Name}");
        KernelRoute? entry = netlink.Lookup(HeldToLink(key), links[0].Index, tableEntry: true);
        return new(hops.Min(hop => hop.Mtu), links)
        {
            Neighbor = hops[0].Neighbor,
            IsShaped = links.Any(IsShaped),
            HasSeveralHops = entry is { Link: 0 },
            Encapsulates = entry is { Encapsulates: true },
        };
    }

    private (int Mtu, Address Neighbor)? HopOver(Link link, RouteKey key)
    {
        KernelRoute? route = netlink.Lookup(key, link.Index);
        RouteKey asked = key;
        if (key.Destination.IsV6 && route?.Link != link.Index)
        {
            asked = HeldToLink(key);
            route = netlink.Lookup(asked, link.Index);
        }

        if (route is not { } found)
            return key.Destination.IsV6 && PathProbe.Mtu(key, link.Index) is { } probed
                ? (probed, key.Destination)
                : null;
        int mtu =
            found.Mtu > 0 && netlink.Lookup(asked, link.Index, tableEntry: true) is { Mtu: > 0 } entry
                ? entry.Mtu
                : link.Mtu;
        return (mtu, found.Gateway ?? key.Destination);
    }
}
