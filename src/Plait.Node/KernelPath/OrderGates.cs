using System.Runtime.InteropServices;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath;

/// <summary>
/// One worker's side of the gates that keep a flow in order across the two paths; see src/bpf/gates.c. The worker notes
/// each packet before the engine can change it, and calls <see cref="Open"/> once all of them have left.
/// </summary>
internal sealed class OrderGates(KernelMaps maps)
{
    private const int MaxNoted = 1024;

    // A worker that stays this far behind is losing packets, and the programs had better take over, order or not.
    private static readonly TimeSpan Overload = TimeSpan.FromMilliseconds(250);

    private readonly (int Gate, uint Fingerprint)[] _noted = new (int, uint)[MaxNoted];
    private readonly List<TimeSpan?> _fullSince = [];
    private readonly uint _offset = maps.Root.Gates;
    private int _count;

    private Span<uint> Gates => maps.Heap.Slice<uint>(_offset, BpfLimits.Gates);

    private Span<uint> WaitingSince => maps.Heap.Slice<uint>(_offset + BpfLimits.Gates * sizeof(uint), BpfLimits.Gates);

    public void AddInput() => _fullSince.Add(null);

    /// <summary>Notes a datagram, or a train of them.</summary>
    public void NoteDatagrams(Address source, ushort sourcePort, ReadOnlySpan<byte> train, int datagramSize)
    {
        int gate = GateOf(LastWord(source), sourcePort);
        if (Gates[gate] != 0 && !train.IsEmpty)
            Note(gate, train[((train.Length - 1) / datagramSize * datagramSize)..], skipped: 0);
    }

    /// <summary>Notes a packet from a tun.</summary>
    public void NotePacket(ReadOnlySpan<byte> bytes)
    {
        if (!IpPacket.TryParse(bytes, out IpPacket packet) || packet.Protocol == IpProtocol.Tcp)
            return;

        int gate = GateOf(LastWord(packet.Source) ^ LastWord(packet.Destination), packet.Ports);
        if (Gates[gate] != 0)
            Note(gate, bytes, skipped: packet.HeaderLength + Udp.ChecksumOffset);
    }

    /// <summary>Ends an input's turn, and opens each gate whose last packet was among those noted.</summary>
    /// <param name="input">Which of the worker's inputs it was.</param>
    /// <param name="hasMore">Whether the turn ended with more waiting.</param>
    /// <param name="now">The time.</param>
    public void Open(int input, bool hasMore, TimeSpan now)
    {
        Span<uint> gates = Gates;
        foreach ((int gate, uint fingerprint) in _noted.AsSpan(0, _count))
            Interlocked.CompareExchange(ref gates[gate], 0, fingerprint);
        _count = 0;

        ref TimeSpan? fullSince = ref CollectionsMarshal.AsSpan(_fullSince)[input];
        fullSince = hasMore ? fullSince ?? now : null;
        if (now - fullSince >= Overload)
        {
            gates.Clear();
            fullSince = now;
        }
    }

    private static uint LastWord(Address address) => address.IsV6 ? (uint)address.Bits : (uint)(address.Bits >> 96);

    private static int GateOf(uint addressWord, uint ports) =>
        (int)new FlowHash((((ulong)addressWord << 32) | ports) * GoldenRatio.Of64Bits).Pick(BpfLimits.Gates);

    private void Note(int gate, ReadOnlySpan<byte> packet, int skipped)
    {
        WaitingSince[gate] = 0;
        if (_count == MaxNoted)
            return;

        Span<byte> start = stackalloc byte[BpfLimits.FingerprintSize];
        start.Clear();
        packet[..Math.Min(packet.Length, start.Length)].CopyTo(start);
        if (skipped > 0)
            start.Slice(skipped, sizeof(ushort)).Clear();
        ulong hash = (ulong)packet.Length;
        foreach (ulong word in MemoryMarshal.Cast<byte, ulong>(start))
        {
            hash = (hash ^ word) * GoldenRatio.Of64Bits;
            hash ^= hash >> 32;
        }

        _noted[_count++] = (gate, (uint)hash | 1);
    }
}
