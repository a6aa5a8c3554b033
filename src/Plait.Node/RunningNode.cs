using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Node.Devices;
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

    private RunningNode(NodeConfig config, ILogger log)
    {
        (Settings, _log) = (config.Node, log);
        WorkerCount = Settings.Workers ?? Math.Min(Environment.ProcessorCount, DefaultMostWorkers);
        Tables = config.BuildTables(WorkerCount);
    }

    public NodeSettings Settings { get; }

    public int WorkerCount { get; }

    public Tables Tables { get; }

    public Listener[] Listeners { get; private set; } = [];

    public TunnelSender[] Senders { get; private set; } = [];

    public AttachedInterface[] Interfaces { get; private set; } = [];

    public Worker[] Workers { get; private set; } = [];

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
        _ => Workers.Sum(worker => worker.Drops[reason]),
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
        SourcePorts ports = Own(new SourcePorts(Tables, _log));
        ReserveDescriptors(ports.Needed(config.Tunnels));
        OpenListeners(ports);

        TunnelSupervisor tunnels = Own(new TunnelSupervisor(Tables, ports, Settings.Offloads.HasFlag(Offloads.Gso), _log));
        Senders = tunnels.Senders;
        tunnels.MeasurePaths();
        ILookup<int, RouteSetting> routes = config.Routes.ToLookup(route => route.Interface);
        Interfaces = [.. Tables.Interfaces.Select(one => Attach(one, config, [.. routes[one.Index]], devices?.GetValueOrDefault(one.Name), tunnels.OwnLinks))];
        StartThreads(tunnels);
    }

    // Apart from Open, so that no closure that the threads keep holds the description of the node.
    private void StartThreads(TunnelSupervisor tunnels)
    {
        // Made before the paths are read, so that no change falls between the two.
        ControlThread control = Own(new ControlThread());
        tunnels.Refresh(starting: true);
        Array.ForEach(Interfaces, attached => attached.ReportFaults(_log));
        StartWorkers(control.Faults);
        control.Start(() => tunnels.Refresh(), () =>
        {
            tunnels.ReportFaults();
            foreach (AttachedInterface attached in Interfaces)
                attached.ReportFaults(_log);
        });
        _log.Started(Settings.Name, WorkerCount);
    }

    private void ReserveDescriptors(int sourcePorts)
    {
        const int Spare = 256;
        long needed = Spare + sourcePorts + Tables.Endpoints.Sum(endpoint => Listener.SocketCount(endpoint, WorkerCount))
            + Tables.Interfaces.Length * (WorkerCount + 2) + 2 * WorkerCount;
        if (DescriptorLimit.Raise(needed) is var limit && limit < needed)
            throw new NodeException($"this node needs {needed} open files, but the limit is {limit}; raise it ('ulimit -n {needed}'), or lower 'source-ports'");
    }

    private void OpenListeners(SourcePorts ports)
    {
        bool gro = Settings.Offloads.HasFlag(Offloads.Gro);
        Listeners = [.. Tables.Endpoints.Select(endpoint => Own(Listener.Open(endpoint, WorkerCount, gro)))];
        Array.ForEach(Listeners, ports.Register);
        if (gro && Listeners.Any(listener => !listener.HasGro))
            _log.OffloadRefused("gro", "this node");
    }

    private AttachedInterface Attach(Interface engine, NodeConfig config, RouteSetting[] routes, IPacketDevice? device, HashSet<int> ownLinks)
    {
        InterfaceSettings settings = config.Interfaces[engine.Index];
        int mtu = InterfaceMtu.Choose(settings, routes, config, Tables, _log);
        Offloads wanted = device?.Offloads ?? Settings.Offloads;
        if (device is null)
        {
            TunDevice tun = Own(TunSetup.Create(settings, routes.Select(route => route.Prefix), mtu, WorkerCount, wanted));
            if (settings.Netns is null || NetworkNamespace.IsCurrent(settings.Netns))
                ownLinks.Add(tun.Index);
            device = tun;
        }

        engine.Offloads = device.Offloads;
        return new AttachedInterface(engine, settings, device, mtu, wanted);
    }

    private void StartWorkers(EventFd faults)
    {
        Workers = [.. Enumerable.Range(0, WorkerCount).Select(index => Own(new Worker(index, Tables, Senders, Interfaces, faults)))];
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

        Array.ForEach(Workers, worker => worker.Start());
    }
}
