using Plait.Bgp.Messages;

namespace Plait.Bgp;

/// <summary>
/// Chooses between a session's connection and one that its peer has just opened (RFC 4271 section 6.8). The node says
/// nothing on the new one until its OPEN has come, so both ends decide by the same facts.
/// </summary>
internal static class Collision
{
    // A peer does not call while it has a session. So a call that is too late to have crossed the node's own comes from
    // a peer that has lost the session, or has restarted (RFC 4724 section 4.2).
    private static readonly TimeSpan LongestCrossing = TimeSpan.FromSeconds(5);

    /// <summary>Whether the peer's connection wins over that of a session which has sent its OPEN.</summary>
    public static bool PrefersCaller(Session session, Open caller, TimeSpan now)
    {
        if (session.State == SessionState.Established)
            return now - session.Since > LongestCrossing;
        if (session.IsAccepted)
            return true;

        // RFC 6286 section 2.3: in two ASes the identifiers may be the same, and the AS numbers then decide.
        SessionSettings own = session.Settings;
        return (caller.RouterId, caller.As).CompareTo((own.RouterId, own.As)) > 0;
    }
}
