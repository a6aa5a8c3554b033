using Microsoft.Extensions.Logging;
using Plait.Dtls;
using Plait.Engine.Core;
using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;
using Plait.Node.Components.Devices;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Node.Datapath.Workers;
using Plait.Wire;

namespace Plait.Node.Components;

/// <summary>
/// What a node holds on its host, and the one way in which that changes: a start is a reload from nothing.
/// </summary>
internal sealed class ConfigApplier : IDisposable
{
    private readonly ILogger _log;
    private readonly IReadOnlyDictionary<string, IPacketDevice>? _given;
    private readonly SourcePorts _ports;
    private readonly Dictionary<bool, IcmpSocket?> _errors = [];
    private volatile RunningConfig? _current;
    private long _descriptors;

    /// <summary>
    /// <paramref name="given"/> has devices to use in place of the kernel's, by the interface's name.
    /// </summary>
    public ConfigApplier(int ordinaryWorkers, IReadOnlyDictionary<string, IPacketDevice>? given, ILogger log)
    {
        var bound = new BoundPorts();
        (_log, _given, _ports, WorkerPool) = (log, given, new SourcePorts(bound, log), new WorkerPool(ordinaryWorkers));
        (Listeners, Devices, Oam) = (
            new ListenerSetup(bound, ordinaryWorkers, log),
            new DeviceReconciler(Control, WorkerPool, log),
            new OamThread(log)
        );
        Devices.Routing.Covering = coming => Bgp?.KeepOutside(coming);
    }

    public RunningConfig Current => _current!;

    public ControlThread Control { get; } = new();

    /// <summary>What the control thread has dropped.</summary>
    public DropCounters ControlDrops { get; } = new();

    public WorkerPool WorkerPool { get; }

    public OamThread Oam { get; }

    public ListenerSetup Listeners { get; }

    public DeviceReconciler Devices { get; }

    public FibWriter FibWriter { get; private set; } = new();

    public DtlsHost? Dtls { get; private set; }

    public BgpHost? Bgp { get; private set; }

    /// <summary>
    /// Puts these tables in force, or throws and leaves all as it was. After the start, it is for the control thread.
    /// </summary>
    public void Apply(NodeSettings settings, Fib fib, ConfigTransaction change)
    {
        RunningConfig next;
        WorkerLoop[] loops;
        DtlsHost? dtls;
        try
        {
            (next, dtls) = Acquire(settings, fib, change);
            var targets = new EgressTargets(
                next.Senders,
                next.Tunnels.MemberSenders,
                next.Interfaces,
                Control.Faults,
                WorkerPool.Handovers,
                Oam.WakeupFd,
                next.Dtls
            );
            loops = WorkerPool.Prepare(next, targets, change);
            change.OnPublish(() => Oam.MoveTo(fib, targets));
            if (fib.Bier.Subdomains.Length > 0)
                next.MulticastFlowOverlay = new MulticastFlowOverlay(
                    fib,
                    ControlDrops,
                    new Egress(fib.ControlThread, ControlDrops, targets)
                );
            change.OnPublish(() => next.MulticastFlowOverlay?.Resume());
            _current?.Tunnels.TakeEvents();
            next.Tunnels.PathMtus.Recall(next.Tunnels.Live);
        }
        catch (Exception e)
        {
            change.Undo();
            _current?.Tunnels.Refresh();
            CloseUnusedPorts();
            if (e is not IOException)
                throw;
            throw new NodeException(
                e is SystemCallException { Error: Errno.EMFILE } && _current is not null
                    ? $"with the old sockets open beside the new, this reload needs up to {_descriptors} open files; raise the limit, or restart the node"
                    : e.Message
            );
        }

        Publish(next, loops, dtls, change);
    }

    public void CloseUnusedPorts() => _ports.CloseUnused(_current?.Tunnels.Pools ?? [], AwaitTurns);

    /// <summary>Returns once no thread that sends holds anything that it read before the call.</summary>
    public void AwaitTurns()
    {
        WorkerPool.AwaitTurns();
        Oam.Between(_ => true);
    }

    public void Dispose()
    {
        Control.Stop();
        Oam.Stop();
        IDisposable?[] resources =
        [
            Bgp,
            WorkerPool,
            Oam,
            Dtls,
            Devices,
            _current?.Tunnels,
            .. _current?.Listeners.Values ?? [],
            _ports,
            .. _errors.Values,
            Control,
        ];
        Array.ForEach(resources, resource => resource?.Dispose());
    }

    private (RunningConfig Next, DtlsHost? Dtls) Acquire(NodeSettings settings, Fib fib, ConfigTransaction change)
    {
        RunningConfig? old = _current;
        if (settings.Bgp is not null)
            FibWriter.Prepare(fib, settings.Bgp);
        fib.TenantLinks = Devices.TenantLinks;
        foreach (
            bool v6 in fib
                .Planned.Where(tunnel => tunnel.Settings.Sends)
                .Select(tunnel => tunnel.Settings.Local.IsV6)
                .Distinct()
        )
            _errors[v6] = _errors.GetValueOrDefault(v6) ?? IcmpSocket.TryOpen(v6);
        var plan = new PortPlan(fib, hearsErrors: _errors.Values.Any(socket => socket is not null));
        ReserveDescriptors(fib, plan);
        Dictionary<Endpoint, Listener> listeners = Listeners.Acquire(
            fib,
            settings.Offloads.HasFlag(Offloads.Gro),
            old?.Listeners.Values ?? [],
            change
        );

        TunnelSupervisor tunnels = change.Acquire(
            new TunnelSupervisor(fib, settings, _ports, plan, listeners, Devices.OwnLinks, _log)
        );
        tunnels.IsTenantLink = Devices.TenantLinks.Contains;
        tunnels.MeasurePaths();
        Array.ForEach(fib.Bier.Subdomains, subdomain => subdomain.MeasureRoom());

        var interfaces = new InterfaceSetup(settings, fib, tunnels, WorkerPool.Ordinary, Devices, change, _log);
        var next = new RunningConfig
        {
            Settings = settings,
            Fib = fib,
            Dtls = fib.HasDtls ? new DtlsTable(fib) : null,
            Listeners = listeners,
            Tunnels = tunnels,
            Interfaces = interfaces.AttachAll(_given, old?.Interfaces ?? []),
            Members = new MemberWatch(fib, _log),
        };
        DtlsHost? dtls = next.Dtls is null ? null : AcquireDtls(next, change);

        // The node's own routes are no news. What comes after this is, so no change falls between the two.
        if (old is null)
            Control.Changes.Take();
        tunnels.Refresh(starting: true, interfaces.ComingRoutes);
        Bgp?.KeepOutside(interfaces.ComingRoutes);
        return (next, dtls);
    }

    private DtlsHost AcquireDtls(RunningConfig next, ConfigTransaction change)
    {
        Dtls?.LoadKeys(next.Dtls!);
        DtlsHost host = Dtls ?? change.Acquire(new DtlsHost(next, ControlDrops, AwaitTurns, _log));
        if (Dtls is null)
            Control.Watch(host.Descriptor);
        foreach ((Tunnel tunnel, SecureTunnel secure) in next.Dtls!.Pairs)
            next.Tunnels.SetSession(tunnel, secure.DownReason, quietly: true);
        return host;
    }

    private void Publish(RunningConfig next, WorkerLoop[] loops, DtlsHost? dtls, ConfigTransaction change)
    {
        RunningConfig? old = _current;
        change.Publish();
        WorkerPool.Move(loops, next, _errors.Values.OfType<IcmpSocket>());
        if (old is not null)
            change.Run(Oam.ReadLeftovers, () => next.Fib.Commit(old.Fib));

        change.Run(dtls is null ? () => Dtls?.Dispose() : () => dtls.Follow(next));
        _current = next;
        Dtls = dtls;

        change.Run(() => Devices.Routing.Follow(next), () => FollowBgp(next), Devices.Routing.Flush);
        change.Release();
        old?.Tunnels.Dispose();
        change.Run(CloseUnusedPorts, () => Devices.Tend(next, _ => false));
    }

    private void FollowBgp(RunningConfig next)
    {
        if (next.Settings.Bgp is not { } settings)
        {
            Bgp?.Dispose();
            Bgp = null;
            FibWriter = new FibWriter();
            return;
        }

        if (Bgp is null)
            Control.Watch((Bgp = new BgpHost(this, settings, _log)).Descriptor);
        Bgp.Follow(next);
    }

    private void ReserveDescriptors(Fib fib, PortPlan ports)
    {
        const int Spare = 256;
        int workers = WorkerPool.All.Length;
        long needed =
            Spare
            + ports.Sockets
            + fib.Endpoints.Sum(endpoint => Listener.SocketCount(endpoint, workers))
            + fib.Interfaces.Length * (workers + 6)
            + 4 * workers;

        // During a reload the old sockets may be open beside the new. Each learned DTLS tunnel will take one more.
        _descriptors = _current is null ? needed : 2 * needed;
        if (
            DescriptorLimit.Raise(
                _descriptors
                    + (fib.Templates.Any(template => template.Settings.Dtls is not null) ? LearnedTunnels.Most : 0)
            )
                is var limit
            && limit < needed
        )
            throw new NodeException(
                $"this node needs {needed} open files, but the limit is {limit}; raise it ('ulimit -n {needed}'), or lower 'source-ports'"
            );
    }
}
