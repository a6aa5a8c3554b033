using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// An interface's device in the kernel, with its addresses and routes. Disposing of it undoes what was set up.
/// </summary>
internal sealed class KernelDevice : IDisposable
{
    public const string Deleted = "its device is deleted";

    // The default of 500 overflows while a sender has the core that the worker needs.
    private const int QueueLength = 4096;

    // Other threads ask about the device, also while a reload closes it.
    private readonly Lock _asking = new();
    private readonly KernelDrops _drops;
    private IPacketDevice? _packets;
    private DeviceAddresses? _addresses;
    private long _countedDrops;

    // The families whose routes the link took when it was last looked at.
    private (bool V4, bool V6) _routable;

    private KernelDevice(DevicePlan plan, KernelDrops drops)
    {
        Plan = plan;
        _drops = drops;
    }

    public DevicePlan Plan { get; private set; }

    /// <summary>A netlink socket in the device's namespace.</summary>
    public RouteNetlink Netlink { get; } = new();

    /// <summary>The worst that has befallen it since it was last reconciled.</summary>
    public LinkChange Pending { get; private set; }

    public IPacketDevice Packets => _packets!;

    public int Index { get; private set; }

    /// <summary>Where the file's routes lead. They go before any of the host's to the same prefix.</summary>
    public RouteAction Target => new(Index, Metric: 0);

    /// <summary>The bridge that it was a port of when it was last mended.</summary>
    public Link? Bridge { get; private set; }

    /// <summary>Why the device lacks the queue that was to be steered to, if it does.</summary>
    public string? SteeringFailure { get; private set; }

    /// <summary>The device as it is now; null once it is gone.</summary>
    public Link? Link
    {
        get
        {
            lock (_asking)
                return _packets is null ? null : Netlink.FindLink(Index);
        }
    }

    /// <summary>Whether the kernel removes it when it is closed.</summary>
    public bool GoesWhenClosed => _packets is TunDevice { IsPersistent: false };

    private bool IsPersistent => _packets is TunDevice { IsPersistent: true };

    /// <summary>Sets the device up, or says in one sentence why it cannot.</summary>
    public static KernelDevice Open(DevicePlan plan, KernelDrops drops) =>
        Explained(plan, () => plan.InNamespace(() => Descriptor.SetUp(new KernelDevice(plan, drops), device =>
                {
                    if (plan.IsOwn)
                        device.Create();
                    else
                        device.Attach();
                    device._routable = RoutableOver(device.Link);
                })));

    /// <summary>
    /// Adds what a new plan has more, and leaves the rest to the transaction. Returns the routes that
    /// <paramref name="waits"/> picks, which are added only once the workers have moved over.
    /// </summary>
    public Prefix[] Change(DevicePlan next, ConfigTransaction change, Func<Prefix, bool> waits) => Explained(next, () =>
        {
            DevicePlan old = Plan;
            Prefix[] added = [.. next.Routes.Except(old.Routes)],
                removed = [.. old.Routes.Except(next.Routes)],
                late = [.. added.Where(waits)];
            change.OnUndo(() =>
            {
                Resize(next.Mtu > old.Mtu, old);
                Withdraw(added, next.Settings.Addresses.Except(old.Settings.Addresses));
            });

            // Below 1,280 bytes the kernel forgets all of a link's IPv6, so a smaller MTU waits until there is no way
            // back.
            Resize(next.Mtu > old.Mtu, next);
            Install(added.Where(prefix => !waits(prefix)), next.Settings.Addresses);
            change.OnPublish(() => Select(next));
            change.OnRelease(() =>
            {
                // If a step fails, the next repair sees to what is missing.
                LinkChange pending = Pending;
                Note(LinkChange.LostAddressOrRoute);
                Install(late, []);
                Withdraw(removed, old.Settings.Addresses.Except(next.Settings.Addresses));
                Resize(next.Mtu < old.Mtu, next);
                ChangeTap(old.Settings, next);
                Pending = pending;
            });
            return late;
        });

    /// <summary>Adds news to what is <see cref="Pending"/>.</summary>
    public void Note(LinkChange change) => Pending = change > Pending ? change : Pending;

    /// <summary>Notes what the news does not say: that the link has started or stopped taking a family's routes.</summary>
    public void Note(Link now)
    {
        if (RoutableOver(now) != _routable)
            Note(LinkChange.LostOwnRoutes);
        _routable = RoutableOver(now);
    }

    /// <summary>
    /// Puts back its place in a bridge, and the addresses and routes that <see cref="Pending"/> puts in doubt. Returns
    /// how many were missing. If it throws, they stay in doubt.
    /// </summary>
    public int Reconcile(Link now) => Explained(Plan, () =>
        {
            // The caller sees to the learned routes, once.
            if (Pending == LinkChange.LostOwnRoutes)
                Pending = LinkChange.LostAddressOrRoute;
            bool hasRejoined = BridgePort.Join(Netlink, now, Plan.Settings) && Bridge is not null;
            FindBridge();
            int count = Pending == LinkChange.LostAddressOrRoute ? PutBack() : 0;
            Pending = LinkChange.None;
            return hasRejoined ? count + 1 : count;
        });

    /// <summary>Why it carries nothing while its link is in this state; null if it does. Any thread may ask.</summary>
    public string? FindFault(Link? link)
    {
        lock (_asking)
        {
            return _packets is null
                ? Deleted
                : link switch
                {
                    null => Deleted,
                    { IsEnabled: false } => "its device is set down",
                    { IsUp: false } => "its device has no carrier",
                    _ => BridgePort.FindFault(Netlink, link, Plan.Settings),
                };
        }
    }

    /// <summary>Gives a device of the node's making another MTU, between reloads.</summary>
    public void Resize(int mtu) => Plan = Explained(Plan, () =>
        {
            Netlink.SetSizes(Index, mtu, QueueLength);
            return Plan with { Mtu = mtu };
        });

    /// <summary>Adds what the device's queues have dropped to the node's count.</summary>
    public void CountDrops()
    {
        lock (_asking)
        {
            long now = Math.Max(_packets?.QueueDrops ?? 0, _countedDrops);
            _drops.Add(now - _countedDrops);
            _countedDrops = now;
        }
    }

    public void Dispose()
    {
        lock (_asking)
        {
            CountDrops();
            if (_packets is not null && IsPersistent)
                RemoveAllRoutes();
            if (_packets is not null && (IsPersistent || !Plan.IsOwn))
                _addresses?.RemoveAll();
            _packets?.Dispose();
            _packets = null;
            Netlink.Dispose();
        }
    }

    private static (bool V4, bool V6) RoutableOver(Link? link) =>
        link is { IsUp: true } ? (true, link.Mtu >= IpPacket.MinMtu(v6: true)) : (false, false);

    private static T Explained<T>(DevicePlan plan, Func<T> action)
    {
        try
        {
            return action();
        }
        catch (SystemCallException e)
        {
            throw DeviceProblem.Explain(e, plan.Settings);
        }
    }

    private int PutBack()
    {
        int count = Install(Plan.Routes, Plan.Settings.Addresses);
        return count + (Link is { IsEnabled: true } ? _addresses!.RouteSubnets(Plan.Settings.Addresses) : 0);
    }

    private void Create()
    {
        InterfaceSettings settings = Plan.Settings;
        var tun = TunDevice.Create(settings.Device, Plan.Workers, Plan.Offloads, tap: settings.CarriesFrames);
        _packets = tun;
        Index = tun.Index;
        _addresses = new DeviceAddresses(Netlink, Index);
        if (IsPersistent)
        {
            RemoveAllRoutes();
            _addresses.Adopt(settings.Addresses);
        }

        Netlink.SetSizes(Index, Plan.Mtu, QueueLength);
        if (!IsPersistent)
            Netlink.SkipQueueing(Index);
        if (!settings.CarriesFrames)
            Netlink.SkipLinkLocalAddress(Index);
        if (settings.Mac is not null || (settings.CarriesFrames && !IsPersistent))
            Netlink.SetMac(Index, settings.Mac ?? Plan.DefaultMac);
        Select(Plan);

        // It joins while it is down, so that no frame passes before it is isolated.
        if (Link is { } link)
            BridgePort.Join(Netlink, link, settings);
        FindBridge();
        Netlink.SetUp(Index);
        Install(Plan.Routes, settings.Addresses);
    }

    private void ChangeTap(InterfaceSettings old, DevicePlan next)
    {
        if (old.Mac != next.Settings.Mac)
            Netlink.SetMac(Index, next.Settings.Mac ?? next.DefaultMac);
        if (old.Bridge is not null && old.Bridge != next.Settings.Bridge)
            Netlink.SetMaster(Index, 0);
        if (Link is { } link)
            BridgePort.Join(Netlink, link, next.Settings);
        FindBridge();
    }

    private void FindBridge() =>
        Bridge =
            Link is { Master: > 0 and var master } && Netlink.FindLink(master) is { IsBridge: true } bridge
                ? bridge
                : null;

    // For a device that stays, and may have what a killed node left.
    private void RemoveAllRoutes()
    {
        List<RouteEntry> routes = [];
        Netlink.EachOwnRoute(Index, routes.Add);
        foreach (IGrouping<uint, Prefix> same in routes.GroupBy(route => route.Metric, route => route.Prefix))
            Netlink.RemoveRoutes(new RouteAction(Index, same.Key), same, quietly: true);
    }

    private void Attach()
    {
        InterfaceSettings settings = Plan.Settings;
        Link link = Netlink.FindLink(settings.Device)
            ?? throw new NodeException(
                $"interface {settings.Name} needs the device {settings.Device}, which does not exist; create it, or correct 'device' and 'netns'"
            )
            {
                IsMissing = true,
            };
        if (!link.Mac.IsUnicast)
            throw new NodeException(
                $"interface {settings.Name} needs an Ethernet device, and {settings.Device} is not one; correct 'device'"
            );
        _packets = EthernetDevice.Open(link.Index, restoresTags: settings.Vlan == 0, Plan.Workers);
        Index = link.Index;
        _addresses = new DeviceAddresses(Netlink, Index);
        if (settings.Vlan == 0)
            _addresses.Adopt(settings.Addresses);
        Select(Plan);
        Install([], settings.Addresses);
        FindBridge();
    }

    /// <summary>
    /// Settles what is read, and by which queue. DetNet's queue stays once it is there, since packets may wait in it.
    /// </summary>
    private void Select(DevicePlan plan)
    {
        Plan = plan;
        bool grows = plan.Services is not null && Packets.Queues.Count == plan.Workers;
        if (Packets is EthernetDevice link)
        {
            link.Offer(plan.Offloads);
            if (grows)
                Grow(link.AddQueue);
            link.Select(plan.Frames, plan.Steering);
            return;
        }

        var tun = (TunDevice)Packets;
        tun.Offer(plan.Offloads);
        if (!tun.IsMultiQueue)
            return;
        using Descriptor? steering = grows || tun.Queues.Count > plan.Workers ? TryLoad(plan.Steering) : null;
        if (steering is not null && grows)
            Grow(tun.AddQueue);
        if (steering is not null)
            tun.Steer(steering);
    }

    private void Grow(Action addQueue) =>
        Plan.InNamespace(() =>
        {
            lock (_asking)
                addQueue();
            return true;
        });

    private Descriptor? TryLoad(BpfInstruction[] program)
    {
        try
        {
            return ExtendedBpf.Load(program);
        }
        catch (SystemCallException e)
        {
            SteeringFailure = e.Message;
            return null;
        }
    }

    private void Resize(bool differs, DevicePlan to)
    {
        if (to.IsOwn && differs)
            Netlink.SetSizes(Index, to.Mtu, QueueLength);
    }

    // A link that someone has taken down takes no routes. They are put back when it is up again.
    private int Install(IEnumerable<Prefix> routes, IEnumerable<Prefix> addresses)
    {
        int count = _addresses!.Add(addresses);
        if (Link is { IsUp: true })
            return count + Netlink.AddRoutes(Target, routes);
        _routable = default;
        return count;
    }

    private void Withdraw(Prefix[] routes, IEnumerable<Prefix> addresses)
    {
        // With an IPv6 address the kernel removes the first route to its subnet, which would be the node's own if it
        // has one.
        Prefix[] removed = _addresses!.OwnOf(addresses);
        Netlink.RemoveRoutes(
            Target,
            routes.Concat(removed.Where(address => address.Address.IsV6).Select(address => address.Network))
        );
        _addresses.Remove(removed);

        // With the last address the kernel removes the routes.
        if (removed.Length > 0)
            PutBack();
    }
}
