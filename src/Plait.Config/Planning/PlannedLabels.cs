namespace Plait.Config.Planning;

/// <summary>
/// The labels of a plan's paths. Each follows from a position in the topology's lists, and means the same on every
/// router, so an entry that is added at the end of a list changes no other's label.
/// </summary>
internal static class PlannedLabels
{
    public const int First = 10_000;

    /// <summary>From here on they are <see cref="TenantLabels"/>.</summary>
    public const int FirstOfTenants = 120_000;
    public const int End = 1_048_000;

    private const int FirstAroundLinks = 20_000;
    private const int FirstAroundRouters = 70_000;

    /// <summary>Leads to a router by the shortest path.</summary>
    public static int ToRouter(int router) => First + router;

    /// <summary>Leads to a hop's far end without crossing its link.</summary>
    public static int AroundLink(Hop hop) => FirstAroundLinks + hop.Id;

    /// <summary>Leads to a hop's far end without crossing the router at its near end.</summary>
    public static int AroundRouter(Hop hop) => FirstAroundRouters + hop.Id;
}
