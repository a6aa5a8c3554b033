using Plait.Wire;

namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>When a measured service next sends a query on each member. The first is due at once.</summary>
internal sealed class QuerySchedule(TimeSpan interval)
{
    private bool _hasBegun;

    public TimeSpan Due { get; private set; }

    /// <summary>Notes that the queries have been sent. What a stall has missed is not made up for.</summary>
    /// <param name="now">The time.</param>
    /// <param name="service">The service's index, by which many services spread out over the interval.</param>
    public void Advance(TimeSpan now, int service)
    {
        if (_hasBegun)
        {
            long missed = (now - Due).Ticks / interval.Ticks;
            Due += new TimeSpan((missed + 1) * interval.Ticks);
            return;
        }

        double early = (uint)service * GoldenRatio.Of32Bits / (uint.MaxValue + 1.0);
        Due = now + interval * (1 - early);
        _hasBegun = true;
    }
}
