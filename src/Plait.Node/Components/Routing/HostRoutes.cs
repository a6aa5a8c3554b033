using Plait.Engine.Storage;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// What the host has in one namespace, which no learned route may take: the prefixes of its main table, and its links'
/// subnets. It passes the kernel's news on to that namespace's keepers. Make it on a thread of the namespace.
/// </summary>
internal sealed class HostRoutes : IDisposable
{
    private const int MaxDoubts = 100_000;

    private readonly RouteNews _news = new();

    // A search asks the keepers about each route as it comes, and they may ask the kernel in turn.
    private readonly RouteNetlink _searches = new();
    private readonly Predicate<int> _isOwnLink;
    private HashSet<(Prefix Subnet, int Link)> _links = [];

    // To places in the list beside it.
    private LpmTrie _subnets = new();
    private List<int[]> _linksOfSubnets = [];

    // The highest metric that each prefix has had since the last dump. A removal does not say what is left,
    // so it only casts doubt, and the table is read again once a learned prefix meets an entry.
    private LpmTrie? _metrics;
    private int _doubts;

    public HostRoutes(bool isOwnNamespace, Predicate<int> isOwnLink)
    {
        IsOwnNamespace = isOwnNamespace;
        _isOwnLink = isOwnLink;
        Stale = new StaleRoutes(_searches, Keepers);
    }

    /// <summary>Whether this is the namespace of the node's tunnels.</summary>
    public bool IsOwnNamespace { get; }

    public RouteNetlink Netlink { get; } = new();

    public StaleRoutes Stale { get; }

    /// <summary>Whether a keeper may have given up prefixes that another is waiting for.</summary>
    public bool HasFreedPrefixes { get; set; }

    public bool IsResyncing => Keepers.Exists(keeper => keeper.IsResyncing || keeper.Attached.MayLackRoutes);

    public List<RouteKeeper> Keepers { get; } = [];

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _news.Descriptor;

    /// <summary>Takes the kernel's news, and tells each keeper what bears on it.</summary>
    public void Follow()
    {
        (bool hasLinkNews, bool isWhole) = _news.Take(
            route => Note(route, isRemoved: false),
            route => Note(route, isRemoved: true)
        );
        if (!isWhole || _doubts > MaxDoubts)
            _metrics = null;
        if (!hasLinkNews && isWhole)
            return;

        _doubts++;
        Prefix[] subnets = ReadSubnets();
        Keepers.ForEach(keeper => keeper.LinksChanged(subnets, hasMissedNews: !isWhole));
    }

    /// <summary>Starts the resync of each keeper that needs one, and has its routes searched for stale ones.</summary>
    public void StartResyncs()
    {
        foreach (RouteKeeper keeper in Keepers)
        {
            if (!keeper.TryStartResync())
                continue;
            HasFreedPrefixes = true;
            Stale.DoubtGuards(keeper.GuardMetric);
            if (keeper is { HasLearned: true, Attached.Kernel: { } device })
                Stale.DoubtRoutes(device.Index);
        }
    }

    /// <summary>Lets the keepers that have lost prefixes try again, if any may be free now.</summary>
    public void OfferFreedPrefixes()
    {
        if (HasFreedPrefixes)
            Keepers.ForEach(keeper => keeper.RetryLosses());
        HasFreedPrefixes = false;
    }

    /// <summary>Reads the links' subnets, and returns those that have come or gone.</summary>
    public Prefix[] ReadSubnets()
    {
        HashSet<(Prefix Subnet, int Link)> before = _links;
        _links = [.. Netlink.Addresses().Select(address => (address.Subnet, address.Link))];
        _subnets = new LpmTrie();
        _linksOfSubnets = [];
        foreach (IGrouping<Prefix, int> same in _links.GroupBy(address => address.Subnet, address => address.Link))
        {
            _subnets.Set(same.Key, _linksOfSubnets.Count);
            _linksOfSubnets.Add([.. same]);
        }

        before.SymmetricExceptWith(_links);
        return [.. before.Select(address => address.Subnet).Distinct()];
    }

    /// <summary>
    /// Whether an address is on a link of the host's whose subnet is longer than this, so that no route of this length
    /// bears on it.
    /// </summary>
    public bool IsOnLink(Address address, int length) =>
        _subnets
            .Covering(Prefix.Host(address))
            .Any(subnet =>
                subnet.Prefix.Length > length && _linksOfSubnets[subnet.Value].Any(link => !_isOwnLink(link))
            );

    /// <summary>
    /// The name of a link, other than this one, in whose subnet a prefix lies; null if there is none.
    /// </summary>
    public string? FindSubnetOwner(Prefix prefix, int? ownLink)
    {
        if (_subnets.FindLength(prefix.Address) == LpmTrie.None)
            return null;
        int link = _subnets
            .Covering(prefix)
            .SelectMany(subnet => _linksOfSubnets[subnet.Value])
            .FirstOrDefault(link => link != ownLink);
        return link == 0 ? null : Netlink.FindLink(link)?.Name;
    }

    /// <summary>The highest metric of the host's own routes to this very prefix; null if it has none.</summary>
    public int? FindMetric(Prefix prefix)
    {
        if (_metrics is null || (_doubts > 0 && _metrics.Get(prefix) != LpmTrie.None))
            _metrics = Dump();
        return _metrics.Get(prefix) is var metric and not LpmTrie.None ? metric : null;
    }

    public void Dispose()
    {
        _news.Dispose();
        _searches.Dispose();
        Netlink.Dispose();
    }

    // An unreachable route or a black hole with a high metric is a last resort, which is there to be beaten.
    private static bool Counts(RouteEntry route) =>
        route.IsHosts && (route.IsUnicast || route.Metric < VpnSettings.DefaultMetric);

    private static void Add(LpmTrie metrics, RouteEntry route)
    {
        if (Counts(route))
            metrics.Set(route.Prefix, Math.Max(metrics.Get(route.Prefix), (int)Math.Min(route.Metric, int.MaxValue)));
    }

    private void Note(RouteEntry route, bool isRemoved)
    {
        bool isLostGuard = isRemoved && route is { Protocol: RouteNetlink.PlaitProtocol, IsUnicast: false };
        if (!Counts(route) && !isLostGuard)
            return;
        if (isRemoved)
            _doubts++;
        else if (_metrics is not null)
            Add(_metrics, route);
        Keepers.ForEach(keeper => keeper.RouteChanged(route.Prefix));
    }

    private LpmTrie Dump()
    {
        var metrics = new LpmTrie();
        Netlink.EachRoute(route => Add(metrics, route));
        _doubts = 0;
        return metrics;
    }
}
