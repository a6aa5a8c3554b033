using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Linux;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>Gives the speaker its connections, and the node what it learns. It runs on the control thread.</summary>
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
    private readonly LearnedRouteInstaller _installer;
    private readonly ConfigApplier _node;
    private readonly ILogger _log;
    private TimeSpan _looksAt;
    private long _refused;
    private LogThrottle _full;

    public BgpHost(ConfigApplier node, Importer importer, ILogger log)
    {
        _node = node;
        _log = log;
        _speaker = new Speaker(importer, Tell, new HeapGauge());
        _speaker.Review.FileTunnelChanged = node.Devices.Routing.TouchUnreachable;
        _installer = new LearnedRouteInstaller(node, log);
    }

    /// <summary>Readable while a reflector's bytes wait.</summary>
    public int Descriptor => _epoll.Number;

    /// <summary>For a reload: fills its tables with what is known.</summary>
    public void Load(Importer next) => next.Load(_speaker.Table);

    /// <summary>For a reload, once its tunnels have their states, and before the workers have its tables.</summary>
    public void Settle(Importer next) => next.Settle(_speaker.Table);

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
            _installer.Follow(next);
            foreach (Session closed in _speaker.Configure(next.Importer!, Clock.Now))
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
        said.RemoveAll(one => Clock.Now - one.At > TimeSpan.FromMinutes(1));
        if (said.Count == 4 || said.Exists(one => one.Text == trouble))
            return false;
        said.Add((trouble, Clock.Now));
        return true;
    }

    private void Look()
    {
        _looksAt = Clock.Now + LookEvery;
        if (_node.Current.Interfaces.Any(attached => attached.HasLostNamespace))
            _node.Devices.Tend(_node.Current, _ => false);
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
