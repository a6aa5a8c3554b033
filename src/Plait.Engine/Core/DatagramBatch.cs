using Plait.Engine.Tables;
using Plait.Engine.Tables.Queueing;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>A UDP payload to send: a private header, then bytes that are only read.</summary>
internal struct Datagram
{
    public Pinned Header;
    public Pinned Payload;
    public TrafficClass TrafficClass;
    public byte Ttl;

    /// <summary>These two are set only for a tunnel with a queue.</summary>
    public ushort Flow;
    public Share Share;

    /// <summary>Whether it exceeds the MTU of a tunnel with no <c>fragment</c>, and must cross all the same.</summary>
    public bool MayFragment;

    /// <summary>The next datagram of the same queue, or <see cref="DatagramBatch.End"/>.</summary>
    public int Next;

    public readonly int Length => Header.Length + Payload.Length;
}

/// <summary>The datagrams for one source port of one tunnel, in the order they came.</summary>
internal struct PortQueue
{
    public int Tunnel;

    /// <summary>Which of the tunnel's source ports.</summary>
    public int Slot;
    public int First;
    public int Last;
}

/// <summary>
/// Datagrams that wait for the end of the batch, sorted into queues so that interleaved flows still leave
/// in trains. A flow keeps to one source port, so sorting never reorders it.
/// </summary>
internal sealed class DatagramBatch
{
    public const int End = -1;
    public const int Capacity = 1024;

    private const int HeaderSpace = 128 * 1024,
        Buckets = 2048;

    private readonly Datagram[] _datagrams = new Datagram[Capacity];
    private readonly PortQueue[] _queues = new PortQueue[Capacity];
    private readonly PinnedBuffer _headers = new(HeaderSpace);

    // The latest queue of each bucket. Stale values are harmless: the queue is compared before use.
    private readonly ushort[] _latest = new ushort[Buckets];
    private int _count,
        _queueCount,
        _headerBytes;

    public int Count => _count;

    /// <summary>Whether a trace knows its datagrams by their places in it.</summary>
    public bool IsTraced { get; init; } = true;

    public ReadOnlySpan<PortQueue> PortQueues => _queues.AsSpan(0, _queueCount);

    public ref readonly Datagram this[int index] => ref _datagrams[index];

    public bool HasRoom(int headerLength) => _count < Capacity && _headerBytes + headerLength <= HeaderSpace;

    /// <summary>Adds a datagram, and returns its header for the caller to fill.</summary>
    public Span<byte> Add(int tunnel, in TxMetadata tx, int headerLength, Pinned payload)
    {
        Pinned header = _headers.All.Slice(_headerBytes, headerLength);
        _headerBytes += headerLength;
        int index = _count++;
        _datagrams[index] = new Datagram
        {
            Header = header,
            Payload = payload,
            TrafficClass = tx.TrafficClass,
            Ttl = tx.Ttl,
            Next = End,
        };

        ref ushort latest = ref _latest[(tx.Slot + tunnel * 1021) & (Buckets - 1)];
        ref PortQueue queue = ref _queues[latest];
        if (latest < _queueCount && queue.Tunnel == tunnel && queue.Slot == tx.Slot)
        {
            _datagrams[queue.Last].Next = index;
            queue.Last = index;
        }
        else
        {
            latest = (ushort)_queueCount++;
            _queues[latest] = new PortQueue
            {
                Tunnel = tunnel,
                Slot = tx.Slot,
                First = index,
                Last = index,
            };
        }

        return header.Span;
    }

    public void AllowFragments(int index) => _datagrams[index].MayFragment = true;

    public void Classify(int index, Share share, ushort flow)
    {
        _datagrams[index].Share = share;
        _datagrams[index].Flow = flow;
    }

    /// <summary>Leaves out the datagrams of the tunnels that have a queue. None may be added afterwards.</summary>
    public void RemoveQueued(Fib fib)
    {
        int kept = 0;
        foreach (PortQueue queue in PortQueues)
        {
            if (fib.TunnelAt(queue.Tunnel).Queue is null)
                _queues[kept++] = queue;
        }

        _queueCount = kept;
    }

    /// <summary>Puts these bytes in a datagram's place.</summary>
    public void Replace(int index, Pinned whole)
    {
        _datagrams[index].Header = whole;
        _datagrams[index].Payload = default;
    }

    public void Clear() => _count = _queueCount = _headerBytes = 0;
}
