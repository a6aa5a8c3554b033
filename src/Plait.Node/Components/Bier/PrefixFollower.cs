using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Components.Bier;

/// <summary>Asks the kernel for the routes to one subdomain's BFR-prefixes, and again for those that its news bears on.</summary>
internal sealed class PrefixFollower
{
    private const int LoopbackIndex = 1;

    // About 3 ms of lookups. Each slice is put in force by itself.
    private const int Slice = 256;

    private readonly UnderlayRouting _routing;
    private readonly RouteNetlink _netlink;
    private readonly Dictionary<(bool V6, UInt128 Bits), int> _byAddress;
    private readonly SortedSet<(bool V6, UInt128 Bits)> _addresses;

    // These are by a router's place in the list: the links of its route, and those that must be asked about.
    private readonly int[][] _links;
    private readonly HashSet<int> _due;
    private int _sweepAt;
    private int _sweepLeft;

    public PrefixFollower(UnderlayRouting routing, RouteNetlink netlink)
    {
        _routing = routing;
        _netlink = netlink;
        _byAddress = routing.Routers.Index().ToDictionary(router => KeyOf(router.Item.Prefix), router => router.Index);
        _addresses = [.. _byAddress.Keys];
        _links = Array.ConvertAll(routing.Routers, _ => Array.Empty<int>());
        _due = [.. _byAddress.Values];
    }

    /// <summary>Whether some routes are known to be in doubt.</summary>
    public bool IsBehind => _due.Count > 0;

    /// <summary>Whether it is going through all the others, which is in no hurry.</summary>
    public bool IsSweeping => _sweepLeft > 0;

    public void Hear(KernelNews news)
    {
        if (news.IsGeneral || news.Rules.Count > 0)
        {
            _due.UnionWith(_byAddress.Values);
            return;
        }

        foreach (Prefix prefix in news.Prefixes)
            _due.UnionWith(RoutersWithin(prefix));
        if (news.Links.Count == 0)
            return;

        // The kernel does not tell of the routes that go with a link, nor of those that its carrier brings back.
        _due.UnionWith(_byAddress.Values.Where(router => _links[router].Any(news.Links.Contains)));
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

    private static (bool V6, UInt128 Bits) KeyOf(Address address) => (address.IsV6, address.Bits);

    private IEnumerable<int> RoutersWithin(Prefix prefix)
    {
        (bool v6, UInt128 first) = KeyOf(prefix.Network.Address);
        return _addresses
            .GetViewBetween((v6, first), (v6, first | ~Prefix.Mask(prefix.Length)))
            .Select(address => _byAddress[address]);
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
