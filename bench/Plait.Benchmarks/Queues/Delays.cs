using Plait.Benchmarks.Report;

namespace Plait.Benchmarks.Queues;

/// <summary>How many packets were sent, and the milliseconds that each took of those that arrived.</summary>
internal sealed class Delays(int sent, IEnumerable<double> milliseconds)
{
    private readonly double[] _sorted = [.. milliseconds.Order()];

    public int Sent => sent;

    public int Lost => sent - _sorted.Length;

    public double LostPercent => 100.0 * Lost / sent;

    /// <summary>Null if nothing arrived.</summary>
    public double? Median => _sorted.Length == 0 ? null : Samples.Median(_sorted);

    public double? Percentile99 => _sorted.Length == 0 ? null : _sorted[_sorted.Length * 99 / 100];
}
