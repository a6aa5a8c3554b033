using System.Buffers.Binary;
using Plait.Linux.Bpf;
using Plait.Wire;
using static Plait.Linux.Bpf.BpfInstruction;

namespace Plait.Linux.Sockets;

/// <summary>
/// A TCP server that never blocks, and that hears only the addresses which it is told to admit. A socket filter drops
/// any other's SYN before TCP sees it, so a stranger gets no answer and leaves no state.
/// </summary>
internal sealed unsafe class TcpListener : IDisposable
{
    private const int Backlog = 128;
    private const int WholePacket = -1;

    private readonly TcpSocket _socket;
    private readonly bool _v6;
    private IReadOnlyList<Admission> _admitted = [];

    /// <summary>Admits nobody yet. The host need not have the address.</summary>
    public TcpListener(Address local, ushort port, TrafficClass marks)
    {
        _v6 = local.IsV6;
        _socket = Descriptor.SetUp(new TcpSocket(_v6), socket =>
        {
            Shut(socket);
            socket.Set(SocketOption.ReuseAddress, 1);
            socket.Set(SocketOption.FreeBind, 1);
            socket.Bind(local, port, marks);
            Libc.Check(Libc.listen(socket.Number, Backlog), $"listen on {local.WithPort(port)}");
        });
    }

    /// <summary>Readable while a connection waits.</summary>
    public int Number => _socket.Number;

    /// <summary>
    /// Throws if <see cref="Admit"/> would. The error is ENOMEM if the filter and the passwords together need more
    /// than <c>net.core.optmem_max</c>.
    /// </summary>
    public static void Rehearse(bool v6, IReadOnlyList<Admission> callers)
    {
        using var socket = new TcpSocket(v6);
        Shut(socket);
        Open(socket, v6, callers);
    }

    /// <summary>Admits these and no others.</summary>
    public void Admit(IReadOnlyList<Admission> callers)
    {
        if (callers.SequenceEqual(_admitted))
            return;

        // Nobody is heard while the passwords change, and the socket never needs memory for both lists.
        Shut(_socket);
        foreach (Admission former in _admitted.Where(caller => caller.IsSigned))
            _socket.SetPassword(former.Address, []);
        _admitted = [];
        Open(_socket, _v6, callers);
        _admitted = callers;
    }

    /// <summary>Null if no connection waits.</summary>
    public (TcpSocket Socket, Address From)? Accept()
    {
        SocketAddress far = default;
        int length = SocketAddress.MaxSize;
        int accepted = Libc.accept4(Number, &far, &length, Libc.NonBlocking | Libc.CloseOnExec);
        return accepted < 0 ? null : (new TcpSocket(accepted), far.Address);
    }

    public void Dispose() => _socket.Dispose();

    private static void Shut(TcpSocket socket) => socket.Attach(SocketOption.AttachFilter, [Return(0)]);

    private static void Open(TcpSocket socket, bool v6, IReadOnlyList<Admission> callers)
    {
        foreach (Admission caller in callers.Where(caller => caller.IsSigned))
            socket.SetPassword(caller.Address, caller.Password);
        socket.Attach(SocketOption.AttachFilter, Filter(v6, callers.Select(caller => caller.Address)));
    }

    private static BpfInstruction[] Match(Address address)
    {
        Span<byte> bytes = stackalloc byte[address.Size];
        address.Write(bytes);
        BpfInstruction[] program = [Return(WholePacket)];
        for (int word = 0; word < bytes.Length / sizeof(int); word++)
            program =
            [
                Recall(word),
                .. If([BinaryPrimitives.ReadInt32BigEndian(bytes[(word * sizeof(int))..])], program),
            ];
        return program;
    }

    // The kernel makes many instructions of each load from the packet, so the source is loaded once.
    private static BpfInstruction[] Filter(bool v6, IEnumerable<Address> admitted)
    {
        const int V4Source = 12;
        const int V6Source = 8;
        List<BpfInstruction> program = [];
        for (int word = 0; word < Address.Any(v6).Size / sizeof(int); word++)
            program.AddRange([LoadWord((v6 ? V6Source : V4Source) + word * sizeof(int)), Store(word)]);
        return [.. program, .. admitted.SelectMany(Match), Return(0)];
    }
}
