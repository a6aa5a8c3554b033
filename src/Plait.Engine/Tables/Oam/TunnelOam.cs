using System.Runtime.InteropServices;
using Plait.Engine.Protocols.Oam;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Oam;

/// <summary>A tunnel's OAM state, which outlives reloads. All but the bucket is the OAM thread's.</summary>
internal sealed class TunnelOam
{
    private const int MaxSessions = 4096;

    private Dictionary<uint, long>? _sessions;

    /// <summary>Twice what a peer's probes and its answers to ours can come to.</summary>
    public TokenBucket Messages { get; } = new(4.5 * ProbeSettings.MaxPerSecond, TimeSpan.FromMilliseconds(100));

    /// <summary>The loss measurements that have come. The breaker leaves them out.</summary>
    public long Received { get; set; }

    public Prober? Prober { get; set; }

    public Breaker? Breaker { get; set; }

    /// <summary>Counts a peer's probe, and returns how many of its session came before it.</summary>
    public long CountProbe(uint session)
    {
        // A count that starts again only costs the peer one sample.
        if ((_sessions ??= []).Count == MaxSessions && !_sessions.ContainsKey(session))
            _sessions.Clear();
        return CollectionsMarshal.GetValueRefOrAddDefault(_sessions, session, out _)++;
    }
}

/// <summary>Something that sends queries through a tunnel, on a timer.</summary>
internal abstract class Querier(Tunnel tunnel, uint id, Random random)
{
    /// <summary>Sessions are numbered from the id, shifted by this.</summary>
    public const int SessionBits = 15;

    public uint Id { get; } = id;

    public Tunnel Tunnel { get; protected set; } = tunnel;

    public TimeSpan Due { get; set; }

    public abstract TimeSpan Interval { get; }

    protected Random Random { get; } = random;

    protected uint Secret { get; } = (uint)random.Next(Stamp.Secrets);

    /// <summary>Has what it knows apply to this tunnel, which after a reload is a new one.</summary>
    public abstract void Attach(Tunnel tunnel);

    public abstract void Run(OamChannel channel, IOamHost host, TimeSpan now);

    /// <summary>
    /// Takes an answer, with the counts at both ends if it has them. False if it is to none of its queries.
    /// </summary>
    public abstract bool TryTake(Stamp stamp, (long Sent, long Received)? counts, TimeSpan now);

    protected Stamp StampOf(int session, int way, uint round) =>
        new((Id << SessionBits) | (uint)session, Secret, way, round);
}
