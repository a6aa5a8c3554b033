using System.Numerics;

namespace Plait.Node.KernelPath.Maps;

/// <summary>The kernel path's memory has no room left.</summary>
internal sealed class TablesFullException() : IOException("the kernel's tables are full");

/// <summary>Hands out parts of a range, in sizes that are powers of two. Any thread may use it.</summary>
/// <param name="start">The first offset to hand out.</param>
/// <param name="end">The end of the range.</param>
/// <param name="alignment">What each offset is a multiple of, and so the least size.</param>
internal sealed class BlockAllocator(uint start, uint end, uint alignment)
{
    private readonly Dictionary<uint, Stack<uint>> _free = [];
    private uint _next = start;

    public uint Used { get; private set; }

    public uint Allocate(long size)
    {
        if (size > end)
            throw new TablesFullException();
        uint rounded = Round(size);
        lock (_free)
        {
            if (!(_free.TryGetValue(rounded, out Stack<uint>? free) && free.TryPop(out uint offset)))
            {
                offset = rounded <= end - _next ? _next : throw new TablesFullException();
                _next += rounded;
            }

            Used += rounded;
            return offset;
        }
    }

    public void Free(uint offset, long size)
    {
        uint rounded = Round(size);
        lock (_free)
        {
            _free.TryAdd(rounded, []);
            _free[rounded].Push(offset);
            Used -= rounded;
        }
    }

    private uint Round(long size) => BitOperations.RoundUpToPowerOf2(Math.Max((uint)size, alignment));
}
