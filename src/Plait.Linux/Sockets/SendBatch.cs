using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>The messages of a <c>sendmmsg</c> call. Each is gathered from pieces that stay where they are.</summary>
internal sealed unsafe class SendBatch
{
    /// <summary>The most datagrams in one GSO message before Linux 6.9, and the most that GRO joins again.</summary>
    public const int MaxSegments = 64;

    public const int Capacity = 64;

    private const int ControlSize = 128,
        PiecesEach = 2 * MaxSegments,
        CopySpace = 64 * 1024;

    private readonly Message[] _messages = GC.AllocateArray<Message>(Capacity, pinned: true);
    private readonly Slot[] _slots = GC.AllocateArray<Slot>(Capacity, pinned: true);
    private readonly Pinned[] _pieces = GC.AllocateArray<Pinned>(Capacity * PiecesEach, pinned: true);
    private readonly PinnedBuffer _copies = new(CopySpace);
    private int _pieceCount,
        _copied;

    public int Count { get; private set; }

    private ref Message Current => ref _messages[Count - 1];

    /// <summary>Starts a message, to which the calls below add.</summary>
    public void Start(in SocketAddress destination)
    {
        fixed (Slot* slot = &_slots[Count])
        fixed (Pinned* pieces = &_pieces[_pieceCount])
        {
            slot->Name = destination;
            _messages[Count++] = new Message
            {
                Name = &slot->Name,
                NameLength = destination.Size,
                Pieces = pieces,
                Control = slot->Control,
            };
        }
    }

    /// <summary>A message takes up to two pieces for each of <see cref="MaxSegments"/>.</summary>
    public void Append(Pinned piece, bool copies = false)
    {
        if (piece.Length == 0)
            return;
        // The kernel takes longer over each piece than a copy of a small one takes here.
        if (copies && _copied + piece.Length <= CopySpace)
        {
            Pinned copy = _copies.All.Slice(_copied, piece.Length);
            piece.Span.CopyTo(copy.Span);
            _copied += piece.Length;
            piece = copy;
        }

        if (Current.PieceCount > 0 && _pieces[_pieceCount - 1].Join(piece) is { } both)
        {
            _pieces[_pieceCount - 1] = both;
            return;
        }

        _pieces[_pieceCount++] = piece;
        Current.PieceCount++;
    }

    /// <summary>Has the kernel cut the message into datagrams of this size.</summary>
    public void SetSegmentSize(int size) => *(ushort*)AddControl(SocketOption.Segment, sizeof(ushort)) = (ushort)size;

    public void SetTrafficClass(TrafficClass value) =>
        *(int*)AddControl(SocketOption.TrafficClass(Current.Name->IsV6), sizeof(int)) = value.Byte;

    public void SetTtl(byte ttl) => *(int*)AddControl(SocketOption.MessageTtl(Current.Name->IsV6), sizeof(int)) = ttl;

    /// <summary>
    /// Sets the message's source address and link, for a socket that is bound to no address, or to no link.
    /// </summary>
    public void SetSource(Address source, int link = 0)
    {
        int size = source.IsV6 ? 20 : 12;
        var info = new Span<byte>(AddControl(SocketOption.PacketInfo(source.IsV6), size), size);
        info.Clear();
        source.Write(info[(source.IsV6 ? 0 : 4)..]);
        BitConverter.TryWriteBytes(info[(source.IsV6 ? 16 : 0)..], link);
    }

    /// <summary>
    /// Sends from message <paramref name="first"/> on. Returns how many went, or the error of that one.
    /// </summary>
    public IoResult Send(Descriptor socket, int first = 0, int most = Capacity)
    {
        fixed (Message* messages = &_messages[first])
            return Libc.Result(Libc.sendmmsg(socket.Number, messages, Math.Min(Count - first, most), 0));
    }

    public void Clear() => Count = _pieceCount = _copied = 0;

    private byte* AddControl(SocketOption option, int size)
    {
        ref Message message = ref Current;
        var header = (ControlHeader*)(message.Control + message.ControlLength);
        *header = new ControlHeader { Length = ControlHeader.Size + size, Option = option };
        message.ControlLength += ControlHeader.Align(header->Length);
        return (byte*)(header + 1);
    }

    private struct Slot
    {
        public fixed byte Control[ControlSize];
        public SocketAddress Name;
    }
}
