using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// Verifies each session's peer again once new files are read, and ends the sessions of those that are revoked or no
/// longer trusted.
/// </summary>
internal sealed class Review(
    KeyRing keys,
    Server server,
    IReadOnlyDictionary<SecureTunnel, Client> clients,
    IDtlsHost host
)
{
    private const int MaxSteps = 64;

    private static readonly TimeSpan BetweenRounds = TimeSpan.FromMilliseconds(250);

    private readonly Queue<(SecureTunnel Secure, Address? Sender)> _waiting = [];
    private readonly HashSet<SecureTunnel> _logged = [];
    private TimeSpan _lastRoundAt;
    private TimeSpan? _nextRoundAt;
    private long? _loads;

    /// <summary>
    /// Makes a review due. Call it after a reload, which may have given a tunnel files that another had loaded.
    /// </summary>
    public void Request() => _loads = null;

    /// <summary>Verifies a bounded number of chains, and returns whether more are waiting.</summary>
    public bool Run(DtlsTable table, TimeSpan now)
    {
        // A handshake that began with the old files may still finish, so the rounds go on for as long as one can take.
        if (_loads != keys.Loads)
        {
            _loads = keys.Loads;
            _lastRoundAt = now + Client.LongestHandshake;
            _nextRoundAt = now;
            _waiting.Clear();
            _logged.Clear();
        }

        if (_waiting.Count == 0 && now >= _nextRoundAt)
        {
            _nextRoundAt = now < _lastRoundAt ? now + BetweenRounds : null;
            foreach (SecureTunnel secure in table.All.Where(secure => secure.Settings.Certificate is not null))
                Enlist(secure);
        }

        for (
            int steps = 0;
            steps < MaxSteps && _waiting.TryDequeue(out (SecureTunnel Secure, Address? Sender) next);
            steps++
        )
        {
            if (next.Sender is { } sender)
                JudgeInbound(next.Secure, sender, now);
            else if (IsRefused(next.Secure, next.Secure.Outbound, next.Secure.Tunnel.Settings.Remote.Address))
                clients[next.Secure].EndSession();
        }

        return _waiting.Count > 0;
    }

    private static bool IsDue(Session? session, Credentials current) =>
        session?.PeerChain is { } chain && chain.VerifiedWith != current;

    private void Enlist(SecureTunnel secure)
    {
        Credentials current = keys.Loaded(secure.Tunnel);
        if (IsDue(secure.Outbound, current))
            _waiting.Enqueue((secure, null));
        foreach ((Address sender, Inbound inbound) in secure.Inbound)
        {
            if (inbound.Sessions.Any(session => IsDue(session, current)))
                _waiting.Enqueue((secure, sender));
        }
    }

    private void JudgeInbound(SecureTunnel secure, Address sender, TimeSpan now)
    {
        if (!secure.Inbound.TryGetValue(sender, out Inbound? inbound))
            return;
        if (IsRefused(secure, inbound.Current, sender))
            server.EndSessions(secure, sender, now);
        else if (inbound.Previous.Any(session => IsRefused(secure, session, sender)))
            server.EndPrevious(secure, sender);
    }

    private bool IsRefused(SecureTunnel secure, Session? session, Address peer)
    {
        Credentials current = keys.Loaded(secure.Tunnel);
        VerifyError error = IsDue(session, current) ? session!.PeerChain!.Verify(current) : VerifyError.Ok;
        if (error == VerifyError.Ok)
            return false;
        if (_logged.Add(secure))
            host.Ended(
                secure.Tunnel,
                $"the sessions with {peer} have ended, since the new files refuse its certificate: {error.Describe()}"
            );
        return true;
    }
}
