using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>Packets move through <see cref="SendBatch"/> and <see cref="ReceiveBatch"/>.</summary>
internal sealed unsafe class UdpSocket : SocketDescriptor
{
    public UdpSocket(bool v6)
        : base(SocketAddress.Family(v6), Datagram, 0, v6 ? "an IPv6 socket" : "an IPv4 socket")
    {
        IsV6 = v6;
        if (v6)
            TrySet(SocketOption.V6Only, 1);
    }

    public bool IsV6 { get; }

    /// <summary>The port that it was bound to.</summary>
    public ushort Port { get; private set; }

    /// <summary>What the kernel dropped here, for a full buffer or a bad checksum. It wraps at 32 bits.</summary>
    public uint Drops => Get<MemoryInfo>(SocketOption.MemoryInfo)[MemoryInfo.Drops];

    /// <summary>The part of the receive buffer that the waiting datagrams take.</summary>
    public double Fullness
    {
        get
        {
            MemoryInfo memory = Get<MemoryInfo>(SocketOption.MemoryInfo);
            return (double)memory[MemoryInfo.Received] / memory[MemoryInfo.ReceiveBuffer];
        }
    }

    /// <summary>Binds even if the address is not there yet.</summary>
    public void Bind(Address address, ushort port)
    {
        Set(SocketOption.FreeBind, 1);
        var name = new SocketAddress(address, port);
        Libc.Check(Libc.bind(Number, &name, name.Size), $"bind {address.WithPort(port)}");
        Port = port;
    }

    public void Connect(Address address, ushort port)
    {
        var name = new SocketAddress(address, port);
        Libc.Check(Libc.connect(Number, &name, name.Size), $"connect to {address.WithPort(port)}");
    }

    /// <summary>Joins a group on a link, for one source or for any (RFC 3678).</summary>
    public void Join(Address group, Address? source, int link)
    {
        var request = new GroupRequest { Link = link, Group = new SocketAddress(group, 0) };
        if (source is { } root)
            request.Source = new SocketAddress(root, 0);
        Set(
            source is null ? SocketOption.JoinGroup(IsV6) : SocketOption.JoinSourceGroup(IsV6),
            request,
            $"join the group {group}"
        );
    }

    /// <summary>
    /// Ends any join of the group on a link. Unlike the leave of one source, this works when the link is gone.
    /// </summary>
    public void Leave(Address group, int link) =>
        TrySet(SocketOption.LeaveGroup(IsV6), new GroupRequest { Link = link, Group = new SocketAddress(group, 0) });

    /// <summary>A <c>struct group_source_req</c>, which starts as a <c>struct group_req</c> does.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 264)]
    private struct GroupRequest
    {
        [FieldOffset(0)]
        public int Link;

        [FieldOffset(8)]
        public SocketAddress Group;

        [FieldOffset(136)]
        public SocketAddress Source;
    }

    [InlineArray(Drops + 1)]
    private struct MemoryInfo
    {
        public const int Received = 0;
        public const int ReceiveBuffer = 1;
        public const int Drops = 8;

        private uint _first;
    }
}
