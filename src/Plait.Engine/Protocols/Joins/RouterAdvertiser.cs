using Plait.Engine.Tables.Bier;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>
/// Tells a link's snooping switches that a multicast router is here (RFC 4286). They find only the querier by
/// themselves, and would keep the hosts' reports and streams from any other edge.
/// </summary>
internal sealed class RouterAdvertiser
{
    private const int InitialCount = 3;

    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(20),
        InitialInterval = TimeSpan.FromSeconds(1);

    private TimeSpan _nextAt = TimeSpan.MinValue;
    private int _initialsLeft = InitialCount;

    /// <summary>Returns when to be called again at the latest.</summary>
    public TimeSpan Run(EdgeLink link, Action<EdgeLink, byte[]> send, TimeSpan now)
    {
        if (!link.Interface.IsUp)
        {
            _initialsLeft = InitialCount;
            _nextAt = now;
            return now + InitialInterval;
        }

        if (now < _nextAt)
            return _nextAt;
        TimeSpan queryInterval = link.TakesJoins ? QuerierElection.Interval : TimeSpan.Zero;
        byte robustness = link.TakesJoins ? QuerierElection.Robustness : (byte)0;
        foreach (bool v6 in (ReadOnlySpan<bool>)[false, true])
            send(link, Membership.Advertisement(link.Source(v6), Interval, queryInterval, robustness));
        _initialsLeft = Math.Max(_initialsLeft - 1, 0);
        _nextAt = now + (_initialsLeft > 0 ? InitialInterval : Interval);
        return _nextAt;
    }
}
