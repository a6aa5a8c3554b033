using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>Follows each tunnel's datagrams out of the host and back in. The node may be running or not.</summary>
internal sealed class TunnelChecks
{
    private readonly NodeConfig _config;
    private readonly HostRequirements _needs;
    private readonly HostNetwork _host;
    private readonly HashSet<int> _ownLinks;
    private readonly UnderlayRouteResolver _paths;
    private readonly Dictionary<Prefix, string> _installed = [];
    private readonly Dictionary<bool, IReadOnlyCollection<(int Link, Address Gateway)>> _gateways = [];
    private readonly Dictionary<Link, (int Mtu, Finding Finding)> _narrow = [];

    public TunnelChecks(NodeConfig config, HostRequirements needs, HostNetwork host)
    {
        _config = config;
        _needs = needs;
        _host = host;
        (int Index, InterfaceSettings Settings)[] made =
        [
            .. config.Interfaces.Index().Where(own => IsMadeHere(own.Item)),
        ];
        _ownLinks = [.. made.Select(own => host.Find(own.Settings.Device)?.Index).OfType<int>()];
        _paths = new UnderlayRouteResolver(host.Netlink, _ownLinks)
        {
            IsTenantLink = FindTenantLinks(config, host).Contains,
        };
        foreach ((int index, InterfaceSettings settings) in made.Where(own => own.Settings.InstallRoutes))
        {
            foreach (Prefix prefix in needs.Destinations(index))
                _installed[prefix] = settings.Name;
        }
    }

    /// <summary>The links that the tunnels use, once <see cref="Run"/> has ended.</summary>
    public HashSet<Link> Used { get; } = [];

    public List<Finding> Run()
    {
        List<Finding> found = [.. _config.Tunnels.SelectMany(Examine).OfType<Finding>()];
        found.AddRange(_narrow.Values.Select(narrow => narrow.Finding));
        return found;
    }

    /// <summary>The links that a tunnel's datagrams may leave or arrive by. Empty if it has no path.</summary>
    public Link[] LinksOf(TunnelSettings tunnel)
    {
        UnderlayPath path = _paths.Find(tunnel);
        if (path.DownReason is not null)
            return [];
        Link?[] links = [.. path.Links ?? path.Hops, LinkTo(tunnel.Remote.Address), HomeLink(tunnel)];
        return [.. links.OfType<Link>().DistinctBy(link => link.Index)];
    }

    private static bool IsMadeHere(InterfaceSettings settings) =>
        settings.Type != InterfaceType.Ethernet && HostRequirements.IsHere(settings);

    private static HashSet<int> FindTenantLinks(NodeConfig config, HostNetwork host)
    {
        InterfaceSettings[] tenants =
        [
            .. config.FindTenants().Where(tenant => tenant.Vlan == 0 && HostRequirements.IsHere(tenant)),
        ];
        Link[] links =
        [
            .. tenants
                .Select(tenant => tenant.Device)
                .Concat(tenants.Select(tenant => tenant.Bridge).OfType<string>())
                .Select(host.Find)
                .OfType<Link>(),
        ];
        IEnumerable<int> bridges = links
            .Select(link => link.Master)
            .Where(master => host.Links.GetValueOrDefault(master)?.IsBridge == true);
        return [.. links.Select(link => link.Index), .. bridges];
    }

    private static string Named(TunnelSettings tunnel) => $"tunnel {UserText.Quote(tunnel.Name)}";

    private Link? LinkTo(Address address) =>
        _host.Netlink.Lookup(address, tableEntry: true) is { } route && !_ownLinks.Contains(route.Link)
            ? _host.Links.GetValueOrDefault(route.Link)
            : null;

    private List<Finding?> Examine(TunnelSettings tunnel, int index)
    {
        if (tunnel.Device is { } device && _host.CheckLink(device, Named(tunnel)) is { } unusable)
            return [unusable];
        if (_host.Netlink.Lookup(tunnel.Local) is not { IsLocal: true })
            return [LacksAddress(tunnel)];

        Link? home = HomeLink(tunnel);
        UnderlayPath path = _paths.Find(tunnel);
        if (path.LeadsToTenant)
            return [new Finding(Check.Link, $"{Named(tunnel)} is down: {path.DownReason}", null)];
        if (path.DownReason is { } reason)
        {
            Link? way = (tunnel.Device is null && !tunnel.IsMulticast ? LinkTo(tunnel.Remote.Address) : null) ?? home;
            Finding? linkDown = way is null ? null : _host.CheckLink(way.Name, Named(tunnel));
            return [linkDown ?? LacksRoute(tunnel, tunnel.Remote, home, $"is down: {reason}")];
        }

        Link[] links = path.Links ?? (path.Way is { } routed ? [routed] : []);
        Link[] arrivals = home is not null && !tunnel.IsMulticast ? [home] : links;
        Used.UnionWith([.. links, .. arrivals]);

        List<Finding?> found = [];
        if (tunnel.Receives && !tunnel.Local.IsV6)
            found.AddRange(arrivals.Select(link => CheckArrival(tunnel, link)));
        if (tunnel.Sends && !tunnel.Fragment && path.Mtu is { } mtu)
            found.AddRange(links.Select(link => CheckMtu(tunnel, index, link, mtu)));
        return found;
    }

    /// <summary>Where the far end's datagrams are expected. Null for an address on loopback, which any link reaches.</summary>
    private Link? HomeLink(TunnelSettings tunnel)
    {
        if (tunnel.Device is { } name)
            return _host.Find(name);
        return LinkTo(tunnel.Local) is { Index: not HostNetwork.Loopback } owner ? owner : null;
    }

    private Finding LacksAddress(TunnelSettings tunnel)
    {
        // A link that is down keeps its IPv4 addresses, but loopback serves none until it is up.
        string link = tunnel.Device
            ?? (tunnel.IsMulticast ? null : LinkTo(tunnel.Remote.Address)?.Name)
            ?? _host.Links[HostNetwork.Loopback].Name;
        return _host.CheckLink(link, Named(tunnel))
            ?? new(
                Check.Address,
                $"{Named(tunnel)} is down: this host does not have its local address {tunnel.Local}; "
                    + "add it, or correct 'local'",
                Shell.Command("ip", "address", "add", Prefix.Host(tunnel.Local), "dev", link)
            );
    }

    private Finding LacksRoute(TunnelSettings tunnel, Prefix far, Link? home, string effect)
    {
        IReadOnlyCollection<(int Link, Address Gateway)> gateways = AllGateways(far.Address.IsV6);
        Address? GatewayOn(Link link) =>
            gateways.Where(known => known.Link == link.Index).Select(known => (Address?)known.Gateway).FirstOrDefault();

        // A link with a router on it is the better guess.
        List<Link> usable = [.. _host.Links.Values.Where(IsUnderlayLink)];
        Link? way = home ?? usable.Find(link => GatewayOn(link) is not null) ?? usable.FirstOrDefault();
        if (way is null)
            return new(Check.Route, $"{Named(tunnel)} {effect}; bring up a link that leads there", null);

        bool isGroup = tunnel.IsMulticast && far == tunnel.Remote;
        Address? gateway = isGroup ? null : GatewayOn(way);
        string otherwise = far.Address.IsMulticast ? "" : ", so add 'via ROUTER' if it is not";
        string guess = gateway is null
            ? $"the fix takes it to be on {way.Name}{otherwise}"
            : $"the fix takes {gateway}, a router on {way.Name}, to lead there";
        return new(Check.Route, $"{Named(tunnel)} {effect}; {guess}", RouteCommand(far, gateway, way));
    }

    private bool IsUnderlayLink(Link link) =>
        link.IsUp && link.Index != HostNetwork.Loopback && !_ownLinks.Contains(link.Index);

    private IReadOnlyCollection<(int Link, Address Gateway)> AllGateways(bool v6)
    {
        if (!_gateways.TryGetValue(v6, out IReadOnlyCollection<(int Link, Address Gateway)>? gateways))
        {
            gateways = Gateways.All(v6);
            _gateways[v6] = gateways;
        }

        return gateways;
    }

    private static string RouteCommand(Prefix far, Address? gateway, Link link, params object[] more)
    {
        object[] via = gateway is null ? [] : ["via", gateway];
        return Shell.Command(["ip", "route", "replace", far, .. via, "dev", link.Name, .. more]);
    }

    private Finding? CheckArrival(TunnelSettings tunnel, Link link)
    {
        Prefix senders = tunnel.Senders;
        if (senders.Length == 0 || ReversePathFilter.Mode(link.Name) == ReversePathFilter.Off)
            return null;

        // The filter looks up the answer to what arrives, with its ports turned round.
        var answer = new RouteKey(senders.Address, tunnel.Local)
        {
            Protocol = IpProtocol.Udp,
            SourcePort = tunnel.Port,
            DestinationPort = UnderlayRouteResolver.KeyOf(tunnel).SourcePort,
        };
        if (_host.Netlink.Lookup(answer, tableEntry: true) is not { } back)
            return LacksRoute(
                tunnel,
                senders,
                link,
                $"receives nothing: there is no route to {senders}, "
                    + "so the reverse-path filter drops what comes from there"
            );

        // A route that the node will install goes before an equal one. One of several next hops has no link of its own.
        string? own = Enumerable
            .Range(back.PrefixLength, senders.Address.BitCount - back.PrefixLength + 1)
            .Select(length => _installed.GetValueOrDefault(new Prefix(senders.Address, length).Network))
            .LastOrDefault(name => name is not null);
        string? other = own ?? (back.Link == link.Index ? null : _host.Links.GetValueOrDefault(back.Link)?.Name);
        bool hasAddress = _host.Driver.HasIpv4Address(link.Name);
        if (other is null || back.IsLocal || !ReversePathFilter.IsStrict(link.Name, hasAddress))
            return null;

        return new(
            Check.ReversePath,
            $"the reverse-path filter drops what {Named(tunnel)} receives on {link.Name}, "
                + $"since the route back to {senders} leads into {other}",
            _host.LoosenFilters(hasAddress, link.Name)
        );
    }

    private Finding? CheckMtu(TunnelSettings tunnel, int index, Link link, int mtu)
    {
        (int packet, int outer) = _needs.Largest(index);
        int wanted = Math.Min(outer, tunnel.Mtu ?? IpPacket.MaxSize);
        if (mtu >= wanted)
            return null;

        string Cause(string owner, int size) =>
            $"{owner} has an MTU of {size}, but {Named(tunnel)} needs {outer} to carry packets of {packet} bytes whole; "
            + "raise it if the whole path allows that, or else give the tunnel 'fragment: true'";

        // One command for each link, or a later one could undo an earlier.
        if (link.Mtu < wanted && wanted > _narrow.GetValueOrDefault(link).Mtu)
        {
            string raise = Shell.Command("ip", "link", "set", "dev", link.Name, "mtu", wanted);
            _narrow[link] = (wanted, new Finding(Check.Mtu, Cause($"the link {link.Name}", link.Mtu), raise));
        }

        // A route may have an MTU of its own.
        RouteKey key = UnderlayRouteResolver.KeyOf(tunnel) with { Source = null };
        if (_host.Netlink.Lookup(key, link.Index, tableEntry: true) is not { Mtu: > 0 } entry || entry.Mtu >= wanted)
            return null;

        Address remote = tunnel.Remote.Address;
        object[] metric = entry.PrefixLength == remote.BitCount ? ["metric", (uint)entry.Metric] : [];
        object[] options = [.. metric, "mtu", Math.Max(wanted, link.Mtu)];
        string fix = RouteCommand(tunnel.Remote, Gateways.To(remote, link.Index), link, options);
        return new(Check.Mtu, Cause($"the route to {remote}", entry.Mtu), fix);
    }
}
