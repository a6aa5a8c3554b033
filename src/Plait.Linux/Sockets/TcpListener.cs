using System.Buffers.Binary;
using Plait.Linux.Bpf;
using Plait.Wire;
using static Plait.Linux.Bpf.BpfInstruction;

namespace Plait.Linux.Sockets;

/// <summary>
/// A TCP server that never blocks, and that hears only the addresses which it is told to admit. A socket filter drops any
/// other's SYN before TCP sees it, so a stranger gets no answer and leaves no state.
/// </summary>
internal sealed unsafe class TcpListener : IDisposable
{
    private const int Backlog = 128;
    private const int WholePacket = -1;

    private readonly TcpSocket _socket;
    private readonly bool _v6;
    private Address[] _signed = [];

    /// <summary>Admits nobody yet. The host need not have the address.</summary>
    public TcpListener(Address local, ushort port, TrafficClass marks)
    {
        _v6 = local.IsV6;
        _socket = Descriptor.SetUp(new TcpSocket(_v6), socket =>
        {
            socket.Attach(SocketOption.AttachFilter, [Return(0)]);
            socket.Set(SocketOption.ReuseAddress, 1);
            socket.Set(SocketOption.FreeBind, 1);
            socket.Bind(local, port, marks);
            Libc.Check(Libc.listen(socket.Number, Backlog), $"listen on {local.WithPort(port)}");
        });
    }

    /// <summary>Readable while a connection waits.</summary>
    public int Number => _socket.Number;

    /// <summary>Admits these and no others. One with a password must sign every segment (RFC 2385).</summary>
    public void Admit(IReadOnlyList<(Address Address, byte[] Password)> callers)
    {
        // In this order, nobody is ever heard without the password that it needs.
        Address[] signed = [.. callers.Where(caller => caller.Password is not []).Select(caller => caller.Address)];
        foreach ((Address address, byte[] password) in callers.Where(caller => caller.Password is not []))
            _socket.SetPassword(address, password);
        _socket.Attach(SocketOption.AttachFilter, Filter(callers.Select(caller => caller.Address)));
        foreach (Address address in _signed.Except(signed))
            _socket.SetPassword(address, []);
        _signed = signed;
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
    private BpfInstruction[] Filter(IEnumerable<Address> admitted)
    {
        const int V4Source = 12;
        const int V6Source = 8;
        List<BpfInstruction> program = [];
        for (int word = 0; word < Address.Any(_v6).Size / sizeof(int); word++)
            program.AddRange([LoadWord((_v6 ? V6Source : V4Source) + word * sizeof(int)), Store(word)]);
        return [.. program, .. admitted.SelectMany(Match), Return(0)];
    }
}
