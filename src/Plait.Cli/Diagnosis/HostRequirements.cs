using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>What a file asks of its host.</summary>
internal sealed class HostRequirements
{
    /// <summary>The packet that every tunnel should carry whole, since IPv6 and QUIC cannot do with less.</summary>
    public static readonly int MinPacket = IpPacket.MinMtu(v6: true);

    private readonly NodeConfig _config;
    private readonly Dictionary<string, InterfaceSettings> _interfaces;
    private readonly Dictionary<string, TunnelSettings> _tunnels;
    private readonly Dictionary<string, ServiceSettings> _services;
    private readonly ILookup<string, Prefix> _destinations;

    // By tunnel, the packet that makes its largest datagram, and the headers between the two.
    private readonly Dictionary<string, (int Packet, int Headers)> _largest;

    public HostRequirements(NodeConfig config)
    {
        _config = config;
        _interfaces = config.Interfaces.ToDictionary(link => link.Name);
        _tunnels = config.Tunnels.ToDictionary(tunnel => tunnel.Name);
        _services = config.Services.ToDictionary(service => service.Name);
        _destinations = config.FindDestinations();
        _largest = config.Tunnels.ToDictionary(tunnel => tunnel.Name, tunnel => (MinPacket, LeastHeaders(tunnel)));
        MeasurePackets();
    }

    /// <summary>Whether an interface is in the doctor's own network namespace.</summary>
    public static bool IsHere(InterfaceSettings settings) =>
        settings.Netns is null || NetworkNamespace.IsCurrent(settings.Netns);

    /// <summary>The prefixes that the file sends on from an interface.</summary>
    public IEnumerable<Prefix> Destinations(int @interface) => _destinations[_config.Interfaces[@interface].Name];

    /// <summary>The largest packet that a tunnel should carry, and the outer IP packet that this makes.</summary>
    public (int Packet, int Outer) Largest(int tunnel)
    {
        TunnelSettings settings = _config.Tunnels[tunnel];
        (int packet, int headers) = _largest[settings.Name];
        return (packet, packet + headers + settings.Overhead);
    }

    private static int LeastHeaders(TunnelSettings tunnel) => tunnel.Payload == Payload.Mpls ? LabelEntry.Size : 0;

    private void MeasurePackets()
    {
        foreach ((string from, ViaGroupSettings group) in _config.FindRouteGroups())
            CarryOver(group, from, 0);
        foreach ((string from, PseudowireSettings pseudowire) in _config.Pseudowires)
            CarryOver(pseudowire.Via, from, pseudowire.Overhead);
        foreach (ServiceSettings service in _config.Services)
            CarryOver(service, service.Ingress, 0);
        foreach (SubdomainSettings subdomain in _config.Subdomains)
            CarryOver(subdomain);
    }

    private void CarryOver(SubdomainSettings subdomain)
    {
        (string From, int Labels)[] groups =
        [
            .. subdomain.Groups.Select(group => (group.Interface, group.Labels.Length)).Distinct(),
        ];
        foreach (BierNeighborSettings neighbor in subdomain.Neighbors)
        {
            Carry(neighbor.Tunnel, subdomain.Interface, subdomain.HeaderSize);
            foreach ((string from, int labels) in groups)
                Carry(neighbor.Tunnel, from, subdomain.HeaderSize + labels * LabelEntry.Size);
        }
    }

    private void CarryOver(ViaGroupSettings group, string from, int headers)
    {
        foreach (ViaSettings via in group.Vias)
        {
            if (via.Tunnel is not { } tunnel)
                continue;
            int stack = _tunnels[tunnel].Payload == Payload.Mpls ? via.MplsStackSize : 0;
            Carry(tunnel, from, headers + stack);
        }
    }

    private void CarryOver(ServiceSettings service, string? from, int headers)
    {
        foreach (OutgoingSettings member in service.To)
        {
            int more = headers + member.Overhead;
            if (member.Tunnel is { } tunnel)
                Carry(tunnel, from, more);
            else
                CarryOver(_services[member.Aggregate!], from, more);
        }
    }

    // A tun or tap with no mtu is made to fit its tunnels. The hosts on an Ethernet link do not know of them.
    private void Carry(string tunnel, string? from, int headers)
    {
        InterfaceSettings? source = from is null ? null : _interfaces[from];
        int packet = source?.Mtu ?? (source?.Type == InterfaceType.Ethernet ? Tunnel.DefaultMtu : MinPacket);
        headers += source?.FrameHeaderSize ?? 0;
        if (packet + headers > _largest[tunnel].Packet + _largest[tunnel].Headers)
            _largest[tunnel] = (packet, headers);
    }
}
