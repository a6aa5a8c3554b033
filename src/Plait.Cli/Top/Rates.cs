using System.Text.Json;
using static Plait.Cli.Commands.Json;

namespace Plait.Cli.Top;

/// <summary>
/// A figure of each row: the rate of a counter, or with <c>IsTotal</c> the counter itself. The sparkline draws the sum
/// of those that are <c>Drawn</c>.
/// </summary>
internal sealed record Column(string Heading, Func<JsonElement, long> Read, bool Drawn = false, bool IsTotal = false);

/// <summary>
/// A tunnel, a reason for drops or the like. A figure is null until it has been seen twice. The history ends with the
/// present.
/// </summary>
internal sealed record Row(string Name, string State, long[] Counters, double?[] Figures, double[] History);

internal sealed record Table(
    string Title,
    Func<JsonElement, IEnumerable<(string Name, JsonElement Value)>> Find,
    params Column[] Columns
)
{
    /// <summary>Whether the status leaves out a row whose counters are 0.</summary>
    public bool OmitsZeros { get; init; }

    public Row[] Rows { get; set; } = [];
}

/// <summary>Turns a node's status, taken again and again, into rates and their history.</summary>
internal sealed class Rates
{
    public const int LongestHistory = 60;

    private static readonly Column[] Traffic =
    [
        new("RX pk/s", one => Count(one.GetProperty("rx"), "packets"), Drawn: true),
        new("RX b/s", one => 8 * Count(one.GetProperty("rx"), "bytes")),
        new("TX pk/s", one => Count(one.GetProperty("tx"), "packets"), Drawn: true),
        new("TX b/s", one => 8 * Count(one.GetProperty("tx"), "bytes")),
    ];

    private TimeSpan? _takenAt;

    public string Node { get; private set; } = "";

    public Table[] Tables { get; } =
    [
        new("TUNNEL", status => Named(status, "tunnels"), Traffic),
        new("INTERFACE", status => Named(status, "interfaces"), Traffic),
        new(
            "SERVICE",
            status => Named(status, "detnet"),
            new("pk/s", one => Count(one, "packets"), Drawn: true),
            new("b/s", one => 8 * Count(one, "bytes")),
            new("DUP/s", one => Count(one, "duplicate")),
            new("LOST", one => Count(one, "lost"), IsTotal: true)
        ),
        new(
            "BIER",
            status =>
                status
                    .GetProperty("bier")
                    .EnumerateArray()
                    .Select(one => ($"{Text(one, "subdomain")} ({Text(one, "bitstring-length")} bits)", one)),
            new("ORIG/s", one => Count(one, "originated"), Drawn: true),
            new("RX pk/s", one => Count(one, "received"), Drawn: true),
            new("DELIV/s", one => Count(one, "delivered"))
        ),
        new(
            "DROPPED",
            status => Named(status, "drops"),
            new("pk/s", one => one.GetInt64(), Drawn: true),
            new("TOTAL", one => one.GetInt64(), IsTotal: true)
        )
        {
            OmitsZeros = true,
        },
    ];

    public void Take(JsonElement status, TimeSpan now)
    {
        double? seconds = (now - _takenAt)?.TotalSeconds;
        (Node, _takenAt) = (Text(status, "name"), now);
        foreach (Table table in Tables)
        {
            Dictionary<string, Row> before = table.Rows.ToDictionary(row => row.Name);

            // What is broken comes first, then what is busy. The whole history counts, so that rows do not jump about.
            table.Rows =
            [
                .. table
                    .Find(status)
                    .Select(one => Advance(table, one.Name, one.Value, before.GetValueOrDefault(one.Name), seconds))
                    .OrderBy(row => row.State is "" or "up" or "idle")
                    .ThenByDescending(row => row.History.Sum()),
            ];
        }
    }

    private static Row Advance(Table table, string name, JsonElement value, Row? last, double? seconds)
    {
        long[] counters = [.. table.Columns.Select(column => column.Read(value))];
        long[]? before = last?.Counters ?? (table.OmitsZeros ? new long[counters.Length] : null);

        // A counter that has fallen was started again, by a restart or a reload.
        double?[] figures =
        [
            .. counters.Select(
                (now, at) => table.Columns[at].IsTotal ? now : (now - (now < before?[at] ? 0 : before?[at])) / seconds
            ),
        ];
        double?[] drawn = [.. figures.Where((_, at) => table.Columns[at].Drawn)];
        double[] history = drawn.Contains(null)
            ? []
            : [.. (last?.History ?? []).TakeLast(LongestHistory - 1), drawn.Sum()!.Value];
        return new Row(
            name,
            value.ValueKind == JsonValueKind.Object ? Text(value, "state", absent: "") : "",
            counters,
            figures,
            history
        );
    }

    private static IEnumerable<(string Name, JsonElement Value)> Named(JsonElement status, string table) =>
        Entries(status, table).Select(one => (one.Name, one.Value));

    private static long Count(JsonElement owner, string name) =>
        owner.TryGetProperty(name, out JsonElement value) ? value.GetInt64() : 0;
}
