using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.Oam;
using Plait.Engine.Tracing;
using Plait.Linux;
using Plait.Node.Bgp;
using Plait.Node.Devices;
using Plait.Node.Oam;
using Plait.Node.Reloading;
using Plait.Node.Underlay;
using Plait.Node.Workers;

namespace Plait.Node;

/// <summary>A node that forwards, as other threads use it. Disposing of it undoes all that it set up.</summary>
internal sealed class RunningNode : IDisposable
{
    private const int MostObservers = 8;
    private readonly Installation _installation;
    private readonly ILogger _log;
    private readonly Lock _reloading = new();
    private readonly List<IObserver> _observers = [];
    private readonly LabelOwners _labels = new();
    private bool _isDisposed;

    private RunningNode(Installation installation, NodeConfig config, ILogger log)
    {
        (_installation, _log) = (installation, log);
        _labels.Follow(config, Clock.Now);
    }

    public Generation Current => _installation.Current;

    public Tables Tables => Current.Tables;

    public ReloadCounts Reloads { get; set; } = new();

    /// <summary>Those that run. On a node with DetNet services, the last is theirs alone.</summary>
    public Worker[] Workers => _installation.Crew.Running;

    /// <summary>How many threads may call an observer: every worker, the control thread and the OAM thread.</summary>
    public int Threads => _installation.Crew.All.Length + 2;

    public BgpHost? Bgp => _installation.Bgp;

    public OamThread Oam => _installation.Oam;

    /// <summary>Starts a node, or throws a <see cref="NodeException"/> and leaves nothing behind.</summary>
    /// <param name="config">What to run.</param>
    /// <param name="log">Where its log goes. It must not block.</param>
    /// <param name="devices">By interface name, devices to use in place of TUN devices. They stay the caller's.</param>
    public static RunningNode Start(NodeConfig config, ILogger log, IReadOnlyDictionary<string, IPacketDevice>? devices = null)
    {
        try
        {
            Installation installation = Descriptor.SetUp(new Installation(Crew.SizeFor(config.Node), devices, log), installation =>
                installation.Apply(config.Node, config.BuildTables(installation.Crew.All.Length), null, new Changeover(log)));
            installation.Control.Start(new Upkeep(installation, log));
            log.Started(config.Node.Name, installation.Crew.Running.Length);
            return new RunningNode(installation, config, log);
        }
        catch (SystemCallException e)
        {
            throw new NodeException(e.Message);
        }
    }

    /// <summary>Moves to another configuration and returns what differs, or throws a <see cref="NodeException"/> and changes nothing.</summary>
    /// <param name="config">What to run from now on.</param>
    /// <param name="dryRun">Only finds what differs.</param>
    /// <param name="acquire">Takes what the caller needs of the new settings, as part of the same changeover.</param>
    public Difference Reload(NodeConfig config, bool dryRun = false, Action<Changeover>? acquire = null)
    {
        lock (_reloading)
        {
            if (_isDisposed)
                throw new NodeException("the node is stopping");
            Crew crew = _installation.Crew;
            if (Crew.SizeFor(config.Node) is var wanted && wanted != crew.Ordinary)
                throw new NodeException($"the node has {crew.Ordinary} worker(s) and the file asks for {wanted}; a change of 'workers' takes a restart");
            config = _labels.KeepChosen(config);
            if (_labels.Objection(config, Clock.Now) is { } objection)
                throw new NodeException(objection);

            // The slow part is done here, so that the control thread is free for its own work meanwhile.
            var succession = new Succession(Tables, config.BuildTables(crew.All.Length));
            var difference = new Difference(Current, config.Node, succession);
            if (dryRun)
                return difference;

            var change = new Changeover(_log);
            try
            {
                acquire?.Invoke(change);
            }
            catch (NodeException)
            {
                change.Undo();
                throw;
            }

            _installation.Control.Invoke(() => _installation.Apply(config.Node, succession.Next, succession, change));
            _labels.Follow(config, Clock.Now);
            return difference;
        }
    }

    public long CountDrops(Drop reason)
    {
        if (reason == Drop.SocketDrop)
        {
            foreach (Listener listener in Current.Listeners.Values)
                listener.CountDrops();
            return _installation.Listeners.Drops.Total;
        }

        if (reason == Drop.InterfaceQueueFull)
        {
            foreach (AttachedInterface attached in Current.Interfaces)
                attached.Kernel?.CountDrops();
            return _installation.Devices.Drops.Total;
        }

        if (reason == Drop.OtherTenant)
            return _installation.Devices.Isolation.Drops;
        return _installation.ControlDrops[reason] + Oam.Drops[reason] + _installation.Crew.All.Sum(worker => worker.Drops[reason]);
    }

    /// <summary>Sends pings. <paramref name="prepare"/> looks their ways up, off the workers, in tables that stay until they have gone.</summary>
    public void Send(Func<Tables, Action<EchoSender>> prepare) => _installation.Control.Invoke(() =>
    {
        (Action<EchoSender> requests, Worker worker) = (prepare(Tables), _installation.Crew.All[^1]);
        worker.Do(() => worker.Station!.Send(requests));
    });

    /// <summary>Shows an observer every packet from each worker's next batch on.</summary>
    public void Attach(IObserver observer) => ChangeObservers(() =>
    {
        if (_observers.Count == MostObservers)
            throw new NodeException($"{MostObservers} traces and captures are running already, which is the limit; stop one");
        _observers.Add(observer);
    });

    /// <summary>Returns once no worker calls it any more.</summary>
    public void Detach(IObserver observer)
    {
        ChangeObservers(() => _observers.Remove(observer));
        _installation.AwaitTurns();
    }

    public void Dispose()
    {
        lock (_reloading)
        {
            if (!_isDisposed)
                _installation.Dispose();
            _isDisposed = true;
        }
    }

    private void ChangeObservers(Action change)
    {
        lock (_observers)
        {
            change();
            Array.ForEach(_installation.Crew.All, worker => worker.Report([.. _observers]));
            _installation.ControlDrops.Witness = _observers.Count == 0 ? null : new Witness(Threads - 2, [.. _observers]);
            Oam.Between(_ => Oam.Drops.Witness = _observers.Count == 0 ? null : new Witness(Threads - 1, [.. _observers]));
        }
    }
}
