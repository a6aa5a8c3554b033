using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Datapath.Underlay;
using Plait.Node.KernelPath.Mirror;
using Plait.Wire;

namespace Plait.Node.Datapath.Kernel;

/// <summary>Whether the programs may serve a tunnel: why not, or else the links that it uses and how it sends.</summary>
internal sealed record TunnelVerdict(string? Objection, Link[] Links, TunnelRoute? Route = null)
{
    public TunnelVerdict(string objection)
        : this(objection, []) { }
}

/// <summary>
/// Decides which tunnels the programs may serve. They must send each datagram just as its socket would, so whatever
/// else the host does to it keeps the tunnel on sockets. It remembers the rules, so one serves for one look at them.
/// </summary>
internal sealed class TunnelJudge(RouteNetlink netlink, IpsecWatch ipsec, TunnelSupervisor tunnels)
{
    private readonly UnderlayRouteResolver _routes = tunnels.NewFinder();
    private readonly Dictionary<bool, bool> _forwards = [];

    public TunnelVerdict Judge(TunnelSender sender)
    {
        TunnelSettings tunnel = sender.Settings;
        UnderlayPath path = sender.Path;
        if (KernelPathRules.Objection(tunnel) is { } objection)
            return new TunnelVerdict(objection);
        if (ipsec.Covers(tunnel.Local, tunnel.Remote))
            return new TunnelVerdict("an IPsec policy covers it");
        if (sender.Faults.Path is not null)
            return new TunnelVerdict("it has no path");
        if (!tunnel.Sends)
            return JudgeReceiver(tunnel);

        Link[] links = path.Links ?? path.Hops;
        if (
            (links.Select(Objection).FirstOrDefault(found => found is not null) ?? Objection(tunnel, path)) is { } found
        )
            return new TunnelVerdict(found);
        int link = path.HasSeveralHops ? 0 : links[0].Index;
        Address neighbor = path.HasSeveralHops ? default : path.Neighbor!.Value;
        return new TunnelVerdict(null, links, new TunnelRoute(sender.Ports!.Ports, link, neighbor));
    }

    // Its datagrams most likely come by the link that leads back, or by the one that has its address.
    private TunnelVerdict JudgeReceiver(TunnelSettings tunnel)
    {
        KernelRoute?[] routes = [netlink.Lookup(tunnel.Remote.Address), netlink.Lookup(tunnel.Local, tableEntry: true)];
        Link[] links =
        [
            .. routes
                .Select(route => route is { Link: > 0 and var link } ? netlink.FindLink(link) : null)
                .OfType<Link>()
                .Where(link => Objection(link) is null),
        ];
        return links.Length == 0 ? new TunnelVerdict("no Ethernet link leads to its far end") : new(null, links);
    }

    private string? Objection(Link link)
    {
        if (!link.IsEthernet)
            return $"its link {link.Name} is not Ethernet";
        if (link.Master != 0)
            return $"its link {link.Name} is a port of another";
        return tunnels.IsTenantLink(link.Index) ? $"its link {link.Name} is a tenant's" : null;
    }

    private string? Objection(TunnelSettings tunnel, UnderlayPath path)
    {
        if (!tunnels.HearsErrors)
            return "without CAP_NET_RAW, only a socket hears of a smaller path MTU";
        if (path.IsUnsure || _routes.RuleMaySplit(tunnel))
            return "a routing rule may send its datagrams different ways";
        if (path.Links is { Length: > 1 } || (path.Links is not null && path.HasSeveralHops))
            return "its sockets are bound to links, and it has several next hops";
        if (path.Encapsulates)
            return "its route has an encapsulation";
        if (path.IsShaped)
            return "its link has a tbf, whose drops only a socket hears of";
        if (path.HasSeveralHops && !Forwards(tunnel.Local.IsV6))
            return "its route has several next hops, and the host does not forward";
        if (_routes.DependsOnTos(tunnel, path))
            return "a route with a tos may send its datagrams different ways";
        return null;
    }

    // bpf_fib_lookup answers only for a link that forwards, and the programs ask as loopback.
    private bool Forwards(bool v6) =>
        _forwards.TryGetValue(v6, out bool forwards)
            ? forwards
            : _forwards[v6] = Sysctl.Read($"net/{(v6 ? "ipv6" : "ipv4")}/conf/lo/forwarding") > 0;
}
