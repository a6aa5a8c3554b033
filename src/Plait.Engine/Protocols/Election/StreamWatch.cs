using Plait.Engine.Tables.Bier;
using Plait.Wire;

namespace Plait.Engine.Protocols.Election;

/// <summary>
/// Tells whether another edge of the link gets streams while this one gets none. That shows a fault beyond this edge's
/// own tunnels and routes.
/// </summary>
internal sealed class StreamWatch
{
    private static readonly TimeSpan Memory = TimeSpan.FromMilliseconds(400);

    // Longer than another edge speaks of one packet, so that neither a lost packet nor a slower path counts.
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(800);

    private TimeSpan _fedUntil;
    private TimeSpan? _aloneSince;

    /// <summary>Whether a packet for the link has come lately, from beyond it.</summary>
    public bool IsFed { get; private set; }

    public bool IsStarved { get; private set; }

    public void Follow(LinkRole role, EdgeMessage[] rivals, TimeSpan now)
    {
        if (role.TakeStreamMark())
            _fedUntil = now + Memory;
        IsFed = now < _fedUntil;
        _aloneSince = !IsFed && Array.Exists(rivals, rival => rival.IsFed) ? _aloneSince ?? now : null;
        IsStarved = now - _aloneSince >= Patience;
    }
}
