using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A non-blocking UDP socket. Packets move through <see cref="SendBatch"/> and <see cref="ReceiveBatch"/>.</summary>
internal sealed unsafe class UdpSocket : Descriptor
{
    private const int Datagram = 2;

    public UdpSocket(bool v6)
        : base(Libc.Check(Libc.socket(SocketAddress.Family(v6), Datagram | Libc.NonBlocking | Libc.CloseOnExec, 0), $"open an IPv{(v6 ? 6 : 4)} socket"))
    {
        IsV6 = v6;
        if (v6)
            TrySet(SocketOption.V6Only, 1);
    }

    public bool IsV6 { get; }

    /// <summary>What the kernel dropped here, for a full buffer or a bad checksum. It wraps at 32 bits.</summary>
    public uint Drops
    {
        get
        {
            const int DropsField = 8;
            uint* fields = stackalloc uint[DropsField + 1];
            int length = (DropsField + 1) * sizeof(uint);
            _ = Libc.getsockopt(Number, SocketOption.MemoryInfo.Level, SocketOption.MemoryInfo.Name, fields, &length);
            return fields[DropsField];
        }
    }

    public bool TrySet(SocketOption option, int value) => Libc.setsockopt(Number, option.Level, option.Name, &value, sizeof(int)) == 0;

    public void Set(SocketOption option, int value) =>
        Libc.Check(Libc.setsockopt(Number, option.Level, option.Name, &value, sizeof(int)), $"set socket option {option.Level}/{option.Name}");

    /// <summary>Without CAP_NET_ADMIN the kernel cuts the size to its <c>rmem_max</c>.</summary>
    public void SetReceiveBuffer(int bytes) => _ = TrySet(SocketOption.ForceReceiveBuffer, bytes) || TrySet(SocketOption.ReceiveBuffer, bytes);

    public void SetSendBuffer(int bytes) => _ = TrySet(SocketOption.ForceSendBuffer, bytes) || TrySet(SocketOption.SendBuffer, bytes);

    public void Attach(SocketOption option, ReadOnlySpan<BpfInstruction> program)
    {
        fixed (BpfInstruction* instructions = program)
        {
            nint* fprog = stackalloc nint[] { program.Length, (nint)instructions };
            Libc.Check(Libc.setsockopt(Number, option.Level, option.Name, fprog, 2 * sizeof(nint)), "attach a socket filter");
        }
    }

    /// <summary>Binds even if the address is not there yet.</summary>
    public void Bind(Address address, ushort port)
    {
        Set(SocketOption.FreeBind, 1);
        var name = new SocketAddress(address, port);
        Libc.Check(Libc.bind(Number, &name, name.Size), $"bind {address.WithPort(port)}");
    }

    public void Connect(Address address, ushort port)
    {
        var name = new SocketAddress(address, port);
        Libc.Check(Libc.connect(Number, &name, name.Size), $"connect to {address.WithPort(port)}");
    }
}
