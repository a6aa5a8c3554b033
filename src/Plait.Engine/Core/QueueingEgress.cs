using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.Queueing;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>
/// Stands before one thread's egress, on a node that has a tunnel with a <c>queue</c>. It puts such a tunnel's datagrams
/// into the queue, and sends as many from there as the rate allows. DTLS comes after it, so records leave in order.
/// </summary>
internal sealed class QueueingEgress(Fib fib, DropCounters drops, IEgress inner, IPacer pacer) : IEgress
{
    // A thread sends about this much of one queue before it turns to its other work.
    private const int TurnBytes = 128 * 1024;

    private readonly DatagramBatch _leaving = new() { IsTraced = false };
    private readonly PinnedBuffer _bytes = new(TurnBytes + IpPacket.MaxSize);
    private readonly Tunnel[] _filled = new Tunnel[DatagramBatch.Capacity];

    public void Send(DatagramBatch batch)
    {
        int count = 0;
        foreach (ref readonly PortQueue port in batch.PortQueues)
        {
            if (fib.TunnelAt(port.Tunnel) is not { Queue: { } queue } tunnel)
                continue;
            Enqueue(batch, port, queue);
            if (count == 0 || _filled[count - 1] != tunnel)
                _filled[count++] = tunnel;
        }

        foreach (Tunnel tunnel in _filled.AsSpan(0, count))
            SendDue(tunnel, tunnel.Queue!);
        if (count > 0)
            batch.RemoveQueued(fib);
        inner.Send(batch);
    }

    /// <summary>Sends what has become due. After a reload, the queue may be no tunnel's any more.</summary>
    public void Resume(TunnelQueue queue)
    {
        lock (queue.Lock)
            queue.IsAwaited = false;
        Tunnel? tunnel = fib.FindTunnel(queue.Tunnel);
        SendDue(queue.Suits(tunnel?.Settings) ? tunnel : null, queue);
    }

    /// <summary>
    /// Gives the queues their keys after a reload, and empties those that it has removed. Each worker calls it before it
    /// takes any packet under the next tables, so none passes one that waits here.
    /// </summary>
    public void Leave(Fib next)
    {
        foreach (Tunnel tunnel in fib.AllTunnels)
        {
            if (tunnel.Queue is not { } queue)
                continue;
            if (next.FindTunnel(tunnel.Id) is { Settings.Queue: { } settings } successor && successor.Queue == queue)
                Change(queue, settings);
            else
                Empty(tunnel, queue);
        }
    }

    public void Deliver(DeliveryBatch batch) => inner.Deliver(batch);

    public void Notify() => inner.Notify();

    public void WakeOwner() => inner.WakeOwner();

    public void WakeOam() => inner.WakeOam();

    private static (ushort, ushort) PortsOf(OutgoingMember member) =>
        (member.Settings.SourcePort, member.Settings.RemotePort);

    private void Enqueue(DatagramBatch batch, in PortQueue port, TunnelQueue queue)
    {
        var packet = new QueuedPacket { QueuedAt = pacer.Now, Slot = port.Slot };
        if (port.Slot < 0)
            packet.MemberPorts = PortsOf(fib.Services.Senders[~port.Slot]);
        lock (queue.Lock)
        {
            var before = new Losses(queue.Counters);
            for (int at = port.First; at != DatagramBatch.End; at = batch[at].Next)
            {
                ref readonly Datagram datagram = ref batch[at];
                packet.Share = port.Slot < 0 ? Share.DetNet : datagram.Share;
                packet.Flow = datagram.Flow;
                packet.Length = datagram.Length;
                packet.TrafficClass = datagram.TrafficClass;
                packet.Ttl = datagram.Ttl;
                packet.MayFragment = datagram.MayFragment;
                queue.Add(packet, datagram.Header.Span, datagram.Payload.Span);
            }

            CountLosses(queue, before);
        }
    }

    private void Change(TunnelQueue queue, QueueSettings settings)
    {
        lock (queue.Lock)
        {
            var before = new Losses(queue.Counters);
            if (!queue.TryChange(settings, pacer.Now))
                return;
            CountLosses(queue, before);

            // At the old rate its next turn may be far off.
            queue.IsAwaited = false;
            Await(queue);
        }
    }

    private void Empty(Tunnel tunnel, TunnelQueue queue)
    {
        while (true)
        {
            SendDue(tunnel, queue, ignoresRate: true);
            lock (queue.Lock)
            {
                if (queue.Bytes == 0 && !queue.IsSending)
                    return;
            }

            pacer.Yield();
        }
    }

    private void SendDue(Tunnel? tunnel, TunnelQueue queue, bool ignoresRate = false)
    {
        lock (queue.Lock)
        {
            // The thread that is sending sees to what has come meanwhile.
            if (queue.IsSending)
                return;
            TakeDue(tunnel, queue, ignoresRate || tunnel?.Queue != queue);
            queue.IsSending = _leaving.Count > 0;
            if (!queue.IsSending)
            {
                Await(queue);
                return;
            }
        }

        inner.Send(_leaving);
        _leaving.Clear();
        lock (queue.Lock)
        {
            queue.IsSending = false;
            Await(queue);
        }
    }

    private void TakeDue(Tunnel? tunnel, TunnelQueue queue, bool ignoresRate)
    {
        TimeSpan now = pacer.Now;
        var before = new Losses(queue.Counters);
        for (int used = 0; used < TurnBytes && _leaving.HasRoom(0); )
        {
            if (!queue.TryTake(now, ignoresRate, _bytes.All.Span[used..], out QueuedPacket packet))
                break;
            if (tunnel is not { PathFault: null } || SlotOf(tunnel, packet) is not { } slot)
            {
                drops.Lose(DropReason.TunnelDown, 1);
                continue;
            }

            var tx = new TxMetadata(tunnel, slot, packet.TrafficClass, packet.Ttl, EtherType: 0);
            _leaving.Add(tunnel.Index, tx, headerLength: 0, _bytes.All.Slice(used, packet.Length));
            if (packet.MayFragment)
                _leaving.AllowFragments(_leaving.Count - 1);
            used += packet.Length;
        }

        CountLosses(queue, before);
    }

    /// <summary>Null for the packet of a member that a reload has removed.</summary>
    private int? SlotOf(Tunnel tunnel, in QueuedPacket packet)
    {
        if (packet.Slot >= 0)
            return packet.Slot % tunnel.Slots;

        // It is most likely where it was.
        OutgoingMember[] members = fib.Services.Senders;
        for (int step = 0; step < members.Length; step++)
        {
            OutgoingMember member = members[(~packet.Slot + step) % members.Length];
            if (member.Tunnel == tunnel && PortsOf(member) == packet.MemberPorts)
                return member.Slot;
        }

        return null;
    }

    private void Await(TunnelQueue queue)
    {
        if (queue.Bytes == 0 || queue.IsAwaited)
            return;
        queue.IsAwaited = true;
        pacer.ResumeAt(queue, queue.Due);
    }

    private void CountLosses(TunnelQueue queue, Losses before)
    {
        drops.Lose(DropReason.QueueDelay, (int)(queue.Counters.Delayed - before.Delayed));
        drops.Lose(DropReason.QueueFull, (int)(queue.Counters.Overflowed - before.Overflowed));
    }

    private readonly record struct Losses(long Delayed, long Overflowed)
    {
        public Losses(QueueCounters counters)
            : this(counters.Delayed, counters.Overflowed) { }
    }
}
