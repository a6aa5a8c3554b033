namespace Plait.Model.Routes;

/// <summary>One path of a learned route: a next hop, and the VPN's label there.</summary>
internal readonly record struct LearnedHop(NextHopId NextHop, uint Label, bool IsBackup = false)
{
    /// <summary>The most hops that one route has, backups included.</summary>
    public const int MaxPerRoute = 16;
}
