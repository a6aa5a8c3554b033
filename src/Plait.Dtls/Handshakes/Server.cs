using System.Security.Cryptography;
using System.Text;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;
using Plait.Model;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// Answers the handshakes of all receiving tunnels. Only one that finishes changes a session (RFC 6347 section 4.2.8).
/// </summary>
internal sealed class Server(KeyRing keys, Outcomes outcomes, Invitations invitations, IDtlsHost host) : IDisposable
{
    public const int MaxHandshakes = 1024,
        MaxSessions = 16384;

    private const int MaxHellos = 4 * MaxHandshakes;

    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(2),
        CookieLife = TimeSpan.FromSeconds(30),
        LongestSession = TimeSpan.FromDays(1);

    // Twice the longest wait of a client that is refused.
    private static readonly TimeSpan Memory = TimeSpan.FromMinutes(2);

    private readonly byte[] _secret = RandomNumberGenerator.GetBytes(32);

    // One for each address. A finished one stays for a while, in case its last flight was lost.
    private readonly Dictionary<(SecureTunnel Secure, Address Peer), Attempt> _attempts = [];

    // When each peer last said hello. Anyone can forge that, so the table is bounded, and all that it does is hold
    // hints back.
    private readonly Dictionary<(SecureTunnel Secure, Address Peer), TimeSpan> _hellos = [];

    // Whose last handshake failed, and when. By the tunnel's name, since a reload may replace the tunnel.
    private readonly Dictionary<(string Tunnel, Address Peer), TimeSpan> _refused = [];

    // The alerts that ended each peer's sessions, in case they were lost.
    private readonly Dictionary<(SecureTunnel Secure, Address Peer), Closure> _closures = [];

    public bool IsBusy => _attempts.Values.Any(attempt => !attempt.Handshake.IsFinished);

    /// <summary>
    /// Whether this peer has a session that works, or seems to be making one. In a crowd, its next hello may wait long
    /// to be read.
    /// </summary>
    public bool Knows(SecureTunnel secure, Address peer, TimeSpan now) =>
        secure.Inbound.GetValueOrDefault(peer) is { Current.IsDoubted: false }
        || _attempts.GetValueOrDefault((secure, peer)) is { Handshake.IsFinished: false }
        || (
            _hellos.TryGetValue((secure, peer), out TimeSpan at)
            && now - at < (_attempts.Count >= Client.Crowd ? Client.LongestHandshake : Grace)
        );

    public DropReason? Take(SecureTunnel secure, Address peer, ushort port, ReadOnlySpan<byte> datagram, TimeSpan now)
    {
        Attempt? attempt = _attempts.GetValueOrDefault((secure, peer));
        if (Handshake.RandomOf(datagram) is { } random && attempt?.Random != random)
            return Begin(secure, peer, port, datagram, random, now);
        if (attempt is null || attempt.Port != port)
            return secure.Inbound.ContainsKey(peer) ? DropReason.BadRecord : DropReason.NoSession;

        bool wasFinished = attempt.Handshake.IsFinished;
        attempt.Handshake.Take(datagram);
        return Proceed(secure, peer, attempt, wasFinished, now) || !wasFinished ? null : DropReason.BadRecord;
    }

    public void Run(TimeSpan now)
    {
        foreach (((SecureTunnel secure, Address peer), Attempt attempt) in _attempts.ToArray())
        {
            attempt.Handshake.CheckTimer();
            if (now - attempt.StartedAt < Client.LongestHandshake)
            {
                Proceed(secure, peer, attempt, attempt.Handshake.IsFinished, now);
                continue;
            }

            if (!attempt.Handshake.IsFinished)
            {
                outcomes.Fail(secure, Failures.WentSilent, now);
                NoteRefusal(secure, peer, now);
            }

            Forget(secure, peer);
        }
    }

    /// <summary>
    /// The peers whose last handshake has failed of late, by the tunnel's name. They are waiting to try again.
    /// </summary>
    public ILookup<string, Address> Refused() => _refused.Keys.ToLookup(key => key.Tunnel, key => key.Peer);

    /// <summary>Ends a peer's sessions, and tells it, so that it does not go on sending in vain.</summary>
    public void EndSessions(SecureTunnel secure, Address peer, TimeSpan now)
    {
        IEnumerable<Session> sessions = secure.Inbound[peer].Sessions;
        _closures[(secure, peer)] = new Closure(
            [.. sessions.Select(session => (session.ClientPort, session.CloseNotify.Seal()))],
            now
        );
        Replace(secure, peer, null);
        SendClosure(secure, peer);
    }

    /// <summary>Ends the sessions that a renewal has replaced, without their grace.</summary>
    public void EndPrevious(SecureTunnel secure, Address peer) =>
        Replace(secure, peer, new Inbound(secure.Inbound[peer].Current, []));

    /// <summary>Sends the alerts of <see cref="EndSessions"/>, if this peer has had any of late.</summary>
    public void SendClosure(SecureTunnel secure, Address peer)
    {
        foreach ((ushort port, byte[] alert) in _closures.GetValueOrDefault((secure, peer))?.Alerts ?? [])
            host.Answer(secure.Tunnel, peer, port, alert);
    }

    /// <summary>
    /// Ends the sessions whose time is up. Behind a prefix, that includes those of senders that have gone for good.
    /// A client that never heard the end of its renewal goes on with the old keys, which then stay.
    /// </summary>
    public void Expire(DtlsTable table, TimeSpan now)
    {
        RemoveWhere(_hellos, at => now - at >= Client.LongestHandshake);
        RemoveWhere(_refused, at => now - at >= Memory);
        RemoveWhere(_closures, closure => now - closure.At >= Memory);
        foreach (SecureTunnel secure in table.All)
        {
            foreach ((Address peer, Inbound inbound) in secure.Inbound)
            {
                bool isLeftOver =
                    !secure.Tunnel.Settings.Remote.IsHost
                    && now - inbound.Current.StartedAt > LongestSession + secure.Settings.Renew;
                if (inbound.Current.IsOver(now) || isLeftOver)
                    EndSessions(secure, peer, now);
                else if (IsOnOldKeys(inbound, now))
                {
                    Array.ForEach(inbound.Previous, session => session.IsActive = false);
                    secure.Inbound[peer] = inbound with { PreviousUntil = now + Grace };
                }
                else if (inbound.Previous.Length > 0 && inbound.PreviousUntil <= now)
                    EndPrevious(secure, peer);
            }
        }
    }

    /// <summary>Drops the handshakes of tunnels that are gone.</summary>
    public void Abandon(IReadOnlySet<SecureTunnel> tunnels)
    {
        Drop(tunnels, (_, _) => true);
        invitations.Remove(tunnels);
    }

    /// <summary>Gives new keys to these tunnels' handshakes, and drops those that cannot go on with them.</summary>
    public void Rekey(IReadOnlySet<SecureTunnel> tunnels) =>
        Drop(tunnels, (secure, handshake) => !handshake.TryFollow(keys.Loaded(secure.Tunnel)));

    public void Dispose() => Array.ForEach([.. _attempts.Keys], key => Forget(key.Secure, key.Peer));

    private static bool IsOnOldKeys(Inbound inbound, TimeSpan now)
    {
        if (inbound.Current.IsUsed)
            return false;

        bool isActive = false;
        foreach (Session session in inbound.Previous)
        {
            if (session.IsActive && session.IsOver(now))
                return false;
            isActive |= session.IsActive;
        }

        return isActive;
    }

    private static void RemoveWhere<TKey, TValue>(Dictionary<TKey, TValue> table, Func<TValue, bool> isOld)
        where TKey : notnull
    {
        foreach ((TKey key, TValue value) in table)
        {
            if (isOld(value))
                table.Remove(key);
        }
    }

    private void Drop(IReadOnlySet<SecureTunnel> tunnels, Func<SecureTunnel, Handshake, bool> isOver)
    {
        foreach (((SecureTunnel secure, Address peer), Attempt attempt) in _attempts)
        {
            if (tunnels.Contains(secure) && isOver(secure, attempt.Handshake))
                Forget(secure, peer);
        }

        Array.ForEach([.. _hellos.Keys.Where(key => tunnels.Contains(key.Secure))], key => _hellos.Remove(key));
    }

    private DropReason? Begin(
        SecureTunnel secure,
        Address peer,
        ushort port,
        ReadOnlySpan<byte> hello,
        string random,
        TimeSpan now
    )
    {
        // A cookie shows that the sender hears this address and port, and is checked with no state (RFC 6347 section
        // 4.2.1).
        byte[] Cookie(int age) =>
            HMACSHA256.HashData(
                _secret,
                Encoding.UTF8.GetBytes(
                    $"{secure.Tunnel.Settings.Name} {peer} {port} {now.Ticks / CookieLife.Ticks - age}"
                )
            )[..16];

        if (
            _attempts.Count == MaxHandshakes
            && _attempts.FirstOrDefault(pair => pair.Value.Handshake.IsFinished) is { Value: not null, Key: var done }
        )
            Forget(done.Secure, done.Peer);
        if (
            (_attempts.Count == MaxHandshakes && !_attempts.ContainsKey((secure, peer)))
            || (secure.Inbound.Count >= MaxSessions && !secure.Inbound.ContainsKey(peer))
        )
            return DropReason.HandshakeLimit;

        if (_hellos.Count < MaxHellos || _hellos.ContainsKey((secure, peer)))
            _hellos[(secure, peer)] = now;
        var handshake = new Handshake(
            keys.For(secure.Tunnel, now),
            secure.Settings,
            secure.PayloadMtu,
            [Cookie(0), Cookie(1)]
        );
        if (!handshake.TryAccept(hello))
        {
            List<byte[]> request = handshake.TakeOutput();
            handshake.Dispose();
            request.ForEach(datagram => host.Answer(secure.Tunnel, peer, port, datagram));
            return request.Count == 0 ? DropReason.BadRecord : null;
        }

        invitations.Remove(secure, peer);
        Forget(secure, peer);
        Proceed(
            secure,
            peer,
            _attempts[(secure, peer)] = new Attempt(handshake, random, port, now),
            wasFinished: false,
            now
        );
        return null;
    }

    /// <summary>
    /// Returns whether anything was sent. The keys are in place before the client can learn that it may use them.
    /// </summary>
    private bool Proceed(SecureTunnel secure, Address peer, Attempt attempt, bool wasFinished, TimeSpan now)
    {
        List<byte[]> output = attempt.Handshake.TakeOutput();
        Inbound? inbound = secure.Inbound.GetValueOrDefault(peer);

        // libssl is asked for the random, since a hello can be cut so that the first datagram shows another.
        if (!wasFinished && outcomes.OwnRandoms.Contains(attempt.Handshake.ClientRandom))
        {
            outcomes.Fail(secure, Failures.Reflected, now);
            Forget(secure, peer);
            return false;
        }

        if (wasFinished && output.Count > 0 && inbound is { Previous.Length: > 0 })
        {
            secure.Inbound[peer] = inbound with { PreviousUntil = now + Grace };
        }
        else if (!wasFinished && attempt.Handshake is { IsFinished: true } or { Failure: not null })
        {
            if (outcomes.Conclude(secure, attempt.Handshake, now) is { } session)
            {
                session.ClientPort = attempt.Port;
                _refused.Remove((secure.Tunnel.Settings.Name, peer));
                _closures.Remove((secure, peer));
                Replace(secure, peer, inbound?.RenewedBy(session, now, Grace) ?? new Inbound(session, []));
            }
            else
            {
                NoteRefusal(secure, peer, now);
                Forget(secure, peer);
            }
        }

        output.ForEach(datagram => host.Answer(secure.Tunnel, peer, attempt.Port, datagram));
        return output.Count > 0;
    }

    private void Replace(SecureTunnel secure, Address peer, Inbound? next)
    {
        Inbound? old = secure.Inbound.GetValueOrDefault(peer);
        if (next is null)
            secure.Inbound.TryRemove(peer, out _);
        else
            secure.Inbound[peer] = next;
        foreach (Session session in old?.Sessions.Except(next?.Sessions ?? []) ?? [])
            outcomes.Withdraw(session);
        host.Changed(secure);
    }

    private void NoteRefusal(SecureTunnel secure, Address peer, TimeSpan now)
    {
        (string, Address) key = (secure.Tunnel.Settings.Name, peer);
        if (_refused.Count < MaxSessions || _refused.ContainsKey(key))
            _refused[key] = now;
    }

    private void Forget(SecureTunnel secure, Address peer)
    {
        if (_attempts.Remove((secure, peer), out Attempt? attempt))
            attempt.Handshake.Dispose();
    }

    private sealed record Closure((ushort Port, byte[] Bytes)[] Alerts, TimeSpan At);

    private sealed record Attempt(Handshake Handshake, string Random, ushort Port, TimeSpan StartedAt);
}
