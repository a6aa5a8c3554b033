using System.Numerics;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// Copies of the packets that ordering holds, in blocks whose sizes are powers of two. Pages that are never used take
/// no room.
/// </summary>
internal sealed class HoldPool(int size)
{
    public const int UsualSize = 64 << 20;

    // A handle is a block's offset, so the first bytes are left out to keep 0 for "none".
    private const int HeaderSize = 32,
        None = 0,
        FirstBlock = 64;

    private readonly PinnedBuffer _memory = new(size);
    private readonly int[] _free = new int[32];
    private int _unused = FirstBlock,
        _retired,
        _inUse;

    public ref DetNetMetadata MetadataOf(int handle) => ref At(handle).DetNetMetadata;

    public bool TryHold(in DetNetMetadata metadata, ReadOnlySpan<byte> bytes, out int handle)
    {
        int order = BitOperations.Log2((uint)(HeaderSize + bytes.Length - 1)) + 1;
        if ((handle = _free[order]) != None)
            _free[order] = At(handle).Next;
        else if (_unused + (1 << order) <= size)
        {
            handle = _unused;
            _unused += 1 << order;
        }
        else
            return false;

        At(handle) = new Header
        {
            DetNetMetadata = metadata,
            Length = bytes.Length,
            Order = order,
        };
        bytes.CopyTo(_memory.All.Span[(handle + HeaderSize)..]);
        _inUse++;
        return true;
    }

    /// <summary>Gives a packet back. Its bytes stay as they are until <see cref="Reclaim"/>.</summary>
    public ReadOnlySpan<byte> Take(int handle, out DetNetMetadata metadata)
    {
        ref Header header = ref At(handle);
        header.Next = _retired;
        _retired = handle;
        metadata = header.DetNetMetadata;
        return _memory.All.Span.Slice(handle + HeaderSize, header.Length);
    }

    /// <summary>Frees the blocks of the packets that were taken. Call it after all of them have been sent.</summary>
    public void Reclaim()
    {
        if (_retired == None)
            return;

        for (; _retired != None; _inUse--)
        {
            ref Header header = ref At(_retired);
            int next = header.Next;
            header.Next = _free[header.Order];
            _free[header.Order] = _retired;
            _retired = next;
        }

        // Blocks are never split or joined, so this is what lets one size have the room that another had.
        if (_inUse == 0)
        {
            _free.AsSpan().Clear();
            _unused = FirstBlock;
        }
    }

    private ref Header At(int handle) => ref MemoryMarshal.AsRef<Header>(_memory.All.Span.Slice(handle, HeaderSize));

    private struct Header
    {
        public DetNetMetadata DetNetMetadata;
        public int Length;
        public int Order;
        public int Next;
    }
}
