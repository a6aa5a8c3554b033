using Plait.Config.Errors;
using Plait.Model;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Writes a router's part in the VPNs and LANs. Every label names the tunnels that it may come by.</summary>
internal sealed class TenantPart(
    Topology topology,
    LabelPaths paths,
    TunnelPart tunnels,
    TenantLabels tenantLabels,
    SiteNamespace? siteNamespace
)
{
    private const int StackSize = LabelPaths.DeepestStack * LabelEntry.Size;
    private const int ControlWordSize = 4;
    private const int MaxDeviceName = 15;

    // The same whatever the paths are, so that a new site or a backup changes no interface.
    private readonly int _vpnMtu = tunnels.MtuBehind(StackSize);
    private readonly int _lanMtu = tunnels.MtuBehind(StackSize + ControlWordSize + EthernetFrame.HeaderSize);

    private readonly ILookup<int, (int Vpn, Site Site)> _vpnSites = topology
        .Vpns.SelectMany((vpn, index) => vpn.Sites.Select(site => (index, site)))
        .ToLookup(entry => entry.site.Router);

    private readonly ILookup<int, (int Lan, int Site)> _lanSites = topology
        .Lans.SelectMany((lan, index) => lan.Sites.Select((router, site) => (router, index, site)))
        .ToLookup(entry => entry.router, entry => (entry.index, entry.site));

    public void AddInterfaces(int router, Draft interfaces)
    {
        foreach ((int index, Site site) in _vpnSites[router])
        {
            Vpn vpn = topology.Vpns[index];
            bool hasIpv6 = vpn.Sites.Any(other => other.Addresses.Any(address => address.Address.IsV6));
            var tun = new Draft(site.Place)
            {
                { "addresses", site.Addresses },
                { "mtu", Math.Max(_vpnMtu, IpPacket.MinMtu(hasIpv6)) },
                { "netns", NetnsOf(router, vpn) },
            };
            interfaces.Add(vpn.Name, tun);
        }

        foreach ((int index, _, int far) in Pseudowires(router))
        {
            Lan lan = topology.Lans[index];
            var tap = new Draft(lan.Place)
            {
                { "type", "tap" },
                { "bridge", lan.Name },
                { "mtu", _lanMtu },
                { "netns", siteNamespace?.Invoke(topology.Routers[router], lan.Name) ?? lan.Netns },
            };
            interfaces.Add(TapName(index, far), tap);
        }
    }

    /// <summary>Returns false, with an error, if a tap would get the name of another of the router's devices.</summary>
    public bool CheckTapNames(int router, Diagnostics diagnostics)
    {
        Router own = topology.Routers[router];
        HashSet<string?> taken =
        [
            .. _vpnSites[router].Select(site => topology.Vpns[site.Vpn].Name),
            .. _lanSites[router].Select(site => topology.Lans[site.Lan].Name),
            own.BfrId is null ? null : topology.Interface,
            own.Device,
        ];
        foreach ((int lan, _, int far) in Pseudowires(router))
        {
            string tap = TapName(lan, far);
            if (taken.Add(tap))
                continue;

            diagnostics.Error(
                topology.Lans[lan].Place,
                $"this LAN needs a tap named {UserText.Quote(tap)} at {UserText.Quote(own.Name)}, "
                    + "where another device has that name; rename one of the two"
            );
            return false;
        }

        return true;
    }

    /// <summary>Whether two VPNs could install one prefix, or a link could be too narrow for IPv6.</summary>
    public bool MayHaveBadRoutes(int router) =>
        _vpnMtu < IpPacket.MinMtu(v6: true)
        || _vpnSites[router]
            .CountBy(entry => NetnsOf(router, topology.Vpns[entry.Vpn]) ?? "")
            .Any(count => count.Value > 1);

    public List<Draft> RoutesOf(int router)
    {
        List<Draft> routes = [];
        foreach ((int index, _) in _vpnSites[router])
        {
            Vpn vpn = topology.Vpns[index];
            foreach (Site far in vpn.Sites.Where(site => site.Router != router))
            {
                Draft via = Via(paths.Vias(router, far.Router), [tenantLabels.OfVpn(index)]);
                foreach (Prefix subnet in far.Subnets)
                    routes.Add(
                        new Draft(far.Place)
                        {
                            { "interface", vpn.Name },
                            { "prefix", $"{subnet}" },
                            via,
                        }
                    );
            }
        }

        return routes;
    }

    public List<Draft> LabelsOf(int router)
    {
        List<Draft> labels = [];
        foreach ((int index, Site site) in _vpnSites[router])
        {
            Vpn vpn = topology.Vpns[index];
            if (vpn.Sites.Count == 1)
                continue;

            IEnumerable<string> from = tunnels.Arriving(paths.Arrivals(vpn.Name, router));
            labels.Add(
                new Draft(site.Place)
                {
                    { "label", tenantLabels.OfVpn(index) },
                    { "from", from },
                    { "deliver", vpn.Name },
                }
            );
        }

        foreach ((int label, TransitLabel entry) in paths.TransitAt(router))
            labels.Add(
                new Draft
                {
                    { "label", label },
                    { "from", tunnels.Arriving(entry.From) },
                    Via(entry.Vias, []),
                }
            );
        return labels;
    }

    public List<Draft> PseudowiresOf(int router)
    {
        List<Draft> pseudowires = [];
        foreach ((int index, int near, int far) in Pseudowires(router))
        {
            Lan lan = topology.Lans[index];
            var pseudowire = new Draft(lan.Place)
            {
                { "interface", TapName(index, far) },
                { "label", tenantLabels.OfLan(index, far) },
                { "from", tunnels.Arriving(paths.Arrivals(lan.Name, router)) },
                Via(paths.Vias(router, lan.Sites[far]), [tenantLabels.OfLan(index, near)]),
            };
            pseudowires.Add(pseudowire);
        }

        return pseudowires;
    }

    /// <summary>Each LAN of a router with its own site and each other, all by their positions.</summary>
    private IEnumerable<(int Lan, int Near, int Far)> Pseudowires(int router) =>
        from own in _lanSites[router]
        from far in Enumerable.Range(0, topology.Lans[own.Lan].Sites.Count)
        where far != own.Site
        select (own.Lan, own.Site, far);

    private string? NetnsOf(int router, Vpn vpn) =>
        siteNamespace?.Invoke(topology.Routers[router], vpn.Name) ?? vpn.Netns;

    private string TapName(int lan, int far)
    {
        string name = $"{topology.Lans[lan].Name}-{topology.Routers[topology.Lans[lan].Sites[far]].Name}";
        bool fits = name.Length <= MaxDeviceName && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_');
        return fits ? name : $"lan{lan + 1}.{far + 1}";
    }

    /// <summary>The key <c>via</c>, with these labels under each via's own.</summary>
    private Draft Via(PlannedVia[] vias, int[] inner)
    {
        List<Draft> drafts =
        [
            .. vias.Select(via => new Draft(topology.Links[via.Hop.Link].Place)
            {
                { "tunnel", tunnels.MplsName(via.Hop) },
                { "labels", via.Labels.Concat(inner) },
                { "backup", via.IsBackup ? "true" : null },
            }),
        ];
        return Draft.OneOrList("via", drafts);
    }
}
