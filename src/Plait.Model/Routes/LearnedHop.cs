using Plait.Wire;

namespace Plait.Model.Routes;

/// <summary>One path of a learned route: a next hop, and the VPN's label there.</summary>
internal readonly record struct LearnedHop(NextHopId NextHop, uint Label, bool IsBackup = false)
{
    /// <summary>The most hops that one route has, backups included.</summary>
    public const int MaxPerRoute = 16;

    /// <summary>The label of a hop that takes bare IP.</summary>
    public const uint NoLabel = Labels.ImplicitNull;

    /// <summary>Whether it leads to another edge of the VRF's own site. A route's hops all do, or none.</summary>
    public bool IsToOwnSite { get; init; }
}
