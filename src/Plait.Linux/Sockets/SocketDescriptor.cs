using Plait.Linux.Bpf;

namespace Plait.Linux.Sockets;

/// <summary>A socket of any kind, and its options.</summary>
internal unsafe class SocketDescriptor(int number) : Descriptor(number)
{
    public const int Datagram = 2,
        Raw = 3;

    public SocketDescriptor(int family, int type, int protocol, string what, bool blocks = false)
        : this(
            Libc.Check(
                Libc.socket(family, type | (blocks ? 0 : Libc.NonBlocking) | Libc.CloseOnExec, protocol),
                $"open {what}"
            )
        ) { }

    public bool TrySet<T>(SocketOption option, T value)
        where T : unmanaged => Libc.setsockopt(Number, option.Level, option.Name, &value, sizeof(T)) == 0;

    public void Set<T>(SocketOption option, T value, string action = "set a socket option")
        where T : unmanaged =>
        Libc.Check(Libc.setsockopt(Number, option.Level, option.Name, &value, sizeof(T)), action);

    /// <summary>The default value if the option cannot be read.</summary>
    public T Get<T>(SocketOption option)
        where T : unmanaged
    {
        T value = default;
        int length = sizeof(T);
        _ = Libc.getsockopt(Number, option.Level, option.Name, &value, &length);
        return value;
    }

    /// <summary>Without CAP_NET_ADMIN the kernel cuts the size to its <c>rmem_max</c>.</summary>
    public void SetReceiveBuffer(int bytes) =>
        _ = TrySet(SocketOption.ForceReceiveBuffer, bytes) || TrySet(SocketOption.ReceiveBuffer, bytes);

    public void SetSendBuffer(int bytes) =>
        _ = TrySet(SocketOption.ForceSendBuffer, bytes) || TrySet(SocketOption.SendBuffer, bytes);

    /// <summary>Takes one datagram, or what a stream has, where speed does not matter.</summary>
    public IoResult Read(Span<byte> buffer)
    {
        fixed (byte* bytes = buffer)
            return Libc.Result(Libc.read(Number, bytes, buffer.Length));
    }

    public void Attach(SocketOption option, ReadOnlySpan<BpfInstruction> program)
    {
        fixed (BpfInstruction* instructions = program)
            Set(option, new FilterProgram(program.Length, (nint)instructions), "attach a socket filter");
    }

    private readonly record struct FilterProgram(nint Length, nint Instructions);
}
