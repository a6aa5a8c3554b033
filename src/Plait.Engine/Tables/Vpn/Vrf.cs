using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>What a VRF knows of a prefix that it has learned.</summary>
internal enum RouteState
{
    None,
    Working,

    /// <summary>It has routes, and all their tunnels are down.</summary>
    Dead,

    /// <summary>It had routes. Only a VRF with DTLS remembers that.</summary>
    Withdrawn,
}

/// <summary>
/// The routes that one VPN has learned. They outlive reloads: each snapshot reads them through a <c>LearnedRoutes</c>,
/// and only the <c>FibWriter</c> changes them.
/// </summary>
internal sealed class Vrf
{
    /// <summary>From the prefixes that work to their groups of hops.</summary>
    public LpmTrie Routes { get; } = new();

    public UnreachableRoutes Unreachable { get; } = new();

    public SiteRoutes Site { get; } = new();

    /// <summary>How many of its prefixes work.</summary>
    public int Count { get; set; }

    /// <summary>Every prefix that it has not forgotten. The walk may be paused while they change.</summary>
    public IEnumerable<Prefix> Prefixes => Routes.Prefixes().Concat(Unreachable.Prefixes);

    public RouteState StateOf(Prefix prefix) =>
        Routes.Get(prefix) == LpmTrie.None ? Unreachable.StateOf(prefix) : RouteState.Working;

    /// <summary>Its prefixes that cover all of this one.</summary>
    public IEnumerable<Prefix> Covering(Prefix inner) =>
        Routes.Covering(inner).Select(route => route.Prefix).Concat(Unreachable.Covering(inner));

    /// <summary>Its prefixes that this one covers.</summary>
    public IEnumerable<Prefix> Within(Prefix outer) =>
        Routes.Within(outer).Select(route => route.Prefix).Concat(Unreachable.Within(outer));

    public void Reclaim()
    {
        Routes.Reclaim();
        Unreachable.Reclaim();
        Site.Reclaim();
    }
}
