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
    private readonly ILookup<int, Prefix> _destinations;

    // By tunnel, the packet that makes its largest datagram, and the headers between the two.
    private readonly (int Packet, int Headers)[] _largest;

    public HostRequirements(NodeConfig config)
    {
        _config = config;
        _destinations = config.FindDestinations();
        _largest = [.. config.Tunnels.Select(tunnel => (MinPacket, LeastHeaders(tunnel)))];
        MeasurePackets();
    }

    /// <summary>Whether an interface is in the doctor's own network namespace.</summary>
    public static bool IsHere(InterfaceSettings settings) =>
        settings.Netns is null || NetworkNamespace.IsCurrent(settings.Netns);

    /// <summary>The prefixes that the file sends on from an interface.</summary>
    public IEnumerable<Prefix> Destinations(int @interface) => _destinations[@interface];

    /// <summary>The largest packet that a tunnel should carry, and the outer IP packet that this makes.</summary>
    public (int Packet, int Outer) Largest(int tunnel)
    {
        (int packet, int headers) = _largest[tunnel];
        return (packet, packet + headers + _config.Tunnels[tunnel].Overhead);
    }

    private static int LeastHeaders(TunnelSettings tunnel) => tunnel.Payload == Payload.Mpls ? LabelEntry.Size : 0;

    private void MeasurePackets()
    {
        foreach ((int from, int group) in _config.Routes.Select(route => (route.Interface, route.ViaGroup)).Distinct())
            CarryOver(group, from, 0);
        foreach ((int from, PseudowireSettings pseudowire) in _config.Pseudowires)
            CarryOver(pseudowire.Group, from, pseudowire.Overhead);
        foreach (ServiceSettings service in _config.Services)
            CarryOver(service, service.Ingress, 0);
        foreach (SubdomainSettings subdomain in _config.Subdomains)
            CarryOver(subdomain);
    }

    private void CarryOver(SubdomainSettings subdomain)
    {
        (int From, int Labels)[] groups =
        [
            .. subdomain.Groups.Select(group => (group.Interface, group.Labels.Length)).Distinct(),
        ];
        foreach (BierNeighborSettings neighbor in subdomain.Neighbors)
        {
            Carry(neighbor.Tunnel, subdomain.Interface, subdomain.HeaderSize);
            foreach ((int from, int labels) in groups)
                Carry(neighbor.Tunnel, from, subdomain.HeaderSize + labels * LabelEntry.Size);
        }
    }

    private void CarryOver(int group, int from, int headers)
    {
        foreach (Via via in _config.ViaGroups[group].Vias.Where(via => via.Next < _config.Tunnels.Count))
        {
            bool takesLabels = _config.Tunnels[via.Next].Payload == Payload.Mpls;
            int stack = takesLabels ? LabelStack.SizeOfPush(via.Labels.Length, via.EntropyLabel) : 0;
            Carry(via.Next, from, headers + stack);
        }
    }

    private void CarryOver(ServiceSettings service, int? from, int headers)
    {
        foreach (OutgoingSettings member in service.To)
        {
            int more = headers + member.Overhead;
            if (member.Tunnel is { } tunnel)
                Carry(tunnel, from, more);
            else
                CarryOver(_config.Services[member.Aggregate!.Value], from, more);
        }
    }

    // A tun or tap with no mtu is made to fit its tunnels. The hosts on an Ethernet link do not know of them.
    private void Carry(int tunnel, int? from, int headers)
    {
        InterfaceSettings? source = from is { } index ? _config.Interfaces[index] : null;
        int packet = source?.Mtu ?? (source?.Type == InterfaceType.Ethernet ? Tunnel.DefaultMtu : MinPacket);
        headers += source?.FrameHeaderSize ?? 0;
        if (packet + headers > _largest[tunnel].Packet + _largest[tunnel].Headers)
            _largest[tunnel] = (packet, headers);
    }
}
