using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Bgp;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Linux;

namespace Plait.Node.Bgp;

/// <summary>Gives the speaker its connections, and the node what it learns. It runs on the control thread.</summary>
internal sealed class BgpHost : IDisposable
{
    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(20);

    private readonly Lock _gate = new();
    private readonly Epoll _epoll = new();
    private readonly Dictionary<Session, Connection> _connections = [];
    private readonly ConditionalWeakTable<Session, List<(string Text, TimeSpan At)>> _troubles = [];
    private readonly Speaker _speaker;
    private readonly Learning _learning;
    private readonly ILogger _log;
    private long _refused;
    private Quiet _full;

    public BgpHost(Installation node, Importer importer, ILogger log) => (_speaker, _learning, _log) = (new Speaker(importer, Tell), new Learning(node, log), log);

    /// <summary>Readable while a reflector's bytes wait.</summary>
    public int Descriptor => _epoll.Number;

    /// <summary>For a reload: fills its tables with what is known.</summary>
    public void Load(Importer next) => next.Load(_speaker.Table);

    /// <summary>For once the workers have the generation's tables.</summary>
    public void Follow(Generation next)
    {
        lock (_gate)
        {
            _learning.Follow(next);
            foreach (Session closed in _speaker.Configure(next.Importer!, Clock.Now))
            {
                _connections.Remove(closed, out Connection? connection);
                connection!.Dispose();
            }

            _speaker.Sessions.ForEach(session => _connections.TryAdd(session, new Connection(session, _epoll)));
        }
    }

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        TimeSpan due, start = Clock.Now;
        do
        {
            lock (_gate)
                due = _connections.Values.Select(connection => connection.Run()).Append(_speaker.Run(Clock.Now)).Min();
        }
        while (due <= Clock.Now && Clock.Now - start < Turn);

        if (Interlocked.Exchange(ref _refused, _speaker.Table.Refused) != _refused && _full.TrySpeak())
            _log.RoutesRefused(_speaker.Settings.MaxRoutes);
        return _learning.Flush() is { } tidy && tidy < due ? tidy : due;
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
