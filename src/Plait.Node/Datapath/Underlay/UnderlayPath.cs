using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>How a tunnel's datagrams reach the far end, or why they cannot.</summary>
/// <param name="Mtu">
/// The MTU of the route or its link, without what the kernel has learned; null if there is no path to ask about.
/// </param>
/// <param name="Links">
/// The links that the tunnel's sockets must be bound to, if any: several where they are of equal cost. A group is
/// joined on the one.
/// </param>
/// <param name="DownReason">Null if the tunnel can work.</param>
internal readonly record struct UnderlayPath(int? Mtu = null, Link[]? Links = null, string? DownReason = null)
{
    /// <summary>The link that the kernel's route leads to, for sockets that are bound to none.</summary>
    public Link? Way { get; init; }

    /// <summary>That link, and those of the route's other next hops.</summary>
    public Link[] Hops
    {
        get => field ?? [];
        init;
    }

    public bool HasSeveralHops { get; init; }

    /// <summary>Whether the route wraps the datagrams in something more.</summary>
    public bool Encapsulates { get; init; }

    /// <summary>The router that the datagrams are sent to, or the far end itself.</summary>
    public Address? Neighbor { get; init; }

    /// <summary>
    /// Whether it is down because the kernel would send over a tenant's link. No other path makes up for that.
    /// </summary>
    public bool LeadsToTenant { get; init; }

    /// <summary>Whether it holds only for some of the datagrams, or only if the firewall marks them.</summary>
    public bool IsUnsure { get; init; }

    /// <summary>Whether one of its links has a token bucket filter.</summary>
    public bool IsShaped { get; init; }

    /// <summary>Whether links that it does not name have a part in it, as in a route with several next hops.</summary>
    public bool DependsOnAnyLink { get; init; }

    /// <summary>
    /// Whether it may be another now that these links have changed, even if no route over them is left.
    /// </summary>
    public bool DependsOn(HashSet<int> changed) =>
        DependsOnAnyLink
        || (Way is not null && changed.Contains(Way.Index))
        || (Links is not null && changed.Overlaps(Links.Select(link => link.Index)));
}
