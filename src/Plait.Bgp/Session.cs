using System.Buffers;
using Plait.Bgp.Messages;
using Plait.Bgp.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp;

/// <summary>RFC 4271 section 8. Plait never listens, so it has no Active state.</summary>
internal enum SessionState
{
    Idle,
    Connect,
    OpenSent,
    OpenConfirm,
    Established,
}

/// <summary>What must stay the same for a session to outlive a reload.</summary>
internal sealed record SessionSettings(Reflector Reflector, Address Local, uint As, uint RouterId, TimeSpan HoldTime);

/// <summary>
/// The state machine of one session. Bytes and the time go in. Its owner keeps a connection while the state is not
/// <see cref="SessionState.Idle"/>, and sends it the <see cref="Output"/>. The owner also sends the periodic
/// keepalives, which must not wait for this machine's turn.
/// </summary>
internal sealed class Session(SessionSettings settings, Speaker speaker)
{
    private const int MaxFailures = 6;

    private static readonly TimeSpan ConnectTime = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan OpenTime = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan AnnounceRetry = TimeSpan.FromSeconds(1);

    // A session that has lasted this long is no longer held to its earlier failures.
    private static readonly TimeSpan SteadyAfter = TimeSpan.FromMinutes(1);

    private Open? _peer;
    private AdjRibOut? _adjRibOut;
    private TimeSpan _hold;
    private TimeSpan _expiresAt;
    private TimeSpan _tellsAt = TimeSpan.MaxValue;
    private bool _repeatsAll;
    private int _failures;

    public SessionSettings Settings => settings;

    public SessionState State { get; private set; }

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

    public TimeSpan Due => new(Math.Min(_expiresAt.Ticks, _tellsAt.Ticks));

    private IEnumerable<bool> Families => ((bool[])[false, true]).Where(_peer!.Has);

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
        if (now < _tellsAt)
            return;

        // A peer that does not read gets nothing more to hold.
        if (isBacklogged)
        {
            _tellsAt = now + AnnounceRetry;
            return;
        }

        bool hasMore = Tell(_repeatsAll);
        _repeatsAll = false;
        _tellsAt = hasMore ? now + AnnounceRetry : TimeSpan.MaxValue;
    }

    public void Connected(TimeSpan now)
    {
        State = SessionState.OpenSent;
        _expiresAt = now + OpenTime;
        Message.Write(
            Output,
            MessageType.Open,
            new Open(settings.As, (int)settings.HoldTime.TotalSeconds, settings.RouterId).ToBytes()
        );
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
        if (State >= SessionState.OpenSent)
            Message.Write(Output, MessageType.Notification, why.ToBytes());
        Lost(why.ToString(), now);
    }

    /// <summary>Has the next run announce any change in the node's own routes.</summary>
    public void Announce(TimeSpan now) =>
        _tellsAt = State == SessionState.Established && now < _tellsAt ? now : _tellsAt;

    /// <summary>Asks for all routes again (RFC 2918), or if the peer cannot do that, starts over.</summary>
    public void Refresh(TimeSpan now)
    {
        if (State != SessionState.Established)
            return;
        if (!_peer!.Refreshes)
            Close(Notification.Reconfigured, now);
        foreach (bool v6 in _peer.Refreshes ? Families : [])
            Message.Write(Output, MessageType.RouteRefresh, Message.VpnFamily(v6));
    }

    // A reflector that restarts is tried again soon. One that is at odds with this node is given more time.
    private static TimeSpan Backoff(int failures, bool isFault)
    {
        const double SoonSeconds = 0.25;
        const double MaxSoonSeconds = 4;
        int factor = 1 << failures;
        return TimeSpan.FromSeconds(isFault ? factor : Math.Min(SoonSeconds * factor, MaxSoonSeconds));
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
                var notification = Notification.Parse(body);
                End($"the reflector says that {notification}", now, notification.BlamesMessage, keepsRoutes: true);
                return;
            case (SessionState.OpenSent, MessageType.Open):
                Confirm(Open.Parse(body));
                break;
            case (SessionState.OpenConfirm, MessageType.Keepalive):
                Establish(now);
                break;
            case (SessionState.Established, MessageType.Update):
                Take(new Update(body, settings.As, _peer!.HasFourByteAs, speaker.Settings.UsesEncapsulation), now);
                break;
            case (SessionState.Established, MessageType.RouteRefresh):
                _repeatsAll = true;
                Announce(now);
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
        if (peer.FindObjection(settings.As, settings.RouterId) is { } objection)
            throw objection;

        State = SessionState.OpenConfirm;
        _peer = peer;
        _hold = TimeSpan.FromSeconds(Math.Min(peer.HoldSeconds, settings.HoldTime.TotalSeconds));
        Message.Write(Output, MessageType.Keepalive, []);
    }

    private void Establish(TimeSpan now)
    {
        Source = speaker.Begin(this, now);
        State = SessionState.Established;
        Since = now;
        _adjRibOut = new AdjRibOut(_peer!, Output);
        Established++;
        Tell(repeatsAll: true);
        foreach (bool v6 in Families)
            _adjRibOut.WriteEndOfRib(v6);
    }

    private bool Tell(bool repeatsAll) =>
        _adjRibOut!.Tell(speaker.Settings, speaker.Table.Importer.WorkingVpns, repeatsAll);

    private void Take(in Update update, TimeSpan now)
    {
        Updates++;
        if (update.UnreachIsV6 is { } withdrawn && _peer!.Has(withdrawn))
            speaker.Table.Withdraw(Source!, update.Unreach, withdrawn, now);
        if (update.Fault is not null)
        {
            Malformed++;
            LastError = $"an UPDATE's routes are withdrawn, since {update.Fault}";
            LastErrorAt = now;
            speaker.Tell(this, BgpEvent.Malformed);
        }

        if (update.ReachIsV6 is not { } v6 || !_peer!.Has(v6))
            return;
        if (update.Fault is null)
            speaker.Table.Announce(Source!, update.Reach, v6, update.Attributes);
        else
            speaker.Table.Withdraw(Source!, update.Reach, v6, now);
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
        _adjRibOut = null;
        LastError = why;
        LastErrorAt = now;
        _expiresAt = now + Backoff(_failures, isFault);
        _tellsAt = TimeSpan.MaxValue;
        source?.End(keepsRoutes ? now + speaker.Settings.StaleTime : now, isFinal: !keepsRoutes);
        speaker.Tell(this, source is null ? BgpEvent.Failed : BgpEvent.Down);
    }
}
