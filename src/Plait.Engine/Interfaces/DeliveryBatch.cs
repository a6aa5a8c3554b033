using System.Runtime.InteropServices;
using Plait.Engine.Offload;
using Plait.Wire;

namespace Plait.Engine.Interfaces;

/// <summary>Packets of one flow that reach an interface in one write. Most runs are one packet long.</summary>
internal struct Run
{
    public int Interface;
    public int First;
    public int Last;
    public int Count;

    /// <summary>The packets' sizes, added up.</summary>
    public int WireBytes;

    /// <summary>The headers that the first packet lends to all, or 0 if nothing can join it.</summary>
    public int SharedLength;
    public bool IsV6;
    public byte Protocol;
    public byte Ttl;
    public TrafficClass TrafficClass;

    /// <summary>The offload that a write of the whole run needs.</summary>
    public readonly Offloads Offload => Protocol == IpProtocol.Tcp ? Offloads.Tso : Offloads.Uso;

    public readonly int MergedLength => WireBytes - (Count - 1) * SharedLength;
}

/// <summary>Packets that wait for the end of the batch, merged into runs where the kernel could cut them apart again unchanged.</summary>
internal sealed class DeliveryBatch
{
    public const int End = -1;

    /// <summary>The most that Linux takes in one UDP run before version 6.9.</summary>
    public const int MaxRun = 64;

    /// <summary>A virtio-net header, and the largest IP and TCP headers.</summary>
    public const int MaxHeader = VirtioNetHeader.Size + IpHeader.MaxSize + 60;

    private const int Capacity = 1024, BucketBits = 9;

    private readonly Pinned[] _packets = new Pinned[Capacity];
    private readonly int[] _next = new int[Capacity];
    private readonly Run[] _runs = new Run[Capacity];

    // The latest run of each bucket of flows. A packet joins no other, so a flow stays in order.
    private readonly ushort[] _latest = new ushort[1 << BucketBits];
    private int _count, _runCount, _firstOpenRun;

    public bool IsFull => _count == Capacity;

    public ReadOnlySpan<Run> Runs => _runs.AsSpan(0, _runCount);

    /// <summary>Adds a packet, which is only read: its new TTL and marks go into the header that is written for it.</summary>
    public void Add(Interface target, in IpPacket packet, byte ttl, TrafficClass marks)
    {
        int index = _count++;
        _packets[index] = Pinned.Within(packet.Bytes);
        _next[index] = End;

        int shared = Coalescing.SharedLength(packet, target.Offloads);
        ref ushort latest = ref _latest[Bucket(packet)];
        ref Run run = ref _runs[latest];
        if (shared != 0 && latest >= _firstOpenRun && latest < _runCount
            && (run.Interface, run.SharedLength, run.Protocol, run.Ttl, run.TrafficClass) == (target.Index, shared, packet.Protocol, ttl, marks)
            && CanJoin(ref run, packet))
        {
            _next[run.Last] = index;
            run.Last = index;
            run.Count++;
            run.WireBytes += packet.Length;
            return;
        }

        latest = (ushort)_runCount++;
        _runs[latest] = new Run
        {
            Interface = target.Index,
            First = index,
            Last = index,
            Count = 1,
            WireBytes = packet.Length,
            SharedLength = shared,
            IsV6 = packet.IsV6,
            Protocol = packet.Protocol,
            Ttl = ttl,
            TrafficClass = marks,
        };

        // A fragment may belong to any flow, so nothing may pass it.
        if (packet.IsFragment)
            _firstOpenRun = _runCount;
    }

    /// <summary>The packet after this one in its run, or <see cref="End"/>.</summary>
    public int Next(int packet) => _next[packet];

    /// <summary>One packet of a run as a run of its own, for a device that refused the whole.</summary>
    public Run Single(in Run run, int packet) => run with { First = packet, Last = packet, Count = 1, WireBytes = _packets[packet].Length };

    /// <summary>Lays a run out for one write, virtio-net header first, and returns how many pieces that takes.</summary>
    /// <param name="run">One of <see cref="Runs"/>, or a part of one.</param>
    /// <param name="scratch">Room for <see cref="MaxHeader"/> bytes.</param>
    /// <param name="pieces">Room for one more than <see cref="MaxRun"/>.</param>
    public int Gather(in Run run, Pinned scratch, Span<Pinned> pieces)
    {
        ReadOnlySpan<byte> first = _packets[run.First].Span;
        int headerLength = run.Count > 1 ? run.SharedLength : run.IsV6 ? IpHeader.V6Size : (first[0] & 0xf) * 4;
        Span<byte> header = scratch.Span.Slice(VirtioNetHeader.Size, headerLength);
        first[..headerLength].CopyTo(header);

        VirtioNetHeader offload = run.Count > 1
            ? Coalescing.Merge(header, run.Protocol, run.MergedLength, first.Length, _packets[run.Last].Span)
            : default;
        MemoryMarshal.Write(scratch.Span, offload);
        var edit = new IpHeader(header);
        edit.SetTtl(run.Ttl);
        edit.SetTrafficClass(run.TrafficClass);
        edit.Seal();

        pieces[0] = scratch.Slice(0, VirtioNetHeader.Size + headerLength);
        for (int i = 1, packet = run.First; i <= run.Count; i++, packet = _next[packet])
            pieces[i] = _packets[packet].Slice(headerLength);
        return run.Count + 1;
    }

    public void Clear() => _count = _runCount = _firstOpenRun = 0;

    private static uint Bucket(in IpPacket packet)
    {
        ReadOnlySpan<byte> addresses = packet.Addresses;
        uint ends = MemoryMarshal.Read<uint>(addresses[((addresses.Length / 2) - 4)..]) * 31 + MemoryMarshal.Read<uint>(addresses[^4..]);
        return ((ends + packet.Ports) * 0x9e3779b1) >> (32 - BucketBits);
    }

    private bool CanJoin(ref Run run, in IpPacket packet)
    {
        ReadOnlySpan<byte> first = _packets[run.First].Span, last = _packets[run.Last].Span;
        if (run.Count == MaxRun || last.Length != first.Length || packet.Length > first.Length
            || run.MergedLength + packet.Length - run.SharedLength > IpPacket.MaxSize
            || !Coalescing.Follows(last, packet, run.SharedLength))
        {
            return false;
        }

        // The kernel trusts a merged packet's checksum. A packet left alone is checked there, so the first is checked only now.
        return (run.Count > 1 || Coalescing.HasValidChecksum(first, packet)) && Coalescing.HasValidChecksum(packet.Bytes, packet);
    }
}
