using Plait.Model.Routes;
using Plait.Model.Settings;

namespace Plait.Bgp.Own;

/// <summary>
/// The routes that the node originates, by their route distinguisher. Those of a VPN that a reload has removed stay
/// until every reader has withdrawn them.
/// </summary>
internal sealed class OwnTable(IRouteSink sink)
{
    // Each turn reads about this many prefixes for a session.
    private const int TurnPrefixes = 8192;
    private const int MinShare = 64;

    private readonly Dictionary<RouteDistinguisher, OwnRoutes> _byRd = [];
    private readonly HashSet<OwnRoutes> _removed = [];

    public IReadOnlyCollection<OwnRoutes> All => _byRd.Values;

    /// <summary>Goes up whenever a reader may have to follow other settings or other VPNs.</summary>
    public int Version { get; private set; }

    public OwnRoutes this[VpnSettings vpn] => _byRd[vpn.Rd];

    /// <summary>An equal share of a turn for each VPN that has news, so that one's churn delays no other's.</summary>
    public static int ShareOfTurn(int busyVpns) => Math.Max(TurnPrefixes / Math.Max(busyVpns, 1), MinShare);

    public bool Has(OwnRoutes routes) => _byRd.GetValueOrDefault(routes.Vpn.Rd) == routes;

    public void Configure(BgpSettings settings)
    {
        _removed.UnionWith(All);
        foreach (VpnSettings vpn in settings.Vpns)
        {
            if (!_byRd.TryGetValue(vpn.Rd, out OwnRoutes? routes))
                _byRd[vpn.Rd] = routes = new OwnRoutes(vpn);
            routes.Configure(vpn);
            _removed.Remove(routes);
        }

        foreach (OwnRoutes routes in _removed)
            routes.Configure(routes.Vpn with { Announce = [] });
        Version++;
        Follow();
    }

    /// <summary>Follows the interfaces' states, and forgets the removed VPNs that are done with.</summary>
    public void Follow()
    {
        foreach (OwnRoutes routes in All)
            routes.IsWorking = sink.IsUp(new VrfId(routes.Vpn.Interface));
        if (_removed.RemoveWhere(routes => routes.IsEmpty && _byRd.Remove(routes.Vpn.Rd)) > 0)
            Version++;
    }
}
