namespace Plait.Linux.Sockets;

/// <summary>The level and name of a socket option or a control message.</summary>
internal readonly record struct SocketOption(int Level, int Name)
{
    private const int Socket = 1,
        Ip = 0,
        Ipv6 = 41,
        Udp = 17,
        Netlink = 270;

    public static SocketOption ReuseAddress => new(Socket, 2);
    public static SocketOption SendBuffer => new(Socket, 7);
    public static SocketOption ReceiveBuffer => new(Socket, 8);
    public static SocketOption Priority => new(Socket, 12);
    public static SocketOption ReusePort => new(Socket, 15);
    public static SocketOption AttachFilter => new(Socket, 26);
    public static SocketOption ForceSendBuffer => new(Socket, 32);
    public static SocketOption ForceReceiveBuffer => new(Socket, 33);
    public static SocketOption TimestampNanoseconds => new(Socket, 35);
    public static SocketOption AttachReusePortFilter => new(Socket, 51);
    public static SocketOption MemoryInfo => new(Socket, 55);
    public static SocketOption BindToIndex => new(Socket, 62);
    public static SocketOption FreeBind => new(Ip, 15);
    public static SocketOption V6Only => new(Ipv6, 26);
    public static SocketOption AutoFlowLabel => new(Ipv6, 70);
    public static SocketOption FragmentSize => new(Ipv6, 24);
    public static SocketOption NetlinkStrictCheck => new(Netlink, 12);
    public static SocketOption AcceptZeroChecksum => new(Udp, 102);
    public static SocketOption Segment => new(Udp, 103);
    public static SocketOption Gro => new(Udp, 104);

    public static SocketOption SendZeroChecksum(bool v6) => v6 ? new(Udp, 101) : new(Socket, 11);

    public static SocketOption TrafficClass(bool v6) => v6 ? new(Ipv6, 67) : new(Ip, 1);

    public static SocketOption ReceiveTrafficClass(bool v6) => v6 ? new(Ipv6, 66) : new(Ip, 13);

    public static SocketOption SocketTtl(bool v6) => v6 ? new(Ipv6, 16) : new(Ip, 2);

    public static SocketOption MessageTtl(bool v6) => v6 ? new(Ipv6, 52) : new(Ip, 2);

    public static SocketOption PacketInfo(bool v6) => v6 ? new(Ipv6, 50) : new(Ip, 8);

    public static SocketOption ReceivePacketInfo(bool v6) => v6 ? new(Ipv6, 49) : new(Ip, 8);

    public static SocketOption PathMtu(bool v6) => v6 ? new(Ipv6, 24) : new(Ip, 14);

    public static SocketOption AllGroups(bool v6) => v6 ? new(Ipv6, 29) : new(Ip, 49);

    public static SocketOption JoinGroup(bool v6) => new(v6 ? Ipv6 : Ip, 42);

    public static SocketOption LeaveGroup(bool v6) => new(v6 ? Ipv6 : Ip, 45);

    public static SocketOption JoinSourceGroup(bool v6) => new(v6 ? Ipv6 : Ip, 46);

    public static SocketOption ReceiveErrors(bool v6) => v6 ? new(Ipv6, 25) : new(Ip, 11);

    public static SocketOption MtuDiscovery(bool v6) => v6 ? new(Ipv6, 23) : new(Ip, 10);

    /// <summary>IPv4's options, or IPv6's hop-by-hop header.</summary>
    public static SocketOption IpOptions(bool v6) => v6 ? new(Ipv6, 54) : new(Ip, 4);
}
