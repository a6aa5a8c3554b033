using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Engine.Vpn;
using Plait.Linux;
using Plait.Node.Reloading;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>Gives each interface its MTU and its device: the one that it had, or a new one.</summary>
internal sealed class InterfaceSetup(NodeSettings node, Tables tables, TunnelSupervisor tunnels, int workers, DeviceKeeper keeper, Changeover change, ILogger log)
{
    private readonly ILookup<int?, Service> _services = tables.Services.All.ToLookup(service => service.Settings.Ingress);
    private readonly ILookup<int, Prefix> _groups = tables.Bier.Subdomains.SelectMany(subdomain => subdomain.Settings.Destinations).ToLookup(one => one.Interface, one => one.Prefix);
    private readonly Dictionary<int, VpnSettings> _vpns = (node.Bgp?.Vpns ?? []).ToDictionary(vpn => vpn.Interface);
    private readonly UInt128[][] _remotes = [Remotes(tables, v6: false), Remotes(tables, v6: true)];

    /// <summary>New routes that cover a far end. They are added only once its tunnel is bound to a link, or its datagrams would loop.</summary>
    public List<Prefix> ComingRoutes { get; } = [];

    /// <summary>An interface named in <paramref name="given"/> gets that device, and none of the kernel's.</summary>
    public AttachedInterface[] AttachAll(IReadOnlyDictionary<string, IPacketDevice>? given, AttachedInterface[] old)
    {
        // Links come first, since the MTU of what is routed over them depends on theirs.
        List<AttachedInterface> unused = [.. old];
        AttachedInterface[] all =
            [.. tables.Interfaces.OrderByDescending(one => one.Settings.Type).Select(one => Attach(one, given?.GetValueOrDefault(one.Name), unused)).OrderBy(one => one.Interface.Index)];
        foreach (KernelDevice device in old.Select(one => one.Kernel).Except(all.Select(one => one.Kernel)).OfType<KernelDevice>())
            change.OnRelease(() => keeper.Close(device));
        return all;
    }

    private static UInt128[] Remotes(Tables tables, bool v6) =>
        [.. tables.AllTunnels.Select(tunnel => tunnel.Settings).Where(tunnel => tunnel.Sends && tunnel.Local.IsV6 == v6).Select(tunnel => tunnel.Remote.Address.Bits).Order()];

    private AttachedInterface Attach(Interface engine, IPacketDevice? given, List<AttachedInterface> unused)
    {
        InterfaceSettings settings = engine.Settings;
        int? room = Room(engine, ifFragmented: Tunnel.DefaultMtu);
        engine.Mtu = settings.Mtu ?? Math.Max(room ?? Tunnel.DefaultMtu, IpPacket.MinMtu(UsesIpv6(engine)));
        engine.Mac = OwnMac(engine);
        engine.Offloads = given?.Offloads ?? Offloads.None;

        var attached = new AttachedInterface(engine, given is null ? PlanFor(engine) : null, given ?? new NoDevice());
        AttachedInterface? before = unused.Find(one => given is null ? one.Plan?.Identity == attached.Plan!.Identity : one.Device == given);
        if (before is not null)
            unused.Remove(before);
        if (given is null)
            Connect(attached, before, unused);
        if (before?.Device == attached.Device)
            change.OnPublish(() => attached.Inherit(before));
        if (settings.CarriesFrames)
            attached.Tend();

        if (before?.Plan?.Mtu is { } mtu && mtu == attached.Plan!.Mtu)
            return attached;
        if (settings.CarriesFrames && Room(engine, ifFragmented: engine.Mtu) is { } carried && carried < engine.Mtu)
            log.FramesTooLarge(engine.Name, engine.Mtu, carried);
        else if (UsesIpv6(engine) && room < IpPacket.MinMtu(v6: true))
            log.MtuRaised(engine.Name, room.Value);
        return attached;
    }

    private DevicePlan PlanFor(Interface engine)
    {
        InterfaceSettings settings = engine.Settings;
        var frames = new FrameSelection(settings.Vlan, engine.OtherVlans, EveryFrame: engine.Pseudowire is not null || engine.Services is not null, Multicast: engine.Flows is not null);
        bool installs = settings is { InstallRoutes: true, Type: not InterfaceType.Ethernet };
        return new DevicePlan(settings, frames, engine.Mtu, workers, engine.Services?.Rules, node.Offloads, installs ? Destinations(engine) : [])
        {
            Learned = installs && VpnOf(engine) is { Install: null } ? new LearnedPlan(engine, node.Bgp!, NetworkNamespace.Identify(settings.Netns) == NetworkNamespace.Identify(null)) : null,
        };
    }

    private void Connect(AttachedInterface attached, AttachedInterface? before, List<AttachedInterface> unused)
    {
        DevicePlan plan = attached.Plan!;
        bool isOwnLink = plan.Identity.Namespace == NetworkNamespace.Identify(null);
        bool Waits(Prefix prefix) => isOwnLink && CoversRemote(prefix);
        if (before?.Kernel is { Link: not null } kept)
        {
            ComingRoutes.AddRange(kept.Change(plan, change, Waits));
            attached.Use(kept);
            return;
        }

        // One that is broken already is the keeper's to make, after the changeover.
        if (before is not null)
            return;

        // So is one whose name a device of another type still has. A trial under another name shows that it can be made.
        if (unused.Any(one => one.Plan is { IsOwn: true, Identity: var old } && (old.Namespace, old.Name) == (plan.Identity.Namespace, plan.Identity.Name)))
        {
            if (!plan.IsOwn)
                throw new NodeException($"interface {plan.Settings.Name} would attach to the node's own device {plan.Settings.Device}, which this reload removes; name another 'device'");
            keeper.Close(keeper.Open(plan with { Settings = plan.Settings with { Device = $"plait{Environment.ProcessId}" }, Routes = [], Learned = null }));
            return;
        }

        KernelDevice opened = keeper.Open(plan.AllRoutes.Any(Waits) ? plan with { Routes = plan.Routes.Where(prefix => !Waits(prefix)), Learned = null } : plan);
        change.OnUndo(() => keeper.Close(opened));
        if (opened.Plan != plan)
            ComingRoutes.AddRange(opened.Change(plan, change, Waits));
        attached.Use(opened);
    }

    private bool CoversRemote(Prefix prefix)
    {
        UInt128[] remotes = _remotes[prefix.Address.IsV6 ? 1 : 0];
        int at = Array.BinarySearch(remotes, prefix.Address.Bits);
        return at >= 0 || (~at < remotes.Length && (remotes[~at] & Prefix.Mask(prefix.Length)) == prefix.Address.Bits);
    }

    /// <summary>The largest MTU that fits every via, service and BIER neighbor of the interface; null if it sends nothing.</summary>
    private int? Room(Interface engine, int ifFragmented)
    {
        int header = engine.Settings.CarriesFrames ? EthernetFrame.HeaderSize : 0;
        int overhead = header + (engine.Pseudowire is { ControlWord: true } ? Pseudowires.ControlWordSize : 0);
        IEnumerable<int> groups = engine.Pseudowire is { } pseudowire ? [pseudowire.Group] : engine.StaticRoutes.Entries().Select(route => route.Value);
        return groups.Select(group => tables.NextHops.LeastRoom(group, ifFragmented + overhead) - overhead)
            .Concat(_services[engine.Index].Select(service => service.Room(ifFragmented + header) - header))
            .Concat((engine.Flows ?? []).Select(flows => flows.Subdomain.Room - flows.MostLabels * LabelEntry.Size - header))
            .Concat(VpnOf(engine) is null ? [] : tables.Templates.Select(template => LearnedRoom(template.Settings, ifFragmented)))
            .Min(room => (int?)room);
    }

    // The next hops are not known yet, so the path to a reflector stands for theirs.
    private int LearnedRoom(TunnelSettings template, int ifFragmented)
    {
        int mtu = node.Bgp!.Reflectors.Where(one => one.Address.IsV6 == template.Local.IsV6).Min(one => tunnels.MtuToward(template, one.Address)) ?? Tunnel.DefaultMtu;
        return Math.Max(Math.Min(Math.Min(mtu, template.Mtu ?? mtu) - template.Overhead, template.MostRoom) - LabelEntry.Size, template.Fragment ? ifFragmented : 0);
    }

    private VpnSettings? VpnOf(Interface engine) => _vpns.GetValueOrDefault(engine.Index);

    private IEnumerable<Prefix> Destinations(Interface engine) => engine.StaticRoutes.Entries().Select(route => route.Prefix)
        .Concat(VpnOf(engine)?.Install ?? [])
        .Concat(_services[engine.Index].SelectMany(service => service.Settings.Destinations))
        .Concat(_groups[engine.Index]);

    private bool UsesIpv6(Interface engine) => engine.Settings.Addresses.Concat(Destinations(engine)).Any(prefix => prefix.Address.IsV6);

    // Plait's end of a tap needs an address: a locally administered one that stays the same across restarts.
    private MacAddress OwnMac(Interface engine) => new((0x02L << 40) | FlowHash.Of($"{node.Name}/{engine.Name}").Pick(1L << 40));
}
