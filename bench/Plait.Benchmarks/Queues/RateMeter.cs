using System.Diagnostics;

namespace Plait.Benchmarks.Queues;

/// <summary>How fast a counter has risen since the meter was made.</summary>
internal sealed class RateMeter(Func<long> counter)
{
    private readonly long _before = counter();
    private readonly Stopwatch _clock = Stopwatch.StartNew();

    public double PerSecond => (counter() - _before) / _clock.Elapsed.TotalSeconds;

    /// <summary>For a counter of bytes.</summary>
    public double Megabits => PerSecond * 8 / 1e6;
}
