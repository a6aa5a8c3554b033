using System.Runtime.InteropServices;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Sockets;
using Plait.Model;
using Plait.Node.Core;
using Plait.Node.Datapath.Underlay;
using Plait.Node.KernelPath;
using Plait.Wire;

namespace Plait.Node.Datapath.Workers;

/// <summary>
/// One worker's inputs and engine, for one running configuration. It takes what waits at an input, and sends the result
/// before it turns to the next.
/// </summary>
internal sealed class WorkerLoop : IDisposable
{
    private const int WakeupToken = -1,
        TimerToken = -2;

    // An input's turn ends at either bound. The bytes are few enough to still be in the cache when they are sent.
    private const int TurnPackets = 512,
        TurnBytes = 256 * 1024,
        LargestRead = VirtioNetHeader.Size + 65536 + 64;

    // Most of these are then only read.
    private const int SheddingTurnPackets = 8 * TurnPackets;

    // While other interfaces have packets too, one that floods must not keep them waiting for long.
    private const int SharedTurnPackets = 192;

    private static readonly TimeSpan RemembersOthers = TimeSpan.FromSeconds(1);

    private readonly Epoll _epoll = new();

    // Each input's turn, which returns whether more may wait.
    private readonly List<Func<bool>> _turns = [];
    private readonly List<bool> _isBacklogged = [];
    private readonly PinnedBuffer _reads;
    private readonly ReceiveBatch _received;
    private readonly DropCounters _drops;
    private readonly Forwarder _forwarder;
    private readonly EventFd _handovers;
    private readonly TenantLinks _tenantLinks;
    private readonly OrderGates? _gates;
    private readonly Fib _fib;

    // Only the worker that owns the DetNet services has deadlines.
    private readonly Deadlines? _deadlines;
    private QueueingEgress? _queues;
    private bool _isOverdue = true;
    private Interface? _lastRead;
    private TimeSpan _isSharedUntil;

    /// <summary>
    /// It uses the buffers of the worker's <paramref name="previous"/> loop, as only one runs at a time.
    /// </summary>
    public WorkerLoop(Worker worker, RunningConfig config, EgressTargets targets, WorkerLoop? previous)
    {
        Fib fib = _fib = config.Fib;
        _gates = config.Kernel is { } kernel ? new OrderGates(kernel.Host.Datapath.Maps) : null;
        _drops = worker.Drops;
        _handovers = targets.Handovers;
        _reads = previous?._reads ?? new PinnedBuffer(TurnBytes + LargestRead);
        _received = previous?._received ?? new ReceiveBatch();
        _tenantLinks = fib.TenantLinks;

        IEgress egress = Egress.For(worker.Index, _drops, targets, fib);
        _queues = egress as QueueingEgress;
        _forwarder = new Forwarder(
            fib,
            worker.Index,
            _drops,
            egress,
            targets.Dtls is { } table ? new RecordDecryptor(table, worker.Index, _drops, egress) : null,
            () => Clock.TimeOfDay
        );
        _epoll.Add(worker.WakeupFd, WakeupToken);
        if (worker.Index == 0)
            Watch(targets.Pacer.Timer, () => Pace(targets.Pacer, egress));
        if (worker.Index != fib.Services.Owner)
            return;

        _deadlines = new Deadlines(_forwarder);
        _epoll.Add(_deadlines.Timer, TimerToken);
        Watch(_handovers.Number, ReadHandovers);
    }

    public void Watch(Interface ingress, IPacketDevice device, int queue) =>
        Watch(device.Queues[queue], () => ReadInterface(ingress, device, queue));

    public void Watch(Endpoint endpoint, ListenerSocket source)
    {
        var guard = new OverloadGuard(_fib, endpoint, _drops);
        Watch(source.Socket.Number, () => ReadGuarded(endpoint, source, guard));
    }

    public void Watch(IcmpSocket source) => Watch(source.Number, () => ReadErrors(source));

    public void Forget(IPacketDevice device)
    {
        foreach (int queue in device.Queues)
            _epoll.Remove(queue);
    }

    /// <summary>
    /// Takes over from the loop that ran before a reload. Runs on the worker's thread, between batches.
    /// </summary>
    public void TakeOver(WorkerLoop old)
    {
        _forwarder.Now = old._forwarder.Now = Clock.Now;
        _forwarder.TakeOver(old._forwarder);
        old._queues?.Leave(_fib);

        // The old loop may have answered a call that was about this one's queues.
        if (_deadlines is not null)
            _handovers.Set();
    }

    /// <summary>Sends the echo requests. Runs on the worker's thread, between batches.</summary>
    public void Send(Action<EchoSender> requests)
    {
        _forwarder.Now = Clock.Now;
        requests(_forwarder.Echoes!);
        _forwarder.Flush();
    }

    /// <summary>Returns how many inputs are ready.</summary>
    public int Wait(bool polls) => _epoll.Wait(polls || _isOverdue ? 0 : -1);

    /// <summary>Gives each ready input its turn, and returns whether the control thread woke the worker.</summary>
    public bool Work(int ready)
    {
        bool wasWoken = false;
        Span<int> waiting = stackalloc int[ready];
        int backlogged = 0;
        int turns = 0;
        for (int i = 0; i < ready; i++)
        {
            int token = _epoll.Token(i);
            wasWoken |= token == WakeupToken;
            if (token == TimerToken)
                _deadlines!.ClearTimer();
            if (token < 0)
                continue;

            // A light input goes before those that their last turn did not empty.
            turns++;
            if (_isBacklogged[token])
                waiting[backlogged++] = token;
            else
                Serve(token);
        }

        foreach (int token in waiting[..backlogged])
            Serve(token);

        _isOverdue = _deadlines?.Keep(hadInput: turns > 0) == true;
        return wasWoken;
    }

    public void Dispose()
    {
        _deadlines?.Dispose();
        _epoll.Dispose();
    }

    private void Serve(int token)
    {
        _forwarder.Now = Clock.Now;
        bool hasMore = _isBacklogged[token] = _turns[token]();
        _forwarder.Flush();
        _gates?.Open(token, hasMore, _forwarder.Now);
    }

    private void Watch(int descriptor, Func<bool> turn)
    {
        _gates?.AddInput();
        _epoll.Add(descriptor, _turns.Count);
        _turns.Add(turn);
        _isBacklogged.Add(false);
    }

    private bool ReadInterface(Interface ingress, IPacketDevice device, int queue)
    {
        if (_lastRead is not null && _lastRead != ingress)
            _isSharedUntil = _forwarder.Now + RemembersOthers;
        _lastRead = ingress;

        int most = _forwarder.Now < _isSharedUntil ? SharedTurnPackets : TurnPackets;
        for (int packets = 0, used = 0; packets < most && used < TurnBytes; packets++)
        {
            Pinned buffer = _reads.All.Slice(used, LargestRead);
            IoResult result = device.Read(queue, buffer);

            // A deleted device stays readable for ever.
            if (result.Error == Errno.EBADFD)
                _epoll.Remove(device.Queues[queue]);

            // The kernel took a packet that it could not describe, or that was too large to read.
            if (result.Error == Errno.EINVAL)
                _drops.Record(DropReason.Malformed);
            if (result.Value < VirtioNetHeader.Size)
                return false;

            int length = Math.Min(result.Value, LargestRead);
            Pinned packet = buffer.Slice(VirtioNetHeader.Size, length - VirtioNetHeader.Size);
            if (!ingress.Settings.CarriesFrames)
                _gates?.NotePacket(packet.Span);
            _forwarder.FromInterface(ingress, packet, MemoryMarshal.Read<VirtioNetHeader>(buffer.Span));
            used += (length + 63) & ~63;
        }

        return true;
    }

    // The other threads may leave something in a queue that a reload has removed, also if that was the last one.
    private bool Pace(Pacer pacer, IEgress egress)
    {
        pacer.Run(_queues ??= new QueueingEgress(_fib, _drops, egress, pacer));
        return false;
    }

    private bool ReadHandovers()
    {
        _handovers.Clear();
        bool hasMore = _forwarder.FromWorkers(TurnPackets);
        if (hasMore)
            _handovers.Set();
        return hasMore;
    }

    private bool ReadGuarded(Endpoint endpoint, ListenerSocket source, OverloadGuard guard)
    {
        bool hasMore = ReadNetwork(endpoint, source, guard);
        if (hasMore || guard.IsAlert)
            guard.EndTurn(hasMore ? source.Socket.Fullness : 0, _forwarder.Now);
        return hasMore;
    }

    private bool ReadErrors(IcmpSocket source)
    {
        int count = _received.Receive(source);
        for (int i = 0; i < count; i++)
        {
            // A tenant could forge an error about a tunnel as easily as one of its datagrams.
            if (!_tenantLinks.Contains(_received[i].Link))
                _forwarder.FromIcmp(source.Message(_received[i].Bytes.Span), source.IsV6);
        }

        return count == ReceiveBatch.Capacity;
    }

    /// <summary>
    /// While more wait, small datagrams are moved aside, so that the turn can read on before it sends.
    /// The more it has read, the more of them share a source port, and so a system call.
    /// </summary>
    private bool ReadNetwork(Endpoint endpoint, ListenerSocket source, OverloadGuard guard)
    {
        int most = guard.IsShedding ? SheddingTurnPackets : TurnPackets;
        for (int packets = 0, used = 0; ; )
        {
            int count = _received.Receive(source.Socket);
            bool readsOn =
                count == ReceiveBatch.Capacity && (packets += count) < most && used + _received.Bytes <= TurnBytes;
            for (int i = 0; i < count; i++)
            {
                Received train = _received[i];
                if (train.Bytes.Length == 0 && source.ZeroChecksum && endpoint.Member is not null)
                    continue;

                _gates?.NoteDatagrams(train.Source, train.SourcePort, train.Bytes.Span, train.DatagramSize);
                Pinned kept = guard.IsAlert ? guard.Filter(train.Source, train.Bytes, train.DatagramSize) : train.Bytes;
                if (kept.Length == 0 && train.Bytes.Length > 0)
                    continue;

                Pinned bytes = readsOn ? _reads.All.Slice(used, kept.Length) : kept;
                if (readsOn)
                    kept.Span.CopyTo(bytes.Span);
                used += bytes.Length;
                var outer = new OuterHeader(
                    train.Source,
                    train.SourcePort,
                    train.TrafficClass,
                    source.ZeroChecksum,
                    train.Link,
                    train.Timestamp
                );
                _forwarder.FromNetwork(endpoint, outer, bytes, train.DatagramSize);
            }

            if (!readsOn)
                return count == ReceiveBatch.Capacity;
        }
    }
}
