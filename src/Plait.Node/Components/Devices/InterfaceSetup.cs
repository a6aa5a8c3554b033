using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Components.Devices;

/// <summary>Gives each interface its MTU and its device: the one that it had, or a new one.</summary>
internal sealed class InterfaceSetup(
    NodeSettings node,
    Fib fib,
    TunnelSupervisor tunnels,
    int workers,
    DeviceReconciler keeper,
    ConfigTransaction change,
    ILogger log
)
{
    private readonly ILookup<string?, Service> _services = fib.Services.All.ToLookup(service =>
        service.Settings.Ingress
    );
    private readonly ILookup<string, Prefix> _groups = fib
        .Bier.Subdomains.SelectMany(subdomain => subdomain.Settings.Destinations)
        .ToLookup(route => route.Interface, route => route.Prefix);
    private readonly Dictionary<string, VpnSettings> _vpns = (node.Bgp?.Vpns ?? []).ToDictionary(vpn => vpn.Interface);
    private readonly UInt128[][] _remotes = [Remotes(node, fib, v6: false), Remotes(node, fib, v6: true)];
    private readonly InterfaceMtu _mtu = new(node, fib, tunnels);

    // Old devices whose names new ones are waiting for.
    private readonly HashSet<KernelDevice> _inTheWay = [];

    /// <summary>
    /// New routes that cover a far end. They are added only once its tunnel or session is bound to a link, or what that
    /// sends would loop.
    /// </summary>
    public List<Prefix> ComingRoutes { get; } = [];

    /// <summary>An interface named in <paramref name="given"/> gets that device, and none of the kernel's.</summary>
    public AttachedInterface[] AttachAll(IReadOnlyDictionary<string, IPacketDevice>? given, AttachedInterface[] old)
    {
        var unused = new OldInterfaces(old);
        Dictionary<string, AttachedInterface> namesakes = old.ToDictionary(attached => attached.Interface.Name);

        // Links come first, since the MTU of what is routed over them depends on theirs.
        AttachedInterface[] all =
        [
            .. fib
                .Interfaces.OrderByDescending(engine => engine.Settings.Type)
                .Select(engine =>
                    Attach(
                        engine,
                        given?.GetValueOrDefault(engine.Name),
                        unused,
                        namesakes.GetValueOrDefault(engine.Name)
                    )
                )
                .OrderBy(attached => attached.Interface.Index),
        ];
        keeper.Isolation.Follow(all, change);
        keeper.FindTenantLinks(old.Concat(all));
        change.OnUndo(() => keeper.FindTenantLinks(old));

        KernelDevice[] removed =
        [
            .. old.Select(attached => attached.Kernel)
                .Except(all.Select(attached => attached.Kernel))
                .OfType<KernelDevice>(),
        ];
        change.OnRelease(() => keeper.Retire(removed.Except(_inTheWay)));
        change.OnRelease(() => keeper.Close(_inTheWay));
        return all;
    }

    private static UInt128[] Remotes(NodeSettings node, Fib fib, bool v6) =>
        [
            .. fib
                .AllTunnels.Where(tunnel => tunnel.Settings.Sends)
                .Select(tunnel => tunnel.Settings.Remote.Address)
                .Concat((node.Bgp?.AllPeers ?? []).Select(peer => peer.Address))
                .Where(address => address.IsV6 == v6)
                .Select(address => address.Bits)
                .Order(),
        ];

    private AttachedInterface Attach(
        Interface engine,
        IPacketDevice? given,
        OldInterfaces unused,
        AttachedInterface? namesake
    )
    {
        InterfaceSettings settings = engine.Settings;
        int? room = _mtu.Of(engine, ifFragmented: Tunnel.DefaultMtu);
        engine.Mtu = settings.Mtu ?? Fit(engine, room);
        engine.Mac = TapAddress.OfPlait(node, engine);
        engine.Offloads = given?.Offloads ?? Offloads.None;

        var attached = new AttachedInterface(
            engine,
            given is null ? PlanFor(engine) : null,
            given ?? NoDevice.Instance
        );
        AttachedInterface? before = unused.Claim(attached);
        if (given is null)
            ConnectOrWait(attached, before, unused, mayWait: namesake?.Kernel?.Link is null);
        if (before?.Device == attached.Device)
            change.OnPublish(() => attached.Inherit(before));
        if (namesake is not null)
            attached.InheritState(namesake);
        engine.DownReason = attached.FindFault();
        if (settings.CarriesFrames)
            attached.Tend();

        if (before?.Plan?.Mtu is { } mtu && mtu == attached.Plan!.Mtu)
            return attached;
        if (settings.CarriesFrames && _mtu.Of(engine, ifFragmented: engine.Mtu) is { } carried && carried < engine.Mtu)
            log.FramesTooLarge(engine.Name, engine.Mtu, carried);
        else if (UsesIpv6(engine) && room < IpPacket.MinMtu(v6: true))
            log.MtuRaised(engine.Name, room.Value);
        return attached;
    }

    private int Fit(Interface engine, int? room) =>
        Math.Max(room ?? Tunnel.DefaultMtu, IpPacket.MinMtu(UsesIpv6(engine)));

    private DevicePlan PlanFor(Interface engine)
    {
        InterfaceSettings settings = engine.Settings;
        var frames = new FrameSelection(
            settings.Vlan,
            engine.OtherVlans,
            EveryFrame: engine.Pseudowire is not null || engine.Services is not null,
            Multicast: engine.Flows is not null
        );
        bool installs = settings is { InstallRoutes: true, Type: not InterfaceType.Ethernet };
        VpnSettings? vpn = installs ? VpnOf(engine) : null;
        bool isTap = settings.Type == InterfaceType.Tap;
        return new DevicePlan(
            settings,
            frames,
            engine.Mtu,
            workers,
            engine.Services?.Rules,
            node.Offloads,
            installs ? Destinations(engine) : []
        )
        {
            LearnedMetric =
                vpn is not null && (vpn.Install is null || node.Bgp!.HasDtls(vpn)) ? (uint)vpn.Metric : null,
            Install = vpn?.Install,
            HasSite = vpn?.SiteOfOrigin is not null,
            Redistributes = vpn?.Redistribute is not null,
            Guards = installs && fib.HasDtls ? Protected(engine) : [],
            DefaultMac = isTap ? TapAddress.OfDevice(node, fib, engine) : default,
            FittingMtu = isTap && settings.Mtu is null ? FittingMtu(_mtu, engine, Fit(engine, room: 0)) : null,
            IsTenants = engine.HasTenant,
        };
    }

    // Static, so that the plan does not keep this setup alive, and with it the configuration before.
    private static Func<int> FittingMtu(InterfaceMtu room, Interface engine, int least) =>
        () => Math.Max(room.Of(engine, ifFragmented: Tunnel.DefaultMtu) ?? Tunnel.DefaultMtu, least);

    private IEnumerable<Prefix> Protected(Interface engine)
    {
        NextHopTable nextHops = fib.NextHops;
        return engine
            .StaticRoutes.Entries()
            .Where(route => nextHops.HasDtls(route.Value))
            .Select(route => route.Prefix)
            .Concat(VpnOf(engine) is { Install: { } install } vpn && node.Bgp!.HasDtls(vpn) ? install : []);
    }

    /// <summary>
    /// An interface whose namespace or device is missing is left down, for the keeper to make later, unless it works
    /// now.
    /// </summary>
    private void ConnectOrWait(
        AttachedInterface attached,
        AttachedInterface? before,
        OldInterfaces unused,
        bool mayWait
    )
    {
        try
        {
            Connect(attached, before, unused);
        }
        catch (NodeException e) when (e.IsMissing && mayWait)
        {
            // The keeper meets the same, and logs it.
        }
    }

    private void Connect(AttachedInterface attached, AttachedInterface? before, OldInterfaces unused)
    {
        DevicePlan plan = attached.Plan!;
        bool Waits(Prefix prefix) => plan.IsInOwnNamespace && CoversRemote(prefix);
        if (before?.Kernel is { Link: not null } kept)
        {
            ComingRoutes.AddRange(kept.Change(plan, change, Waits));
            attached.Use(kept);
            return;
        }

        // One that is broken already is the reconciler's to make, after the transaction.
        if (before is not null)
            return;

        // So is one whose name a device of another type still has. A trial under another name shows that it can be
        // made.
        if (unused.FindOwnerOfName(plan) is { } owner)
        {
            if (!plan.IsOwn)
                throw new NodeException(
                    $"interface {plan.Settings.Name} would attach to the node's own device {plan.Settings.Device}, which this reload removes; name another 'device'"
                );
            InterfaceSettings trial = plan.Settings with { Device = $"plait{Environment.ProcessId}", Bridge = null };
            keeper.Close(keeper.Open(plan with { Settings = trial, Routes = [] }));
            if (owner.Kernel is { } device)
                _inTheWay.Add(device);
            return;
        }

        KernelDevice opened = keeper.Open(
            plan.Routes.Any(Waits) ? plan with { Routes = plan.Routes.Where(prefix => !Waits(prefix)) } : plan
        );
        change.OnUndo(() => keeper.Retire(opened));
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

    private VpnSettings? VpnOf(Interface engine) => _vpns.GetValueOrDefault(engine.Name);

    private IEnumerable<Prefix> Destinations(Interface engine) =>
        engine
            .StaticRoutes.Entries()
            .Select(route => route.Prefix)
            .Concat(VpnOf(engine)?.Install ?? [])
            .Concat(_services[engine.Name].SelectMany(service => service.Settings.Destinations))
            .Concat(_groups[engine.Name]);

    private bool UsesIpv6(Interface engine) =>
        engine.Settings.Addresses.Concat(Destinations(engine)).Any(prefix => prefix.Address.IsV6);
}
