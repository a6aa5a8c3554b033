using System.Buffers;
using System.Globalization;
using System.Text;

namespace Plait.Cli.Metrics;

/// <summary>
/// Writes one scrape in Prometheus's text format 0.0.4, a piece at a time, and allocates nothing for a series.
/// </summary>
internal sealed class MetricsText(Func<ReadOnlyMemory<byte>, ValueTask> send) : IDisposable
{
    // As much again is left for the line that crosses it. A name has at most 255 characters.
    private const int Piece = 16 * 1024;

    private static readonly Rows<int> Single = new([0], (_, _) => { });

    private readonly byte[] _buffer = ArrayPool<byte>.Shared.Rent(2 * Piece);
    private readonly List<IBoundedRows> _tables = [];
    private int _length;
    private bool _hasLabels;

    /// <summary>How many rows of each table get series.</summary>
    public int Limit { get; set; } = int.MaxValue;

    /// <summary>The tables that have been made, with how many of their rows were past the limit.</summary>
    public Rows<IBoundedRows> Tables => new(_tables, (text, rows) => text.Label("table", rows.Table));

    /// <summary>Makes an empty table, which keeps its first <see cref="Limit"/> rows until the scrape ends.</summary>
    public BoundedRows<T> Table<T>(string table, Action<MetricsText, T> label)
    {
        var rows = new BoundedRows<T>(table, Limit, label);
        _tables.Add(rows);
        return rows;
    }

    /// <summary>Makes an empty table whose rows have one label, which is their name.</summary>
    public BoundedRows<(string Name, T Status)> NamedTable<T>(string table, string label) =>
        Table<(string Name, T Status)>(table, (text, row) => text.Label(label, row.Name));

    /// <summary>Makes a table of these items.</summary>
    public Rows<T> Bound<T>(string table, IEnumerable<T> items, Action<MetricsText, T> label)
    {
        BoundedRows<T> rows = Table(table, label);
        foreach (T item in items)
            rows.Add(item);
        return rows;
    }

    /// <summary>A row whose value is null gets no series.</summary>
    public Task Counter<T>(string name, string help, Rows<T> rows, Func<T, double?> value) =>
        Family(name, "counter", help, rows, value);

    public Task Gauge<T>(string name, string help, Rows<T> rows, Func<T, double?> value) =>
        Family(name, "gauge", help, rows, value);

    public Task Flag<T>(string name, string help, Rows<T> rows, Func<T, bool> holds) =>
        Gauge(name, help, rows, row => holds(row) ? 1 : 0);

    public Task Counter(string name, string help, double value) => Counter(name, help, Single, _ => value);

    public Task Gauge(string name, string help, double value) => Gauge(name, help, Single, _ => value);

    /// <summary>Adds a label to the series that is being written.</summary>
    public MetricsText Label(string name, ReadOnlySpan<char> value)
    {
        Add(_hasLabels ? "," : "{").Add(name).Add("=\"");
        _hasLabels = true;
        while (value.IndexOfAny('\\', '"', '\n') is var at and >= 0)
        {
            ReadOnlySpan<char> escaped = value[at] == '\n' ? "n" : value.Slice(at, 1);
            Add(value[..at]).Add("\\").Add(escaped);
            value = value[(at + 1)..];
        }

        return Add(value).Add("\"");
    }

    public MetricsText Label(string name, long value)
    {
        Span<char> digits = stackalloc char[20];
        value.TryFormat(digits, out int length, provider: CultureInfo.InvariantCulture);
        return Label(name, digits[..length]);
    }

    public async ValueTask FlushAsync()
    {
        if (_length > 0)
            await send(_buffer.AsMemory(0, _length));
        _length = 0;
    }

    public void Dispose()
    {
        _tables.ForEach(table => table.Dispose());
        ArrayPool<byte>.Shared.Return(_buffer);
    }

    private async Task Family<T>(string name, string type, string help, Rows<T> rows, Func<T, double?> value)
    {
        Add("# HELP ").Add(name).Add(" ").Add(help).Add("\n# TYPE ").Add(name).Add(" ").Add(type).Add("\n");
        foreach (T row in rows.Items)
        {
            if (value(row) is not { } number)
                continue;

            _hasLabels = false;
            rows.Label(Add(name), row);
            Add(_hasLabels ? "} " : " ").Add(number).Add("\n");
            if (_length >= Piece)
                await FlushAsync();
        }

        if (_length >= Piece)
            await FlushAsync();
    }

    private MetricsText Add(ReadOnlySpan<char> text)
    {
        _length += Encoding.UTF8.GetBytes(text, _buffer.AsSpan(_length));
        return this;
    }

    private MetricsText Add(double number)
    {
        number.TryFormat(_buffer.AsSpan(_length), out int written, provider: CultureInfo.InvariantCulture);
        _length += written;
        return this;
    }
}
