using System.Numerics;
using Plait.Engine.Tables.DetNet;
using Plait.Linux.Bpf;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.DetNet;

/// <summary>
/// The numbers of one service that have passed, on either path. Whoever claims a number first passes its copy on.
/// src/bpf/elimination.c has the format.
/// </summary>
internal sealed class SharedWindow
{
    private const int BlockPlaces = 32;

    private readonly SharedMemory _heap;
    private readonly PacketElimination _elimination;
    private long? _filledAtResets;

    public SharedWindow(Holdings holdings, PacketElimination elimination, int length)
    {
        // A copy may be a whole window behind, while another is a few numbers ahead.
        uint blocks = BitOperations.RoundUpToPowerOf2((uint)length / BlockPlaces + 4);
        _heap = holdings.Maps.Heap;
        _elimination = elimination;
        Offset = holdings.Add(
            new BpfWindow
            {
                Length = (uint)length,
                Blocks = holdings.AddZeros<ulong>((int)blocks),
                BlockMask = blocks - 1,
            }
        );
    }

    public uint Offset { get; }

    /// <summary>Whether it is yet to be filled, as at first and after each reset.</summary>
    public bool IsStale => _filledAtResets != _elimination.Resets;

    private ref BpfWindow Entry => ref _heap.At<BpfWindow>(Offset);

    private Span<ulong> Blocks => _heap.Slice<ulong>(Entry.Blocks, (int)Entry.BlockMask + 1);

    /// <summary>Copies the worker's own window. Take the members back from the programs first.</summary>
    public void Fill()
    {
        uint highest = (uint)_elimination.Highest;
        uint longAgo = FirstOfBlock(highest) - (uint)Blocks.Length * BlockPlaces;
        Blocks.Fill((ulong)longAgo << 32);
        Entry.Highest = highest;
        for (int behind = 0; behind <= Entry.Length; behind++)
        {
            if (_elimination.HasSeen(behind))
                TryClaim(highest - (uint)behind);
        }

        _filledAtResets = _elimination.Resets;
    }

    /// <summary>Returns false if the number has been claimed before.</summary>
    public bool TryClaim(uint place)
    {
        if ((int)(place - Entry.Highest) > 0)
            Entry.Highest = place;

        ref ulong block = ref Blocks[(int)((place / BlockPlaces) & Entry.BlockMask)];
        uint first = FirstOfBlock(place);
        ulong bit = 1ul << (int)(place % BlockPlaces);
        while (true)
        {
            ulong seen = Volatile.Read(ref block);
            int newerBy = (int)(first - (uint)(seen >> 32));

            // The programs have run a whole window ahead, and nothing says whether this one has passed.
            if (newerBy < 0 || (newerBy == 0 && (seen & bit) != 0))
                return false;
            ulong claimed = newerBy == 0 ? seen | bit : ((ulong)first << 32) | bit;
            if (Interlocked.CompareExchange(ref block, claimed, seen) == seen)
                return true;
        }
    }

    private static uint FirstOfBlock(uint place) => place - place % BlockPlaces;
}
