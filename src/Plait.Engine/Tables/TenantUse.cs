using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>Tells the <see cref="Tenancy"/> which tenants use each of a file's tunnels.</summary>
internal sealed class TenantUse(
    NodeConfig config,
    IReadOnlyDictionary<string, Interface> interfaces,
    IReadOnlyDictionary<string, Tunnel> tunnels,
    Tenancy tenancy
)
{
    private readonly Dictionary<string, ServiceSettings> _services = config.Services.ToDictionary(service =>
        service.Name
    );

    // A tunnel that only receives is the way back of those that only send to its far end.
    private readonly ILookup<(Prefix Remote, Payload Payload), TunnelSettings> _receivers = config
        .Tunnels.Where(tunnel => !tunnel.Sends && !BgpSettings.IsAccepting(tunnel))
        .ToLookup(tunnel => (tunnel.Remote, tunnel.Payload));

    public void Enter()
    {
        foreach ((string tenant, ViaGroupSettings group) in config.FindRouteGroups())
            UseGroup(group, tenant);
        foreach ((string tenant, PseudowireSettings pseudowire) in config.Pseudowires)
            UseGroup(pseudowire.Via, tenant);
        foreach (ServiceSettings service in config.Services.Where(service => service.Ingress is not null))
            UseMembers(service, service.Ingress!);

        foreach (TunnelSettings tunnel in config.Tunnels.Where(tunnel => tunnel.Deliver is not null))
            Admit(tunnel.Name, tunnel.Deliver!);
        foreach (SubdomainSettings subdomain in config.Subdomains)
            AdmitNeighbors(subdomain);
        foreach (VpnSettings vpn in config.Node.Bgp?.Vpns ?? [])
            tenancy.SetVpnLabel(interfaces[vpn.Interface].Index, vpn.Label);
        EnterServiceLabels();
    }

    private void UseGroup(ViaGroupSettings group, string tenant)
    {
        foreach (ViaSettings via in group.Vias)
        {
            if (via.Tunnel is { } tunnel)
                Use(tunnel, tenant);
        }
    }

    private void UseMembers(ServiceSettings service, string tenant)
    {
        foreach (OutgoingSettings member in service.To)
        {
            if (member.Tunnel is { } tunnel)
                Use(tunnel, tenant);
            else
                UseMembers(_services[member.Aggregate!], tenant);
        }
    }

    private void Use(string name, string tenant)
    {
        Tunnel tunnel = tunnels[name];
        int tenantIndex = interfaces[tenant].Index;
        tenancy.Use(tunnel.Index, tenantIndex);
        if (tunnel.Settings.Receives)
            return;
        foreach (TunnelSettings wayBack in _receivers[(tunnel.Settings.Remote, tunnel.Settings.Payload)])
            tenancy.Use(tunnels[wayBack.Name].Index, tenantIndex);
    }

    private void Admit(string tunnel, string tenant) => tenancy.Admit(tunnels[tunnel].Index, interfaces[tenant].Index);

    // A BIER neighbor carries every tenant of its subdomain, also those that only receive.
    private void AdmitNeighbors(SubdomainSettings subdomain)
    {
        foreach (string tenant in subdomain.EdgeInterfaces)
        {
            foreach (BierNeighborSettings neighbor in subdomain.Neighbors)
                Admit(neighbor.Tunnel, tenant);
        }
    }

    private void EnterServiceLabels()
    {
        var members = config.Services.SelectMany(service =>
            service.From.Select(member => (member.Label, member.Tunnel, service.Egress))
        );
        foreach (var sameLabel in members.GroupBy(member => member.Label))
        {
            // A relay's label belongs to no tenant.
            if (sameLabel.Any(member => member.Egress is null))
                continue;

            IEnumerable<int> tenants = sameLabel.Select(member => interfaces[member.Egress!].Index);
            tenancy.SetServiceLabel(sameLabel.Key, [.. tenants.Distinct()]);
            foreach (var member in sameLabel.Where(member => member.Tunnel is not null))
                Admit(member.Tunnel!, member.Egress!);
        }
    }
}
