namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Of the numbers that one member should have brought lately, how many it has brought, and how many it has missed.
/// </summary>
internal sealed class LossWindow
{
    public static readonly TimeSpan Span = TimeSpan.FromTicks(Buckets * BucketTicks);

    private const int Buckets = 10;
    private const long BucketTicks = TimeSpan.TicksPerSecond / 2;

    private readonly Bucket[] _buckets = new Bucket[Buckets];

    public void AddShared(TimeSpan now) => At(now).Shared++;

    /// <summary>A count below 0 takes back numbers that came after all.</summary>
    public void AddMissed(long count, TimeSpan now) => At(now).Missed += count;

    /// <summary>The share that was missed, from 0 to 1.</summary>
    public double Loss(TimeSpan now)
    {
        long shared = 0,
            missed = 0;
        foreach (Bucket bucket in _buckets)
        {
            if (now.Ticks / BucketTicks - bucket.Period >= Buckets)
                continue;
            shared += bucket.Shared;
            missed += bucket.Missed;
        }

        return missed <= 0 ? 0 : (double)missed / (missed + shared);
    }

    private ref Bucket At(TimeSpan now)
    {
        long period = now.Ticks / BucketTicks;
        ref Bucket bucket = ref _buckets[period % Buckets];
        if (bucket.Period != period)
            bucket = new Bucket { Period = period };
        return ref bucket;
    }

    private struct Bucket
    {
        public long Period;
        public long Shared;
        public long Missed;
    }
}
