using System.Text.RegularExpressions;

namespace Plait.Benchmarks.Report;

/// <summary>Prints every case's medians and spreads, in one table for each kind of case.</summary>
internal static class SampleTables
{
    private const int CaseWidth = 38;
    private const int ColumnWidth = 20;

    // The cases that no other table takes.
    private static readonly Table Tunnels = new(
        ".",
        new("tcp1_gbps", "TCP x1 Gb/s"),
        new("tcp8_gbps", "TCP x8 Gb/s"),
        new("tunnel_ns_b", "CPU ns/byte"),
        new("udp_kpps", "64 B kpps"),
        new("tunnel_ns_pkt", "CPU ns/packet"),
        new("rtt_p50_us", "round trip us")
    );

    private static readonly Table[] Others =
    [
        new(
            "/(swap|route)$|-entries$",
            new("kpps", "64 B kpps"),
            new("tunnel_ns_pkt", "CPU ns/packet"),
            new("load_s", "load s"),
            new("rss_mb", "resident MB"),
            new("idle_percent", "idle % of a core"),
            new("allocated_bytes", "allocated bytes")
        ),
        new(
            "detnet|/1000-flows$",
            new("udp_kpps", "iperf3 kpps"),
            new("flood_kpps", "batched kpps"),
            new("rtt_p50_us", "round trip us"),
            new("loaded_p99_us", "loaded p99 us"),
            new("loaded_lost", "lost under load"),
            new("loaded_gbps", "load Gb/s")
        ),
        new(
            "pause$",
            new("floor_ms", "machine alone ms"),
            new("scrape_ms", "scraping ms"),
            new("reload_ms", "reloading ms"),
            new("reload_s", "reload s"),
            new("reloaded_mb", "resident MB after")
        ),
        new(
            "^probes",
            new("probe_percent", "OAM thread %"),
            new("trickle_percent", "probes alone %"),
            new("idle100_percent", "100 idle % of a core"),
            new("moves", "moves"),
            new("downs", "downs")
        ),
        new(
            "^bgp",
            new("learn_s", "learning s"),
            new("learn_cpu_s", "its CPU s"),
            new("route_bytes", "bytes a route"),
            new("learn_pause_ms", "longest pause ms"),
            new("churn_pause_ms", "under changes ms")
        ),
    ];

    public static void Print(Samples samples, TextWriter output)
    {
        output.WriteLine("Median (lowest-highest) of the rounds. CPU is that of the tunnel's processes.");
        ILookup<Table, string> casesByTable = samples.Cases.ToLookup(TableOf);
        foreach (Table table in Others.Prepend(Tunnels).Where(casesByTable.Contains))
        {
            output.WriteLine();
            output.WriteLine(Row("", table.Columns.Select(column => column.Title)));
            foreach (string name in casesByTable[table])
                output.WriteLine(Row(name, table.Columns.Select(column => Cell(samples.Of(name, column.Metric)))));
        }
    }

    private static Table TableOf(string name) =>
        Others.FirstOrDefault(table => Regex.IsMatch(name, table.CasePattern), Tunnels);

    private static string Row(string name, IEnumerable<string> cells) =>
        string.Join(' ', [name.PadRight(CaseWidth), .. cells.Select(cell => cell.PadRight(ColumnWidth))]).TrimEnd();

    private static string Cell(double[] values)
    {
        if (values.Length == 0)
            return "-";
        string median = Scorecard.Round(Samples.Median(values));
        return $"{median} ({Scorecard.Round(values.Min())}-{Scorecard.Round(values.Max())})";
    }

    private sealed record Table(string CasePattern, params Column[] Columns);

    private sealed record Column(string Metric, string Title);
}
