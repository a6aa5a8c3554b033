using System.Buffers;

namespace Plait.Cli.Metrics;

/// <summary>A table whose rows past the limit are only counted.</summary>
internal interface IBoundedRows : IDisposable
{
    string Table { get; }

    int Omitted { get; }
}

/// <summary>The things that a family has a series for, and how each is labelled.</summary>
internal class Rows<T>(IEnumerable<T> items, Action<MetricsText, T> label)
{
    public virtual IEnumerable<T> Items => items;

    public Action<MetricsText, T> Label => label;
}

/// <summary>
/// The first rows of a table, kept while its families are written. They lie in a pooled array, so that a scrape leaves
/// the collector little to copy while the workers are stopped.
/// </summary>
internal sealed class BoundedRows<T>(string table, int limit, Action<MetricsText, T> label)
    : Rows<T>([], label),
        IBoundedRows
{
    private T[] _rows = [];
    private int _count;

    public string Table => table;

    public int Omitted { get; private set; }

    public override IEnumerable<T> Items => new ArraySegment<T>(_rows, 0, _count);

    public void Add(T row)
    {
        if (_count == limit)
        {
            Omitted++;
            return;
        }

        if (_count == _rows.Length)
            MoveTo(ArrayPool<T>.Shared.Rent(2 * _count + 1));
        _rows[_count++] = row;
    }

    public void Dispose()
    {
        _count = 0;
        MoveTo([]);
    }

    private void MoveTo(T[] next)
    {
        Array.Copy(_rows, next, _count);
        ArrayPool<T>.Shared.Return(_rows, clearArray: true);
        _rows = next;
    }
}
