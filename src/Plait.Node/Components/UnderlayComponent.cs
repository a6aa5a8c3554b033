using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Components;

/// <summary>Owns the tunnels' sockets, and has the tunnels follow the host's addresses, routes and links.</summary>
internal sealed class UnderlayComponent : Component
{
    private readonly ConfigApplier _node;
    private readonly ILogger _log;
    private readonly SourcePorts _ports;
    private readonly Ticker _ticker = new();

    // By whether it is IPv6. A node that lacks the privilege has null.
    private readonly Dictionary<bool, IcmpSocket?> _icmpSockets = [];
    private RunningConfig? _current;
    private bool _hasMissedNews;

    public UnderlayComponent(ConfigApplier node, ILogger log)
    {
        var bound = new BoundPorts();
        _node = node;
        _log = log;
        _ports = new SourcePorts(bound, log);
        Listeners = new ListenerSetup(bound, node.WorkerPool.Ordinary, log);
    }

    public override string Name => "the care of tunnels";

    public override TimeSpan? Deadline =>
        _hasMissedNews || Tunnels.PathMtus.AnyLearned || Tunnels.NeedsRetries ? _ticker.Next : null;

    public ListenerSetup Listeners { get; }

    /// <summary>The sockets that hear ICMP errors about the tunnels' datagrams.</summary>
    public IEnumerable<IcmpSocket> IcmpSockets => _icmpSockets.Values.OfType<IcmpSocket>();

    /// <summary>How many open files the latest start or reload may have needed at once.</summary>
    public long PeakDescriptors { get; private set; }

    private TunnelSupervisor Tunnels => _current!.Tunnels;

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        Fib fib = next.Fib;
        change.Transaction.OnUndo(Refresh);

        OpenIcmpSockets(fib);
        var plan = new PortPlan(fib, hearsErrors: IcmpSockets.Any());
        ReserveDescriptors(fib, plan);
        next.Listeners = Listeners.Acquire(
            fib,
            next.Settings.Offloads.HasFlag(Offloads.Gro),
            change.Old?.Listeners.Values ?? [],
            change.Transaction
        );

        next.Tunnels = change.Transaction.Acquire(
            new TunnelSupervisor(fib, next.Settings, _ports, plan, next.Listeners, _node.Devices.OwnLinks, _log)
        );
        next.Tunnels.IsTenantLink = _node.Devices.TenantLinks.Contains;
        next.Tunnels.MeasurePaths();
        Array.ForEach(fib.Bier.Subdomains, subdomain => subdomain.MeasurePayloadMtu());

        // Learned MTUs come last, since the interfaces' MTUs do not follow them.
        change.Transaction.OnPublish(() => change.Old?.Tunnels.TakeEvents());
        change.Transaction.OnPublish(() => next.Tunnels.PathMtus.Recall(next.Tunnels.Live));
    }

    public override void Commit(ConfigChange change)
    {
        _current = change.Next;

        // Later components still read what was left on the old sockets.
        change.Transaction.OnRelease(() => change.Old?.Tunnels.Dispose());
        change.Transaction.OnRelease(CloseUnusedPorts);
    }

    public override void Poll(ControlEvents events)
    {
        bool isTick = _ticker.Take();
        if (events.News is { } news)
            Follow(news);
        else if (_hasMissedNews && isTick)
            Follow(KernelNews.Missed);

        if (events.HasFaults)
            Tunnels.TakeEvents();
        if (!isTick)
            return;

        if (Tunnels.NeedsRetries)
        {
            Tunnels.Retry();
            CloseUnusedPorts();
        }

        Tunnels.PathMtus.Age();
    }

    /// <summary>Looks at the path of every running tunnel again.</summary>
    public void Refresh()
    {
        _current?.Tunnels.Refresh();
        CloseUnusedPorts();
    }

    public void CloseUnusedPorts() => _ports.CloseUnused(_current?.Tunnels.Pools ?? [], _node.AwaitTurns);

    public override void Dispose()
    {
        IDisposable?[] resources = [_current?.Tunnels, .. _current?.Listeners.Values ?? [], _ports, .. IcmpSockets];
        Array.ForEach(resources, resource => resource?.Dispose());
    }

    private void Follow(KernelNews news)
    {
        if (_hasMissedNews)
            news = KernelNews.Missed;

        // If this throws, the news is lost, and the next poll looks at every tunnel.
        _hasMissedNews = true;
        if (Tunnels.Follow(news))
            CloseUnusedPorts();
        _hasMissedNews = false;
    }

    private void OpenIcmpSockets(Fib fib)
    {
        IEnumerable<Tunnel> sending = fib.Planned.Where(tunnel => tunnel.Settings.Sends);
        foreach (bool v6 in sending.Select(tunnel => tunnel.Settings.Local.IsV6).Distinct())
            _icmpSockets[v6] = _icmpSockets.GetValueOrDefault(v6) ?? IcmpSocket.TryOpen(v6);
    }

    private void ReserveDescriptors(Fib fib, PortPlan ports)
    {
        const int Spare = 256;
        const int PerInterface = 6;
        const int PerWorker = 4;
        int workers = _node.WorkerPool.All.Length;
        long needed =
            Spare
            + ports.Sockets
            + fib.Endpoints.Sum(endpoint => Listener.SocketCount(endpoint, workers))
            + fib.Interfaces.Length * (workers + PerInterface)
            + PerWorker * workers;

        // During a reload the old sockets may be open beside the new. Each learned DTLS tunnel will take one more.
        PeakDescriptors = _current is null ? needed : 2 * needed;
        bool learnsDtls = fib.Templates.Any(template => template.Settings.Dtls is not null);
        long limit = DescriptorLimit.Raise(PeakDescriptors + (learnsDtls ? LearnedTunnels.Most : 0));
        if (limit < needed)
            throw new NodeException(
                $"this node needs {needed} open files, but the limit is {limit}; raise it ('ulimit -n {needed}'), or lower 'source-ports'"
            );
    }
}
