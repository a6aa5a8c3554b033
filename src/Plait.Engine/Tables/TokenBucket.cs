namespace Plait.Engine.Tables;

/// <summary>
/// A rate limit that workers share with no lock. It keeps only the time at which all that was taken is paid for.
/// </summary>
internal sealed class TokenBucket(double perSecond, TimeSpan burst)
{
    public static readonly TimeSpan UsualBurst = TimeSpan.FromMilliseconds(50);

    private readonly double _nanosecondsEach = 1e9 / perSecond;
    private long _paidAt = long.MinValue;

    /// <summary>Any amount passes while the debt is within the burst, so a large packet is never starved.</summary>
    /// <param name="tokens">The amount.</param>
    /// <param name="now">The time.</param>
    /// <param name="goesFirst">Allows twice the debt, which the other traffic then has to wait out.</param>
    public bool TryTake(int tokens, TimeSpan now, bool goesFirst = false)
    {
        long time = now.Ticks * TimeSpan.NanosecondsPerTick,
            cost = (long)(tokens * _nanosecondsEach + 0.5);
        long latest = time + burst.Ticks * TimeSpan.NanosecondsPerTick * (goesFirst ? 2 : 1);
        for (long paidAt; (paidAt = Volatile.Read(ref _paidAt)) < latest; )
        {
            if (Interlocked.CompareExchange(ref _paidAt, Math.Max(paidAt, time) + cost, paidAt) == paidAt)
                return true;
        }

        return false;
    }
}
