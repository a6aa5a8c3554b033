using System.Runtime.InteropServices;
using Plait.Engine.Core.Offload;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>
/// Packets that wait for the end of the batch, merged into runs where the kernel could cut them apart again unchanged.
/// </summary>
internal sealed class DeliveryBatch
{
    public const int End = -1;

    /// <summary>The most that Linux takes in one UDP run before version 6.9.</summary>
    public const int MaxRun = 64;

    public const int MaxPieces = MaxRun + 3;

    /// <summary>A virtio-net header, two MAC addresses and a tag, and the largest IP and TCP headers.</summary>
    public const int MaxHeader =
        VirtioNetHeader.Size + EthernetFrame.TypeOffset + EthernetFrame.TagSize + IpHeader.MaxSize + 60;

    public const int Capacity = 1024;

    private const int BucketBits = 9,
        HeaderSpace = 128 * 1024;

    private readonly Pinned[] _packets = new Pinned[Capacity];
    private readonly int[] _next = new int[Capacity];
    private readonly Run[] _runs = new Run[Capacity];
    private readonly PinnedBuffer _headers = new(HeaderSpace);

    // The latest run of each bucket of flows. A packet joins no other, so a flow stays in order.
    private readonly ushort[] _latest = new ushort[1 << BucketBits];
    private int _count,
        _runCount,
        _firstOpenRun,
        _headerBytes;

    public int Count => _count;

    public ReadOnlySpan<Run> Runs => _runs.AsSpan(0, _runCount);

    public bool HasRoom(int headerLength) => _count < Capacity && _headerBytes + headerLength <= HeaderSpace;

    /// <summary>Adds a frame that goes as it is.</summary>
    public void Add(Interface target, Pinned header, Pinned payload)
    {
        int index = Append(payload);
        _runs[_runCount++] = new Run
        {
            Link = header,
            Interface = target.Index,
            Vlan = target.Settings.Vlan,
            First = index,
            Last = index,
            Count = 1,
            Bytes = payload.Length,
        };
        _firstOpenRun = _runCount;
    }

    /// <summary>Adds a frame, and returns its header for the caller to fill.</summary>
    public Span<byte> Add(Interface target, int headerLength, Pinned payload)
    {
        Pinned header = _headers.All.Slice(_headerBytes, headerLength);
        _headerBytes += headerLength;
        Add(target, header, payload);
        return header.Span;
    }

    /// <summary>
    /// Adds a packet, which is only read: its new TTL and marks go into the header that is written for it.
    /// </summary>
    public void Add(Interface target, Pinned link, in IpPacket packet, byte ttl, TrafficClass marks)
    {
        int index = Append(Pinned.Within(packet.Bytes));
        bool isFlooded = link.Length > 0 && !MacAddress.Read(link.Span).IsUnicast;
        int shared = isFlooded ? 0 : Coalescing.SharedLength(packet, target.Offloads);
        ref ushort latest = ref _latest[Bucket(packet)];
        ref Run run = ref _runs[latest];
        if (
            shared != 0
            && latest >= _firstOpenRun
            && latest < _runCount
            && (run.Interface, run.SharedLength, run.Protocol, run.Ttl, run.TrafficClass)
                == (target.Index, shared, packet.Protocol, ttl, marks)
            && (link.Length == 0 || run.Link.Span.SequenceEqual(link.Span))
            && CanJoin(ref run, packet)
        )
        {
            _next[run.Last] = index;
            run.Last = index;
            run.Count++;
            run.Bytes += packet.Length;
            return;
        }

        latest = (ushort)_runCount++;
        _runs[latest] = new Run
        {
            Link = link,
            Interface = target.Index,
            Vlan = target.Settings.Vlan,
            First = index,
            Last = index,
            Count = 1,
            Bytes = packet.Length,
            IpLength = packet.HeaderLength,
            SharedLength = shared,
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
    public Run Single(in Run run, int packet) =>
        run with
        {
            First = packet,
            Last = packet,
            Count = 1,
            Bytes = _packets[packet].Length,
        };

    /// <summary>
    /// Lays a run out for one write, virtio-net header first, and returns how many pieces that takes.
    /// </summary>
    /// <param name="run">One of <see cref="Runs"/>, or a part of one.</param>
    /// <param name="scratch">Room for <see cref="MaxHeader"/> bytes.</param>
    /// <param name="pieces">Room for <see cref="MaxPieces"/>.</param>
    public int Gather(in Run run, Pinned scratch, Span<Pinned> pieces)
    {
        int at = VirtioNetHeader.Size,
            count = 0,
            start = 0,
            linkLength = run.Link.Length;
        if (linkLength > 0)
        {
            // A service tag goes between the addresses and the rest.
            run.Link.Span[..EthernetFrame.TypeOffset].CopyTo(scratch.Span[at..]);
            int tag = EthernetFrame.WriteTag(scratch.Span[(at + EthernetFrame.TypeOffset)..], run.Vlan);
            at += EthernetFrame.TypeOffset + tag;
            linkLength += tag;
            pieces[0] = scratch.Slice(0, at);
            pieces[1] = run.Link.Slice(EthernetFrame.TypeOffset);
            count = 2;
            start = at;
        }

        int headerLength = run.Count > 1 ? run.SharedLength : run.IpLength;
        MemoryMarshal.Write(scratch.Span, WriteHeaders(run, scratch.Span.Slice(at, headerLength), linkLength));
        pieces[count++] = scratch.Slice(start, at + headerLength - start);
        for (int i = 0, packet = run.First; i < run.Count; i++, packet = _next[packet])
            pieces[count++] = _packets[packet].Slice(headerLength);
        return count;
    }

    public void Clear() => _count = _runCount = _firstOpenRun = _headerBytes = 0;

    private static uint Bucket(in IpPacket packet)
    {
        ReadOnlySpan<byte> addresses = packet.Addresses;
        uint ends =
            MemoryMarshal.Read<uint>(addresses[((addresses.Length / 2) - 4)..]) * 31
            + MemoryMarshal.Read<uint>(addresses[^4..]);
        return ((ends + packet.Ports) * GoldenRatio.Of32Bits) >> (32 - BucketBits);
    }

    private VirtioNetHeader WriteHeaders(in Run run, Span<byte> header, int linkLength)
    {
        if (header.IsEmpty)
            return default;

        ReadOnlySpan<byte> first = _packets[run.First].Span;
        first[..header.Length].CopyTo(header);
        VirtioNetHeader offload =
            run.Count > 1
                ? Coalescing.Merge(
                    header,
                    linkLength,
                    run.Protocol,
                    run.MergedLength,
                    first.Length,
                    _packets[run.Last].Span
                )
                : default;
        var edit = new IpHeader(header);
        edit.SetTtl(run.Ttl);
        edit.SetTrafficClass(run.TrafficClass);
        edit.Seal();
        return offload;
    }

    private int Append(Pinned packet)
    {
        _packets[_count] = packet;
        _next[_count] = End;
        return _count++;
    }

    private bool CanJoin(ref Run run, in IpPacket packet)
    {
        ReadOnlySpan<byte> first = _packets[run.First].Span,
            last = _packets[run.Last].Span;
        if (
            run.Count == MaxRun
            || last.Length != first.Length
            || packet.Length > first.Length
            || run.MergedLength + packet.Length - run.SharedLength > IpPacket.MaxSize
            || !Coalescing.Follows(last, packet, run.SharedLength)
        )
        {
            return false;
        }

        // The kernel trusts a merged packet's checksum. A packet left alone is checked there, so the first is checked
        // only now.
        return (run.Count > 1 || Coalescing.HasValidChecksum(first, packet))
            && Coalescing.HasValidChecksum(packet.Bytes, packet);
    }
}
