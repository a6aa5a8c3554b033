using System.Globalization;

namespace Plait.Benchmarks.Report;

/// <summary>What bench/run.sh measured: lines of a case, a metric and a value, with tabs between them.</summary>
internal sealed class Samples
{
    private readonly ILookup<(string Case, string Metric), double> _values;

    public Samples(IEnumerable<string> lines)
    {
        Sample[] samples = [.. lines.Where(line => line != "").Select(Parse)];
        Cases = [.. samples.Select(sample => sample.Case).Distinct()];
        _values = samples.ToLookup(sample => (sample.Case, sample.Metric), sample => sample.Value);
    }

    /// <summary>In the order in which they first ran.</summary>
    public string[] Cases { get; }

    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
    }

    /// <summary>A case's values of one metric, in the order in which they were measured.</summary>
    public double[] Of(string name, string metric) => [.. _values[(name, metric)]];

    private static Sample Parse(string line)
    {
        if (
            line.Split('\t') is [string name, string metric, string text]
            && double.TryParse(text, CultureInfo.InvariantCulture, out double value)
        )
            return new Sample(name, metric, value);
        throw new FormatException($"A sample must be a case, a metric and a number, but one is '{line}'.");
    }

    private sealed record Sample(string Case, string Metric, double Value);
}
