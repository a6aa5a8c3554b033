using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Extensions.Logging;
using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>Gives the speaker its connections, and the node what it learns. It runs on the control thread.</summary>
/// <remarks>
/// This is the folder's entry point. Each session has a <c>Connection</c>, which shares a <c>SessionWriter</c> with its
/// <c>KeepaliveThread</c>, and a <c>SessionPath</c>. The <c>Speaker</c> gives its best paths to the node's
/// <c>IRouteSink</c>, and <c>FibComponent</c> does the rest. <c>Redistribution</c> gives it the kernel's routes.
/// </remarks>
internal sealed class BgpHost : IDisposable
{
    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(20);

    // Neither a namespace that loses its name nor a route that comes to cover a reflector wakes this host.
    private static readonly TimeSpan LookEvery = TimeSpan.FromMilliseconds(200);

    private readonly Lock _gate = new();
    private readonly Epoll _epoll = new();
    private readonly Dictionary<Session, Connection> _connections = [];
    private readonly ConditionalWeakTable<Session, SessionErrorThrottle> _errorThrottles = [];
    private readonly Dictionary<VrfId, LogThrottle> _conflictThrottles = [];
    private readonly Speaker _speaker;
    private readonly PeerListeners _listeners;
    private readonly ConfigApplier _node;
    private readonly ILogger _log;

    // What the speaker was last configured with. In a reload the node and the sink move on first, outside the gate.
    private RunningConfig _followed = null!;
    private TimeSpan _looksAt;
    private long _refused;
    private LogThrottle _full;

    public BgpHost(ConfigApplier node, IRouteSink sink, BgpSettings settings, PeerListeners listeners, ILogger log)
    {
        _node = node;
        _log = log;
        _speaker = new Speaker(settings, sink, Tell, new HeapGauge());
        _speaker.Table.Importer.Conflicted = LogConflict;
        _listeners = listeners;
        Redistribution = new Redistribution(node, _speaker.Own, log);
        _epoll.Add(listeners.Descriptor, 0);
        _epoll.Add(Redistribution.Descriptor, 0);
    }

    /// <summary>Readable while a peer's bytes or the kernel's news wait.</summary>
    public int Descriptor => _epoll.Number;

    /// <summary>Another thread may use it only within <see cref="Read"/>.</summary>
    public Redistribution Redistribution { get; }

    /// <summary>Whether a peer has any of the node's routes, or has yet to be sent their withdrawal.</summary>
    public bool HasAnnounced =>
        Read(_ => _connections.Any(entry => entry.Key.Announced > 0 || entry.Value.IsBacklogged));

    /// <summary>
    /// Keeps outside each session that a route into the node covers, or that one of these is about to.
    /// </summary>
    public void KeepOutside(IReadOnlyList<Prefix>? coming = null)
    {
        lock (_gate)
        {
            foreach (Connection connection in _connections.Values)
                connection.KeepOutside(coming);
        }
    }

    /// <summary>Gives the speaker its new settings. Call it once the sink writes to the new FIB.</summary>
    public void Follow(RunningConfig next)
    {
        lock (_gate)
        {
            _followed = next;
            _conflictThrottles.Clear();
            foreach (Session closed in _speaker.Configure(next.Settings.Bgp!, Clock.Now))
            {
                _connections.Remove(closed, out Connection? connection);
                connection!.Dispose();
            }

            foreach (Session session in _speaker.Sessions.Where(session => !_connections.ContainsKey(session)))
                _connections[session] = new Connection(session, _epoll, new SessionPath(_node, session.Settings));
            Redistribution.Follow(next);
        }
    }

    /// <summary>Takes a bounded turn, and returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        TimeSpan start = Clock.Now;
        if (start >= _looksAt)
            Look();

        // Routes are learned no faster than the kernel takes them.
        bool learns = !_node.Devices.Routing.HasBacklog;
        TimeSpan due = TakeTurn(learns);
        while (learns && due <= Clock.Now && Clock.Now - start < Turn)
            due = TakeTurn(learns);

        RouteLimits limits = _speaker.Table.Limits;
        if (Interlocked.Exchange(ref _refused, limits.Refused) != _refused && _full.ShouldLog())
            _log.RoutesRefused(limits.Limit);
        return due;
    }

    /// <inheritdoc cref="Speaker.WithdrawAll"/>
    public void WithdrawAll()
    {
        lock (_gate)
            _speaker.WithdrawAll();
    }

    /// <summary>Lets another thread read the speaker, between two of its turns.</summary>
    public T Read<T>(Func<Speaker, T> reader)
    {
        lock (_gate)
            return reader(_speaker);
    }

    /// <summary>A VPN's interface, by its place in the speaker's settings. Call it within <see cref="Read"/>.</summary>
    public Interface InterfaceOf(int vpn) => _followed.Fib.InterfaceNamed(_speaker.Settings.Vpns[vpn].Interface);

    /// <summary>
    /// What becomes of a path in a VPN that imports it. It is "used" only if the host's packets take it. Call it within
    /// <see cref="Read"/>.
    /// </summary>
    public string Explain(int path, int vpn)
    {
        string verdict = _speaker.Table.Importer.Explain(path, vpn);
        if (verdict != BestPathSelector.Used)
            return verdict;
        Interface target = InterfaceOf(vpn);
        if (!target.IsUp)
            return "not used, as the interface is down";
        string? objection = _node.Devices.Routing.Objection(
            _followed.Interfaces[target.Index],
            _speaker.Table.Paths[path].Key.Prefix
        );
        return objection is null ? verdict : $"not used by the host, as {objection}";
    }

    /// <summary>Gives the sink its next hops back. Call it when a reload has removed BGP.</summary>
    public void ReleaseNextHops()
    {
        lock (_gate)
        {
            _speaker.Table.Importer.ReleaseAll();
            Redistribution.StopAll();
        }
    }

    public void Dispose()
    {
        foreach ((Session session, Connection connection) in _connections)
        {
            session.Close(Notification.Shutdown, Clock.Now);
            connection.Dispose();
        }

        Redistribution.Dispose();
        _epoll.Dispose();
    }

    // The sessions come last, so that they announce in this turn what the others have found.
    private TimeSpan TakeTurn(bool learns)
    {
        lock (_gate)
        {
            TimeSpan tablesDue = Redistribution.Run();
            if (!learns)
            {
                foreach (Connection connection in _connections.Values)
                    connection.Announce();
                return Clock.Now;
            }

            TimeSpan speakerDue = _speaker.Run(Clock.Now);
            AcceptCallers();
            return _connections.Values.Select(connection => connection.Run()).Concat([tablesDue, speakerDue]).Min();
        }
    }

    // The listener's filter has turned strangers away, but a reload may have removed a peer since it connected.
    private void AcceptCallers()
    {
        foreach ((TcpSocket socket, Address from) in _listeners.Accept())
        {
            if (
                _speaker.Sessions.Find(known =>
                    known.Settings.Peer is { IsReflector: false } peer && peer.Address == from
                ) is
                { } session
            )
                _connections[session].Accept(socket);
            else
                socket.Dispose();
        }
    }

    private void Look()
    {
        _looksAt = Clock.Now + LookEvery;
        if (_node.Current.Interfaces.Any(attached => attached.HasLostNamespace))
            _node.Devices.Tend(_node.Current);
        KeepOutside();
        lock (_gate)
            Redistribution.Follow(_followed);
    }

    private void LogConflict(VrfId vrf, Prefix prefix, Address chosen, Address other)
    {
        ref LogThrottle throttle = ref CollectionsMarshal.GetValueRefOrAddDefault(_conflictThrottles, vrf, out _);
        if (throttle.ShouldLog())
            _log.RouteConflict(vrf.Interface, prefix, chosen, other);
    }

    private void Tell(Session session, BgpEvent news)
    {
        string reflector = session.Settings.Peer.ToString();
        if (news == BgpEvent.Up)
            _log.SessionUp(reflector);
        else if (news == BgpEvent.Down)
            _log.SessionDown(reflector, session.LastError!);
        else if (_errorThrottles.GetOrCreateValue(session).ShouldLog(session.LastError!))
            _log.SessionTrouble(reflector, session.LastError!);
    }
}
