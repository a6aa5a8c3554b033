using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>Tells a measured service's latency from its members' queries. Any thread may ask.</summary>
internal static class ServiceLatency
{
    private static readonly TimeSpan Recent = TimeSpan.FromSeconds(3);

    /// <summary>Over the last minute; null if no reply has come in that time.</summary>
    public static LatencyStatus? Latency(this OutgoingMember member, TimeSpan now)
    {
        if (member.Queries?.Delays(now, QueryLog.Span, isOneWay: false) is not { } roundTrip)
            return null;

        bool hasOneWay = member.Service.Settings.Measure!.OneWay;
        return new LatencyStatus(
            roundTrip,
            hasOneWay ? member.Queries.Delays(now, QueryLog.Span, isOneWay: true) : null
        );
    }

    /// <summary>The recent one-way median of the fastest member that answers, if that is over <c>max-latency</c>.</summary>
    public static TimeSpan? ExcessiveLatency(this Service service, TimeSpan now)
    {
        if (service.Settings is not { MaxLatency: { } limit, Measure: { } measure })
            return null;

        TimeSpan? fastest = service.To.Min(member => RecentMedian(member.Queries!, measure, now));
        return fastest > limit ? fastest : null;
    }

    private static TimeSpan? RecentMedian(QueryLog queries, MeasureSettings measure, TimeSpan now)
    {
        // With a long interval, 3 seconds could hold no query.
        TimeSpan span = new(Math.Max(Recent.Ticks, 2 * measure.Interval.Ticks));
        if (queries.IsUnanswered(now) || queries.Delays(now, span, measure.OneWay) is not { } delays)
            return null;

        TimeSpan median = TimeSpan.FromMicroseconds(delays.P50);
        return measure.OneWay ? median : median / 2;
    }
}
