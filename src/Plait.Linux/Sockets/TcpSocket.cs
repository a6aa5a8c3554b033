using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A TCP connection that never blocks.</summary>
internal sealed unsafe class TcpSocket : SocketDescriptor
{
    private const int Stream = 1,
        Tcp = 6,
        NoSignal = 0x4000,
        InProgress = 115;

    private static readonly SocketOption NoDelay = new(Tcp, 1);
    private static readonly SocketOption Info = new(Tcp, 11);
    private static readonly SocketOption Md5Signature = new(Tcp, 14);

    public TcpSocket(bool v6)
        : base(SocketAddress.Family(v6), Stream, 0, "a TCP socket") { }

    public TcpSocket(int accepted)
        : base(accepted) { }

    /// <summary>False while the handshake is under way, and after it has failed.</summary>
    public bool IsConnected => Get<byte>(Info) is 1 or 8;

    /// <summary>Starts to connect. With a <paramref name="password"/>, every segment is signed (RFC 2385).</summary>
    public void Connect(Address local, Address remote, ushort port, ReadOnlySpan<byte> password, TrafficClass marks)
    {
        var far = new SocketAddress(remote, port);
        if (!password.IsEmpty)
            SetPassword(remote, password);
        Bind(local, port: 0, marks);
        if (
            Libc.Result(Libc.connect(Number, &far, far.Size)).Error
            is var error
                and not (Errno.None or (Errno)InProgress)
        )
            throw new SystemCallException(error, $"connect to {remote.WithPort(port)}");
    }

    /// <summary>The connections that a listening socket accepts inherit its options.</summary>
    public void Bind(Address local, ushort port, TrafficClass marks)
    {
        var near = new SocketAddress(local, port);
        Set(NoDelay, 1);
        Set(SocketOption.TrafficClass(local.IsV6), (int)marks.Byte);
        Libc.Check(Libc.bind(Number, &near, near.Size), $"bind {local}");
    }

    /// <summary>An empty password removes the one that there was.</summary>
    public void SetPassword(Address remote, ReadOnlySpan<byte> password)
    {
        var signature = new Signature { Peer = new SocketAddress(remote, 0), Length = (ushort)password.Length };
        password.CopyTo(signature.Key);
        Set(Md5Signature, signature, "set the TCP MD5 password");
    }

    public IoResult Write(ReadOnlySpan<byte> data)
    {
        fixed (byte* bytes = data)
            return Libc.Result(Libc.send(Number, bytes, data.Length, NoSignal));
    }

    /// <summary>A <c>struct tcp_md5sig</c>.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 216)]
    private struct Signature
    {
        [FieldOffset(0)]
        public SocketAddress Peer;

        [FieldOffset(130)]
        public ushort Length;

        [FieldOffset(136)]
        public KeyBytes Key;
    }

    [InlineArray(80)]
    private struct KeyBytes
    {
        private byte _first;
    }
}
