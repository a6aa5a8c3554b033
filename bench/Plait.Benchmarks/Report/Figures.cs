namespace Plait.Benchmarks.Report;

/// <summary>Works figures out of the samples. A figure is null unless each of its cases ran in every round.</summary>
internal sealed class Figures(Samples samples, int rounds)
{
    public bool AreComplete(string metric, params string[] cases) =>
        cases.All(name => samples.Of(name, metric).Length >= rounds);

    /// <summary>The highest of these cases' medians.</summary>
    public double? Highest(string metric, params string[] cases) => Medians(metric, cases)?.Max();

    /// <summary>A case's median over the highest of its rivals', for a metric such as a rate.</summary>
    public double? OverHighest(string metric, string name, params string[] rivals) =>
        Ratio(metric, name, rivals, Enumerable.Max);

    /// <summary>A case's median over the lowest of its rivals', for a metric such as a delay.</summary>
    public double? OverLowest(string metric, string name, params string[] rivals) =>
        Ratio(metric, name, rivals, Enumerable.Min);

    /// <summary>
    /// The median of the ratios within each pair of runs, which the machine's drift moves far less than the runs.
    /// </summary>
    public double? Paired(string metric, string name, string baseline)
    {
        double[] values = samples.Of(name, metric);
        double[] baselines = samples.Of(baseline, metric);
        if (!AreComplete(metric, name, baseline) || values.Length != baselines.Length)
            return null;
        if (values.Concat(baselines).Any(IsUnmeasured))
            return null;
        return Samples.Median(values.Zip(baselines, (value, old) => value / old));
    }

    // A rate or a time of zero means that nothing was measured.
    private static bool IsUnmeasured(double value) => value <= 0;

    private double? Ratio(string metric, string name, string[] rivals, Func<IEnumerable<double>, double> best)
    {
        if (Medians(metric, [name, .. rivals]) is not { } medians || medians.Any(IsUnmeasured))
            return null;
        return medians[0] / best(medians[1..]);
    }

    private double[]? Medians(string metric, string[] cases) =>
        AreComplete(metric, cases) ? [.. cases.Select(name => Samples.Median(samples.Of(name, metric)))] : null;
}
