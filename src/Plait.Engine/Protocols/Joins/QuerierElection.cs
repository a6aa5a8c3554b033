using Plait.Engine.Tables.Bier;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// Decides when one link gets this router's general queries, in IGMP or in MLD. Of the routers on a link, the one with
/// the lowest address asks (RFC 3376 section 6.6.2, RFC 3810 section 7.6.2).
/// </summary>
internal sealed class QuerierElection(bool v6)
{
    public const byte Robustness = 2;

    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(60);

    /// <summary>Short, so that a leave takes a second, and the joins are back as soon after a start.</summary>
    public static readonly TimeSpan Quickly = TimeSpan.FromMilliseconds(500);

    private static readonly TimeSpan Response = TimeSpan.FromSeconds(10);

    private volatile MembershipQuery? _other;
    private TimeSpan _otherUntil;
    private bool _otherIsEdge;
    private TimeSpan _generalAt = TimeSpan.MinValue,
        _quietUntil = TimeSpan.MinValue;
    private int _startupsLeft = Robustness;

    /// <summary>The querier, while that is another router. Any thread may ask.</summary>
    public Address? Other => _other?.Querier;

    /// <summary>
    /// How long a report holds. Under another querier it follows that one's timers, and outlasts the wait for its
    /// queries, so that no join ends before this router has taken over and asked.
    /// </summary>
    public TimeSpan Lifetime =>
        _other is { } other
            ? other.Robustness * other.Interval + (2 * other.Response > Response ? 2 * other.Response : Response)
            : Robustness * Interval + Response;

    /// <summary>Takes another router's general query.</summary>
    public void Hear(MembershipQuery query, EdgeLink link, TimeSpan now)
    {
        if (!GoesFirst(query.Querier, link))
        {
            if (_other is null && !query.Querier.IsAny && query.Querier != link.Source(v6))
                AskSoon();
            return;
        }

        if (_other is { } other && Rank(other.Querier) < Rank(query.Querier))
            return;
        _otherIsEdge &= query.Querier == Other;
        _other = query;
        _otherUntil = now + query.Robustness * query.Interval + query.Response / 2;
    }

    /// <summary>Asks at once, as at a start.</summary>
    public void Restart()
    {
        _other = null;
        _otherIsEdge = false;
        _startupsLeft = Robustness;
        _generalAt = TimeSpan.MinValue;
    }

    /// <summary>If a general query is due, returns the time that it gives the hosts.</summary>
    public TimeSpan? TakeQuery(EdgeLink link, TimeSpan now)
    {
        if (_other is { } other)
        {
            // Hellos tell within a second that an edge has gone, and its queries only after minutes.
            bool isEdge = link.Role.Peers.Any(peer => (v6 ? peer.V6 : peer.V4) == other.Querier);
            bool hasGone = _otherIsEdge && !isEdge;
            _otherIsEdge = isEdge;
            if (now < _otherUntil && !hasGone && GoesFirst(other.Querier, link))
                return null;
            Restart();
        }

        if (now < _generalAt)
            return null;
        bool isStarting = _startupsLeft > 0;
        _startupsLeft = Math.Max(_startupsLeft - 1, 0);
        _generalAt = now + (_startupsLeft > 0 ? 2 * Quickly : Interval);
        _quietUntil = now + 2 * Quickly;
        return isStarting ? Quickly : Response;
    }

    // A query from 0.0.0.0 is a snooping switch's stand-in for a querier (RFC 4541 section 2.1.1), and ranks last.
    private static UInt128 Rank(Address querier) => querier.IsAny ? UInt128.MaxValue : querier.Bits;

    // A router that has just started would ask until it heard this one. The hosts get little time, since Linux lets a
    // later MLD query put off the answer to that router's.
    private void AskSoon()
    {
        _startupsLeft = Math.Max(_startupsLeft, 1);
        if (_generalAt > _quietUntil)
            _generalAt = _quietUntil;
    }

    // Between edges that have no address, the forwarder asks.
    private bool GoesFirst(Address querier, EdgeLink link)
    {
        Address own = link.Source(v6);
        if (querier == own)
            return link.Role.IsStandby && link.Role.Peers.Length > 0;
        return link.MayBeShared && Rank(querier) < Rank(own);
    }
}
