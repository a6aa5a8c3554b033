using Plait.Engine.Storage;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Routing;

/// <summary>Why a learned prefix does not get the host's packets. <c>StandsBy</c> says that its route can wait in the kernel, behind the host's.</summary>
internal readonly record struct Loss(string Why, bool StandsBy);

/// <summary>
/// What the host itself has in one namespace, which no learned route may take: the prefixes of its main table, and its links' subnets.
/// Make it on a thread of that namespace.
/// </summary>
internal sealed class HostRoutes(RouteNetlink netlink, Predicate<int> isOwnLink) : IDisposable
{
    private readonly RouteNews _news = new();
    private Dictionary<Prefix, int> _subnetLinks = [];
    private PrefixTable _subnets = new();

    // The highest metric that each prefix has had since the last dump. A removal does not say what is left,
    // so it only casts doubt, and the table is read again once a learned prefix meets an entry.
    private PrefixTable? _metrics;
    private int _doubts;

    public int Descriptor => _news.Descriptor;

    /// <summary>
    /// Takes the kernel's news. It tells of each prefix whose routes have changed, and of each subnet that has come or gone.
    /// Returns whether more routes may have gone than it told of, and whether anything at all may have happened.
    /// </summary>
    public (bool MayHaveLost, bool HasMissedNews) Follow(Action<Prefix> routeChanged, Action<Prefix> subnetChanged)
    {
        const int MostDoubts = 100_000;
        (bool hasLinkNews, bool isWhole) = _news.Take(route => Note(route, isRemoved: false), route => Note(route, isRemoved: true));
        if (hasLinkNews || !isWhole)
        {
            _doubts++;
            foreach (Prefix subnet in ReadSubnets())
                subnetChanged(subnet);
        }

        if (!isWhole || _doubts > MostDoubts)
            _metrics = null;
        return (hasLinkNews, !isWhole);

        void Note(RouteEntry route, bool isRemoved)
        {
            if (!route.IsHosts)
                return;
            if (isRemoved)
                _doubts++;
            else if (_metrics is not null)
                Add(_metrics, route);
            routeChanged(route.Prefix);
        }
    }

    /// <summary>Reads the links' subnets, and returns those that have come or gone.</summary>
    public Prefix[] ReadSubnets()
    {
        Dictionary<Prefix, int> before = _subnetLinks;
        _subnetLinks = netlink.Addresses()
            .Where(address => !isOwnLink(address.Link))
            .DistinctBy(address => address.Subnet)
            .ToDictionary(address => address.Subnet, address => address.Link);
        _subnets = new PrefixTable();
        foreach ((Prefix subnet, int link) in _subnetLinks)
            _subnets.Set(subnet, link);
        return [.. before.Keys.Except(_subnetLinks.Keys), .. _subnetLinks.Keys.Except(before.Keys)];
    }

    /// <summary>Whether an address is on a link whose subnet is longer than this, so that no route of this length bears on it.</summary>
    public bool IsOnLink(Address address, int length) => _subnets.FindLength(address) > length;

    /// <summary>Null if a learned route with this metric may have the prefix.</summary>
    public Loss? Judge(Prefix prefix, uint metric)
    {
        if (_subnets.FindLength(prefix.Address) != PrefixTable.None && _subnets.FindCover(prefix) is var link and not PrefixTable.None)
            return new Loss($"it lies in the subnet of the host's link {netlink.FindLink(link)?.Name}", StandsBy: false);

        if (_metrics is null || (_doubts > 0 && _metrics.Get(prefix) != PrefixTable.None))
            _metrics = Dump();
        int hosts = _metrics.Get(prefix);
        return hosts == PrefixTable.None ? null : new Loss("the host has its own route to this prefix", StandsBy: hosts < metric);
    }

    public void Dispose() => _news.Dispose();

    private PrefixTable Dump()
    {
        var metrics = new PrefixTable();
        netlink.EachHostRoute(route => Add(metrics, route));
        _doubts = 0;
        return metrics;
    }

    private static void Add(PrefixTable metrics, RouteEntry route) =>
        metrics.Set(route.Prefix, Math.Max(metrics.Get(route.Prefix), (int)Math.Min(route.Metric, int.MaxValue)));
}
