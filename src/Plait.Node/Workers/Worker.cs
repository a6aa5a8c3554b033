using System.Runtime.InteropServices;
using Plait.Config;
using Plait.Dtls.Records;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Devices;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Node.Workers;

/// <summary>A thread that takes what waits at one input, runs it through the engine, and sends the result before it turns to the next.</summary>
internal sealed class Worker : IDisposable
{
    private const int StopToken = -1, TimerToken = -2;

    // An interface's turn ends at either bound. The bytes are few enough to still be in the cache when they are sent.
    private const int TurnPackets = 512, TurnBytes = 256 * 1024, LargestRead = VirtioNetHeader.Size + 65536 + 64;

    private readonly Epoll _epoll = new();
    private readonly EventFd _stop = new();
    private readonly List<Action> _turns = [];
    private readonly PinnedBuffer _reads = new(TurnBytes + LargestRead);
    private readonly ReceiveBatch _received = new();
    private readonly Forwarder _forwarder;
    private readonly Outlets _outlets;
    private readonly string _name;

    // Only the worker that owns the DetNet services has deadlines.
    private readonly Deadlines? _deadlines;
    private Thread? _thread;
    private long _allocatedBytes;

    // Goes up as the worker wakes and as it goes back to sleep, so it is odd while a batch is in hand.
    private long _epoch;

    public Worker(int index, Tables tables, Outlets outlets)
    {
        (_outlets, _name) = (outlets, $"plait-worker-{index}");
        var egress = new Egress(index, Drops, outlets);
        _forwarder = new Forwarder(tables, index, Drops, egress, outlets.Dtls is { } table ? new Opener(table, index, Drops, egress) : null);
        _epoll.Add(_stop.Number, StopToken);
        if (tables.Services.All.Length == 0 || index != tables.Services.Owner)
            return;

        (_deadlines, _name) = (new Deadlines(_forwarder), "plait-detnet");
        _epoll.Add(_deadlines.Timer, TimerToken);
        Watch(outlets.Handovers.Number, ReadHandovers);
    }

    public DropCounters Drops { get; } = new();

    /// <summary>The managed memory that this thread has ever allocated. Forwarding does not move it.</summary>
    public long AllocatedBytes => Volatile.Read(ref _allocatedBytes);

    public void Watch(AttachedInterface source, int queue) => Watch(source.Device.Queues[queue], () => ReadInterface(source, queue));

    public void Watch(Endpoint endpoint, ListenerSocket source) => Watch(source.Socket.Number, () => ReadNetwork(endpoint, source));

    public void Watch(IcmpSocket source) => Watch(source.Number, () => ReadErrors(source));

    public void Start(Scheduling scheduling) => _thread = WorkerThread.Start(_name, scheduling, () => Run(scheduling.BusyPoll));

    /// <summary>Returns once this worker holds nothing that it read before the call.</summary>
    public void AwaitTurn()
    {
        Interlocked.MemoryBarrier();
        for (long seen = Volatile.Read(ref _epoch); seen % 2 == 1 && Volatile.Read(ref _epoch) == seen;)
            Thread.Sleep(1);
    }

    public void Dispose()
    {
        _stop.Set();
        _thread?.Join();
        _deadlines?.Dispose();
        _epoll.Dispose();
        _stop.Dispose();
    }

    private void Watch(int descriptor, Action turn)
    {
        _epoll.Add(descriptor, _turns.Count);
        _turns.Add(turn);
    }

    private void Run(bool polls)
    {
        for (bool overdue = false; ;)
        {
            Volatile.Write(ref _allocatedBytes, GC.GetAllocatedBytesForCurrentThread());
            int ready = _epoll.Wait(polls || overdue ? 0 : -1), turns = 0;
            Interlocked.Increment(ref _epoch);
            for (int i = 0; i < ready; i++)
            {
                if (_epoll.Token(i) == StopToken)
                {
                    Volatile.Write(ref _epoch, _epoch + 1);
                    return;
                }

                if (_epoll.Token(i) == TimerToken)
                {
                    _deadlines!.ClearTimer();
                    continue;
                }

                _forwarder.Now = Clock.Now;
                _turns[_epoll.Token(i)]();
                _forwarder.Flush();
                turns++;
            }

            overdue = _deadlines?.Keep(hadInput: turns > 0) == true;
            Volatile.Write(ref _epoch, _epoch + 1);
        }
    }

    private void ReadInterface(AttachedInterface source, int queue)
    {
        for (int packets = 0, used = 0; packets < TurnPackets && used < TurnBytes; packets++)
        {
            Pinned buffer = _reads.All.Slice(used, LargestRead);
            IoResult result = source.Device.Read(queue, buffer);
            if (result.Error == Errno.EBADFD)
            {
                // A deleted device stays readable for ever.
                _epoll.Remove(source.Device.Queues[queue]);
                source.IsDeleted = true;
                _outlets.Faults.Set();
            }

            // The kernel took a packet that it could not describe, or that was too large to read.
            if (result.Error == Errno.EINVAL)
                Drops.Record(Drop.Malformed);
            if (result.Value < VirtioNetHeader.Size)
                return;

            int length = Math.Min(result.Value, LargestRead);
            _forwarder.FromInterface(source.Interface, buffer.Slice(VirtioNetHeader.Size, length - VirtioNetHeader.Size), MemoryMarshal.Read<VirtioNetHeader>(buffer.Span));
            used += (length + 63) & ~63;
        }
    }

    private void ReadHandovers()
    {
        _outlets.Handovers.Clear();
        if (_forwarder.FromWorkers(TurnPackets))
            _outlets.Handovers.Set();
    }

    private void ReadErrors(IcmpSocket source)
    {
        int count = _received.Receive(source);
        for (int i = 0; i < count; i++)
            _forwarder.FromIcmp(source.Message(_received[i].Bytes.Span), source.IsV6);
    }

    private void ReadNetwork(Endpoint endpoint, ListenerSocket source)
    {
        int count = _received.Receive(source.Socket);
        for (int i = 0; i < count; i++)
        {
            Received train = _received[i];
            if (train.Bytes.Length == 0 && source.ZeroChecksum && endpoint.Member is not null)
                continue;

            var outer = new OuterHeader(train.Source, train.SourcePort, train.TrafficClass, source.ZeroChecksum);
            _forwarder.FromNetwork(endpoint, outer, train.Bytes, train.DatagramSize);
        }
    }
}
