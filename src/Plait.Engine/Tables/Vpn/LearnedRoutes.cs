using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>
/// A <see cref="Vpn.Vrf"/> as one snapshot sees it, beside that file's static routes. The longer prefix wins, and the
/// static route wins a tie.
/// </summary>
/// <param name="vrf">What has been learned.</param>
/// <param name="staticRoutes">The file's routes for the same interface.</param>
/// <param name="staticNextHops">The groups that those point to.</param>
/// <param name="learnedNextHops">The groups that the learned routes point to, with this snapshot's tunnels.</param>
/// <param name="isProtected">Whether learned tunnels have DTLS, so that no plain route may take their packets.</param>
internal sealed class LearnedRoutes(
    Vrf vrf,
    LpmTrie staticRoutes,
    NextHopTable staticNextHops,
    NextHopTable learnedNextHops,
    bool isProtected
)
{
    public Vrf Vrf => vrf;

    public bool IsProtected => isProtected;

    /// <summary>How many prefixes have all their tunnels down, and no static route in their place.</summary>
    public int DeadCount
    {
        get
        {
            int dead = vrf.Unreachable.DeadCount;
            if (dead == 0)
                return 0;
            int replaced = staticRoutes
                .Entries()
                .Count(route => vrf.Unreachable.StateOf(route.Prefix) == RouteState.Dead);
            return Math.Max(dead - replaced, 0);
        }
    }

    /// <summary>What it has learned of this very prefix. One that has a static route counts as not learned.</summary>
    public RouteState StateOf(Prefix prefix) =>
        staticRoutes.Get(prefix) == LpmTrie.None ? vrf.StateOf(prefix) : RouteState.None;

    /// <summary>Whether a working prefix leads to another edge of the VRF's own site.</summary>
    public bool IsToOwnSite(Prefix prefix) =>
        vrf.Routes.Get(prefix) is var group and not LpmTrie.None && learnedNextHops.IsToOwnSite(group);

    /// <summary>The route for a packet. Workers call this while the VRF changes.</summary>
    public Route Find(Address destination)
    {
        var written = new Route(staticNextHops, staticRoutes.Find(destination, out int staticLength));
        int learned = vrf.Routes.Find(destination, out int learnedLength);
        if (learnedLength > staticLength)
            return new Route(learnedNextHops, learned);
        if (written.Exists && MayStandIn(written.Group))
            return written;

        RouteState state = vrf.Unreachable.Find(destination, out int unreachableLength);
        if (unreachableLength > staticLength)
            return new Route(learnedNextHops, LpmTrie.None, IsDead: state == RouteState.Dead);

        // The prefix may have come back since the first lookup.
        learned = vrf.Routes.Find(destination, out learnedLength);
        return learnedLength > staticLength ? new Route(learnedNextHops, learned) : written;
    }

    /// <summary>Whether a shorter prefix carries the packets of one that is dead or withdrawn.</summary>
    public bool HasWorkingCover(Prefix prefix)
    {
        int written = staticRoutes.FindCover(prefix, out int staticLength);
        int learned = vrf.Routes.FindCover(prefix, out int learnedLength);
        if (learnedLength > staticLength)
            return learnedNextHops.IsUp(learned);
        return written != LpmTrie.None && staticNextHops.IsUp(written) && MayStandIn(written);
    }

    private bool MayStandIn(int staticGroup) => !(isProtected && staticNextHops.IsClear(staticGroup));
}
