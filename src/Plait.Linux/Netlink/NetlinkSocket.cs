using System.Runtime.InteropServices;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;

namespace Plait.Linux.Netlink;

/// <summary>
/// A netlink socket, of NETLINK_ROUTE unless told otherwise, in the namespace of the thread that made it.
/// </summary>
internal sealed unsafe class NetlinkSocket : SocketDescriptor
{
    private const int Family = 16;
    private const ushort Error = 2,
        Done = 3;

    // News that overflows costs a look at everything. This holds that of some hundred devices that come or go at once.
    private const int NewsBytes = 4 << 20;
    private const int MaxDrainReads = 16_384;

    private readonly byte[] _buffer = new byte[32 * 1024];
    private readonly Lock _exchange = new();
    private ushort _sequence;

    /// <summary>With <paramref name="groups"/>, the socket only listens, and never blocks.</summary>
    public NetlinkSocket(uint groups = 0, int protocol = 0)
        : base(Family, Raw, protocol, "a netlink socket", blocks: groups == 0)
    {
        // Notifications of quiet requests are dropped in the kernel, so that they cannot overflow the socket.
        if (groups != 0)
        {
            Attach(
                SocketOption.AttachFilter,
                [
                    BpfInstruction.LoadFrame(10, 2),
                    .. BpfInstruction.If([NetlinkWriter.QuietMark], BpfInstruction.Return(0)),
                    BpfInstruction.Return(-1),
                ]
            );
            SetReceiveBuffer(NewsBytes);
        }

        uint* address = stackalloc uint[] { Family, 0, groups };
        Libc.Check(Libc.bind(Number, address, 12), "bind a netlink socket");
    }

    /// <summary>
    /// Sends messages, passes on the body of each answer, and returns the first error that is not
    /// <paramref name="ignored"/>.
    /// </summary>
    public Errno Exchange(
        NetlinkWriter request,
        Action<ReadOnlySpan<byte>>? onAnswer = null,
        Errno ignored = Errno.None,
        Action? onIgnored = null
    )
    {
        // The inner exchange would take the outer one's last answer, which would then wait for ever.
        if (_exchange.IsHeldByCurrentThread)
            throw new InvalidOperationException("A netlink exchange was started within another on the same socket.");
        lock (_exchange)
        {
            Errno first = Errno.None;
            void Note(Errno error)
            {
                if (error == ignored)
                    onIgnored?.Invoke();
                else if (first == Errno.None)
                    first = error;
            }

            Send(request);
            Action<Errno> onResult = Note;
            while (!ReadAnswers(onAnswer, onResult))
                continue;
            return first;
        }
    }

    /// <summary>Starts an exchange that the caller reads in parts. One thread must have the socket to itself.</summary>
    public void Send(NetlinkWriter request)
    {
        ReadOnlySpan<byte> bytes = request.Finish(_sequence = (ushort)(_sequence % ushort.MaxValue + 1));
        fixed (byte* start = bytes)
            Libc.Check(Libc.write(Number, start, bytes.Length), "send a netlink request");
    }

    /// <summary>Passes on the answers that one read brings, and returns whether the last has come.</summary>
    public bool ReadAnswers(Action<ReadOnlySpan<byte>>? onAnswer, Action<Errno>? onResult = null)
    {
        for (ReadOnlySpan<byte> rest = Read(); MemoryMarshal.TryRead(rest, out NetlinkHeader header); )
        {
            ReadOnlySpan<byte> body = rest[NetlinkHeader.Size..header.Length];
            rest = rest[Math.Min(NetlinkHeader.Align(header.Length), rest.Length)..];
            if (header.Type is not (Error or Done))
            {
                onAnswer?.Invoke(body);
                continue;
            }

            onResult?.Invoke((Errno)(-MemoryMarshal.Read<int>(body)));
            if ((ushort)header.Sequence == _sequence)
                return true;
        }

        return false;
    }

    /// <summary>
    /// Passes on the type and body of each notification that waits. Returns false if there were more than were heard.
    /// </summary>
    public bool Drain(Action<ushort, ReadOnlySpan<byte>> onNews) =>
        Drain(MaxDrainReads, (header, body) => onNews(header.Type, body));

    /// <summary>The same for up to this many, with their whole headers.</summary>
    public bool Drain(int most, Action<NetlinkHeader, ReadOnlySpan<byte>> onNews)
    {
        bool isWhole = true;
        for (int i = 0; i < most; i++)
        {
            IoResult result;
            fixed (byte* buffer = _buffer)
                result = Libc.Result(Libc.read(Number, buffer, _buffer.Length));
            if (result.Error is not (Errno.None or Errno.ENOBUFS))
                break;

            isWhole &= !result.Failed;
            for (
                ReadOnlySpan<byte> rest = _buffer.AsSpan(0, Math.Max(result.Value, 0));
                MemoryMarshal.TryRead(rest, out NetlinkHeader header) && header.Length <= rest.Length;

            )
            {
                onNews(header, rest[NetlinkHeader.Size..header.Length]);
                rest = rest[Math.Min(NetlinkHeader.Align(header.Length), rest.Length)..];
            }
        }

        return isWhole;
    }

    private ReadOnlySpan<byte> Read()
    {
        fixed (byte* buffer = _buffer)
        {
            IoResult result = Libc.Result(Libc.read(Number, buffer, _buffer.Length));
            return result.Error switch
            {
                Errno.None => _buffer.AsSpan(0, result.Value),
                Errno.EINTR => [],
                var error => throw new SystemCallException(error, "read a netlink answer"),
            };
        }
    }
}
