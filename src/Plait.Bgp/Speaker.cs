using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Engine.Vpn;

namespace Plait.Bgp;

internal enum BgpEvent
{
    Up,
    Down,

    /// <summary>An attempt ended before the session was established.</summary>
    Failed,
    Malformed,
}

/// <summary>A node's BGP: its sessions to the reflectors, and the routes that they bring. It passes none of those on.</summary>
internal sealed class Speaker(Importer importer, Action<Session, BgpEvent> tell)
{
    // A reflector that has restarted may say that it has sent all before its other clients are back.
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(30);

    public BgpSettings Settings => Table.Importer.Settings;

    public RouteTable Table { get; } = new(importer);

    public List<Session> Sessions { get; } = [];

    /// <summary>Starts the sessions that the settings ask for, and closes and returns those that they no longer do.</summary>
    public Session[] Configure(Importer next, TimeSpan now)
    {
        bool wantsMore = next.WantsMoreThan(Table.Importer);
        Table.Serve(next);
        SessionSettings[] wanted = [.. Settings.Reflectors.Select(one => new SessionSettings(one, Settings.Local(one.Address.IsV6)!.Value, Settings.As, Settings.RouterId, Settings.HoldTime))];
        Session[] closed = [.. Sessions.Where(session => !wanted.Contains(session.Settings))];
        Array.ForEach(closed, session => session.Close(Notification.Reconfigured, now));
        Sessions.RemoveAll(closed.Contains);
        foreach (Session session in Sessions)
        {
            session.Announce(now);
            if (wantsMore)
                session.Refresh(now);
        }

        Sessions.AddRange([.. wanted.Except(Sessions.Select(session => session.Settings)).Select(one => new Session(one, this))]);
        return closed;
    }

    /// <summary>Lets go of the routes whose time is up, a bounded number at a time. Returns when to be called again.</summary>
    public TimeSpan Run(TimeSpan now)
    {
        if (Table.TakeRoomAgain())
            Sessions.ForEach(session => session.Refresh(now));
        return Table.Expire(now);
    }

    public Source Begin(Session session, TimeSpan now)
    {
        Tell(session, BgpEvent.Up);
        return Table.Begin(session.Settings.Reflector, keepsStaleUntil: now + (Settings.StaleTime < Settling ? Settings.StaleTime : Settling));
    }

    public void Tell(Session session, BgpEvent news) => tell(session, news);
}
