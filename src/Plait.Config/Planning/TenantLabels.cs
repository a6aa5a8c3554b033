using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>
/// The labels that deliver to a tenant. Each follows from a hash of its owner's name, and not from a position. While a
/// plan without some tenant is rolled out, the routers that still have the old files would otherwise give that tenant
/// the packets of the next one.
/// </summary>
internal sealed class TenantLabels(Topology topology)
{
    private const int FirstOfVpns = PlannedLabels.FirstOfTenants;
    private const int FirstOfServices = 320_000;
    private const int FirstOfLans = 536_000;
    private const int LanBlocks = (PlannedLabels.End - FirstOfLans) / TenantSection.MaxLanSites;

    private readonly int[] _vpns = Spread(topology.Vpns.Select(vpn => vpn.Name), FirstOfServices - FirstOfVpns);
    private readonly int[] _lans = Spread(topology.Lans.Select(lan => lan.Name), LanBlocks);

    // A service that is moved to another VPN gets another label.
    private readonly Dictionary<int, int> _services = topology
        .Services.Select(service => service.Number)
        .Zip(
            Spread(
                topology.Services.Select(service => $"{service.Vpn.Name}/{service.Name}"),
                FirstOfLans - FirstOfServices
            )
        )
        .ToDictionary();

    public int OfVpn(int vpn) => FirstOfVpns + _vpns[vpn];

    /// <summary>The S-label.</summary>
    public int Of(Service service) => FirstOfServices + _services[service.Number];

    /// <summary>Carries a LAN's frames from one of its sites.</summary>
    public int OfLan(int lan, int site)
    {
        // Two LANs that take turns at a block start at different places in it.
        long start = HashOf(topology.Lans[lan].Name).With(0).Pick(TenantSection.MaxLanSites);
        return FirstOfLans + _lans[lan] * TenantSection.MaxLanSites + (int)((start + site) % TenantSection.MaxLanSites);
    }

    private static FlowHash HashOf(string name) => FlowHash.Of(name.ToUpperInvariant());

    /// <summary>Gives each name its own slot. Of two that hash to one, the later takes the next that is free.</summary>
    private static int[] Spread(IEnumerable<string> names, int slots)
    {
        HashSet<int> taken = [];
        List<int> given = [];
        foreach (string name in names)
        {
            int slot = (int)HashOf(name).Pick(slots);
            while (!taken.Add(slot))
                slot = (slot + 1) % slots;
            given.Add(slot);
        }

        return [.. given];
    }
}
