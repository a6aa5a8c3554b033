using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Datapath.Workers;

/// <summary>
/// Sends a queue in one system call, with each run of equal datagrams as one GSO train, and counts what became of them.
/// </summary>
internal sealed class UdpTransmitter
{
    // With its link and outer headers, a train must stay under a device's usual gso_max_size of 65,536.
    private const int MaxTrainBytes = 65400;
    private const int SmallDatagram = 768;

    private readonly SendBatch _messages = new();
    private readonly Train[] _trains = new Train[SendBatch.Capacity];
    private readonly int _worker;
    private readonly DropCounters _drops;
    private readonly EventFd _faults;

    // Sends a refused train again datagram by datagram, while this one's messages wait their turn.
    private readonly UdpTransmitter? _plain;

    public UdpTransmitter(int worker, DropCounters drops, EventFd faults, bool segments = true)
    {
        _worker = worker;
        _drops = drops;
        _faults = faults;
        _plain = segments ? new UdpTransmitter(worker, drops, faults, segments: false) : null;
    }

    public void Send(DatagramBatch batch, in PortQueue queue, TunnelSender sender) =>
        Send(batch, queue.First, DatagramBatch.End, sender, Math.Max(queue.Slot, 0));

    private static DropReason ReasonFor(Errno error) =>
        error switch
        {
            Errno.EAGAIN or Errno.ENOBUFS or Errno.ENOMEM => DropReason.SendQueueFull,
            Errno.EMSGSIZE => DropReason.TooBig,
            Errno.ENETUNREACH or Errno.EHOSTUNREACH or Errno.ENETDOWN or Errno.EADDRNOTAVAIL or Errno.ENODEV =>
                DropReason.TunnelDown,
            _ => DropReason.SendFailed,
        };

    private static bool MayBeFromIcmp(Errno error) =>
        error
            is not (
                Errno.None
                or Errno.EAGAIN
                or Errno.ENOBUFS
                or Errno.ENOMEM
                or Errno.EPERM
                or Errno.EIO
                or Errno.EINVAL
            );

    /// <summary>
    /// Returns whether every datagram from <paramref name="next"/> up to <paramref name="end"/> went.
    /// </summary>
    private bool Send(DatagramBatch batch, int next, int end, TunnelSender sender, int slot)
    {
        bool allSent = true;
        PortPool whole = sender.Ports!;
        while (next != end)
        {
            _messages.Clear();
            TrafficClass marks = batch[next].TrafficClass;
            bool mayFragment = batch[next].MayFragment;
            PortPool ports = mayFragment ? sender.FragmentPorts ?? whole : whole;
            bool isMarked = ports.TryMark(marks);
            if (mayFragment && ports == whole && sender.Tunnel.Raise(TunnelEvents.NeedsFragments))
                _faults.Set();
            while (
                next != end
                && _messages.Count < SendBatch.Capacity
                && batch[next].MayFragment == mayFragment
                && (!isMarked || batch[next].TrafficClass == marks)
            )
            {
                next = AddTrain(batch, next, end, sender, isMarked);
            }

            for (int done = 0; done < _messages.Count; )
            {
                IoResult result = SendMessages(ports.Sockets[slot], done);
                if (result.Failed)
                {
                    allSent = false;
                    Recover(batch, _trains[done++], result.Error, sender, ports, slot);
                    continue;
                }

                foreach (ref Train train in _trains.AsSpan(done, result.Value))
                {
                    sender.Tunnel.Counters.CountSent(_worker, train.Count, train.Bytes);
                    _drops.TraceRecorder?.Sent(
                        batch,
                        train.First,
                        train.End,
                        sender.Tunnel,
                        sender.OuterFrom(ports.Sockets[slot].Port),
                        null
                    );
                }

                done += result.Value;
            }
        }

        return allSent;
    }

    /// <summary>Returns how many messages went, or the error that is the first one's own.</summary>
    private IoResult SendMessages(UdpSocket socket, int first)
    {
        // The kernel gives no error for a later message, which is then sent again. Part of a train may have gone, so
        // a train is never a later one.
        int count = 1;
        while (first + count < _messages.Count && _trains[first + count].Count == 1)
            count++;

        // An ICMP error about any earlier datagram of the socket makes its next send fail, once.
        IoResult result = _messages.Send(socket, first, count);
        if (MayBeFromIcmp(result.Error))
            result = _messages.Send(socket, first, count);
        if (!MayBeFromIcmp(result.Error))
            return result;

        // They can come faster than the tries, as when ARP gives up. With them shut out, one at most is left.
        socket.TrySet(SocketOption.ReceiveErrors(socket.IsV6), 0);
        result = _messages.Send(socket, first, most: 1);
        if (result.Failed)
            result = _messages.Send(socket, first, most: 1);
        socket.TrySet(SocketOption.ReceiveErrors(socket.IsV6), 1);
        return result;
    }

    private int AddTrain(DatagramBatch batch, int first, int end, TunnelSender sender, bool isMarked)
    {
        ref readonly Datagram head = ref batch[first];
        int size = head.Length;
        bool segments =
            _plain is not null && sender.Gso && !sender.IsShaped && !head.MayFragment && size <= sender.PayloadMtu;
        int most = segments ? SendBatch.MaxSegments : 1;
        var train = new Train { First = first, End = first };
        _messages.Start(sender.Destination);
        do
        {
            ref readonly Datagram datagram = ref batch[train.End];
            if (
                datagram.Length > size
                || datagram.TrafficClass != head.TrafficClass
                || datagram.Ttl != head.Ttl
                || (train.Count > 0 && train.Bytes + datagram.Length > MaxTrainBytes)
            )
            {
                break;
            }

            _messages.Append(datagram.Header, copies: size <= SmallDatagram);
            _messages.Append(datagram.Payload, copies: size <= SmallDatagram);
            train = new Train
            {
                First = first,
                End = datagram.Next,
                Count = train.Count + 1,
                Bytes = train.Bytes + datagram.Length,
            };
        } while (train.End != end && train.Count < most && train.Bytes == train.Count * size);

        if (train.Count > 1)
            _messages.SetSegmentSize(size);
        if (head.TrafficClass != default && !isMarked)
            _messages.SetTrafficClass(head.TrafficClass);
        if (head.Ttl != TunnelSettings.DefaultTtl || sender.Tunnel.Settings.IsMulticast)
            _messages.SetTtl(head.Ttl);
        if (sender.NamesSource)
            _messages.SetSource(sender.Tunnel.Settings.Local);

        _trains[_messages.Count - 1] = train;
        return train.End;
    }

    private void Recover(
        DatagramBatch batch,
        in Train train,
        Errno error,
        TunnelSender sender,
        PortPool ports,
        int slot
    )
    {
        if (train.Count > 1 && error is Errno.EIO or Errno.EINVAL or Errno.EMSGSIZE)
        {
            // Older kernels also say EINVAL for segments that are too big. GSO is to blame only if they all pass whole
            // without it.
            if (
                _plain!.Send(batch, train.First, train.End, sender, slot)
                && error != Errno.EMSGSIZE
                && (error == Errno.EIO || !sender.Tunnel.Settings.Fragment)
            )
            {
                sender.GsoWorks = false;
                _faults.Set();
            }

            return;
        }

        DropReason reason = ReasonFor(error);
        _drops.RecordAtEgress(reason, train.Count);
        _drops.TraceRecorder?.Sent(
            batch,
            train.First,
            train.End,
            sender.Tunnel,
            sender.OuterFrom(ports.Sockets[slot].Port),
            reason
        );
        sender.Member?.Counters.Dropped += train.Count;
        if (reason == DropReason.SendQueueFull)
            sender.Tunnel.Counters.CountRefused(_worker, train.Count);
        if (
            reason == DropReason.SendFailed
                ? sender.Report(error)
                : reason == DropReason.TooBig && sender.Tunnel.Raise(TunnelEvents.MtuRefused)
        )
            _faults.Set();
    }

    private struct Train
    {
        public int First;

        /// <summary>The datagram after the last.</summary>
        public int End;
        public int Count;
        public int Bytes;
    }
}
