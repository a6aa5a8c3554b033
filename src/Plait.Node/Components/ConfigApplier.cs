using Microsoft.Extensions.Logging;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;
using Plait.Node.Components.Devices;
using Plait.Node.Components.Kernel;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components;

/// <summary>
/// Holds a node's threads and its list of components, and takes them from one configuration to the next. A start is a
/// reload from nothing.
/// </summary>
internal sealed class ConfigApplier : IDisposable
{
    private readonly UnderlayComponent _underlay;
    private readonly DtlsComponent _dtls;
    private readonly BgpComponent _bgp;
    private readonly Component[] _components;
    private volatile RunningConfig? _current;

    /// <summary>
    /// <paramref name="given"/> has devices to use in place of the kernel's, by the interface's name.
    /// </summary>
    public ConfigApplier(int ordinaryWorkers, IReadOnlyDictionary<string, IPacketDevice>? given, ILogger log)
    {
        Control = new ControlLoop(log);
        WorkerPool = new WorkerPool(ordinaryWorkers);
        Oam = new OamThread(log);
        Devices = new DeviceReconciler(Control, WorkerPool, Oam, log);
        Devices.Routing.Covering = coming => Bgp?.KeepOutside(coming);

        // Each builds on those before it: an interface's MTU, for one, follows from its tunnels'. They are polled from
        // the last, so the tunnels see the routes that the interfaces have put back.
        _underlay = new UnderlayComponent(this, log);
        _dtls = new DtlsComponent(this, log);
        _bgp = new BgpComponent(this, log);
        var fib = new FibComponent(this, log);
        KernelPath = new KernelPathComponent(this, log);
        _components =
        [
            new BiftComponent(this, log),
            _underlay,
            _dtls,
            new InterfaceComponent(this, given, log),
            new RoutingComponent(Devices.Routing),
            new DetNetComponent(this, log),
            new BierComponent(this),
            new OamComponent(this),
            fib,
            _bgp,
            KernelPath,
        ];
    }

    public RunningConfig Current => _current!;

    public ControlLoop Control { get; }

    /// <summary>What the control thread has dropped.</summary>
    public DropCounters ControlDrops { get; } = new();

    public WorkerPool WorkerPool { get; }

    public OamThread Oam { get; }

    public DeviceReconciler Devices { get; }

    public ListenerSetup Listeners => _underlay.Listeners;

    /// <summary>Takes the routes of every source, for the node's whole life.</summary>
    public FibWriter FibWriter { get; } = new();

    public KernelPathComponent KernelPath { get; }

    public DtlsHost? Dtls => _dtls.Host;

    public BgpHost? Bgp => _bgp.Host;

    /// <summary>Puts the first configuration in force, and starts the control thread.</summary>
    public void Start(NodeSettings settings, Fib fib, ConfigTransaction transaction)
    {
        LoadKernelPath(settings, fib, transaction);
        Apply(settings, fib, transaction);
        Control.Start(Enumerable.Reverse(_components));
    }

    /// <summary>
    /// Puts another configuration in force, or throws and leaves all as it was. Reloads must take turns, on any thread
    /// but the control thread.
    /// </summary>
    public void Reload(NodeSettings settings, Fib fib, ConfigTransaction transaction)
    {
        try
        {
            LoadKernelPath(settings, fib, transaction);
            Control.Invoke(() => Apply(settings, fib, transaction));
        }
        finally
        {
            // The kernel is slow to remove devices. This thread waits for it, so the next reload finds their names free.
            transaction.Run(() => Devices.CloseRetired(onClosed: _underlay.Refresh));
            transaction.Run(KernelPath.ReleaseRetired);
        }
    }

    /// <summary>Where any thread puts the packets that it sends under this configuration.</summary>
    public EgressTargets TargetsOf(RunningConfig config) =>
        new(
            config.Senders,
            config.Tunnels.MemberSenders,
            config.Interfaces,
            Control.Faults,
            WorkerPool.Handovers,
            Oam.WakeupFd,
            config.Dtls,
            WorkerPool.Pacer
        );

    public void CloseUnusedPorts() => _underlay.CloseUnusedPorts();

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
        WorkerPool.Dispose();
        foreach (Component component in Enumerable.Reverse(_components))
            component.Dispose();
        Control.Dispose();
    }

    private void LoadKernelPath(NodeSettings settings, Fib fib, ConfigTransaction transaction)
    {
        try
        {
            KernelPath.Load(settings, fib, transaction);
        }
        catch
        {
            transaction.Undo();
            throw;
        }
    }

    private void Apply(NodeSettings settings, Fib fib, ConfigTransaction transaction)
    {
        ConfigChange change;
        WorkerLoop[] loops;
        try
        {
            // The learned routes come first, since their tunnels need sockets and sessions too.
            FibWriter.Prepare(fib, LearningSettings.Of(settings));
            var next = new RunningConfig { Settings = settings, Fib = fib };
            change = new ConfigChange(_current, next, transaction);
            foreach (Component component in _components)
                component.Prepare(change);
            loops = WorkerPool.Prepare(next, TargetsOf(next), transaction);
        }
        catch (Exception e)
        {
            transaction.Undo();
            if (e is IOException failure)
                throw Explain(failure);
            throw;
        }

        Commit(change, loops);
    }

    private void Commit(ConfigChange change, WorkerLoop[] loops)
    {
        ConfigTransaction transaction = change.Transaction;
        transaction.Publish();
        WorkerPool.Move(loops, change.Next, _underlay.IcmpSockets);
        if (change.Old is { } old)
            transaction.Run(() => change.Next.Fib.Commit(old.Fib));
        _current = change.Next;

        foreach (Component component in _components)
            transaction.Run(() => component.Commit(change));
        transaction.Release();
    }

    private NodeException Explain(IOException failure) =>
        new(
            failure is SystemCallException { Error: Errno.EMFILE } && _current is not null
                ? $"with the old sockets open beside the new, this reload needs up to {_underlay.PeakDescriptors} open files; raise the limit, or restart the node"
                : failure.Message
        );
}
