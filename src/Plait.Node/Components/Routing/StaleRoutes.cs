using Plait.Linux.Netlink;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// Finds the node's routes in one namespace that nothing wants any more, and hands them out for removal in slices. One
/// search serves all interfaces, and keeps only what it will remove.
/// </summary>
internal sealed class StaleRoutes(RouteNetlink netlink, List<RouteKeeper> keepers)
{
    // The kernel walks its whole table for each dump, but sends only what the filter lets through.
    private const int MaxLinkDumps = 8;

    private readonly HashSet<uint> _guardsToSearch = [];
    private readonly HashSet<int> _linksToSearch = [];
    private readonly Queue<RouteEntry> _found = [];

    public bool HasWork => _found.Count + _guardsToSearch.Count + _linksToSearch.Count > 0;

    /// <summary>Has the next search look at the guards with this metric.</summary>
    public void DoubtGuards(uint metric) => _guardsToSearch.Add(metric);

    /// <summary>Has the next search look at the routes into this link.</summary>
    public void DoubtRoutes(int link) => _linksToSearch.Add(link);

    /// <summary>Reads the kernel's routes that are in doubt. The interfaces are the node's in this namespace.</summary>
    public void Search(IEnumerable<AttachedInterface> interfaces)
    {
        if (_guardsToSearch.Count + _linksToSearch.Count == 0)
            return;

        var owners = new Owners(keepers, interfaces);
        void Examine(RouteEntry route)
        {
            bool isInDoubt = route.IsUnicast
                ? _linksToSearch.Contains(route.Link)
                : _guardsToSearch.Contains(route.Metric);
            if (isInDoubt && !owners.Want(route))
                _found.Enqueue(route);
        }

        if (_guardsToSearch.Count > 0)
            netlink.EachOwnGuard(Examine);
        if (_linksToSearch.Count > MaxLinkDumps)
        {
            netlink.EachOwnRoute(link: null, Examine);
        }
        else
        {
            foreach (int link in _linksToSearch)
                netlink.EachOwnRoute(link, Examine);
        }

        _guardsToSearch.Clear();
        _linksToSearch.Clear();
    }

    /// <summary>The removal of up to this many of those found. One that is wanted again by now is left.</summary>
    public RouteChanges Take(int count, IEnumerable<AttachedInterface> interfaces)
    {
        var changes = new RouteChanges();
        var owners = new Owners(keepers, interfaces);
        for (; count > 0 && _found.TryDequeue(out RouteEntry route); count--)
        {
            if (!owners.Want(route))
                changes.Set(
                    new RouteAction(route.IsUnicast ? route.Link : 0, route.Metric),
                    route.Prefix,
                    isWanted: false
                );
        }

        if (_found.Count == 0)
            _found.TrimExcess();
        return changes;
    }

    /// <summary>Who may want a route: a keeper, or the file.</summary>
    private sealed class Owners(List<RouteKeeper> keepers, IEnumerable<AttachedInterface> interfaces)
    {
        private readonly ILookup<uint, RouteKeeper> _byGuardMetric = keepers.ToLookup(keeper => keeper.GuardMetric);
        private readonly Dictionary<AttachedInterface, RouteKeeper> _byInterface = keepers.ToDictionary(keeper =>
            keeper.Attached
        );
        private readonly Dictionary<int, AttachedInterface> _byLink = interfaces
            .Where(attached => attached.Kernel is not null)
            .DistinctBy(attached => attached.Kernel!.Index)
            .ToDictionary(attached => attached.Kernel!.Index);
        private readonly Dictionary<AttachedInterface, HashSet<Prefix>> _written = [];

        public bool Want(RouteEntry route)
        {
            if (!route.IsUnicast)
                return _byGuardMetric[route.Metric].Any(keeper => keeper.WantsGuard(route.Prefix));
            if (!_byLink.TryGetValue(route.Link, out AttachedInterface? attached))
                return false;
            return IsWritten(attached, route) || _byInterface.GetValueOrDefault(attached)?.WantsRoute(route) == true;
        }

        private bool IsWritten(AttachedInterface attached, RouteEntry route)
        {
            if (route.Metric != attached.Kernel!.Target.MetricFor(route.Prefix))
                return false;
            if (!_written.TryGetValue(attached, out HashSet<Prefix>? prefixes))
                _written[attached] = prefixes = [.. attached.Plan!.Routes];
            return prefixes.Contains(route.Prefix);
        }
    }
}
