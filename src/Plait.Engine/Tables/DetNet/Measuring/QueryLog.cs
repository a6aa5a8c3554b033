using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire.Oam;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>
/// One sending member's measurement session: the queries of the last minute, and what became of each. The service's
/// worker writes it, and any thread may read.
/// </summary>
internal sealed class QueryLog(TimeSpan interval, ReplyWatch replies)
{
    /// <summary>What the figures cover.</summary>
    public static readonly TimeSpan Span = TimeSpan.FromMinutes(1);

    // A round trip that the system's clock makes this much longer than the monotonic one has met a step of that clock.
    private static readonly TimeSpan ClockStep = TimeSpan.FromMilliseconds(50);

    private readonly Query[] _queries = new Query[Span.Ticks / interval.Ticks + 1];
    private readonly long _firstSequence = Random.Shared.Next();
    private long _sent;
    private long _firstAnswered;
    private long _lastAnswered = -1;
    private long _receivedBeforeLast;

    private enum Fate : byte
    {
        Unknown,

        /// <summary>The far edge has counted it, but its reply has not come.</summary>
        Arrived,
        Answered,
    }

    /// <summary>It is random, so that only the nodes on the member's path can answer.</summary>
    public uint Session { get; } = (uint)Random.Shared.NextInt64();

    /// <summary>The d-ACH's number for the next query. It starts at random (RFC 9546 section 3.1).</summary>
    public byte NextSequence => (byte)(_firstSequence + _sent);

    public bool HasAnswers => replies.HasAnswers;

    /// <summary>How often replies have come again after it was unanswered.</summary>
    public long Recoveries { get; private set; }

    private TimeSpan Timeout => MeasureSettings.Timeout(interval);

    public bool IsUnanswered(TimeSpan now) => replies.UnansweredAt <= now;

    /// <summary>Makes the next query, and notes it as sent.</summary>
    public LossDelayMessage Ask(TimeSpan now, TimeSpan timeOfDay)
    {
        LossDelayMessage query = LossDelayMessage.Query(Session, timeOfDay, _sent) with
        {
            IntervalMilliseconds = (uint)Math.Ceiling(interval.TotalMilliseconds),
        };
        if (_sent == 0 && !IsUnanswered(now))
            replies.UnansweredAt = now + Timeout;
        At(_sent) = new Query { SentAt = now, Timestamp = query.SentAt };
        Volatile.Write(ref _sent, _sent + 1);
        return query;
    }

    /// <summary>Returns false unless this is the first reply to one of its queries.</summary>
    /// <param name="reply">One with the code of success.</param>
    /// <param name="now">The monotonic time.</param>
    /// <param name="arrivedAt">T4, as a time of day.</param>
    public bool TryTake(in LossDelayMessage reply, TimeSpan now, TimeSpan arrivedAt)
    {
        long number = reply.QuerierSent;
        if (number < Oldest(_sent) || number >= _sent)
            return false;
        ref Query query = ref At(number);
        if (query.Timestamp != reply.QuerySentAt || query.Fate == Fate.Answered)
            return false;

        // RFC 6374 section 2.4: (T4 - T1) - (T3 - T2).
        TimeSpan whole = LossDelayMessage.Between(query.Timestamp, LossDelayMessage.Timestamp(arrivedAt));
        TimeSpan elapsed = now - query.SentAt;
        if (whole < TimeSpan.Zero || whole > elapsed + ClockStep)
            whole = elapsed;
        TimeSpan atResponder = LossDelayMessage.Between(reply.QueryReceivedAt, reply.SentAt);
        bool isPlausible = atResponder >= TimeSpan.Zero && atResponder <= whole;
        query.RoundTripUs = Microseconds(isPlausible ? whole - atResponder : whole);
        query.OneWayUs = Microseconds(LossDelayMessage.Between(query.Timestamp, reply.QueryReceivedAt));
        query.Fate = Fate.Answered;

        if (IsUnanswered(now))
            Recoveries++;
        replies.UnansweredAt = now + Timeout;
        replies.HasAnswers = true;
        if (number > _lastAnswered)
            Advance(number, reply.ResponderReceived);
        return true;
    }

    /// <summary>The delays of the queries that were sent in the last <paramref name="span"/>; null with none.</summary>
    public DelayStatus? Delays(TimeSpan now, TimeSpan span, bool isOneWay)
    {
        List<int> delays = [];
        long sent = Volatile.Read(ref _sent);
        for (long number = sent - 1; number >= Oldest(sent) && now - At(number).SentAt <= span; number--)
        {
            Query query = At(number);
            if (query.Fate == Fate.Answered)
                delays.Add(isOneWay ? query.OneWayUs : query.RoundTripUs);
        }

        if (delays.Count == 0)
            return null;
        delays.Sort();
        return new DelayStatus(Percentile(delays, 50), Percentile(delays, 99), delays[^1]);
    }

    /// <summary>
    /// The share of the last minute's queries that are not known to have reached the far edge. Those that may still
    /// get a reply are left out, and so are those before the first reply, when the far edge may not have run.
    /// </summary>
    public double Loss(TimeSpan now)
    {
        long sent = Volatile.Read(ref _sent);
        long lastAnswered = _lastAnswered;
        bool isUnanswered = IsUnanswered(now);
        int settled = 0;
        int lost = 0;
        long first = Math.Max(Oldest(sent), _firstAnswered);
        for (long number = sent - 1; number >= first && now - At(number).SentAt <= Span; number--)
        {
            if (number > lastAnswered && !isUnanswered)
                continue;
            settled++;
            if (At(number).Fate == Fate.Unknown)
                lost++;
        }

        return lost == 0 ? 0 : (double)lost / settled;
    }

    // By the nearest rank.
    private static int Percentile(List<int> sorted, int percent) => sorted[(sorted.Count * percent + 99) / 100 - 1];

    private static int Microseconds(TimeSpan time) =>
        (int)Math.Clamp(time.Ticks / TimeSpan.TicksPerMicrosecond, int.MinValue, int.MaxValue);

    /// <summary>
    /// The far edge's count tells how many of the queries since the last reply have arrived, and so have lost only
    /// their replies (RFC 6374 section 2.2). A count that does not fit is that of an edge which has restarted.
    /// </summary>
    private void Advance(long number, long receivedBefore)
    {
        long arrived = receivedBefore - _receivedBeforeLast - 1;
        if (_lastAnswered < 0)
        {
            _firstAnswered = number;
        }
        else if (arrived < number - _lastAnswered)
        {
            for (long earlier = number - 1; arrived > 0 && earlier >= Oldest(_sent); earlier--, arrived--)
                At(earlier).Fate = Fate.Arrived;
        }

        _lastAnswered = number;
        _receivedBeforeLast = receivedBefore;
    }

    private long Oldest(long sent) => Math.Max(0, sent - _queries.Length);

    private ref Query At(long number) => ref _queries[number % _queries.Length];

    private struct Query
    {
        public TimeSpan SentAt;
        public ulong Timestamp;
        public int RoundTripUs;
        public int OneWayUs;
        public Fate Fate;
    }
}
