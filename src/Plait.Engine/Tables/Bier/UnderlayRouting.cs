using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// Turns the routing underlay's next hops toward each BFR-prefix into ways in the <see cref="Birt"/>: the neighbors
/// that are those next hops, or else a tunnel straight to the prefix (RFC 8279 section 6.9). One thread uses it.
/// </summary>
internal sealed class UnderlayRouting
{
    private static readonly Way NoRoute = new(BiftSource.None, [], "the kernel has no route to its prefix");

    private readonly Subdomain _subdomain;
    private readonly IReadOnlyDictionary<int, BierNeighbor> _straight;
    private readonly ILookup<Gateway, BierNeighbor> _byGateway;
    private readonly bool _isListed;

    /// <param name="subdomain">Its neighbors and its BIRT.</param>
    /// <param name="straight">By BFR-id, the neighbor that is the router itself, where a tunnel can lead there.</param>
    public UnderlayRouting(Subdomain subdomain, IReadOnlyDictionary<int, BierNeighbor> straight)
    {
        SubdomainSettings settings = subdomain.Settings;
        _subdomain = subdomain;
        _straight = straight;
        _isListed = settings.Routers.Any(router => router.Prefix == settings.Prefix);
        _byGateway = subdomain
            .Neighbors.SelectMany(GatewaysOf, (neighbor, gateway) => (Gateway: gateway, Neighbor: neighbor))
            .ToLookup(pair => pair.Gateway, pair => pair.Neighbor);
        Routers = [.. settings.Routers.Where(router => router.BfrId is not null && router.BfrId != settings.BfrId)];
        subdomain.Birt.SetRoutes(Routers.Select(router => (router.BfrId!.Value, NoRoute)));
    }

    /// <summary>The other edges, whose routes are to be followed.</summary>
    public BierRouterSettings[] Routers { get; }

    /// <summary>Puts the routes of some routers in force.</summary>
    /// <param name="routes">Each with its next hops. One on the link itself is given as the prefix.</param>
    /// <param name="prepare">Makes the straight tunnels ready that are about to be used.</param>
    public void Follow(IEnumerable<(BierRouterSettings Router, Gateway[] Hops)> routes, Action<Tunnel[]> prepare)
    {
        (int BfrId, Way Way)[] changed =
        [
            .. routes
                .Select(route => (BfrId: route.Router.BfrId!.Value, Way: WayOf(route.Router, route.Hops)))
                .Where(route => route.Way != _subdomain.Birt.RouteOf(route.BfrId)),
        ];
        Tunnel[] taken = StraightTunnelsOf(changed.Select(route => route.Way));
        Tunnel[] left = StraightTunnelsOf(changed.Select(route => _subdomain.Birt.RouteOf(route.BfrId)!));

        Array.ForEach(taken, tunnel => tunnel.StraightUses++);
        if (taken.Length > 0)
            prepare(taken);
        _subdomain.Birt.SetRoutes(changed);
        Array.ForEach(left, tunnel => tunnel.StraightUses--);
        if (taken.Length + left.Length > 0)
            _subdomain.MeasurePayloadMtu();
    }

    private static IEnumerable<Gateway> GatewaysOf(BierNeighbor neighbor) =>
        neighbor
            .Entries.SelectMany(entry => entry.Gateways)
            .Append(new Gateway(neighbor.Tunnel.Settings.Remote.Address));

    private static Tunnel[] StraightTunnelsOf(IEnumerable<Way> ways) =>
        [.. ways.Where(way => way.Source == BiftSource.Straight).Select(way => way.Neighbors[0].Tunnel)];

    // Only a link-local address needs its link to be told from another.
    private static string Describe(Gateway hop) => hop.Address.IsV6LinkLocal ? hop.ToString() : hop.Address.ToString();

    private Way WayOf(BierRouterSettings router, Gateway[] hops)
    {
        if (hops.Length == 0)
            return NoRoute;

        // The kernel lists an IPv6 route's next hops from the one that it would pick.
        Gateway[] sorted = [.. hops.OrderBy(hop => hop.Address.Bits).ThenBy(hop => hop.Device, StringComparer.Ordinal)];
        Gateway[] known = Array.FindAll(sorted, hop => NeighborsAt(hop).Any());
        if (known.Length > 0)
            return new Way(
                BiftSource.Route,
                [.. known.SelectMany(NeighborsAt).Distinct()],
                $"the kernel's route, by {string.Join(" and ", known.Select(Describe))}"
            );

        string stranger = $"the kernel's route is by {Describe(sorted[0])}, which is no neighbor";
        if (_straight.GetValueOrDefault(router.BfrId!.Value) is not { } far)
            return new Way(BiftSource.None, [], $"{stranger}, and {WhyNotStraight(router.Prefix)}");
        bool mayBeRefused = !_isListed && far.Tunnel.IsStraight;
        string doubt = mayBeRefused ? "; the far end refuses it unless its 'routers' has this router's prefix" : "";
        return new Way(BiftSource.Straight, [far], stranger + doubt);
    }

    private IEnumerable<BierNeighbor> NeighborsAt(Gateway hop) =>
        _byGateway[hop].Union(_byGateway[hop with { Device = null }]);

    private string WhyNotStraight(Address far) =>
        _subdomain switch
        {
            { IsProtected: true } => "a subdomain with DTLS makes no plain tunnel",
            { Settings.BiftId: null } => "a tunnel straight there needs the subdomain's 'bift-id'",
            _ => $"a tunnel straight there needs an {far.Family} 'prefix' on this router",
        };
}
