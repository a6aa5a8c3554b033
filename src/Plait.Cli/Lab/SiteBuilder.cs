using Plait.Cli.Lab.Cables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Lab;

/// <summary>Makes the namespaces of the routers' sites, and moves the interfaces of their files into them.</summary>
internal sealed class SiteBuilder(Namespaces namespaces, IReadOnlyList<PlannedRouter> routers)
{
    // A topology gives no addresses to a LAN, and none need be given to a BIER edge. Router N's host is number N here.
    private const string SpareSubnet = "198.19.255";

    private readonly List<LabSite> _sites = [];

    // The links of the BIER edges that have a device, by subnet, so that edges of one subnet are on one link.
    private readonly Dictionary<Prefix, LabSite> _links = [];

    public IReadOnlyList<LabSite> Sites => _sites;

    public void Build(int index, Host host)
    {
        PlannedRouter router = routers[index];
        NodeConfig config = router.File.Config;
        foreach (InterfaceSettings link in config.Interfaces)
        {
            SubdomainSettings? bier = config.Subdomains.FirstOrDefault(subdomain => subdomain.Interface == link.Name);
            bool isVpn = bier is null || config.Routes.ContainsKey(link.Name);
            LabSite site = link switch
            {
                { Type: InterfaceType.Ethernet } => AddLink(index, host, link),
                { Bridge: { } bridge } => FindOrAddLan(index, bridge),
                _ when isVpn => new(router.Name, SiteKind.Vpn, link.Name, NewHost(), link.Addresses),
                _ => new(router.Name, SiteKind.Bier, link.Name, host, link.Addresses) { Place = router.Name },
            };
            if (site.Kind == SiteKind.Bier)
                site = site with { Sends = bier?.Ingress.Any(range => range.Ids.Contains(bier.BfrId ?? 0)) ?? false };
            if (!_sites.Contains(site))
                _sites.Add(site);

            bool staysAtRouter = site.Kind == SiteKind.Bier;
            router.File.Move(link.Name, staysAtRouter ? null : site.Host.Path);
        }
    }

    private static Prefix SpareAddress(int router) => Prefix.Parse($"{SpareSubnet}.{router + 1}/24");

    private Host NewHost() => namespaces.AddHost(hasIpv6: true);

    private LabSite FindOrAddLan(int router, string name) =>
        _sites.Find(site => site.Kind == SiteKind.Lan && site.Router == routers[router].Name && site.Name == name)
        ?? AddBridged(router, SiteKind.Lan, name, [SpareAddress(router)]);

    private LabSite AddBridged(int router, SiteKind kind, string name, Prefix[] addresses)
    {
        Host host = NewHost();
        int bridge = host.Netlink.AddBridge(name);

        // Left to itself, a bridge changes its address as ports come and go.
        host.Netlink.SetMac(bridge, MacAddress.Parse($"02:00:00:00:{(int)kind:x2}:{router + 1:x2}")!.Value);
        Array.ForEach(addresses, address => host.Netlink.AddAddress(bridge, address));
        host.Netlink.SetUp(bridge);
        return new LabSite(routers[router].Name, kind, name, host, addresses);
    }

    /// <summary>Makes an edge's device, with a host at its far end.</summary>
    private LabSite AddLink(int router, Host host, InterfaceSettings link)
    {
        Prefix[] subnets = [.. link.Addresses.Where(address => !address.IsHost).Select(address => address.Network)];
        LabSite? site = subnets.Select(_links.GetValueOrDefault).FirstOrDefault(shared => shared is not null);
        if (site is null)
        {
            List<Prefix> addresses = [.. subnets.Distinct().Select(FindFreeAddress).OfType<Prefix>()];
            if (addresses.TrueForAll(address => address.Address.IsV6))
                addresses.Add(SpareAddress(router));
            site = AddBridged(router, SiteKind.Bier, link.Device, [.. addresses]);
        }

        Array.ForEach(subnets, subnet => _links.TryAdd(subnet, site));
        string port = site.Name == $"edge{router}" ? $"port{router}" : $"edge{router}";
        host.Plug(link.Device, site.Host, site.Host.IndexOf(site.Name), port, link.Mtu ?? CableSpec.UsualMtu);
        return site with { Router = routers[router].Name, Place = $"{routers[router].Name}/{link.Device}" };
    }

    /// <summary>The lowest address of a subnet that no router has; null if it is full.</summary>
    private Prefix? FindFreeAddress(Prefix subnet)
    {
        HashSet<Address> taken =
        [
            .. routers
                .SelectMany(router => router.File.Config.Interfaces)
                .SelectMany(link => link.Addresses)
                .Select(address => address.Address),
        ];
        Address free = Next(subnet.Address);
        while (taken.Contains(free))
            free = Next(free);

        // The last address is for broadcasts.
        return subnet.Covers(Prefix.Host(Next(free))) ? new Prefix(free, subnet.Length) : null;

        static Address Next(Address address) =>
            address with
            {
                Bits = address.Bits + (UInt128.One << (128 - address.BitCount)),
            };
    }
}
