using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Model;

namespace Plait.Dtls.Handshakes;

/// <summary>What clients and servers share: what they do as a handshake or a session ends.</summary>
internal sealed class Outcomes(int threads, KeyRing keys, DropCounters drops, IDtlsHost host)
{
    private readonly List<Session> _withdrawn = [];

    /// <summary>
    /// The randoms of this node's own hellos. A shared key is the same in both roles, so one that is reflected would
    /// pass for the peer's.
    /// </summary>
    public HashSet<string> OwnRandoms { get; } = [];

    /// <summary>The session of a finished handshake; null, and counted, for one that has failed.</summary>
    public Session? Conclude(SecureTunnel secure, Handshake handshake, TimeSpan now)
    {
        try
        {
            Session session = handshake.Failure is { } why
                ? throw new DtlsException(why)
                : handshake.MakeSession(threads, now);
            session.FollowKey(keys.Loaded(secure.Tunnel), now);
            secure.Finished++;
            return session;
        }
        catch (DtlsException e)
        {
            Refuse(secure, e.Message, now);
            return null;
        }
    }

    /// <summary>Counts a handshake that one end has refused.</summary>
    public void Refuse(SecureTunnel secure, string why, TimeSpan now)
    {
        drops.Record(DropReason.HandshakeFailed);
        Fail(secure, why, now);
    }

    public void Fail(SecureTunnel secure, string why, TimeSpan now)
    {
        secure.Failed++;
        secure.LastFailureAt = now;
        secure.LastFailure = why;
        host.Failed(secure.Tunnel, why);
    }

    /// <summary>Keeps a session for <see cref="FreeWithdrawn"/> to free. No table may point to it any more.</summary>
    public void Withdraw(Session? session)
    {
        if (session is not null)
            _withdrawn.Add(session);
    }

    public void FreeWithdrawn()
    {
        if (_withdrawn.Count > 0)
            host.AwaitWorkers();
        _withdrawn.ForEach(session => session.Dispose());
        _withdrawn.Clear();
    }
}
