using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using Plait.Bgp.Messages;
using Plait.Bgp.Own;
using Plait.Bgp.Routes;

namespace Plait.Bgp;

/// <summary>RFC 4271 section 8. A peer may connect in any state, so there is no Active one.</summary>
internal enum SessionState
{
    Idle,
    Connect,
    OpenSent,
    OpenConfirm,
    Established,
}

/// <summary>
/// The state machine of one session. Bytes and the time go in. Its owner keeps a connection while the state is not
/// <see cref="SessionState.Idle"/>, and sends it the <see cref="Output"/>. The owner also sends the periodic
/// keepalives, which must not wait for this machine's turn.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "Every way out of Established disposes of the Adj-RIB-Out.")]
internal sealed class Session(SessionSettings settings, Speaker speaker)
{
    private const int MaxFailures = 6;

    private static readonly TimeSpan ConnectTime = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan OpenTime = TimeSpan.FromSeconds(30);

    // A session that has lasted this long is no longer held to its earlier failures.
    private static readonly TimeSpan SteadyAfter = TimeSpan.FromMinutes(1);

    // The families whose End-of-RIB has yet to come.
    private HashSet<Family> _unended = [];
    private SessionTerms? _terms;
    private AdjRibOut? _adjRibOut;
    private InitialWait? _initialWait;
    private TimeSpan _hold;
    private TimeSpan _expiresAt;
    private int _failures;
    private bool _hasLostCollision;

    public SessionSettings Settings => settings;

    public SessionState State { get; private set; }

    /// <summary>Whether the peer opened the connection.</summary>
    public bool IsAccepted { get; private set; }

    /// <summary>When it last became established, or stopped being so.</summary>
    public TimeSpan Since { get; private set; }

    /// <summary>What both ends have agreed on, from <see cref="SessionState.OpenConfirm"/> on. Zero is none.</summary>
    public TimeSpan HoldTime => _hold;

    public ArrayBufferWriter<byte> Output { get; } = new();

    /// <summary>Where its routes come from, while it is established.</summary>
    public Source? Source { get; private set; }

    public string? LastError { get; private set; }

    public TimeSpan LastErrorAt { get; private set; }

    public long Updates { get; private set; }

    /// <summary>The updates that were treated as withdrawals.</summary>
    public long Malformed { get; private set; }

    public long Established { get; private set; }

    public int Announced => _adjRibOut?.Count ?? 0;

    public TimeSpan Due => new(Math.Min(_expiresAt.Ticks, AnnouncesAt.Ticks));

    private TimeSpan AnnouncesAt => _initialWait?.Due ?? _adjRibOut?.Due ?? TimeSpan.MaxValue;

    private bool IsRemovedPeer =>
        !settings.Peer.IsReflector && speaker.Settings.AllPeers.All(peer => peer.Address != settings.Peer.Address);

    private StateMachineError OutOfTurn =>
        State switch
        {
            SessionState.OpenSent => StateMachineError.InOpenSent,
            SessionState.OpenConfirm => StateMachineError.InOpenConfirm,
            _ => StateMachineError.InEstablished,
        };

    /// <summary>Does what is due. <paramref name="isBacklogged"/> says that earlier output is still unsent.</summary>
    public void Run(TimeSpan now, bool isBacklogged = false)
    {
        if (now >= _expiresAt)
            Expire(now);
        Announce(now, isBacklogged);
    }

    /// <summary>The part of <see cref="Run"/> that tells the peer of the node's own routes.</summary>
    public void Announce(TimeSpan now, bool isBacklogged)
    {
        // A peer that does not read gets nothing more to hold.
        if (isBacklogged || AnnouncesAt > now)
            return;
        if (now < _initialWait?.EndsAt)
        {
            // It is true so far that the node has no routes.
            _adjRibOut!.MarkEnd();
            _initialWait.NoteNudge(now);
            return;
        }

        _initialWait = null;
        speaker.IsStarting = false;
        _adjRibOut?.Tell(speaker.Settings, now);
    }

    public void Connected(TimeSpan now, bool isAccepted = false)
    {
        State = SessionState.OpenSent;
        IsAccepted = isAccepted;
        _expiresAt = now + OpenTime;
        Open own = settings.Open with { HasRestarted = speaker.IsStarting };
        Message.Write(Output, MessageType.Open, own.ToBytes(settings.Families));
    }

    /// <summary>
    /// Decides on a connection that the peer has opened, by its first bytes. If that is to be taken, the session is then
    /// idle: send its last words on the old connection, and call <see cref="Connected"/> and <see cref="Receive"/>.
    /// </summary>
    /// <param name="bytes">What has come on it so far.</param>
    /// <param name="now">The time.</param>
    /// <param name="refusal">What to tell the caller, if it is not taken.</param>
    /// <returns>False while its first message is incomplete.</returns>
    public bool TryJudgeCaller(ReadOnlySpan<byte> bytes, TimeSpan now, out Notification? refusal)
    {
        refusal = null;
        try
        {
            if (!Message.TryRead(ref bytes, out MessageType type, out ReadOnlySpan<byte> body))
                return false;
            if (type != MessageType.Open)
                throw new BgpException(Notification.Of(StateMachineError.InOpenSent));

            var caller = Open.Parse(body);
            if (settings.FindObjection(caller) is { } objection)
                throw objection;
            if (State >= SessionState.OpenSent && !Collision.PrefersCaller(this, caller, now))
                refusal = Notification.Collision;
        }
        catch (BgpException e)
        {
            // With no connection to lose, the session takes this one, and so reports what is wrong with it.
            refusal = State >= SessionState.OpenSent ? e.Notification : null;
        }

        if (refusal is null)
            GiveWay(now);
        return true;
    }

    /// <summary>Takes the whole messages at the start of these bytes, and returns how many bytes those were.</summary>
    public int Receive(ReadOnlySpan<byte> bytes, TimeSpan now)
    {
        ReadOnlySpan<byte> rest = bytes;
        try
        {
            while (
                State >= SessionState.OpenSent
                && Message.TryRead(ref rest, out MessageType type, out ReadOnlySpan<byte> body)
            )
                Take(type, body, now);
        }
        catch (BgpException e)
        {
            Message.Write(Output, MessageType.Notification, e.Notification.ToBytes());
            End(e.Message, now, isFault: true, keepsRoutes: false);
        }

        speaker.Table.Importer.Finish();
        return bytes.Length - rest.Length;
    }

    /// <summary>The connection could not be made, or is gone.</summary>
    public void Lost(string why, TimeSpan now) => End(why, now, isFault: false, keepsRoutes: true);

    public void Close(Notification why, TimeSpan now)
    {
        if (IsRemovedPeer)
            why = Notification.Deconfigured;
        if (State >= SessionState.OpenSent)
            Message.Write(Output, MessageType.Notification, why.ToBytes());
        Lost(why.ToString(), now);
        if (why.IsFarewell)
            ForgetPeersRoutes(now);
    }

    public void WithdrawAll() => _adjRibOut?.WithdrawAll();

    /// <summary>Asks for all routes again (RFC 2918), or if the peer cannot do that, starts over.</summary>
    public void Refresh(TimeSpan now)
    {
        if (State != SessionState.Established)
            return;
        if (!_terms!.Open.Refreshes)
        {
            Close(Notification.Reconfigured, now);
            return;
        }

        foreach (Family family in _terms.Families)
            Message.Write(Output, MessageType.RouteRefresh, family.InCapability);
    }

    // A peer that restarts is tried again soon. One that is at odds with this node is given more time.
    private static TimeSpan Backoff(int failures, bool isFault)
    {
        const double SoonSeconds = 0.25;
        const double MaxSoonSeconds = 4;
        int factor = 1 << failures;
        return TimeSpan.FromSeconds(isFault ? factor : Math.Min(SoonSeconds * factor, MaxSoonSeconds));
    }

    private void GiveWay(TimeSpan now)
    {
        if (State >= SessionState.OpenSent)
            Message.Write(Output, MessageType.Notification, Notification.Collision.ToBytes());
        if (State == SessionState.Established)
            Lost("the peer has connected again, so it must have lost the session", now);
        State = SessionState.Idle;
    }

    private void TakeNotification(Notification notification, TimeSpan now)
    {
        // Losing one collision is no fault, as the other connection's OPEN is on its way. If that never comes, the
        // peer still believes in an earlier session, and the next loss is reported.
        if (notification == Notification.Collision && State != SessionState.Established && !_hasLostCollision)
        {
            _hasLostCollision = true;
            State = SessionState.Idle;
            _expiresAt = now + Backoff(MaxFailures, isFault: false);
            return;
        }

        End($"the {settings.Peer.Role} says that {notification}", now, notification.BlamesMessage, keepsRoutes: true);
        if (notification.IsFarewell)
            ForgetPeersRoutes(now);
    }

    // A reflector's routes lead to other nodes, which go on forwarding. A peer's lead to the peer itself.
    private void ForgetPeersRoutes(TimeSpan now)
    {
        if (settings.Peer.IsReflector)
            return;
        foreach (Source source in speaker.Table.Sources.Where(known => known.Peer?.Address == settings.Peer.Address))
            source.End(now, isFinal: true);
    }

    private void Expire(TimeSpan now)
    {
        switch (State)
        {
            case SessionState.Idle:
                State = SessionState.Connect;
                _expiresAt = now + ConnectTime;
                break;
            case SessionState.Connect:
                Lost("it does not answer; check the route, any firewall, and the password", now);
                break;
            default:
                Close(Notification.HoldTimerExpired, now);
                break;
        }
    }

    private void Take(MessageType type, ReadOnlySpan<byte> body, TimeSpan now)
    {
        switch (State, type)
        {
            case (_, MessageType.Notification):
                TakeNotification(Notification.Parse(body), now);
                return;
            case (SessionState.OpenSent, MessageType.Open):
                Confirm(Open.Parse(body));
                break;
            case (SessionState.OpenConfirm, MessageType.Keepalive):
                Establish(now);
                break;
            case (SessionState.Established, MessageType.Update):
                Take(new Update(body, _terms!, speaker.Settings.UsesEncapsulation), now);
                break;
            case (SessionState.Established, MessageType.RouteRefresh):
                _adjRibOut!.RepeatAll();
                break;
            case (SessionState.Established, MessageType.Keepalive):
                break;
            default:
                throw new BgpException(Notification.Of(OutOfTurn));
        }

        _expiresAt = _hold == TimeSpan.Zero ? TimeSpan.MaxValue : now + _hold;
    }

    private void Confirm(Open peer)
    {
        if (settings.FindObjection(peer) is { } objection)
            throw objection;

        State = SessionState.OpenConfirm;
        _terms = new SessionTerms(settings.As, settings.Families, settings.Peer, peer);
        _hold = TimeSpan.FromSeconds(Math.Min(peer.HoldSeconds, settings.HoldTime.TotalSeconds));
        Message.Write(Output, MessageType.Keepalive, []);
    }

    private void Establish(TimeSpan now)
    {
        Source = speaker.Begin(this, now);
        State = SessionState.Established;
        Since = now;
        Established++;
        _unended = [.. _terms!.Families];
        _hasLostCollision = false;
        _adjRibOut = new AdjRibOut(_terms, speaker.Own, Output);
        if (speaker.IsClosing)
            _adjRibOut.WithdrawAll();
        if (speaker.IsStarting && _terms.Open is { SendsEndOfRib: true, HasRestarted: false })
            _initialWait = new InitialWait(now);
        Announce(now, isBacklogged: false);
    }

    private void Take(in Update update, TimeSpan now)
    {
        Updates++;
        _initialWait?.NoteUpdate(now);
        if (update.EndOfRib is { } ended && _unended.Remove(ended) && _unended.Count == 0)
            TakeEndOfRib(now);

        AdjRibIn table = speaker.Table;
        table.Withdraw(Source!, update.PlainWithdrawn, Family.Ipv4Unicast, now);
        if (update.UnreachFamily is { } withdrawn)
            table.Withdraw(Source!, update.Unreach, withdrawn, now);
        if (update.Fault is not null)
        {
            Malformed++;
            LastError = $"an UPDATE's routes are withdrawn, since {update.Fault}";
            LastErrorAt = now;
            speaker.Tell(this, BgpEvent.Malformed);
        }

        PathAttributes? attributes = update.Fault is null ? update.Attributes : null;
        if (update.ReachFamily is { } family)
            Learn(update.Reach, family, attributes, now);
        if (update.PlainAnnounced.IsEmpty)
            return;
        if (attributes is not null)
            attributes = attributes with { NextHop = update.PlainNextHop!.Value, IsUnicast = true };
        Learn(update.PlainAnnounced, Family.Ipv4Unicast, attributes, now);
    }

    // A peer has only its own routes to send, and may have given the labels of its old ones to other VPNs.
    private void TakeEndOfRib(TimeSpan now)
    {
        _initialWait = null;
        if (!settings.Peer.IsReflector)
            speaker.Table.ExpireStale(settings.Peer, now);
    }

    /// <summary>Routes whose attributes are malformed have none, and are withdrawn (RFC 7606 section 2).</summary>
    private void Learn(ReadOnlySpan<byte> routes, Family family, PathAttributes? attributes, TimeSpan now)
    {
        if (attributes is null)
            speaker.Table.Withdraw(Source!, routes, family, now);
        else
            speaker.Table.Announce(Source!, routes, family, attributes);
    }

    private void End(string why, TimeSpan now, bool isFault, bool keepsRoutes)
    {
        if (State == SessionState.Idle)
            return;
        Source? source = Source;
        bool wasSteady = source is not null && now - Since > SteadyAfter;
        _failures = wasSteady ? 0 : Math.Min(_failures + 1, MaxFailures);
        if (source is not null)
            Since = now;

        State = SessionState.Idle;
        Source = null;
        _adjRibOut?.Dispose();
        _adjRibOut = null;
        _initialWait = null;
        LastError = why;
        LastErrorAt = now;
        _expiresAt = now + Backoff(_failures, isFault);
        source?.End(keepsRoutes ? now + speaker.Settings.StaleTime : now, isFinal: !keepsRoutes);
        speaker.Tell(this, source is null ? BgpEvent.Failed : BgpEvent.Down);
    }
}
