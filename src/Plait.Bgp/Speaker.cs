using Plait.Bgp.Messages;
using Plait.Bgp.Own;
using Plait.Bgp.Routes;
using Plait.Model.Routes;
using Plait.Model.Settings;

namespace Plait.Bgp;

internal enum BgpEvent
{
    Up,
    Down,

    /// <summary>An attempt ended before the session was established.</summary>
    Failed,
    Malformed,
}

/// <summary>
/// A node's BGP: its sessions with reflectors and peers, and the routes that they bring. It passes none of those on.
/// </summary>
/// <remarks>
/// This is the project's entry point. Each <c>Session</c> parses its bytes with the types in <c>Messages</c>, and puts
/// routes into the <c>AdjRibIn</c>. The <c>Importer</c> asks <c>BestPathSelector</c> for each prefix's best paths,
/// and hands them to an <c>IRouteSink</c>. The folder <c>Own</c> has the node's own prefixes, and announces them.
/// </remarks>
internal sealed class Speaker
{
    // A reflector that has restarted may say that it has sent all before its other clients are back.
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(30);

    private readonly Action<Session, BgpEvent> _tell;
    private readonly LocalImport _localImport;

    public Speaker(BgpSettings settings, IRouteSink sink, Action<Session, BgpEvent> tell, IMemoryGauge? memory = null)
    {
        _tell = tell;
        Table = new AdjRibIn(settings, sink, memory);
        Review = new Review(Table);
        Own = new OwnTable(sink);
        _localImport = new LocalImport(Own, Table);
    }

    public BgpSettings Settings => Table.Importer.Policy.Settings;

    public AdjRibIn Table { get; }

    public Review Review { get; }

    public OwnTable Own { get; }

    /// <summary>Whether the node is about to stop, and announces nothing more.</summary>
    public bool IsClosing { get; private set; }

    /// <summary>Whether no session has announced the node's routes yet.</summary>
    public bool IsStarting { get; set; } = true;

    public List<Session> Sessions { get; } = [];

    /// <summary>
    /// Starts the sessions that the settings ask for, and closes and returns those that they no longer do.
    /// </summary>
    public Session[] Configure(BgpSettings next, TimeSpan now)
    {
        ImportPolicy old = Table.Importer.Policy;
        Table.Configure(next);
        bool wantsMore = Table.Importer.Policy.WantsMoreThan(old);
        Own.Configure(next);
        SessionSettings[] wanted = [.. next.AllPeers.Select(peer => SessionSettings.Of(next, peer))];
        Session[] closed = [.. Sessions.Where(session => !wanted.Contains(session.Settings))];
        Array.ForEach(closed, session => session.Close(Notification.Reconfigured, now));
        Sessions.RemoveAll(closed.Contains);
        if (wantsMore)
            Sessions.ForEach(session => session.Refresh(now));

        Sessions.AddRange([
            .. wanted.Except(Sessions.Select(session => session.Settings)).Select(added => new Session(added, this)),
        ]);
        return closed;
    }

    /// <summary>
    /// Follows interfaces and tunnels, and lets go of the routes whose time is up, a bounded number at a time. Returns
    /// when to be called again.
    /// </summary>
    public TimeSpan Run(TimeSpan now)
    {
        Own.Follow();
        bool hasMoreToImport = _localImport.Run(Settings);
        TimeSpan expiresAt = Table.Expire(now);
        if (Table.Limits.TakeRoomAgain())
        {
            Sessions.ForEach(session => session.Refresh(now));
            _localImport.Refresh();
        }

        TimeSpan reviewsAt = Review.Run(now);
        Table.Importer.Finish();
        Table.Importer.ReleaseUnused(now);
        if (hasMoreToImport)
            return now;
        return expiresAt < reviewsAt ? expiresAt : reviewsAt;
    }

    /// <summary>Has every session withdraw the node's routes, as it is about to stop. It goes on learning.</summary>
    public void WithdrawAll()
    {
        IsClosing = true;
        Sessions.ForEach(session => session.WithdrawAll());
    }

    public Source Begin(Session session, TimeSpan now)
    {
        Tell(session, BgpEvent.Up);
        return Table.Begin(
            session.Settings.Peer,
            keepsStaleUntil: now + (Settings.StaleTime < Settling ? Settings.StaleTime : Settling)
        );
    }

    public void Tell(Session session, BgpEvent news) => _tell(session, news);
}
