using System.Runtime.CompilerServices;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Node.KernelPath.Maps;

/// <summary>
/// All that one part has in the maps, so that it can be given back together. One thread uses it at a time. Each method
/// that adds something may throw a <see cref="TablesFullException"/>.
/// </summary>
internal sealed class Holdings(KernelMaps maps)
{
    private readonly List<(uint Offset, int Size)> _blocks = [];
    private List<(OutsideCounts Totals, CounterRange Range)>? _counters;
    private HashSet<(uint Table, Prefix Prefix)>? _prefixes;

    public KernelMaps Maps => maps;

    /// <summary>Returns the offset of a new struct in the heap.</summary>
    public uint Add<T>(T value)
        where T : unmanaged => AddAll<T>([value]);

    public uint AddAll<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        uint offset = AddZeros<T>(values.Length);
        values.CopyTo(maps.Heap.Slice<T>(offset, values.Length));
        return offset;
    }

    /// <summary>Returns the offset of a new array, or 0 for an empty one.</summary>
    public uint AddZeros<T>(int count)
        where T : unmanaged
    {
        if (count == 0)
            return 0;

        int size = count * Unsafe.SizeOf<T>();
        uint offset = maps.HeapSpace.Allocate(size);
        _blocks.Add((offset, size));
        maps.Heap.Slice<byte>(offset, size).Clear();
        return offset;
    }

    /// <summary>Returns the first of some new counters, which these totals include from now on.</summary>
    public uint AddCounters(OutsideCounts totals)
    {
        var range = new CounterRange(maps, maps.CounterSpace.Allocate(totals.Length));
        maps.ClearCounters(range.First, totals.Length);
        (_counters ??= []).Add((totals, range));
        totals.Follow(range);
        return range.First;
    }

    /// <summary>Returns the counter of what is received. Those of what is sent, and of zero checksums, follow it.</summary>
    public uint AddCounters(TrafficCounters counters) =>
        AddCounters(counters.Outside ??= new OutsideCounts(TrafficCounters.OutsideZeroChecksums + 1));

    public void SetPrefix(uint table, Prefix prefix, uint target)
    {
        maps.SetPrefix(table, prefix, target);
        (_prefixes ??= []).Add((table, prefix));
    }

    public void RemovePrefix(uint table, Prefix prefix)
    {
        if (_prefixes?.Remove((table, prefix)) == true)
            maps.RemovePrefix(table, prefix);
    }

    /// <summary>Gives everything back. No program may still reach any of it.</summary>
    public void Release()
    {
        foreach ((OutsideCounts totals, CounterRange range) in _counters ?? [])
        {
            totals.Settle(range);
            maps.CounterSpace.Free(range.First, totals.Length);
        }

        foreach ((uint table, Prefix prefix) in _prefixes ?? [])
            maps.RemovePrefix(table, prefix);
        foreach ((uint offset, int size) in _blocks)
            maps.HeapSpace.Free(offset, size);
        _counters = null;
        _prefixes = null;
        _blocks.Clear();
    }

    private sealed record CounterRange(KernelMaps Maps, uint First) : ICountSource
    {
        public Traffic Read(int index) => Maps.ReadCounter(First + (uint)index);
    }
}
