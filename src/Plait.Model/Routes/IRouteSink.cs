using Plait.Wire;

namespace Plait.Model.Routes;

/// <summary>Takes the routes that a protocol has chosen. The protocol does not know who installs them.</summary>
/// <remarks>
/// Hold a next hop first, then set routes to it, and release it only once no route uses it. Ids stay valid across
/// reloads. A reload that removes a VRF removes its routes, but the source must still release its next hops. Such a VRF
/// is down and empty, and a route for it is ignored. Only the control thread makes changes; any thread may ask.
/// </remarks>
internal interface IRouteSink
{
    /// <summary>The subnets of the addresses on a VRF's interface.</summary>
    IEnumerable<Prefix> SubnetsOf(VrfId vrf);

    bool IsUp(VrfId vrf);

    /// <summary>Whether the file has a route to this very prefix, which wins over a learned one.</summary>
    bool HasStaticRoute(VrfId vrf, Prefix prefix);

    /// <summary>Gives these VRFs a next hop with a tunnel to this end, or says why there can be none.</summary>
    (NextHopId? NextHop, string? Problem) HoldNextHop(TunnelEnd end, ReadOnlySpan<VrfId> vrfs);

    /// <summary>Undoes one call of <see cref="HoldNextHop"/>.</summary>
    void ReleaseNextHop(NextHopId nextHop, ReadOnlySpan<VrfId> vrfs);

    NextHopState StateOf(NextHopId nextHop);

    /// <summary>Sets a prefix's hops. With none, it is withdrawn, or dead if it still has paths that are down.</summary>
    void SetRoute(VrfId vrf, Prefix prefix, ReadOnlySpan<LearnedHop> hops, bool isDead);
}
