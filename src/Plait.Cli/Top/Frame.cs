using System.Globalization;
using Plait.Model;

namespace Plait.Cli.Top;

/// <summary>Lays rates out as lines of plain text that fit a width and a height.</summary>
internal static class Frame
{
    private const int MinName = 20,
        State = 8,
        Figure = 8,
        Figures = 4 * Figure,
        MinSparkline = 16;
    private const string Bars = "▁▂▃▄▅▆▇█",
        Units = "kMGTPE";

    public static IEnumerable<string> Lines(Rates rates, int width, int height, string hint)
    {
        Table[] tables = [.. rates.Tables.Where(table => table.Rows.Length > 0)];
        int longest = tables
            .SelectMany(table => table.Rows)
            .Select(row => Cells.Width(UserText.Escape(row.Name)))
            .DefaultIfEmpty()
            .Max();
        int room = width - (1 + State + Figures + 2),
            name = Math.Max(MinName, Math.Min(longest, room - MinSparkline));
        int sparkline = Math.Clamp(room - name, 0, Rates.LongestHistory);
        string clock = $"  {hint}{DateTime.Now:HH:mm:ss}";
        List<string> lines =
        [
            Cells.Fit($"node {UserText.Escape(rates.Node)}", Math.Max(1, width - clock.Length)) + clock,
        ];
        bool noDrops = rates.Tables[^1].Rows.Length == 0;
        int[] shares = Share(
            height - 1 - 2 * tables.Length - (noDrops ? 2 : 0),
            [.. tables.Select(table => table.Rows.Length)]
        );
        foreach ((Table table, int share) in tables.Zip(shares))
        {
            int shown = share < table.Rows.Length && share > 1 ? share - 1 : share;
            lines.AddRange(
                "",
                Line(
                    table.Title,
                    table.Rows[0].State == "" ? "" : "STATE",
                    table.Columns.Select(column => column.Heading),
                    "PACKETS"
                )
            );
            lines.AddRange(
                table
                    .Rows.Take(shown)
                    .Select(row =>
                        Line(row.Name, row.State, row.Figures.Select(Abbreviate), Sparkline(row.History, sparkline))
                    )
            );
            if (shown < share)
                lines.Add($"... and {table.Rows.Length - shown} more");
        }

        if (noDrops)
            lines.AddRange("", "No packet has been dropped.");
        return lines.Take(height).Select(line => Cells.Fit(line, width).TrimEnd());

        string Line(string first, string state, IEnumerable<string> figures, string last) =>
            $"{Cells.Fit(UserText.Escape(first), name)} {state, -State}{string.Concat(figures.Select(figure => figure.PadLeft(Figure))), -Figures}  {(sparkline < last.Length ? "" : last)}".TrimEnd();
    }

    /// <summary>Each table gets an equal part of the lines, and what a short one leaves goes to the others.</summary>
    private static int[] Share(int lines, int[] wanted)
    {
        int[] shares = new int[wanted.Length];
        foreach ((int served, int table) in Enumerable.Range(0, wanted.Length).OrderBy(table => wanted[table]).Index())
            lines -= shares[table] = Math.Clamp(lines / (wanted.Length - served), 1, wanted[table]);
        return shares;
    }

    /// <summary>Scaled to its own peak. The lowest bar is for 0 alone, so that one packet shows.</summary>
    private static string Sparkline(double[] history, int width)
    {
        double[] shown = [.. history.TakeLast(width)];
        double peak = shown.DefaultIfEmpty().Max();
        return string.Concat(
            shown.Select(rate => Bars[rate > 0 ? (int)Math.Ceiling(rate / peak * (Bars.Length - 1)) : 0])
        );
    }

    private static string Abbreviate(double? figure)
    {
        if (figure is not { } value)
            return "-";

        int unit = -1;
        for (; value >= 999.5; value /= 1000)
            unit++;
        return unit < 0
            ? value.ToString(
                value < 1 ? "0.###"
                    : value < 10 ? "0.#"
                    : "0",
                CultureInfo.InvariantCulture
            )
            : value.ToString(
                value < 9.995 ? "0.00"
                    : value < 99.95 ? "0.0"
                    : "0",
                CultureInfo.InvariantCulture
            ) + Units[unit];
    }
}
