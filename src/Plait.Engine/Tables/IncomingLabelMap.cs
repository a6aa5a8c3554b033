using Plait.Engine.Storage;
using Plait.Model.Settings;

namespace Plait.Engine.Tables;

internal readonly record struct LabelAction(LabelOperation Operation, int Target = 0)
{
    public bool NamesInterface =>
        Operation is LabelOperation.Deliver or LabelOperation.Pseudowire or LabelOperation.PseudowireWithControlWord;

    public bool HasControlWord => Operation == LabelOperation.PseudowireWithControlWord;
}

/// <summary>An entry, and the packets that it has matched. Their bytes count from the label on.</summary>
internal readonly record struct LabelRow(uint Label, int? From, LabelAction Action, Traffic Received)
{
    /// <summary>Its place in <see cref="IncomingLabelMap.Outside"/>.</summary>
    public int Ordinal { get; init; }
}

/// <summary>
/// The incoming label map (ILM, RFC 3031 section 3.11), by label and by the source that it is valid from.
/// A source is a tunnel's index, or a negative number for an interface.
/// </summary>
internal sealed class IncomingLabelMap(int capacity, int workers)
{
    private const int AnySource = int.MinValue,
        OperationBits = 3;
    private readonly HashIndex _entries = new();

    // A row for each worker. The spare cells keep two short rows out of one cache line.
    private readonly Traffic[][] _counts = [.. Enumerable.Range(0, workers).Select(_ => new Traffic[capacity + 4])];
    private Traffic[]? _earlier;

    // Kept, since every scrape asks.
    private ulong[]? _sorted;

    public int Capacity => capacity;

    public OutsideCounts? Outside { get; set; }

    public static int Source(Interface ingress) => InterfaceSource(ingress.Index);

    /// <summary>From an interface's index to its source, and back.</summary>
    public static int InterfaceSource(int index) => ~index;

    /// <summary>
    /// A null <paramref name="from"/> puts the label in the node's own space, for every tunnel that uses that.
    /// </summary>
    public void Set(uint label, int? from, LabelAction action)
    {
        _entries.Set(Key(label, from ?? AnySource), (action.Target << OperationBits) | (int)action.Operation);
        _sorted = null;
    }

    /// <summary>
    /// Finds a packet's label, and counts the packet with this many bytes under it.
    /// <paramref name="ownSpace"/> is null for a source that matches only the entries which name it.
    /// </summary>
    public bool TryFind(uint label, int from, Tenancy? ownSpace, int worker, int bytes, out LabelAction action)
    {
        int ordinal = 0;
        int found = ownSpace is null ? HashIndex.None : _entries.Find(Key(label, AnySource), out ordinal);
        if (found == HashIndex.None || !ownSpace!.Admits(from, label, Unpack(found)))
            found = _entries.Find(Key(label, from), out ordinal);
        action = Unpack(found);
        if (found == HashIndex.None)
            return false;
        _counts[worker][ordinal] += new Traffic(1, bytes);
        return true;
    }

    /// <summary>What a label is meant for, whether or not this source may use it. It counts nothing.</summary>
    public LabelAction? Peek(uint label, int from)
    {
        int found = _entries.Find(Key(label, AnySource), out _);
        if (found == HashIndex.None)
            found = _entries.Find(Key(label, from), out _);
        return found == HashIndex.None ? null : Unpack(found);
    }

    /// <summary>Every entry, by label. One that is valid from several sources appears once for each.</summary>
    public IEnumerable<LabelRow> Entries()
    {
        if (_sorted is not { } keys)
        {
            Array.Sort(keys = [.. _entries.Keys()]);
            _sorted = keys;
        }

        return keys.Select(key => new LabelRow(
            (uint)(key >> 32),
            (int)key == AnySource ? null : (int)key,
            Unpack(_entries.Find(key, out int ordinal)),
            Total(ordinal)
        )
        {
            Ordinal = ordinal,
        });
    }

    /// <summary>
    /// Adds the counts of a table that is no longer used. <paramref name="renumber"/> turns its sources into this
    /// one's.
    /// </summary>
    public void AddCounts(IncomingLabelMap old, Func<int, int?> renumber)
    {
        var earlier = new Traffic[capacity];
        foreach (ulong key in old._entries.Keys())
        {
            _ = old._entries.Find(key, out int before);
            if (
                ((int)key == AnySource ? AnySource : renumber((int)key)) is { } source
                && _entries.Find(Key((uint)(key >> 32), source), out int ordinal) != HashIndex.None
            )
                earlier[ordinal] = old.Total(before);
        }

        _earlier = earlier;
    }

    private static LabelAction Unpack(int value) =>
        new((LabelOperation)(value & ((1 << OperationBits) - 1)), value >> OperationBits);

    private static ulong Key(uint label, int from) => ((ulong)label << 32) | (uint)from;

    private Traffic Total(int ordinal)
    {
        Traffic total = (_earlier?[ordinal] ?? default) + (Outside?[ordinal] ?? default);
        foreach (Traffic[] row in _counts)
            total += row[ordinal];
        return total;
    }
}
