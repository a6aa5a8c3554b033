using System.Runtime.InteropServices;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Oam;

/// <summary>What a tunnel's far end has sent of OAM. All but the bucket is the OAM thread's.</summary>
internal sealed class TunnelOam
{
    private const int MaxSessions = 4096;

    private Dictionary<uint, long>? _sessions;

    /// <summary>Twice what a peer's probes and its answers to ours can come to.</summary>
    public TokenBucket Messages { get; } = new(4.5 * ProbeSettings.MaxPerSecond, TimeSpan.FromMilliseconds(100));

    /// <summary>The loss measurements that have come. The breaker leaves them out.</summary>
    public long Received { get; set; }

    /// <summary>Counts a peer's probe, and returns how many of its session came before it.</summary>
    public long CountProbe(uint session)
    {
        // A count that starts again only costs the peer one sample.
        if ((_sessions ??= []).Count == MaxSessions && !_sessions.ContainsKey(session))
            _sessions.Clear();
        return CollectionsMarshal.GetValueRefOrAddDefault(_sessions, session, out _)++;
    }
}
