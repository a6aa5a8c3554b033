using System.Collections.Concurrent;
using Plait.Dtls.Sessions;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Dtls.Tunnels;

/// <summary>
/// What one address may send with. After a renewal the old sessions, the newest first, serve a little longer, for the
/// records on their way.
/// </summary>
internal sealed record Inbound(Session Current, Session[] Previous, TimeSpan PreviousUntil = default)
{
    public IEnumerable<Session> Sessions => Previous.Prepend(Current);

    /// <summary>
    /// What the address has once another handshake has finished. Reloads at both ends bring two in a row, and the
    /// client may not have heard the end of the first. So the last of the older sessions that it used stays too.
    /// </summary>
    public Inbound RenewedBy(Session next, TimeSpan now, TimeSpan grace)
    {
        Session? older = Array.Find(Previous, session => session.IsUsed) ?? Previous.LastOrDefault();
        return new Inbound(next, older is null || older.IsOver(now) ? [Current] : [Current, older], now + grace);
    }
}

/// <summary>A DTLS tunnel's sessions. The control thread changes them, and any thread reads.</summary>
internal sealed class SecureTunnel(Tunnel tunnel)
{
    private volatile Session? _outbound;
    private volatile string? _lastFailure;

    public Tunnel Tunnel { get; set; } = tunnel;

    public DtlsSettings Settings => Tunnel.Settings.Dtls!;

    /// <summary>Stands for the keys and the peer's name as they were at the start or the last reload.</summary>
    public string? KeyStamp { get; set; }

    public Session? Outbound
    {
        get => _outbound;
        set => _outbound = value;
    }

    /// <summary>When the client is next to start a handshake.</summary>
    public TimeSpan RenewsAt { get; set; } = TimeSpan.MinValue;

    /// <summary>By the sender's address alone, since its port is entropy (RFC 7510 section 6).</summary>
    public ConcurrentDictionary<Address, Inbound> Inbound { get; } = new(concurrencyLevel: 1, capacity: 1);

    public IEnumerable<Session> Sessions =>
        Inbound.Values.SelectMany(inbound => inbound.Sessions).Append(Outbound).OfType<Session>();

    /// <summary>
    /// Limits the handshake datagrams that reach the control thread, so that a flood in one peer's name keeps no other
    /// out.
    /// </summary>
    public TokenBucket Handshakes { get; } = new(tunnel.Settings.Remote.IsHost ? 100 : 5000, TimeSpan.FromSeconds(1));

    public TokenBucket Hints { get; } = new(tunnel.Settings.Remote.IsHost ? 10 : 2000, TokenBucket.UsualBurst);

    /// <summary>The handshakes that have finished, in either direction.</summary>
    public long Finished { get; set; }

    public long Failed { get; set; }

    public string? LastFailure
    {
        get => _lastFailure;
        set => _lastFailure = value;
    }

    public TimeSpan LastFailureAt { get; set; }

    /// <summary>Null while it has the session that it needs: its own if it sends, and else anyone's.</summary>
    public string? DownReason =>
        (Tunnel.Settings.Sends ? Outbound is not null : !Inbound.IsEmpty) ? null : "there is no DTLS session";

    /// <summary>The largest UDP payload that now crosses in one piece.</summary>
    public int PayloadMtu() => Tunnel.PayloadMtu + Settings.Overhead;
}
