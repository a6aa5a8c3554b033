using Plait.Engine.Core.Offload;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Queueing;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>
/// The one way out of a worker's engine, which every payload shares: entropy, outer marks, size and rate limits,
/// and the two batches. Headers are copied; payloads are borrowed until the flush.
/// </summary>
internal sealed class Output(DropCounters drops, IEgress egress)
{
    private readonly DatagramBatch _datagrams = new();
    private readonly DeliveryBatch _deliveries = new();

    /// <summary>When the batch in hand was read.</summary>
    public TimeSpan Now
    {
        get;
        set
        {
            field = value;
            TraceRecorder?.Now = value;
        }
    }

    /// <summary>Reads the time since the Unix epoch. Without it, <see cref="Now"/> stands for that.</summary>
    public Func<TimeSpan>? SystemClock { get; init; }

    /// <summary>Read afresh, so it is for measurements alone.</summary>
    public TimeSpan TimeOfDay => SystemClock?.Invoke() ?? Now;

    /// <summary>The time of day at which the kernel got the datagram in hand, or zero if it did not say.</summary>
    public TimeSpan KernelTimestamp { get; set; }

    public TimeSpan ArrivedAt => KernelTimestamp == TimeSpan.Zero ? TimeOfDay : KernelTimestamp;

    public TraceRecorder? TraceRecorder => drops.TraceRecorder;

    /// <summary>That of the packet in hand. What the node sends of its own accord goes first.</summary>
    public Share Share { get; set; } = Share.Oam;

    /// <summary>Returns false for a packet that it has counted as dropped.</summary>
    public bool Send(in TxMetadata tx, scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        bool mayFragment =
            header.Length + payload.Length > tx.Next.MaxPayload && SmallIpv6.MustCross(tx, header, payload);
        if (!TryAdd(tx, header.Length, payload, mayFragment, out Span<byte> target))
            return false;
        header.CopyTo(target);
        TraceRecorder?.Queued(LastPlace(tx), tx, header, payload, header.Length + payload.Length);
        return true;
    }

    /// <summary>Sends each segment of a packet from an interface under the same header.</summary>
    public void Send(in TxMetadata tx, scoped ReadOnlySpan<byte> header, in Segments segments)
    {
        for (int i = 0; i < segments.Count; i++)
        {
            int headerLength = header.Length + segments.HeaderLength;
            ReadOnlySpan<byte> payload = segments.Payload(i);
            bool mayFragment =
                headerLength + payload.Length > tx.Next.MaxPayload && SmallIpv6.MustCross(tx, header, segments, i);
            if (!TryAdd(tx, headerLength, payload, mayFragment, out Span<byte> target))
                continue;
            header.CopyTo(target);
            segments.WriteHeader(i, target[header.Length..]);
            TraceRecorder?.Queued(LastPlace(tx), tx, header, [], target.Length + payload.Length);
        }
    }

    /// <summary>OAM is not held to the tunnel's rate, or to the MTU that it is there to test.</summary>
    public void SendOam(Tunnel tunnel, int slot, scoped ReadOnlySpan<byte> message, TrafficClass marks = default)
    {
        if (message.Length > tunnel.Settings.MaxDatagramPayload)
        {
            drops.Record(DropReason.TooBig);
            return;
        }

        if (!_datagrams.HasRoom(message.Length))
            Flush();
        TxMetadata tx = TxMetadata.To(tunnel, default, marks, byte.MaxValue, EtherType.Mpls) with { Slot = slot };
        message.CopyTo(_datagrams.Add(tunnel.Index, tx, message.Length, default));
        _datagrams.Classify(_datagrams.Count - 1, Share.Oam, flow: 0);
        TraceRecorder?.Queued(LastPlace(tx), tx, message, [], message.Length);
    }

    /// <summary>
    /// Gives the host an IP packet, with this TTL and these marks, behind the frame's header if it has one.
    /// </summary>
    public void Deliver(Interface target, ReadOnlySpan<byte> link, in IpPacket packet, byte ttl, TrafficClass marks)
    {
        Deliveries(0).Add(target, Pinned.Within(link), packet, ttl, marks);
        TraceRecorder?.Queued(_deliveries.Count - 1, target, link.Length + packet.Length);
    }

    /// <summary>Gives the host a frame as it is.</summary>
    public void Deliver(Interface target, in EthernetFrame frame)
    {
        Deliveries(0).Add(target, Pinned.Within(frame.Header), Pinned.Within(frame.Payload));
        TraceRecorder?.Queued(_deliveries.Count - 1, target, frame.Bytes.Length);
    }

    /// <summary>Puts a multicast packet on a link, in a frame to its group.</summary>
    public void DeliverMulticast(Interface target, in IpPacket packet, TrafficClass marks)
    {
        int size = EthernetFrame.HeaderSize + packet.HeaderLength;
        Span<byte> frame = Deliveries(size).Add(target, size, Pinned.Within(packet.Bytes[packet.HeaderLength..]));
        EthernetFrame.WriteHeader(frame, MacAddress.OfGroup(packet.Destination), target.Mac, EtherType.Ip(packet.IsV6));
        packet.Bytes[..packet.HeaderLength].CopyTo(frame[EthernetFrame.HeaderSize..]);
        var header = new IpHeader(frame[EthernetFrame.HeaderSize..]);
        header.SetTrafficClass(marks);
        header.Seal();
        TraceRecorder?.Queued(_deliveries.Count - 1, target, EthernetFrame.HeaderSize + packet.Length);
    }

    public void Report(Tunnel tunnel, TunnelEvents news)
    {
        if (tunnel.Raise(news))
            egress.Notify();
    }

    public void Flush()
    {
        if (!_datagrams.PortQueues.IsEmpty)
        {
            egress.Send(_datagrams);
            _datagrams.Clear();
        }

        if (!_deliveries.Runs.IsEmpty)
        {
            egress.Deliver(_deliveries);
            _deliveries.Clear();
        }
    }

    private bool TryAdd(
        in TxMetadata tx,
        int headerLength,
        ReadOnlySpan<byte> payload,
        bool mayFragment,
        out Span<byte> header
    )
    {
        header = default;
        int length = headerLength + payload.Length;
        if (length > tx.Next.MaxPayload && !mayFragment)
        {
            drops.Record(DropReason.TooBig);
            return false;
        }

        if (tx.Next is VrfEntrance entrance)
        {
            header = Deliveries(headerLength).Add(entrance.Interface, headerLength, Pinned.Within(payload));
            return true;
        }

        if (tx.Next is not Tunnel tunnel)
        {
            var neighbor = (Neighbor)tx.Next;
            int size = EthernetFrame.HeaderSize + headerLength;
            Span<byte> frame = Deliveries(size).Add(neighbor.Interface, size, Pinned.Within(payload));
            EthernetFrame.WriteHeader(frame, neighbor.Mac, neighbor.Interface.Mac, tx.EtherType);
            header = frame[EthernetFrame.HeaderSize..];
            return true;
        }

        if (tunnel.Policer?.TryTake(length + tunnel.Settings.Overhead, Now, goesFirst: tx.IsMember) == false)
        {
            drops.Record(DropReason.RateLimit);
            return false;
        }

        if (!_datagrams.HasRoom(headerLength))
            Flush();
        header = _datagrams.Add(tunnel.Index, tx, headerLength, Pinned.Within(payload));
        if (tunnel.Queue is not null)
            _datagrams.Classify(_datagrams.Count - 1, Share, tx.Flow);
        if (mayFragment)
            _datagrams.AllowFragments(_datagrams.Count - 1);
        return true;
    }

    private int LastPlace(in TxMetadata tx) => (tx.Next is Tunnel ? _datagrams.Count : _deliveries.Count) - 1;

    private DeliveryBatch Deliveries(int headerLength)
    {
        if (!_deliveries.HasRoom(headerLength))
            Flush();
        return _deliveries;
    }
}
