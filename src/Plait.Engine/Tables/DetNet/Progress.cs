namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// A few marks of how far a window had got and when. They tell which numbers are recent, and the flow's rate.
/// </summary>
internal sealed class Progress
{
    private const int Steps = 4;

    // The newest comes first.
    private readonly (TimeSpan At, long Number)[] _marks = new (TimeSpan, long)[Steps + 1];

    /// <summary>When the highest number last rose.</summary>
    public TimeSpan AdvancedAt { get; private set; }

    public void Start(long highest, TimeSpan now)
    {
        _marks.AsSpan().Fill((now, highest));
        AdvancedAt = now;
    }

    /// <summary>
    /// Notes that the window leaves this number behind. The marks reach back at least <paramref name="span"/>.
    /// </summary>
    public void Advance(long highest, TimeSpan now, TimeSpan span)
    {
        if ((AdvancedAt - _marks[0].At).Ticks * Steps >= span.Ticks)
        {
            _marks.AsSpan(0, Steps).CopyTo(_marks.AsSpan(1));
            _marks[0] = (AdvancedAt, highest);
        }

        AdvancedAt = now;
    }

    /// <summary>A number that the window had reached by that time, or null if it had not started.</summary>
    public long? ReachedBy(TimeSpan time, long highest)
    {
        if (AdvancedAt <= time)
            return highest;
        foreach ((TimeSpan at, long number) in _marks)
        {
            if (at <= time)
                return number;
        }

        return null;
    }

    /// <summary>How many numbers the flow would have used since its last packet, at the rate that it had.</summary>
    public double Extrapolate(long highest, TimeSpan now, TimeSpan span)
    {
        (TimeSpan since, long from) = _marks[Steps];
        double ticks = Math.Max((AdvancedAt - since).Ticks, (double)span.Ticks / Steps);
        return (highest - from) / ticks * (now - AdvancedAt).Ticks;
    }
}
