using Plait.Engine.Ethernet;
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
    private readonly (int Packet, int Headers)[] _largest;

    public HostRequirements(NodeConfig config)
    {
        _config = config;
        _destinations = config
            .Routes.Select(route => (route.Interface, route.Prefix))
            .Concat(
                config
                    .Services.Where(service => service.Ingress is not null)
                    .SelectMany(service =>
                        service.Destinations.Select(prefix => (Interface: service.Ingress!.Value, Prefix: prefix))
                    )
            )
            .Concat(config.Subdomains.SelectMany(subdomain => subdomain.Destinations))
            .ToLookup(one => one.Interface, one => one.Prefix);
        _largest =
        [
            .. config.Tunnels.Select(tunnel => (MinPacket, tunnel.Payload == Payload.Mpls ? LabelEntry.Size : 0)),
        ];
        MeasurePackets();
    }

    public static bool IsHere(InterfaceSettings one) => one.Netns is null || NetworkNamespace.IsCurrent(one.Netns);

    /// <summary>The prefixes that the file sends on from an interface.</summary>
    public IEnumerable<Prefix> Destinations(int @interface) => _destinations[@interface];

    /// <summary>The largest packet that a tunnel should carry, and the outer IP packet that this makes.</summary>
    public (int Packet, int Outer) Largest(int tunnel) =>
        (
            _largest[tunnel].Packet,
            _largest[tunnel].Packet + _largest[tunnel].Headers + _config.Tunnels[tunnel].Overhead
        );

    private void MeasurePackets()
    {
        foreach ((int from, int group) in _config.Routes.Select(route => (route.Interface, route.ViaGroup)).Distinct())
            CarryOver(group, from, 0);
        foreach ((int from, PseudowireSettings pseudowire) in _config.Pseudowires)
            CarryOver(pseudowire.Group, from, pseudowire.ControlWord ? Pseudowires.ControlWordSize : 0);
        foreach (ServiceSettings service in _config.Services)
            CarryOver(service, service.Ingress, 0);
        foreach (
            var (subdomain, neighbor) in _config.Subdomains.SelectMany(subdomain =>
                subdomain.Neighbors.Select(neighbor => (subdomain, neighbor))
            )
        )
        {
            Carry(neighbor.Tunnel, subdomain.Interface, BierHeader.Size + subdomain.Length / 8);
            foreach (
                (int from, int labels) in subdomain
                    .Groups.Select(group => (group.Interface, group.Labels.Length))
                    .Distinct()
            )
                Carry(neighbor.Tunnel, from, BierHeader.Size + subdomain.Length / 8 + labels * LabelEntry.Size);
        }
    }

    private void CarryOver(int group, int from, int headers)
    {
        foreach (Via via in _config.ViaGroups[group].Vias.Where(via => via.Next < _config.Tunnels.Count))
        {
            int labels =
                _config.Tunnels[via.Next].Payload == Payload.Mpls
                    ? Math.Max(via.Labels.Length, 1) + (via.EntropyLabel ? 2 : 0)
                    : 0;
            Carry(via.Next, from, headers + labels * LabelEntry.Size);
        }
    }

    private void CarryOver(ServiceSettings service, int? from, int headers)
    {
        foreach (OutgoingSettings member in service.To)
        {
            int more = headers + DetNetHeader.ControlWordSize + member.Labels.Length * LabelEntry.Size;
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
        headers += source?.CarriesFrames == true ? EthernetFrame.HeaderSize : 0;
        if (packet + headers > _largest[tunnel].Packet + _largest[tunnel].Headers)
            _largest[tunnel] = (packet, headers);
    }
}
