using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Node.Steering;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>Gives each interface its MTU and its device.</summary>
internal sealed class InterfaceSetup(NodeConfig config, Tables tables, int workers, ILogger log, Action<IDisposable> own)
{
    private readonly ILookup<int, RouteSetting> _routes = config.Routes.ToLookup(route => route.Interface);
    private readonly ILookup<int?, Service> _services = tables.Services.All.ToLookup(service => service.Settings.Ingress);
    private readonly ILookup<int, Prefix> _groups = config.Subdomains.SelectMany(subdomain => subdomain.Destinations).ToLookup(one => one.Interface, one => one.Prefix);

    /// <summary>The devices made in the node's own namespace.</summary>
    public List<int> OwnLinks { get; } = [];

    /// <summary>An interface named in <paramref name="devices"/> gets that device, and none of the kernel's.</summary>
    public AttachedInterface[] AttachAll(IReadOnlyDictionary<string, IPacketDevice>? devices) =>
    [
        // Links come first, since the MTU of what is routed over them depends on theirs.
        .. tables.Interfaces.OrderByDescending(one => one.Settings.Type).Select(one => Attach(one, devices?.GetValueOrDefault(one.Name))).OrderBy(one => one.Interface.Index),
    ];

    private AttachedInterface Attach(Interface engine, IPacketDevice? device)
    {
        InterfaceSettings settings = engine.Settings;
        int? room = Room(engine, ifFragmented: Tunnel.DefaultMtu);
        engine.Mtu = settings.Mtu ?? Math.Max(room ?? Tunnel.DefaultMtu, IpPacket.MinMtu(UsesIpv6(engine)));
        engine.Mac = OwnMac(engine);

        KernelDevice? kernel = null;
        if (device is null)
        {
            var frames = new FrameSelection(settings.Vlan, engine.OtherVlans, EveryFrame: engine.Pseudowire is not null || engine.Services is not null, Multicast: engine.Flows is not null);
            var queues = new Queues(workers, engine.Services is { } services ? new InterfaceSteering(settings, services.Rules).Program(workers) : null);
            own(kernel = KernelDevice.Open(settings, frames, Destinations(engine), engine.Mtu, queues, config.Node.Offloads));
            if (kernel.SteeringFailure is { } error)
                log.NotSteered(engine.Name, error);
            if (settings.Type != InterfaceType.Ethernet && (settings.Netns is null || NetworkNamespace.IsCurrent(settings.Netns)))
                OwnLinks.Add(kernel.Index);
        }

        var attached = new AttachedInterface(engine, device ?? kernel!.Packets, kernel, device?.Offloads ?? config.Node.Offloads);
        engine.Offloads = attached.Device.Offloads;
        if (settings.CarriesFrames)
            attached.Tend();

        if (settings.CarriesFrames && Room(engine, ifFragmented: engine.Mtu) is { } carried && carried < engine.Mtu)
            log.FramesTooLarge(engine.Name, engine.Mtu, carried);
        else if (UsesIpv6(engine) && room < IpPacket.MinMtu(v6: true))
            log.MtuRaised(engine.Name, room.Value);
        return attached;
    }

    /// <summary>The largest MTU that fits every via, service and BIER neighbor of the interface; null if it sends nothing.</summary>
    private int? Room(Interface engine, int ifFragmented)
    {
        int header = engine.Settings.CarriesFrames ? EthernetFrame.HeaderSize : 0;
        int overhead = header + (engine.Pseudowire is { ControlWord: true } ? Pseudowires.ControlWordSize : 0);
        IEnumerable<int> groups = engine.Pseudowire is { } pseudowire ? [pseudowire.Group] : _routes[engine.Index].Select(route => route.ViaGroup);
        return groups.Select(group => tables.NextHops.LeastRoom(group, ifFragmented + overhead) - overhead)
            .Concat(_services[engine.Index].Select(service => service.Room(ifFragmented + header) - header))
            .Concat((engine.Flows ?? []).Select(flows => flows.Subdomain.Room - flows.MostLabels * LabelEntry.Size - header))
            .Min(room => (int?)room);
    }

    private IEnumerable<Prefix> Destinations(Interface engine) => _routes[engine.Index].Select(route => route.Prefix)
        .Union(_services[engine.Index].SelectMany(service => service.Settings.Destinations))
        .Union(_groups[engine.Index]);

    private bool UsesIpv6(Interface engine) => engine.Settings.Addresses.Concat(Destinations(engine)).Any(prefix => prefix.Address.IsV6);

    // Plait's end of a tap needs an address: a locally administered one that stays the same across restarts.
    private MacAddress OwnMac(Interface engine) => new((0x02L << 40) | FlowHash.Of($"{config.Node.Name}/{engine.Name}").Pick(1L << 40));
}
