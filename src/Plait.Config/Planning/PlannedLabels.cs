namespace Plait.Config.Planning;

/// <summary>
/// The labels of a plan. Each follows from positions in the topology's lists, and means the same on every router, so an
/// entry that is added at the end of a list changes no other's label.
/// </summary>
internal static class PlannedLabels
{
    public const int First = 10_000;
    public const int End = FirstOfLans + TopologySection.MaxLans * TenantSection.MaxLanSites;

    private const int FirstOfVpns = 20_000;
    private const int FirstOfServices = 100_000;
    private const int FirstAroundLinks = 200_000;
    private const int FirstAroundRouters = 250_000;
    private const int FirstOfLans = 300_000;

    /// <summary>Leads to a router by the shortest path.</summary>
    public static int ToRouter(int router) => First + router;

    public static int OfVpn(int vpn) => FirstOfVpns + vpn;

    /// <summary>The S-label.</summary>
    public static int Of(Service service) => FirstOfServices + service.Number;

    /// <summary>Leads to a hop's far end without crossing its link.</summary>
    public static int AroundLink(Hop hop) => FirstAroundLinks + hop.Id;

    /// <summary>Leads to a hop's far end without crossing the router at its near end.</summary>
    public static int AroundRouter(Hop hop) => FirstAroundRouters + hop.Id;

    /// <summary>Carries a LAN's frames from one of its sites.</summary>
    public static int OfLan(int lan, int site) => FirstOfLans + lan * TenantSection.MaxLanSites + site;
}
