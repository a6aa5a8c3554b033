using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;

namespace Plait.Node.Components.Bier;

/// <summary>Asks the kernel for the routes to one subdomain's BFR-prefixes, and again for those that its news bears on.</summary>
internal sealed class PrefixFollower
{
    private const int LoopbackIndex = 1;

    // About 3 ms of lookups. Each slice is put in force by itself.
    private const int Slice = 256;

    private readonly UnderlayRouting _routing;
    private readonly RouteNetlink _netlink;
    private readonly AddressIndex<int> _byPrefix;

    // These are by a router's place in the list: the links of its route, and those that must be asked about.
    private readonly int[][] _links;
    private readonly HashSet<int> _due;
    private int _sweepAt;
    private int _sweepLeft;

    public PrefixFollower(UnderlayRouting routing, RouteNetlink netlink)
    {
        _routing = routing;
        _netlink = netlink;
        _byPrefix = new(routing.Routers.Select((router, index) => (router.Prefix, index)));
        _links = Array.ConvertAll(routing.Routers, _ => Array.Empty<int>());
        _due = [.. All];
    }

    /// <summary>Whether some routes are known to be in doubt.</summary>
    public bool IsBehind => _due.Count > 0;

    /// <summary>Whether it is going through all the others, which is in no hurry.</summary>
    public bool IsSweeping => _sweepLeft > 0;

    private IEnumerable<int> All => Enumerable.Range(0, _routing.Routers.Length);

    public void Hear(KernelNews news)
    {
        if (news.IsGeneral || news.Rules.Count > 0)
        {
            _due.UnionWith(All);
            return;
        }

        _due.UnionWith(_byPrefix.Within(news.Prefixes));
        if (news.Links.Count == 0)
            return;

        // The kernel does not tell of the routes that go with a link, nor of those that its carrier brings back.
        _due.UnionWith(All.Where(router => _links[router].Any(news.Links.Contains)));
        _sweepLeft = _links.Length;
    }

    /// <summary>Follows one slice of the routes.</summary>
    public void Work(Action<Tunnel[]> prepare)
    {
        List<int> slice = [.. _due.Take(Slice)];
        _due.ExceptWith(slice);
        for (; slice.Count < Slice && _sweepLeft > 0; _sweepLeft--)
            slice.Add(_sweepAt = (_sweepAt + 1) % _links.Length);
        if (slice.Count == 0)
            return;

        try
        {
            // The kernel tells of a change before it has made it. Asking for a link waits for the kernel's lock.
            Dictionary<int, string?> names = new() { [LoopbackIndex] = _netlink.FindLink(LoopbackIndex)?.Name };
            (BierRouterSettings, Gateway[])[] routes = [.. slice.Distinct().Select(router => Look(router, names))];
            _routing.Follow(routes, prepare);
        }
        catch
        {
            _due.UnionWith(slice);
            throw;
        }
    }

    private (BierRouterSettings Router, Gateway[] Hops) Look(int index, Dictionary<int, string?> names)
    {
        string? NameOf(int link) =>
            names.TryGetValue(link, out string? name) ? name : names[link] = _netlink.FindLink(link)?.Name;

        BierRouterSettings router = _routing.Routers[index];
        List<RouteHop> hops = _netlink.NextHopsTo(router.Prefix);
        _links[index] = [.. hops.Select(hop => hop.Link)];
        IEnumerable<Gateway> usable = hops.Where(hop => hop.IsUsable)
            .Select(hop => new Gateway(hop.Gateway ?? router.Prefix, NameOf(hop.Link)));
        return (router, [.. usable]);
    }
}
