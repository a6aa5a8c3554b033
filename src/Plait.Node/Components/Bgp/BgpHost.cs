using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>Gives the speaker its connections, and the node what it learns. It runs on the control thread.</summary>
/// <remarks>
/// This is the folder's entry point. Each session has a <c>Connection</c>, which shares a <c>SessionWriter</c> with its
/// <c>KeepaliveThread</c>, and a <c>SessionPath</c>. The <c>Speaker</c> gives its best paths to the <c>FibWriter</c>,
/// whose listeners are <c>KernelRouting</c> and <c>LearnedRouteInstaller</c>.
/// </remarks>
internal sealed class BgpHost : IDisposable
{
    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(20);

    // Neither a namespace that loses its name nor a route that comes to cover a reflector wakes this host.
    private static readonly TimeSpan LookEvery = TimeSpan.FromMilliseconds(200);

    private readonly Lock _gate = new();
    private readonly Epoll _epoll = new();
    private readonly Dictionary<Session, Connection> _connections = [];
    private readonly ConditionalWeakTable<Session, List<(string Text, TimeSpan At)>> _troubles = [];
    private readonly Speaker _speaker;
    private readonly FibWriter _fibWriter;
    private readonly LearnedRouteInstaller _installer;
    private readonly ConfigApplier _node;
    private readonly ILogger _log;
    private AttachedInterface[] _interfaces = [];
    private TimeSpan _looksAt;
    private long _refused;
    private LogThrottle _full;

    public BgpHost(ConfigApplier node, BgpSettings settings, ILogger log)
    {
        _node = node;
        _log = log;
        _fibWriter = node.FibWriter;
        _speaker = new Speaker(settings, _fibWriter, Tell, new HeapGauge());
        _installer = new LearnedRouteInstaller(node, log);
        _speaker.Table.Importer.Conflicted = _installer.Conflicted;
        _fibWriter.Listeners.AddRange([node.Devices.Routing, _installer]);
    }

    /// <summary>Readable while a reflector's bytes wait.</summary>
    public int Descriptor => _epoll.Number;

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

    /// <summary>For once the workers have the new FIB.</summary>
    public void Follow(RunningConfig next)
    {
        lock (_gate)
        {
            _interfaces = next.Interfaces;
            _installer.Follow(next);
            _fibWriter.Commit(next.Fib, next.Settings.Bgp!);
            foreach (Session closed in _speaker.Configure(next.Settings.Bgp!, Clock.Now))
            {
                _connections.Remove(closed, out Connection? connection);
                connection!.Dispose();
            }

            foreach (Session session in _speaker.Sessions.Where(session => !_connections.ContainsKey(session)))
                _connections[session] = new Connection(session, _epoll, new SessionPath(_node, session.Settings));
        }
    }

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        TimeSpan due,
            start = Clock.Now;
        if (start >= _looksAt)
            Look();

        // Routes are learned no faster than the kernel takes them.
        if (_node.Devices.Routing.HasBacklog)
            return start;
        do
        {
            lock (_gate)
                due = _connections.Values.Select(connection => connection.Run()).Append(_speaker.Run(Clock.Now)).Min();
        } while (due <= Clock.Now && Clock.Now - start < Turn);

        RouteLimits limits = _speaker.Table.Limits;
        if (Interlocked.Exchange(ref _refused, limits.Refused) != _refused && _full.ShouldLog())
            _log.RoutesRefused(limits.Limit);
        return _installer.Flush() is { } tidy && tidy < due ? tidy : due;
    }

    /// <summary>For other threads, which read between two of its turns.</summary>
    public T Read<T>(Func<Speaker, T> reader)
    {
        lock (_gate)
            return reader(_speaker);
    }

    /// <summary>A VPN's interface, by its place in the speaker's settings. Call it within <see cref="Read"/>.</summary>
    public Interface InterfaceOf(int vpn) => _fibWriter.InterfaceOf(_speaker.Table.Importer.Policy.VrfOf(vpn));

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
            _interfaces[target.Index],
            _speaker.Table.Paths[path].Key.Prefix
        );
        return objection is null ? verdict : $"not used by the host, as {objection}";
    }

    public void Dispose()
    {
        foreach ((Session session, Connection connection) in _connections)
        {
            session.Close(Notification.Shutdown, Clock.Now);
            connection.Dispose();
        }

        _epoll.Dispose();
    }

    // Each of a few troubles is logged once a minute, so that the first does not hide the real one.
    private static bool MaySay(List<(string Text, TimeSpan At)> said, string trouble)
    {
        said.RemoveAll(earlier => Clock.Now - earlier.At > TimeSpan.FromMinutes(1));
        if (said.Count == 4 || said.Exists(earlier => earlier.Text == trouble))
            return false;
        said.Add((trouble, Clock.Now));
        return true;
    }

    private void Look()
    {
        _looksAt = Clock.Now + LookEvery;
        if (_node.Current.Interfaces.Any(attached => attached.HasLostNamespace))
            _node.Devices.Tend(_node.Current);
        KeepOutside();
    }

    private void Tell(Session session, BgpEvent news)
    {
        string reflector = session.Settings.Reflector.ToString();
        if (news == BgpEvent.Up)
            _log.SessionUp(reflector);
        else if (news == BgpEvent.Down)
            _log.SessionDown(reflector, session.LastError!);
        else if (MaySay(_troubles.GetOrCreateValue(session), session.LastError!))
            _log.SessionTrouble(reflector, session.LastError!);
    }
}
