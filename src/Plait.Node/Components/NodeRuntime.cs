using Microsoft.Extensions.Logging;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Components;

/// <summary>A node that forwards, as other threads use it. Disposing of it undoes all that it set up.</summary>
internal sealed class NodeRuntime : IDisposable
{
    private const int MaxObservers = 8;
    private readonly ConfigApplier _applier;
    private readonly ILogger _log;
    private readonly Lock _reloading = new();
    private readonly List<IObserver> _observers = [];
    private readonly LabelOwners _labels = new();
    private NodeConfig _config;
    private bool _isDisposed;

    private NodeRuntime(ConfigApplier applier, NodeConfig config, ILogger log)
    {
        _applier = applier;
        _log = log;
        _config = config;
        _labels.Follow(config, Clock.Now);
    }

    public RunningConfig Current => _applier.Current;

    public Fib Fib => Current.Fib;

    /// <summary>Those that run. On a node with DetNet services, the last is theirs alone.</summary>
    public Worker[] Workers => _applier.WorkerPool.Running;

    /// <summary>How many threads may call an observer: every worker, the control thread and the OAM thread.</summary>
    public int Threads => _applier.WorkerPool.All.Length + 2;

    public BgpHost? Bgp => _applier.Bgp;

    /// <summary>How many packets the kernel path has taken, which no worker saw.</summary>
    public long KernelPackets => _applier.KernelPath.Packets;

    public OamThread Oam => _applier.Oam;

    /// <summary>Starts a node, or throws a <see cref="NodeException"/> and leaves nothing behind.</summary>
    /// <param name="config">What to run.</param>
    /// <param name="log">Where its log goes. It must not block.</param>
    /// <param name="devices">By interface name, devices to use in place of TUN devices. They stay the caller's.</param>
    public static NodeRuntime Start(
        NodeConfig config,
        ILogger log,
        IReadOnlyDictionary<string, IPacketDevice>? devices = null
    )
    {
        try
        {
            ConfigApplier applier = Descriptor.SetUp(
                new ConfigApplier(WorkerPool.SizeFor(config.Node), devices, log),
                applier =>
                    applier.Start(
                        config.Node,
                        FibBuilder.Build(config, applier.WorkerPool.All.Length),
                        new ConfigTransaction(log)
                    )
            );
            log.Started(config.Node.Name, applier.WorkerPool.Running.Length);
            return new NodeRuntime(applier, config, log);
        }
        catch (SystemCallException e)
        {
            throw new NodeException(e.Message);
        }
    }

    /// <summary>
    /// Moves to another configuration and returns what differs, or throws a <see cref="NodeException"/> and changes
    /// nothing.
    /// </summary>
    /// <param name="config">What to run from now on.</param>
    /// <param name="dryRun">Only finds what differs.</param>
    /// <param name="acquire">Takes what the caller needs of the new settings, as part of the same transaction.</param>
    public ConfigDiff Reload(NodeConfig config, bool dryRun = false, Action<ConfigTransaction>? acquire = null)
    {
        lock (_reloading)
        {
            if (_isDisposed)
                throw new NodeException("the node is stopping");
            WorkerPool workerPool = _applier.WorkerPool;
            if (WorkerPool.SizeFor(config.Node) is var wanted && wanted != workerPool.Ordinary)
                throw new NodeException(
                    $"the node has {workerPool.Ordinary} worker(s) and the file asks for {wanted}; a change of 'workers' takes a restart"
                );
            config = _labels.KeepChosen(config);
            if (_labels.Objection(config, Clock.Now) is { } objection)
                throw new NodeException(objection);

            var difference = new ConfigDiff(_config, config, KeyFileChanges.Find(Current, config));
            if (dryRun)
                return difference;

            // The slow part is done here, so that the control thread is free for its own work meanwhile.
            Fib next = FibBuilder.Build(config, running: Fib);

            var change = new ConfigTransaction(_log);
            try
            {
                acquire?.Invoke(change);
            }
            catch (NodeException)
            {
                change.Undo();
                throw;
            }

            _applier.Reload(config.Node, next, change);
            _config = config;
            _labels.Follow(config, Clock.Now);
            return difference;
        }
    }

    public long CountDrops(DropReason reason)
    {
        if (reason == DropReason.SocketDrop)
        {
            foreach (Listener listener in Current.Listeners.Values)
                listener.CountDrops();
            return _applier.Listeners.Drops.Total;
        }

        if (reason == DropReason.InterfaceQueueFull)
        {
            foreach (AttachedInterface attached in Current.Interfaces)
                attached.Kernel?.CountDrops();
            return _applier.Devices.Drops.Total;
        }

        if (reason == DropReason.OtherTenant)
            return _applier.Devices.Isolation.Drops;
        return _applier.ControlDrops[reason]
            + Oam.Drops[reason]
            + _applier.KernelPath.Drops(reason)
            + _applier.WorkerPool.All.Sum(worker => worker.Drops[reason]);
    }

    /// <summary>
    /// Sends pings. <paramref name="prepare"/> looks their ways up, off the workers, in tables that stay until they
    /// have gone.
    /// </summary>
    public void Send(Func<Fib, Action<EchoSender>> prepare) =>
        _applier.Control.Invoke(() =>
        {
            Action<EchoSender> requests = prepare(Fib);
            Worker worker = _applier.WorkerPool.All[^1];
            worker.Do(() => worker.WorkerLoop!.Send(requests));
        });

    /// <summary>Shows an observer every packet from each worker's next batch on.</summary>
    public void Attach(IObserver observer) =>
        ChangeObservers(() =>
        {
            if (_observers.Count == MaxObservers)
                throw new NodeException(
                    $"{MaxObservers} traces and captures are running already, which is the limit; stop one"
                );
            _observers.Add(observer);
        });

    /// <summary>Returns once no worker calls it any more.</summary>
    public void Detach(IObserver observer)
    {
        ChangeObservers(() => _observers.Remove(observer));
        _applier.AwaitTurns();
    }

    /// <inheritdoc cref="PlannedStop.Drain"/>
    public void Drain(CancellationToken hurry)
    {
        lock (_reloading)
        {
            if (!_isDisposed)
                PlannedStop.Drain(_applier, hurry);
        }
    }

    public void Dispose()
    {
        lock (_reloading)
        {
            if (!_isDisposed)
                _applier.Dispose();
            _isDisposed = true;
        }
    }

    private void ChangeObservers(Action change)
    {
        lock (_observers)
        {
            change();
            Array.ForEach(_applier.WorkerPool.All, worker => worker.Report([.. _observers]));
            _applier.KernelPath.SetWatched(_observers.Count > 0);
            _applier.ControlDrops.TraceRecorder =
                _observers.Count == 0 ? null : new TraceRecorder(Threads - 2, [.. _observers]);
            Oam.Between(_ =>
                Oam.Drops.TraceRecorder = _observers.Count == 0 ? null : new TraceRecorder(Threads - 1, [.. _observers])
            );
        }
    }
}
