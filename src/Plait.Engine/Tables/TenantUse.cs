using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>Finds which tenants use each of a file's tunnels.</summary>
internal sealed class TenantUse(NodeConfig config, Tenancy tenancy)
{
    // A tunnel that only receives is the way back of those that only send to its far end.
    private readonly ILookup<(Prefix Remote, Payload Payload), int> _receivers = config
        .Tunnels.Index()
        .Where(tunnel => !tunnel.Item.Sends && !BgpSettings.IsAccepting(tunnel.Item))
        .ToLookup(tunnel => (tunnel.Item.Remote, tunnel.Item.Payload), tunnel => tunnel.Index);

    public void Enter()
    {
        foreach ((int tenant, int group) in config.Routes.Select(route => (route.Interface, route.ViaGroup)).Distinct())
            UseGroup(group, tenant);
        foreach ((int tenant, PseudowireSettings pseudowire) in config.Pseudowires)
            UseGroup(pseudowire.Group, tenant);
        foreach (ServiceSettings service in config.Services.Where(service => service.Ingress is not null))
            UseMembers(service, service.Ingress!.Value);

        foreach (
            (int index, TunnelSettings tunnel) in config
                .Tunnels.Index()
                .Where(tunnel => tunnel.Item.Deliver is not null)
        )
            tenancy.Admit(index, tunnel.Deliver!.Value);
        foreach (SubdomainSettings subdomain in config.Subdomains)
            AdmitNeighbors(subdomain);
        foreach (VpnSettings vpn in config.Node.Bgp?.Vpns ?? [])
            tenancy.SetVpnLabel(vpn.Interface, vpn.Label);
        EnterServiceLabels();
    }

    private void UseGroup(int group, int tenant)
    {
        foreach (Via via in config.ViaGroups[group].Vias.Where(via => via.Next < config.Tunnels.Count))
            Use(via.Next, tenant);
    }

    private void UseMembers(ServiceSettings service, int tenant)
    {
        foreach (OutgoingSettings member in service.To)
        {
            if (member.Tunnel is { } tunnel)
                Use(tunnel, tenant);
            else
                UseMembers(config.Services[member.Aggregate!.Value], tenant);
        }
    }

    private void Use(int tunnel, int tenant)
    {
        TunnelSettings settings = config.Tunnels[tunnel];
        tenancy.Use(tunnel, tenant);
        foreach (int wayBack in settings.Receives ? [] : _receivers[(settings.Remote, settings.Payload)])
            tenancy.Use(wayBack, tenant);
    }

    // A BIER neighbor carries every tenant of its subdomain, also those that only receive.
    private void AdmitNeighbors(SubdomainSettings subdomain)
    {
        foreach (
            int tenant in subdomain
                .Groups.Select(group => (int?)group.Interface)
                .Append(subdomain.Interface)
                .OfType<int>()
                .Distinct()
        )
        {
            foreach (BierNeighborSettings neighbor in subdomain.Neighbors)
                tenancy.Admit(neighbor.Tunnel, tenant);
        }
    }

    private void EnterServiceLabels()
    {
        var members = config.Services.SelectMany(service =>
            service.From.Select(member => (member.Label, member.Tunnel, service.Egress))
        );
        foreach (
            var sameLabel in members
                .GroupBy(member => member.Label)
                .Where(same => same.All(member => member.Egress is not null))
        )
        {
            tenancy.SetServiceLabel(sameLabel.Key, [.. sameLabel.Select(member => member.Egress!.Value).Distinct()]);
            foreach (var member in sameLabel.Where(member => member.Tunnel is not null))
                tenancy.Admit(member.Tunnel!.Value, member.Egress!.Value);
        }
    }
}
