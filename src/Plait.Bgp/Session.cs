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
    private static readonly TimeSpan ConnectTime = TimeSpan.FromSeconds(10),
        OpenTime = TimeSpan.FromSeconds(30),
        Moment = TimeSpan.FromSeconds(1),
        Steady = TimeSpan.FromMinutes(1);

    private Open? _peer;
    private AdjRibOut? _adjRibOut;
    private TimeSpan _hold,
        _expiresAt,
        _tellsAt = TimeSpan.MaxValue;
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

    /// <summary>Does what is due. <paramref name="isBacklogged"/> says that earlier output is still unsent.</summary>
    public void Run(TimeSpan now, bool isBacklogged = false)
    {
        if (now >= _expiresAt && State == SessionState.Idle)
            (State, _expiresAt) = (SessionState.Connect, now + ConnectTime);
        else if (now >= _expiresAt && State == SessionState.Connect)
            Lost("it does not answer; check the route, any firewall, and the password", now);
        else if (now >= _expiresAt)
            Close(Notification.HoldTimerExpired, now);

        if (now >= _tellsAt)
            (_tellsAt, _repeatsAll) = (
                isBacklogged || Tell(_repeatsAll) ? now + Moment : TimeSpan.MaxValue,
                isBacklogged && _repeatsAll
            );
    }

    public void Connected(TimeSpan now)
    {
        (State, _expiresAt) = (SessionState.OpenSent, now + OpenTime);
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

    /// <summary>For when the node's own routes may have changed.</summary>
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
            Message.Write(Output, MessageType.RouteRefresh, [.. Message.Be16(Message.Afi(v6)), 0, Message.VpnSafi]);
    }

    private void Take(MessageType type, ReadOnlySpan<byte> body, TimeSpan now)
    {
        switch (State, type)
        {
            case (_, MessageType.Notification):
                End(
                    $"the reflector says that {new Notification(body[0], body[1])}",
                    now,
                    isFault: body[0] <= 3,
                    keepsRoutes: true
                );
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
                throw new BgpException(new Notification(5, (byte)(State - SessionState.Connect)));
        }

        _expiresAt = _hold == TimeSpan.Zero ? TimeSpan.MaxValue : now + _hold;
    }

    private void Confirm(Open peer)
    {
        if (peer.As != settings.As)
            throw new BgpException(new Notification(2, 2), $"it is in AS {peer.As}");
        if (
            (
                peer.RouterId == 0 || peer.RouterId == settings.RouterId ? 3
                : peer.HoldSeconds is 1 or 2 ? 6
                : !peer.HasV4 && !peer.HasV6 ? 7
                : 0
            )
            is var subcode
                and > 0
        )
            throw new BgpException(
                new Notification(2, (byte)subcode, subcode == 7 ? [1, 4, 0, 1, 0, Message.VpnSafi] : null)
            );

        (State, _peer, _hold) = (
            SessionState.OpenConfirm,
            peer,
            TimeSpan.FromSeconds(Math.Min(peer.HoldSeconds, settings.HoldTime.TotalSeconds))
        );
        Message.Write(Output, MessageType.Keepalive, []);
    }

    private void Establish(TimeSpan now)
    {
        (State, Since, Source, _adjRibOut) = (
            SessionState.Established,
            now,
            speaker.Begin(this, now),
            new AdjRibOut(_peer!, Output)
        );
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

    // A reflector that restarts is tried again soon. One that is at odds with this node is given more time.
    private void End(string why, TimeSpan now, bool isFault, bool keepsRoutes)
    {
        if (State == SessionState.Idle)
            return;
        Source? source = Source;
        _failures = source is not null && now - Since > Steady ? 0 : Math.Min(_failures + 1, 6);
        (State, Since, LastError, Source, _adjRibOut) = (
            SessionState.Idle,
            source is null ? Since : now,
            why,
            null,
            null
        );
        LastErrorAt = now;
        _expiresAt = now + TimeSpan.FromSeconds(isFault ? 1 << _failures : Math.Min(0.25 * (1 << _failures), 4));
        _tellsAt = TimeSpan.MaxValue;
        source?.End(keepsRoutes ? now + speaker.Settings.StaleTime : now, isFinal: !keepsRoutes);
        speaker.Tell(this, source is null ? BgpEvent.Failed : BgpEvent.Down);
    }
}
