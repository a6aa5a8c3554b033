using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A TCP client that never blocks.</summary>
internal sealed unsafe class TcpSocket(bool v6) : SocketDescriptor(SocketAddress.Family(v6), Stream, 0, "a TCP socket")
{
    private const int Stream = 1,
        Tcp = 6,
        NoSignal = 0x4000,
        InProgress = 115;

    /// <summary>False while the handshake is under way, and after it has failed.</summary>
    public bool IsConnected => Get<byte>(new SocketOption(Tcp, 11)) is 1 or 8;

    /// <summary>Starts to connect. With a <paramref name="password"/>, every segment is signed (RFC 2385).</summary>
    public void Connect(Address local, Address remote, ushort port, ReadOnlySpan<byte> password, TrafficClass marks)
    {
        var near = new SocketAddress(local, 0);
        var far = new SocketAddress(remote, port);
        if (!password.IsEmpty)
        {
            var signature = new Signature { Peer = far, Length = (ushort)password.Length };
            password.CopyTo(signature.Key);
            Set(new SocketOption(Tcp, 14), signature, "set the TCP MD5 password");
        }

        Set(new SocketOption(Tcp, 1), 1);
        Set(SocketOption.TrafficClass(local.IsV6), (int)marks.Byte);
        Libc.Check(Libc.bind(Number, &near, near.Size), $"bind {local}");
        if (
            Libc.Result(Libc.connect(Number, &far, far.Size)).Error
            is var error
                and not (Errno.None or (Errno)InProgress)
        )
            throw new SystemCallException(error, $"connect to {remote.WithPort(port)}");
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
