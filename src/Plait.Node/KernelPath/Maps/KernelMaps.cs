using System.Numerics;
using System.Runtime.CompilerServices;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Node.KernelPath.Layout;
using Plait.Wire;

namespace Plait.Node.KernelPath.Maps;

/// <summary>
/// The maps that the programs read: the heap, the counters, and the trie with all tables of prefixes. They outlive
/// reloads, until a file needs a larger heap.
/// </summary>
internal sealed class KernelMaps : IDisposable
{
    public const int MinHeapSize = 8 << 20;

    // The verifier refuses larger offsets.
    public const int MaxHeapSize = 256 << 20;

    // The programs mask an offset, and then read a whole struct from there.
    private const int Slack = 4096;
    private const int RootSize = 64;
    private const int HeapBytesPerCounter = 256;
    private const int MaxCounterRows = 8;

    private readonly Stack<IDisposable> _maps = new();
    private readonly int _rows = (int)
        BitOperations.RoundUpToPowerOf2((uint)Math.Min(Environment.ProcessorCount, MaxCounterRows));
    private SharedMemory _counters = null!;
    private BpfMap _prefixes = null!;
    private BpfMap _barrier = null!;
    private BpfMap _barrierValue = null!;
    private uint _lastTable;

    private KernelMaps(int heapSize)
    {
        HeapSize = heapSize;
        HeapSpace = new BlockAllocator(RootSize, (uint)heapSize, alignment: 16);
        CounterSpace = new BlockAllocator(0, (uint)CountersPerRow, alignment: 1);
    }

    public int HeapSize { get; }

    public SharedMemory Heap { get; private set; } = null!;

    public BlockAllocator HeapSpace { get; }

    public BlockAllocator CounterSpace { get; }

    public ref BpfRoot Root => ref Heap.At<BpfRoot>(0);

    /// <summary>Whether as much again would fit, as it must while a reload has two snapshots, with room to spare.</summary>
    public bool HasRoomToReload => HeapSpace.Used <= HeapSize / 3 && CounterSpace.Used <= CountersPerRow / 3;

    /// <summary>What the programs' <c>LINKED</c> names stand for, apart from <c>work</c>.</summary>
    public Dictionary<string, BpfSymbol> Symbols =>
        new()
        {
            ["heap"] = BpfSymbol.Address(Heap),
            ["heap_mask"] = BpfSymbol.Number(HeapSize - 1),
            ["counters"] = BpfSymbol.Address(_counters),
            ["counters_mask"] = BpfSymbol.Number(_rows * RowSize - 1),
            ["counter_row_size"] = BpfSymbol.Number(RowSize),
            ["prefixes"] = BpfSymbol.Map(_prefixes),
        };

    private int CountersPerRow => HeapSize / HeapBytesPerCounter;

    private int RowSize => CountersPerRow * Unsafe.SizeOf<BpfTally>();

    /// <summary>Makes the maps. The size must be a power of two.</summary>
    public static KernelMaps Create(int heapSize) => Descriptor.SetUp(new KernelMaps(heapSize), maps => maps.Open());

    /// <summary>Returns the number of a new table of prefixes. Its IPv6 half has the next.</summary>
    public uint NewTable() => Interlocked.Add(ref _lastTable, 2);

    public void SetPrefix(uint table, Prefix prefix, uint target) =>
        _prefixes.Set(KeyOf(table, prefix), new BpfPrefixValue { Target = target, Length = (uint)prefix.Length });

    public void RemovePrefix(uint table, Prefix prefix) => _prefixes.Remove(KeyOf(table, prefix));

    public Traffic ReadCounter(uint id)
    {
        Traffic total = default;
        for (int row = 0; row < _rows; row++)
        {
            ref BpfTally tally = ref Tallies(row, id, 1)[0];
            total += new Traffic(Volatile.Read(ref tally.Packets), Volatile.Read(ref tally.Bytes));
        }

        return total;
    }

    public void ClearCounters(uint first, int count)
    {
        for (int row = 0; row < _rows; row++)
            Tallies(row, first, count).Clear();
    }

    /// <summary>
    /// Returns once no program holds anything that it read before the call. That takes some milliseconds. The kernel
    /// waits so whenever a map of maps is changed.
    /// </summary>
    public void AwaitPrograms() => _barrier.Set(0, _barrierValue.Number);

    public void Dispose()
    {
        while (_maps.TryPop(out IDisposable? map))
            map.Dispose();
    }

    private static BpfPrefixKey KeyOf(uint table, Prefix prefix) =>
        new()
        {
            Length = (uint)(8 * sizeof(uint) + prefix.Length),
            Table = prefix.Address.IsV6 ? table + 1 : table,
            Address = new BpfAddress(prefix.Network.Address),
        };

    private Span<BpfTally> Tallies(int row, uint first, int count) =>
        _counters.Slice<BpfTally>((uint)(row * RowSize + first * Unsafe.SizeOf<BpfTally>()), count);

    private void Open()
    {
        Heap = Own(new SharedMemory(HeapSize + Slack));
        _counters = Own(new SharedMemory(_rows * RowSize));
        _prefixes = Own(BpfMap.LpmTrie(Unsafe.SizeOf<BpfPrefixKey>(), Unsafe.SizeOf<BpfPrefixValue>()));
        _barrierValue = Own(BpfMap.Block(sizeof(int)));
        _barrier = Own(BpfMap.Holding(_barrierValue));

        // The gates, and then since when each has waited.
        Root.Gates = HeapSpace.Allocate(2 * BpfLimits.Gates * sizeof(uint));
    }

    private T Own<T>(T map)
        where T : IDisposable
    {
        _maps.Push(map);
        return map;
    }
}
