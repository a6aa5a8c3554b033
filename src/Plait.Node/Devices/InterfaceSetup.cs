using System.Text;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.Ethernet;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>Gives each interface its MTU and its device.</summary>
internal sealed class InterfaceSetup(NodeConfig config, Tables tables, int workers, ILogger log, Action<IDisposable> own)
{
    private readonly ILookup<int, RouteSetting> _routes = config.Routes.ToLookup(route => route.Interface);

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
        int? room = Room(engine);
        engine.Mtu = settings.Mtu ?? Math.Max(room ?? Tunnel.DefaultMtu, IpPacket.MinMtu(UsesIpv6(engine)));
        engine.Mac = OwnMac(engine);

        KernelDevice? kernel = null;
        if (device is null)
        {
            var frames = new FrameSelection(settings.Vlan, engine.OtherVlans, EveryFrame: engine.Pseudowire is not null);
            own(kernel = KernelDevice.Open(settings, frames, _routes[engine.Index].Select(route => route.Prefix), engine.Mtu, workers, config.Node.Offloads));
            if (settings.Type != InterfaceType.Ethernet && (settings.Netns is null || NetworkNamespace.IsCurrent(settings.Netns)))
                OwnLinks.Add(kernel.Index);
        }

        var attached = new AttachedInterface(engine, device ?? kernel!.Packets, kernel, device?.Offloads ?? config.Node.Offloads);
        engine.Offloads = attached.Device.Offloads;
        if (settings.CarriesFrames)
            attached.Tend();

        if (settings.CarriesFrames && room < engine.Mtu && !Fragments(engine.Pseudowire!.Group))
            log.FramesTooLarge(engine.Name, engine.Mtu, room.Value);
        else if (UsesIpv6(engine) && room < IpPacket.MinMtu(v6: true))
            log.MtuRaised(engine.Name, room.Value);
        return attached;
    }

    /// <summary>The largest MTU that fits every via of the interface; null if it sends nothing. A tunnel that fragments fits the usual one.</summary>
    private int? Room(Interface engine)
    {
        if (engine.Pseudowire is not { } pseudowire)
            return _routes[engine.Index].Min(route => (int?)tables.NextHops.LeastRoom(route.ViaGroup, ifFragmented: Tunnel.DefaultMtu));

        int overhead = EthernetFrame.HeaderSize + (pseudowire.ControlWord ? Pseudowires.ControlWordSize : 0);
        return tables.NextHops.LeastRoom(pseudowire.Group, ifFragmented: Tunnel.DefaultMtu + overhead) - overhead;
    }

    private bool Fragments(int group) => config.ViaGroups[group].Vias.All(via => tables.NextHops.Adjacencies[via.Next] is Tunnel { Settings.Fragment: true });

    private bool UsesIpv6(Interface engine) => engine.Settings.Addresses.Concat(_routes[engine.Index].Select(route => route.Prefix)).Any(prefix => prefix.Address.IsV6);

    // Plait's end of a tap needs an address: a locally administered one that stays the same across restarts.
    private MacAddress OwnMac(Interface engine)
    {
        FlowHash hash = Encoding.UTF8.GetBytes($"{config.Node.Name}/{engine.Name}").Aggregate(default(FlowHash), (sum, next) => sum.With(next));
        return new MacAddress((0x02L << 40) | hash.Pick(1L << 40));
    }
}
