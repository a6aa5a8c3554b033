using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>
/// One buffer from a socket: a datagram, or with GRO a train of them, each of <c>DatagramSize</c> bytes but the last.
/// <c>Timestamp</c> is since the Unix epoch, and zero unless the socket asks for it.
/// </summary>
internal readonly record struct Received(
    Pinned Bytes,
    int DatagramSize,
    Address Source,
    ushort SourcePort,
    TrafficClass TrafficClass,
    int Link,
    TimeSpan Timestamp
);

/// <summary>The buffers of a <c>recvmmsg</c> call. What was received is valid until the next.</summary>
internal sealed unsafe class ReceiveBatch
{
    public const int Capacity = 64;

    // A short buffer would lose the rest of a train. The odd stride keeps the buffers' heads out of one cache set.
    private const int BufferSize = 65536,
        Stride = BufferSize + 320,
        ControlSize = 128;

    private readonly PinnedBuffer _buffers = new(Capacity * Stride);
    private readonly Message[] _messages = GC.AllocateArray<Message>(Capacity, pinned: true);
    private readonly Slot[] _slots = GC.AllocateArray<Slot>(Capacity, pinned: true);
    private int _used = Capacity;

    public ReceiveBatch()
    {
        fixed (Slot* slots = _slots)
        {
            for (int i = 0; i < Capacity; i++)
            {
                slots[i].Buffer = _buffers.All.Slice(i * Stride, BufferSize);
                _messages[i] = new Message
                {
                    Name = &slots[i].Name,
                    Pieces = &slots[i].Buffer,
                    PieceCount = 1,
                    Control = slots[i].Control,
                };
            }
        }
    }

    /// <summary>Of all that was last received.</summary>
    public int Bytes
    {
        get
        {
            int sum = 0;
            foreach (ref Message message in _messages.AsSpan(0, _used))
                sum += message.Length;
            return sum;
        }
    }

    public Received this[int index]
    {
        get
        {
            ref Message message = ref _messages[index];
            int size = message.Length;
            byte marks = 0;
            int link = 0;
            TimeSpan timestamp = default;
            for (int at = 0; at + ControlHeader.Size <= message.ControlLength; )
            {
                var header = (ControlHeader*)(message.Control + at);
                if (header->Option == SocketOption.Gro)
                    size = *(int*)(header + 1);
                else if (header->Option == SocketOption.TrafficClass(v6: false))
                    marks = *(byte*)(header + 1);
                else if (header->Option == SocketOption.TrafficClass(v6: true))
                    marks = (byte)*(int*)(header + 1);
                else if (header->Option == SocketOption.PacketInfo(v6: false))
                    link = *(int*)(header + 1);
                else if (header->Option == SocketOption.PacketInfo(v6: true))
                    link = *(int*)((byte*)(header + 1) + sizeof(UInt128));
                else if (header->Option == SocketOption.TimestampNanoseconds)
                    timestamp = ReadTimespec((long*)(header + 1));
                at += ControlHeader.Align(header->Length);
            }

            return new Received(
                message.Pieces->Slice(0, message.Length),
                size,
                message.Name->Address,
                message.Name->Port,
                new TrafficClass(marks),
                link,
                timestamp
            );
        }
    }

    /// <summary>Takes buffers that wait, and returns how many.</summary>
    public int Receive(SocketDescriptor socket)
    {
        foreach (ref Message message in _messages.AsSpan(0, _used))
        {
            message.NameLength = SocketAddress.MaxSize;
            message.ControlLength = ControlSize;
        }

        fixed (Message* messages = _messages)
            return _used = Math.Max(0, Libc.recvmmsg(socket.Number, messages, Capacity, 0, null));
    }

    private static TimeSpan ReadTimespec(long* time) =>
        new(time[0] * TimeSpan.TicksPerSecond + time[1] / TimeSpan.NanosecondsPerTick);

    private struct Slot
    {
        public Pinned Buffer;
        public fixed byte Control[ControlSize];
        public SocketAddress Name;
    }
}
