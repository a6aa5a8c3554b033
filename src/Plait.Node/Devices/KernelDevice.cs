using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Netlink;
using Plait.Node.Reloading;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>An interface's device in the kernel, with its addresses and routes. Disposing of it undoes what was set up.</summary>
internal sealed class KernelDevice : IDisposable
{
    // The default of 500 overflows while a sender has the core that the worker needs.
    private const int QueueLength = 4096;

    // Other threads ask about the device, also while a reload closes it.
    private readonly Lock _asking = new();
    private readonly HashSet<Prefix> _addedAddresses = [];
    private readonly KernelDrops _drops;
    private IPacketDevice? _packets;
    private long _countedDrops;

    private KernelDevice(DevicePlan plan, KernelDrops drops) => (Plan, _drops) = (plan, drops);

    public DevicePlan Plan { get; private set; }

    /// <summary>A netlink socket in the device's namespace.</summary>
    public RouteNetlink Netlink { get; } = new();

    /// <summary>The news of that namespace, if the interface names one.</summary>
    public KernelChanges? Changes { get; private set; }

    public IPacketDevice Packets => _packets!;

    public int Index { get; private set; }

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

    /// <summary>Sets the device up, or says in one sentence why it cannot.</summary>
    public static KernelDevice Open(DevicePlan plan, KernelDrops drops) => Explained(plan, () => InNamespace(plan, () => Descriptor.SetUp(new KernelDevice(plan, drops), device =>
    {
        device.Changes = plan.Settings.Netns is null ? null : new KernelChanges();
        if (plan.IsOwn)
            device.Create();
        else
            device.Attach();
    })));

    /// <summary>
    /// Adds what a new plan has more, and leaves the rest to the changeover. Returns the routes that <paramref name="waits"/> picks,
    /// which are added only once the workers have moved over.
    /// </summary>
    public Prefix[] Change(DevicePlan next, Changeover change, Func<Prefix, bool> waits) => Explained(next, () =>
    {
        DevicePlan old = Plan;
        Prefix[] added = [.. next.AllRoutes.Except(old.AllRoutes)], removed = [.. old.AllRoutes.Except(next.AllRoutes)], late = [.. added.Where(waits)];
        change.OnUndo(() =>
        {
            Resize(next.Mtu > old.Mtu, old);
            Withdraw(added, next.Settings.Addresses.Except(old.Settings.Addresses));
        });

        // Below 1,280 bytes the kernel forgets all of a link's IPv6, so a smaller MTU waits until there is no way back.
        Resize(next.Mtu > old.Mtu, next);
        Install(added.Where(prefix => !waits(prefix)), next.Settings.Addresses);
        change.OnPublish(() => Select(next));
        change.OnRelease(() =>
        {
            Install(late, []);
            Withdraw(removed, old.Settings.Addresses.Except(next.Settings.Addresses));
            Resize(next.Mtu < old.Mtu, next);
        });
        return late;
    });

    /// <summary>Puts back the addresses and routes that are missing, and returns how many were.</summary>
    public int Mend() => Explained(Plan, () => Install(Plan.AllRoutes, Plan.Settings.Addresses));

    /// <summary>Adds and removes learned routes. The node's own listeners hear nothing of it, since they would look at every route and tunnel again.</summary>
    public void Learn(IEnumerable<Prefix> added, IEnumerable<Prefix> removed)
    {
        Netlink.RemoveRoutes(Index, removed, quietly: true);
        if (Link is { IsUp: true })
            Netlink.AddRoutes(Index, added, quietly: true);
    }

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
            foreach (Prefix address in Plan.IsOwn || _packets is null ? [] : _addedAddresses)
                Netlink.RemoveAddress(Index, address);
            _packets?.Dispose();
            _packets = null;
            Changes?.Dispose();
            Netlink.Dispose();
        }
    }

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

    private static T InNamespace<T>(DevicePlan plan, Func<T> action)
    {
        if (plan.Settings.Netns is not { } name)
            return action();
        if (NetworkNamespace.Identify(name) is null)
            throw new NodeException($"interface {plan.Settings.Name} needs the network namespace {name}, which does not exist; make it with 'ip netns add'");
        using var netns = NetworkNamespace.Open(name);
        return netns.Run(action);
    }

    private void Create()
    {
        var tun = TunDevice.Create(Plan.Settings.Device, Plan.Workers, Plan.Offloads, tap: Plan.Settings.CarriesFrames);
        (_packets, Index) = (tun, tun.Index);
        Netlink.SetSizes(Index, Plan.Mtu, QueueLength);
        Netlink.SkipQueueing(Index);
        if (!Plan.Settings.CarriesFrames)
            Netlink.SkipLinkLocalAddress(Index);
        Select(Plan);
        Netlink.SetUp(Index);
        Install(Plan.AllRoutes, Plan.Settings.Addresses);
    }

    private void Attach()
    {
        InterfaceSettings settings = Plan.Settings;
        Link link = Netlink.FindLink(settings.Device)
            ?? throw new NodeException($"interface {settings.Name} needs the device {settings.Device}, which does not exist; create it, or correct 'device' and 'netns'");
        if (!link.Mac.IsUnicast)
            throw new NodeException($"interface {settings.Name} needs an Ethernet device, and {settings.Device} is not one; correct 'device'");
        (_packets, Index) = (EthernetDevice.Open(link.Index, restoresTags: settings.Vlan == 0, Plan.Workers), link.Index);
        Select(Plan);
        Install([], settings.Addresses);
    }

    /// <summary>Settles what is read, and by which queue. DetNet's queue stays once it is there, since packets may wait in it.</summary>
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
        using Descriptor? steering = grows || tun.Queues.Count > plan.Workers ? TryLoad(plan.Steering) : null;
        if (steering is not null && grows)
            Grow(tun.AddQueue);
        if (steering is not null)
            tun.Steer(steering);
    }

    private void Grow(Action addQueue) => InNamespace(Plan, () =>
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
        Prefix[] added = [.. addresses.Where(address => Netlink.AddAddress(Index, address))];
        _addedAddresses.UnionWith(added);
        return added.Length + (Link is { IsUp: true } ? Netlink.AddRoutes(Index, routes) : 0);
    }

    private void Withdraw(Prefix[] routes, IEnumerable<Prefix> addresses)
    {
        // With an IPv6 address the kernel removes the first route to its subnet, which would be the node's own if it has one.
        Prefix[] removed = [.. addresses.Where(_addedAddresses.Remove)];
        Netlink.RemoveRoutes(Index, routes.Concat(removed.Where(address => address.Address.IsV6).Select(address => address.Network)));
        Array.ForEach(removed, address => Netlink.RemoveAddress(Index, address));

        // With an address the kernel removes the others of its subnet, and with the last one, the routes.
        if (removed.Length > 0)
            Mend();
    }
}
