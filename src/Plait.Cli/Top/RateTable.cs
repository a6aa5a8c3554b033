using Plait.Model.Status;

namespace Plait.Cli.Top;

/// <summary>A figure of each row: the rate of a counter.</summary>
/// <param name="Heading">What it is called.</param>
/// <param name="IsDrawn">Whether it adds to the sparkline.</param>
/// <param name="IsTotal">Whether it is the counter itself.</param>
/// <param name="Scale">What such a counter is multiplied by.</param>
internal sealed record Column(string Heading, bool IsDrawn = false, bool IsTotal = false, double Scale = 1);

/// <summary>One reading of a tunnel, a reason for drops or the like, with a counter for each column.</summary>
internal sealed record Sample(string Name, Enum? State, long?[] Counters)
{
    public bool IsWell =>
        State is null or TunnelState.Up or InterfaceState.Up or ServiceState.Up or ServiceState.Idle or SendingState.Up;
}

/// <summary>A rate is null until its counter has been read twice. The history ends with the present.</summary>
internal sealed record Row(Sample Latest, double?[] Figures, double[] History);

/// <summary>One table of <c>plait top</c>.</summary>
internal sealed class RateTable(string title, Column[] columns)
{
    public const int MaxHistory = 60;

    public string Title => title;

    public Column[] Columns => columns;

    /// <summary>Whether the status leaves out a row whose counters are 0.</summary>
    public bool OmitsZeros { get; init; }

    public Row[] Rows { get; private set; } = [];

    /// <summary>Takes the next readings, which come this many seconds after the last, if there were any.</summary>
    public void Advance(IEnumerable<Sample> samples, double? seconds)
    {
        Dictionary<string, Row> before = Rows.ToDictionary(row => row.Latest.Name);

        // What is broken comes first, then what is busy. The whole history counts, so that rows do not jump about.
        Rows =
        [
            .. samples
                .Select(sample => NextRow(sample, before.GetValueOrDefault(sample.Name), seconds))
                .OrderBy(row => row.Latest.IsWell)
                .ThenByDescending(row => row.History.Sum()),
        ];
    }

    private static double? Rate(long? now, long? before, double? seconds)
    {
        if (before is null || seconds is null)
            return null;

        // A counter that has fallen was started again, by a restart or a reload.
        return (now < before ? now : now - before) / seconds;
    }

    private Row NextRow(Sample sample, Row? last, double? seconds)
    {
        double?[] figures = new double?[columns.Length];
        double? drawn = 0;
        foreach ((int index, Column column) in columns.Index())
        {
            long? now = sample.Counters[index];
            long? before = last?.Latest.Counters[index] ?? (OmitsZeros ? 0 : null);
            figures[index] = column.IsTotal ? now * column.Scale : Rate(now, before, seconds);
            if (column.IsDrawn)
                drawn += figures[index];
        }

        IEnumerable<double> past = (last?.History ?? []).TakeLast(MaxHistory - 1);
        return new Row(sample, figures, drawn is null ? [] : [.. past, drawn.Value]);
    }
}
