using System.Globalization;
using Plait.Cli.Terminal;
using Plait.Model;
using Plait.Model.Status;

namespace Plait.Cli.Top;

/// <summary>Lays rates out as lines of plain text that fit a width and a height.</summary>
internal sealed class Frame
{
    private const int MinNameWidth = 20;
    private const int StateWidth = 8;
    private const int FigureWidth = 8;
    private const int FiguresWidth = 4 * FigureWidth;
    private const int GapsWidth = 3;
    private const int MinSparklineWidth = 16;

    // A blank line, and the headings or the word that nothing was dropped.
    private const int HeadLines = 2;
    private const string Bars = "▁▂▃▄▅▆▇█";
    private const string SiPrefixes = "kMGTPE";

    private readonly Rates _rates;
    private readonly RateTable[] _tables;
    private readonly int _width;
    private readonly int _nameWidth;
    private readonly int _sparklineWidth;

    public Frame(Rates rates, int width)
    {
        _rates = rates;
        _tables = [.. rates.Tables.Where(table => table.Rows.Length > 0)];
        _width = width;

        int longestName = _tables
            .SelectMany(table => table.Rows)
            .Select(row => Cells.Width(UserText.Escape(row.Latest.Name)))
            .DefaultIfEmpty()
            .Max();
        int free = width - StateWidth - FiguresWidth - GapsWidth;
        _nameWidth = Math.Max(MinNameWidth, Math.Min(longestName, free - MinSparklineWidth));
        _sparklineWidth = Math.Clamp(free - _nameWidth, 0, RateTable.MaxHistory);
    }

    /// <summary>The hint goes before the clock, in the first line.</summary>
    public IEnumerable<string> Lines(int height, string hint)
    {
        string clock = $"  {hint}{DateTime.Now:HH:mm:ss}";
        string title = Cells.Fit($"node {UserText.Escape(_rates.Node)}", Math.Max(1, _width - clock.Length));
        List<string> lines = [title + clock];

        int heads = _tables.Length + (_rates.HasDrops ? 0 : 1);
        int[] shares = Share(height - lines.Count - HeadLines * heads, [.. _tables.Select(table => table.Rows.Length)]);
        foreach ((RateTable table, int share) in _tables.Zip(shares))
            lines.AddRange(TableLines(table, share));
        if (!_rates.HasDrops)
            lines.AddRange("", "No packet has been dropped.");
        return lines.Take(height).Select(line => Cells.Fit(line, _width).TrimEnd());
    }

    /// <summary>Each table gets an equal part of the lines, and what a short one leaves goes to the others.</summary>
    private static int[] Share(int lines, int[] wanted)
    {
        int[] shares = new int[wanted.Length];
        int waiting = wanted.Length;
        foreach (int table in Enumerable.Range(0, wanted.Length).OrderBy(table => wanted[table]))
        {
            shares[table] = Math.Clamp(lines / waiting, 1, wanted[table]);
            lines -= shares[table];
            waiting--;
        }

        return shares;
    }

    /// <summary>About three digits, such as 0.25, 12 or 7.34k.</summary>
    private static string Abbreviate(double? figure)
    {
        if (figure is not { } value)
            return "-";

        int thousands = 0;
        for (; value >= 999.5; value /= 1000)
            thousands++;
        string format = (thousands, value) switch
        {
            (0, < 1) => "0.###",
            (0, < 10) => "0.#",
            (> 0, < 9.995) => "0.00",
            (> 0, < 99.95) => "0.0",
            _ => "0",
        };
        string digits = value.ToString(format, CultureInfo.InvariantCulture);
        return thousands == 0 ? digits : digits + SiPrefixes[thousands - 1];
    }

    private IEnumerable<string> TableLines(RateTable table, int share)
    {
        string stateHeading = table.Rows[0].Latest.State is null ? "" : "STATE";
        yield return "";
        yield return Line(table.Title, stateHeading, table.Columns.Select(column => column.Heading), "PACKETS");

        bool countsRest = share < table.Rows.Length && share > 1;
        int shown = countsRest ? share - 1 : share;
        foreach (Row row in table.Rows.Take(shown))
        {
            string state = row.Latest.State is null ? "" : StatusJson.Word(row.Latest.State);
            yield return Line(row.Latest.Name, state, row.Figures.Select(Abbreviate), Sparkline(row.History));
        }

        if (countsRest)
            yield return $"... and {table.Rows.Length - shown} more";
    }

    private string Line(string name, string state, IEnumerable<string> figures, string sparkline)
    {
        string first = Cells.Fit(UserText.Escape(name), _nameWidth);
        string numbers = string.Concat(figures.Select(figure => figure.PadLeft(FigureWidth)));
        string last = sparkline.Length <= _sparklineWidth ? sparkline : "";

        // A long state takes the blanks before the first figure.
        string middle = state.PadRight(StateWidth) + numbers[Math.Max(0, state.Length - StateWidth)..];
        return $"{first} {middle, -(StateWidth + FiguresWidth)}  {last}".TrimEnd();
    }

    /// <summary>Scaled to its own peak. The lowest bar is for 0 alone, so that one packet shows.</summary>
    private string Sparkline(double[] history)
    {
        double[] shown = [.. history.TakeLast(_sparklineWidth)];
        double peak = shown.DefaultIfEmpty().Max();
        char Bar(double rate) => Bars[rate > 0 ? (int)Math.Ceiling(rate / peak * (Bars.Length - 1)) : 0];
        return string.Concat(shown.Select(Bar));
    }
}
