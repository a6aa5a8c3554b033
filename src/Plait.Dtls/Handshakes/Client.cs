using Plait.Dtls.OpenSsl;
using Plait.Dtls.Records;
using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;

namespace Plait.Dtls.Handshakes;

/// <summary>Keeps a sending tunnel in a session. A new one is always finished before the old is let go.</summary>
internal sealed class Client(SecureTunnel secure, KeyRing keys, Outcomes outcomes, IDtlsHost host) : IDisposable
{
    /// <summary>
    /// From this many handshakes on, silence may only mean that one end has not yet read what the other sent.
    /// </summary>
    public const int Crowd = 32;

    public static readonly TimeSpan LongestHandshake = TimeSpan.FromSeconds(30);

    private static readonly TimeSpan LongestUnanswered = TimeSpan.FromSeconds(8),
        BetweenHints = TimeSpan.FromSeconds(1),
        Stalled = TimeSpan.FromSeconds(1.5);

    private readonly KeySearch _search = new();
    private Handshake? _handshake;
    private TimeSpan _startedAt,
        _heardAt,
        _hintsFrom = TimeSpan.MinValue;
    private List<byte[]> _lastFlight = [];
    private int _failures;
    private bool _isHinted;

    // A hint has come in the midst of a search, so the server may by now have a key that it has refused.
    private bool _isSearchStale;

    public bool IsUnderWay => _handshake is not null;

    public bool IsAnswered => _handshake is { HasHeard: true };

    private Credentials Credentials => keys.Loaded(secure.Tunnel);

    /// <summary>
    /// Anyone can forge a hint, so all that it does is bring a handshake forward, once a second at most.
    /// </summary>
    public void Hint(TimeSpan now, bool isInCrowd)
    {
        // A hello is repeated, not replaced: the answers to two handshakes would come to one port, and spoil each
        // other.
        if (_handshake is { HasHeard: false } && now >= _hintsFrom)
        {
            _hintsFrom = now + BetweenHints / 4;
            _lastFlight.ForEach(datagram => host.Call(secure.Tunnel, datagram));
        }
        else if (IsAnswered && now - _heardAt >= Stalled && !isInCrowd)
        {
            Dispose();
        }

        _isHinted |= _handshake is null;
        _isSearchStale |= _search.IsUnderWay || _handshake is { HasUsedKey: true };
    }

    /// <summary>Starts again at once, with keys that have changed.</summary>
    public void Rekey(TimeSpan now)
    {
        secure.RenewsAt = TimeSpan.MinValue;
        _failures = 0;

        // The answers that are on their way would spoil a new handshake, so one that is going well ends first.
        if (IsAnswered && now - _heardAt < Stalled && _handshake!.TryFollow(Credentials))
            return;
        Dispose();
        _search.Restart();
    }

    /// <summary>
    /// Brings the next handshake forward after a reload, which may have shortened <c>renew</c>, or mended what made
    /// handshakes fail.
    /// </summary>
    public void Reschedule()
    {
        if (_failures > 0)
            secure.RenewsAt = TimeSpan.MinValue;
        else if (secure.Outbound?.StartedAt + secure.Settings.Renew is { } due && due < secure.RenewsAt)
            secure.RenewsAt = due;
    }

    /// <summary>Stops sending with the session. A new one is tried for at once.</summary>
    public void EndSession()
    {
        Replace(null);
        secure.RenewsAt = TimeSpan.MinValue;
    }

    /// <summary>Returns whether the session is new.</summary>
    public bool Take(ReadOnlySpan<byte> datagram, TimeSpan now)
    {
        if (CloseNotify.IsSealedAlert(datagram))
        {
            if (secure.Outbound?.CloseNotify.IsProvedBy(datagram) == true)
            {
                host.Ended(secure.Tunnel, "the peer has ended this end's session");
                EndSession();
            }

            return false;
        }

        _heardAt = now;
        _handshake?.Take(datagram);
        return _handshake is not null && Proceed(now);
    }

    public void Run(TimeSpan now, bool mayStart, bool isInCrowd)
    {
        if (secure.Outbound is { } ended && (ended.IsOver(now) || ended.IsSpent))
            Replace(null);

        if (!isInCrowd && IsKeyIgnored(now))
            TryNextKey(wasRefused: false);

        bool hinted = _isHinted && now >= _hintsFrom;
        bool due = hinted || now >= secure.RenewsAt || (_failures == 0 && secure.Outbound is null or { IsWorn: true });
        if (_handshake is null && (due || _search.IsUnderWay) && mayStart && host.CanCall(secure.Tunnel))
        {
            Credentials current = keys.For(secure.Tunnel, now);
            _handshake = new Handshake(current, secure.Settings, secure.PayloadMtu, key: _search.Next(current));
            _startedAt = now;
            _isHinted = false;
            _isSearchStale &= _search.IsUnderWay;
            outcomes.OwnRandoms.Add(_handshake.ClientRandom);
            _hintsFrom = hinted ? now + BetweenHints : _hintsFrom;
        }

        if (_handshake is null)
            return;

        if (now - _startedAt < (_handshake.HasHeard ? LongestHandshake : LongestUnanswered))
        {
            _handshake.CheckTimer();
            Proceed(now);
            return;
        }

        if (TryNextKey(wasRefused: false))
            return;
        outcomes.Fail(secure, _handshake.HasHeard ? Failures.WentSilent : Failures.NoAnswer, now);
        BackOff(now, wasRefused: false);
    }

    public void Dispose()
    {
        if (_handshake is null)
            return;
        outcomes.OwnRandoms.Remove(_handshake.ClientRandom);
        _handshake.Dispose();
        _handshake = null;
    }

    private bool Proceed(TimeSpan now)
    {
        List<byte[]> flight = _handshake!.TakeOutput();
        flight.ForEach(datagram => host.Call(secure.Tunnel, datagram));
        _lastFlight = flight.Count > 0 ? flight : _lastFlight;
        if (_handshake is { IsFinished: false, Failure: null })
            return false;
        if (_handshake.Failure == Failures.WrongKey && TryNextKey(wasRefused: true))
            return false;
        if (Conclude(now) is not { } session)
        {
            BackOff(now, wasRefused: true);
            return false;
        }

        // A reload may have put another key first while the handshake ran.
        bool isOutranked = _search.Next(Credentials) is { } best && !best.Matches(session.Key!);
        EndSearch();
        Replace(session);

        // An end that has a newer certificate by then gets to show it before the old one ends the session.
        TimeSpan life =
            session.EndsAt - now is { } left && left < 2 * secure.Settings.Renew
                ? TimeSpan.FromTicks(Math.Max(left.Ticks / 2, TimeSpan.TicksPerSecond))
                : secure.Settings.Renew;
        _failures = 0;
        secure.RenewsAt = isOutranked ? now : now + life;
        return true;
    }

    private Session? Conclude(TimeSpan now)
    {
        if (_handshake!.Failure != Failures.WrongKey || !_search.HasMetSilence)
            return outcomes.Conclude(secure, _handshake, now);
        outcomes.Refuse(secure, Failures.NoKeyAnswered, now);
        return null;
    }

    // A refusal can be lost. After a failure each key gets the whole time, in case the server is only slow.
    private bool IsKeyIgnored(TimeSpan now) =>
        _failures == 0 && _handshake is { HasUsedKey: true } && now - _heardAt >= Stalled;

    /// <summary>Gives up a handshake whose key the server has not taken, if there is another to try.</summary>
    private bool TryNextKey(bool wasRefused)
    {
        if (_handshake is not { HasUsedKey: true, Key: { } key } || !_search.HasOtherThan(key, Credentials))
            return false;
        _search.GiveUp(key, wasRefused);
        Dispose();
        return true;
    }

    private void EndSearch()
    {
        Dispose();
        _isHinted |= _isSearchStale && _search.IsUnderWay;
        _search.Restart();
    }

    // One that has only timed out has done its waiting, and a far end behind a prefix could send no hint when it
    // starts.
    private void BackOff(TimeSpan now, bool wasRefused)
    {
        EndSearch();
        secure.RenewsAt = now + TimeSpan.FromSeconds(wasRefused ? Math.Min(60, Math.Pow(2, _failures)) : 1);
        _failures++;
    }

    private void Replace(Session? session)
    {
        Session? old = secure.Outbound;
        secure.Outbound = session;
        outcomes.Withdraw(old);
        host.Changed(secure);
    }
}
