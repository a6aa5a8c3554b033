namespace Plait.Config.Planning;

/// <summary>
/// Writes a router's <c>tunnels</c>. A link's tunnel is named after the far router. Where BIER has a tunnel of its own,
/// that keeps the name, so the first VPN or LAN changes nothing of it.
/// </summary>
internal sealed class TunnelPart(Topology topology)
{
    public string BierName(Hop hop) => topology.Routers[hop.Far].Name;

    // No router has a '/' in its name.
    public string MplsName(Hop hop) => HasBierTunnel(hop) ? $"{BierName(hop)}/mpls" : BierName(hop);

    /// <summary>The names of the tunnels by which these hops arrive.</summary>
    public IEnumerable<string> Arriving(IEnumerable<int> hops) => hops.Select(id => MplsName(topology.HopOf(id).Back));

    public bool HasBierTunnel(Hop hop) => topology.HasBier && !topology.Links[hop.Link].IsMpls;

    /// <summary>The largest packet that fits every link of the network behind headers of this size.</summary>
    public int MtuBehind(int headers) =>
        topology
            .Links.Select(link => link.Tunnel)
            .Select(tunnel =>
                tunnel.Fragments ? Math.Max(tunnel.Room - headers, LinkTunnel.UsualMtu) : tunnel.Room - headers
            )
            .DefaultIfEmpty(LinkTunnel.UsualMtu)
            .Min();

    public Draft? Of(int router)
    {
        var tunnels = new Draft { IsBlock = true };
        foreach (Hop hop in topology.Hops[router])
        {
            if (HasBierTunnel(hop))
                tunnels.Add(BierName(hop), Tunnel(hop, "bier"));
            if (!HasBierTunnel(hop) || topology.HasTenants)
                tunnels.Add(MplsName(hop), Tunnel(hop, "mpls"));
        }

        return tunnels.OrNull();
    }

    private Draft Tunnel(Hop hop, string payload)
    {
        Link link = topology.Links[hop.Link];
        bool isFirst = link.First.Router == hop.Near;
        return new Draft(link.Place)
        {
            { "local", $"{(isFirst ? link.First : link.Second).Address}" },
            { "remote", $"{(isFirst ? link.Second : link.First).Address}" },
            { "payload", payload },
            link.Tunnel.Keys,
        };
    }
}
