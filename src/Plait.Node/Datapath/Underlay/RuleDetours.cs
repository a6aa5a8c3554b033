using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// Finds the headers that one family's rules may route differently from a tunnel's usual ones. One serves for one look
/// at the routes.
/// </summary>
internal sealed class RuleDetours
{
    private const int MainTable = 254;

    // Each costs lookups for every tunnel that is down.
    private const int MaxSelectors = 64;

    // A table may be large, so it is read only once this many keys have been tried.
    private const int TriesBeforeReading = 256;

    private readonly RouteNetlink _netlink;
    private readonly Predicate<int> _isUp;
    private readonly bool _v6;
    private readonly RoutingRule[][] _detours;
    private readonly Dictionary<int, Destinations> _fib = [];
    private int _tries;

    public RuleDetours(RouteNetlink netlink, bool v6, List<RoutingRule> all, Predicate<int> isUp)
    {
        _netlink = netlink;
        _v6 = v6;
        _isUp = isUp;
        RoutingRule[] rules = [.. all.Where(rule => rule.Selector != default)];
        FirewallMayMark = rules.Any(rule => rule.Selector.Mark != 0) ? FirewallMarks.MaySet(v6) : null;

        // Of the marks that have the same rules, one stands for all.
        _detours =
        [
            .. rules
                .Where(rule => rule.Selector.Mark == 0 || FirewallMayMark == true)
                .GroupBy(rule => rule.Selector)
                .DistinctBy(same =>
                    (
                        same.Key with
                        {
                            Mark = 0,
                        },
                        same.Key.Mark == 0,
                        string.Join(',', same.Select(rule => rule.Remainder))
                    )
                )
                .Select(same => same.ToArray())
                .Take(MaxSelectors),
        ];
    }

    /// <summary>Null if no rule selects by a mark, so that it does not matter.</summary>
    public bool? FirewallMayMark { get; }

    /// <summary>
    /// Whether a tunnel's path may be another now that this rule, which is not inverted, has come or gone.
    /// </summary>
    public static bool MayBearOn(RoutingRule rule, TunnelSettings tunnel, bool lacksSurePath)
    {
        if (rule.Protocol is not (0 or IpProtocol.Udp) || (rule.IsForArrivals && tunnel.Device is null))
            return false;
        if (rule.Selector.Mark != 0 && !lacksSurePath)
            return false;

        // The second is the lookup that tells whether the host has the local address.
        return rule.Covers(tunnel.Local, tunnel.Remote.Address)
            || rule.Covers(Address.Any(tunnel.Local.IsV6), tunnel.Local);
    }

    /// <summary>What the rules select by, of all that the tunnel's settings leave open.</summary>
    public IEnumerable<RouteKey> OtherKeys(TunnelSettings tunnel, RouteKey usual)
    {
        bool? hasUsualRoute = null;
        foreach (RoutingRule[] rules in _detours)
        {
            if (!MayLead(rules, tunnel))
                continue;

            RuleSelector selector = rules[0].Selector;
            RouteKey key = usual with
            {
                Dscp = tunnel.Dscp ?? selector.Dscp,
                SourcePort =
                    tunnel.SourcePort is null && selector.SourcePort >= PortPlan.Lowest
                        ? selector.SourcePort
                        : usual.SourcePort,
            };
            _tries++;
            if (key != usual)
                yield return key;

            // The firewall sees only what has found a route with no mark.
            if (selector.Mark != 0 && (key == usual ? hasUsualRoute ??= HasRoute(key) : HasRoute(key)))
                yield return key with
                {
                    Mark = selector.Mark,
                };
        }
    }

    private bool HasRoute(RouteKey key) => _netlink.Lookup(key) is not null;

    private bool MayLead(RoutingRule[] rules, TunnelSettings tunnel)
    {
        Address remote = tunnel.Remote.Address;
        foreach (RoutingRule rule in rules)
        {
            if (rule.IsInverted || (MayHaveRoute(rule.Table, remote) && rule.Covers(tunnel.Local, remote)))
                return true;
        }

        return false;
    }

    private bool MayHaveRoute(int table, Address remote)
    {
        if (table is 0 or MainTable || _tries < TriesBeforeReading)
            return true;
        if (!_fib.TryGetValue(table, out Destinations? routes))
            _fib[table] = routes = new Destinations(LinkRoutes.UsableIn(table, _v6, _isUp));
        return routes.Cover(remote);
    }

    private sealed class Destinations(HashSet<Prefix> prefixes)
    {
        private readonly int[] _lengths = [.. prefixes.Select(prefix => prefix.Length).Distinct()];

        public bool Cover(Address address)
        {
            foreach (int length in _lengths)
            {
                if (prefixes.Contains(new Prefix(address, length).Network))
                    return true;
            }

            return false;
        }
    }
}
