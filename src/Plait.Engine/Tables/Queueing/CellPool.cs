using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>A list of cells, linked through <see cref="CellPool.NextOf"/>.</summary>
internal struct Chain
{
    public int First;
    public int Last;

    public readonly bool IsEmpty => First == CellPool.None;
}

/// <summary>
/// All the memory of one queue, in cells of one size. Each has a link, and then a struct or some bytes of a packet.
/// Cells that were never used take no room.
/// </summary>
internal sealed class CellPool(int bytes)
{
    public const int None = 0;
    public const int CellSize = 128;

    private const int LinkSize = 8;
    private const int Room = CellSize - LinkSize;

    private readonly PinnedBuffer _memory = new(bytes + CellSize);
    private int _firstFree = None;
    private int _highest;

    public int Capacity { get; } = bytes / CellSize;

    public int Free { get; private set; } = bytes / CellSize;

    public static int CellsFor(int bytes) => (bytes + Room - 1) / Room;

    public ref int NextOf(int cell) => ref MemoryMarshal.AsRef<int>(_memory.All.Span[(cell * CellSize)..]);

    public ref T At<T>(int cell)
        where T : struct => ref MemoryMarshal.AsRef<T>(BytesOf(cell));

    /// <summary>Call it only while some are <see cref="Free"/>.</summary>
    public int Take()
    {
        Free--;
        if (_firstFree == None)
            return ++_highest;

        int cell = _firstFree;
        _firstFree = NextOf(cell);
        return cell;
    }

    public void Return(int cell)
    {
        NextOf(cell) = _firstFree;
        _firstFree = cell;
        Free++;
    }

    public void Append(ref Chain chain, int cell)
    {
        NextOf(cell) = None;
        if (chain.IsEmpty)
            chain.First = cell;
        else
            NextOf(chain.Last) = cell;
        chain.Last = cell;
    }

    public int Pop(ref Chain chain)
    {
        int cell = chain.First;
        chain.First = NextOf(cell);
        return cell;
    }

    /// <summary>Copies two pieces into new cells, end to end.</summary>
    public Chain Store(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        Chain chain = default;
        Span<byte> room = [];
        Append(ref chain, ref room, header);
        Append(ref chain, ref room, payload);
        return chain;
    }

    /// <summary>Frees what was stored, and copies as much of it as fits into <paramref name="target"/>.</summary>
    public void Load(Chain chain, Span<byte> target)
    {
        while (!chain.IsEmpty)
        {
            int cell = Pop(ref chain);
            int count = Math.Min(Room, target.Length);
            BytesOf(cell)[..count].CopyTo(target);
            target = target[count..];
            Return(cell);
        }
    }

    private Span<byte> BytesOf(int cell) => _memory.All.Span.Slice(cell * CellSize + LinkSize, Room);

    private void Append(scoped ref Chain chain, ref Span<byte> room, scoped ReadOnlySpan<byte> piece)
    {
        while (!piece.IsEmpty)
        {
            if (room.IsEmpty)
            {
                Append(ref chain, Take());
                room = BytesOf(chain.Last);
            }

            int count = Math.Min(room.Length, piece.Length);
            piece[..count].CopyTo(room);
            piece = piece[count..];
            room = room[count..];
        }
    }
}
