namespace Plait.Engine;

/// <summary>A rate limit that workers share with no lock. It keeps only the time at which all that was taken is paid for.</summary>
internal sealed class TokenBucket(double perSecond, TimeSpan burst)
{
    private readonly double _nanosecondsEach = 1e9 / perSecond;
    private long _paidAt = long.MinValue;

    /// <summary>Any amount passes while the debt is within the burst, so a large packet is never starved.</summary>
    public bool TryTake(int tokens, TimeSpan now)
    {
        long time = now.Ticks * TimeSpan.NanosecondsPerTick, cost = (long)(tokens * _nanosecondsEach + 0.5);
        for (long paidAt; (paidAt = Volatile.Read(ref _paidAt)) < time + burst.Ticks * TimeSpan.NanosecondsPerTick;)
        {
            if (Interlocked.CompareExchange(ref _paidAt, Math.Max(paidAt, time) + cost, paidAt) == paidAt)
                return true;
        }

        return false;
    }
}
