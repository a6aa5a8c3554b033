using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Dtls;
using Plait.Engine;
using Plait.Engine.Bier.Joins;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Devices;
using Plait.Node.Dtls;
using Plait.Node.Steering;
using Plait.Node.Underlay;
using Plait.Node.Workers;
using Plait.Wire;

namespace Plait.Node;

/// <summary>A node that forwards. Disposing of it undoes all that it set up, in the reverse order.</summary>
internal sealed class RunningNode : IDisposable
{
    private const int DefaultMostWorkers = 4;

    private readonly Stack<IDisposable> _resources = new();
    private readonly ILogger _log;
    private readonly DropCounters _controlDrops = new();
    private readonly int _ordinaryWorkers;
    private IcmpSocket[] _errors = [];

    private RunningNode(NodeConfig config, ILogger log)
    {
        (Settings, _log) = (config.Node, log);
        _ordinaryWorkers = Settings.Workers ?? (Settings.Cpus.IsEmpty ? Math.Min(Environment.ProcessorCount, DefaultMostWorkers) : Settings.Cpus.Length);
        WorkerCount = _ordinaryWorkers + (config.Services.Count > 0 ? 1 : 0);
        Tables = config.BuildTables(WorkerCount);
        Dtls = Tables.HasDtls ? new DtlsTable(Tables) : null;
    }

    public NodeSettings Settings { get; }

    /// <summary>On a node with DetNet services, the last is theirs alone.</summary>
    public int WorkerCount { get; }

    public Tables Tables { get; }

    public DtlsTable? Dtls { get; }

    public Listener[] Listeners { get; private set; } = [];

    public TunnelSender[] Senders { get; private set; } = [];

    public AttachedInterface[] Interfaces { get; private set; } = [];

    public Worker[] Workers { get; private set; } = [];

    /// <summary>Null on a node with no BIER.</summary>
    public Overlay? Overlay { get; private set; }

    /// <summary>Starts a node, or throws a <see cref="NodeException"/> and leaves nothing behind.</summary>
    /// <param name="config">What to run.</param>
    /// <param name="log">Where its log goes. It must not block.</param>
    /// <param name="devices">By interface name, devices to use in place of TUN devices. They stay the caller's.</param>
    public static RunningNode Start(NodeConfig config, ILogger log, IReadOnlyDictionary<string, IPacketDevice>? devices = null)
    {
        try
        {
            return Descriptor.SetUp(new RunningNode(config, log), node => node.Open(config, devices));
        }
        catch (SystemCallException e)
        {
            throw new NodeException(e.Message);
        }
    }

    public long CountDrops(Drop reason) => reason switch
    {
        Drop.SocketDrop => Listeners.Sum(listener => listener.CountDrops()),
        Drop.InterfaceQueueFull => Interfaces.Sum(attached => attached.Device.QueueDrops),
        _ => _controlDrops[reason] + Workers.Sum(worker => worker.Drops[reason]),
    };

    public void Dispose()
    {
        while (_resources.TryPop(out IDisposable? resource))
            resource.Dispose();
    }

    private T Own<T>(T resource)
        where T : IDisposable
    {
        _resources.Push(resource);
        return resource;
    }

    private void Open(NodeConfig config, IReadOnlyDictionary<string, IPacketDevice>? devices)
    {
        bool[] families = [.. config.Tunnels.Where(tunnel => tunnel.Sends).Select(tunnel => tunnel.Local.IsV6).Distinct()];
        _errors = [.. families.Select(IcmpSocket.TryOpen).OfType<IcmpSocket>().Select(Own)];
        SourcePorts ports = Own(new SourcePorts(Tables, hearsErrors: _errors.Length > 0, _log));
        ReserveDescriptors(ports.Needed(config.Tunnels) + Tables.Services.Senders.Length);
        OpenListeners(ports);

        TunnelSupervisor tunnels = Own(new TunnelSupervisor(Tables, Settings, ports, Listeners, _log));
        Senders = tunnels.Senders;
        tunnels.MeasurePaths();
        Array.ForEach(Tables.Bier.Subdomains, subdomain => subdomain.MeasureRoom());
        var setup = new InterfaceSetup(config, Tables, _ordinaryWorkers, _log, _resources.Push);
        Interfaces = setup.AttachAll(devices);
        tunnels.OwnLinks.UnionWith(setup.OwnLinks);
        StartThreads(tunnels);
    }

    private void StartThreads(TunnelSupervisor tunnels)
    {
        DtlsHost? dtls = Dtls is null ? null : Own(new DtlsHost(Dtls, tunnels, Listeners, _controlDrops, AwaitWorkers, _log));

        // Made before the paths are read, so that no change falls between the two.
        ControlThread control = Own(new ControlThread());
        if (dtls is not null)
            control.Watch(dtls.Descriptor);
        tunnels.Refresh(starting: true);
        ReportInterfaces();
        var outlets = new Outlets(Senders, tunnels.MemberSenders, Interfaces, control.Faults, Own(new EventFd()), Dtls);
        StartWorkers(outlets);
        if (Tables.Bier.Subdomains.Length > 0)
            Overlay = new Overlay(Tables, _controlDrops, new Egress(Tables.ControlThread, _controlDrops, outlets));
        var members = new MemberWatch(Tables, _log);
        AttachedInterface[] links = [.. Interfaces.Where(attached => attached.Interface.Settings.CarriesFrames)];
        control.Start(
            onKernelChange: () =>
            {
                tunnels.Refresh();
                tunnels.CloseUnusedPorts(AwaitWorkers);
                TendLinks();
            },
            onFaults: () =>
            {
                tunnels.TakeEvents();
                ReportInterfaces();
            },
            needsTicks: () => links.Length > 0 || members.WatchesAny || tunnels.PathMtus.AnyLearned,
            onTick: () =>
            {
                tunnels.PathMtus.Age();
                members.Report();
                TendLinks();
            },
            protocols: () => new[] { dtls?.Run(), Overlay?.Run(Clock.Now) }.Min());
        _log.Started(Settings.Name, WorkerCount);

        void TendLinks()
        {
            Array.ForEach(links, link => link.Tend());
            ReportInterfaces();
        }
    }

    private void AwaitWorkers() => Array.ForEach(Workers, worker => worker.AwaitTurn());

    private void ReportInterfaces() => Array.ForEach(Interfaces, attached => attached.ReportFaults(_log));

    private void ReserveDescriptors(int sourcePorts)
    {
        const int Spare = 256;
        long needed = Spare + sourcePorts + Tables.Endpoints.Sum(endpoint => Listener.SocketCount(endpoint, WorkerCount))
            + Tables.Interfaces.Length * (WorkerCount + 3) + 2 * WorkerCount;
        if (DescriptorLimit.Raise(needed) is var limit && limit < needed)
            throw new NodeException($"this node needs {needed} open files, but the limit is {limit}; raise it ('ulimit -n {needed}'), or lower 'source-ports'");
    }

    private void OpenListeners(SourcePorts ports)
    {
        bool gro = Settings.Offloads.HasFlag(Offloads.Gro);
        ListenerSteering byLabel = new(_ordinaryWorkers, Tables.Services.ReceiverRules), byPort = new(_ordinaryWorkers, []);
        HashSet<(Address, ushort)> labelled = [.. Tables.Tunnels.Where(tunnel => tunnel is { TakesLabels: true, Settings.Dtls: null }).Select(tunnel => (tunnel.Settings.Local, tunnel.Settings.Port))];
        Listeners = [.. Tables.Endpoints.Select(endpoint => OpenListener(endpoint, labelled.Contains((endpoint.Local, endpoint.Port)) ? byLabel : byPort, gro)).OfType<Listener>()];
        Array.ForEach(Listeners, ports.Register);
        if (gro && Listeners.Any(listener => !listener.HasGro))
            _log.OffloadRefused("gro", "this node");
    }

    private Listener? OpenListener(Endpoint endpoint, ListenerSteering steering, bool gro)
    {
        try
        {
            return Own(Listener.Open(endpoint, steering, gro));
        }
        catch (NodeException e) when (e.IsInUse && endpoint.IsOptional)
        {
            _log.DeafToHints(endpoint.Port, endpoint.Local);
            return null;
        }
    }

    private void StartWorkers(Outlets outlets)
    {
        Workers = [.. Enumerable.Range(0, WorkerCount).Select(index => Own(new Worker(index, Tables, outlets)))];
        foreach (Listener listener in Listeners)
        {
            foreach (ListenerSocket socket in listener.Sockets)
                Workers[socket.Worker].Watch(listener.Endpoint, socket);
        }

        foreach (AttachedInterface attached in Interfaces)
        {
            for (int queue = 0; queue < attached.Device.Queues.Count; queue++)
                Workers[queue].Watch(attached, queue);
        }

        Array.ForEach(_errors, Workers[0].Watch);
        foreach ((int index, Worker worker) in Workers.Index())
        {
            int? cpu = Settings.Cpus.IsEmpty ? null : Settings.Cpus[index % Settings.Cpus.Length];
            worker.Start(index < _ordinaryWorkers ? new Scheduling(cpu, Settings.BusyPoll) : Settings.DetNetWorker);
        }
    }
}
