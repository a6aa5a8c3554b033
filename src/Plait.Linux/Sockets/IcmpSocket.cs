using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>
/// Gets a copy of each ICMP error that reaches this host, whichever socket it is about. It needs CAP_NET_RAW.
/// </summary>
internal sealed class IcmpSocket : SocketDescriptor
{
    private IcmpSocket(bool v6)
        : base(SocketAddress.Family(v6), Raw, IcmpError.Protocol(v6), "an ICMP socket") => IsV6 = v6;

    public bool IsV6 { get; }

    /// <summary>Null without the privilege.</summary>
    public static IcmpSocket? TryOpen(bool v6)
    {
        try
        {
            // A set bit blocks that type, so that no ping wakes a worker.
            return SetUp(new IcmpSocket(v6), socket =>
            {
                socket.Set(SocketOption.ReceivePacketInfo(v6), 1);
                if (v6)
                    socket.Set(
                        new SocketOption(IpProtocol.V6Icmp, 1),
                        new V6Filter(~(UInt128)0b1110, UInt128.MaxValue)
                    );
                else
                    socket.Set(new SocketOption(255, 1), ~((1 << 3) | (1 << 11)));
            });
        }
        catch (SystemCallException e) when (e.IsDenied || e.Error == Errno.EAFNOSUPPORT)
        {
            return null;
        }
    }

    /// <summary>
    /// The message in what was received; empty if it is corrupt. IPv6 gives it alone and checked, IPv4 neither.
    /// </summary>
    public ReadOnlySpan<byte> Message(ReadOnlySpan<byte> received) =>
        IsV6 ? received
        : IpPacket.TryParseQuoted(received, out IpPacket packet) && Checksum.IsValid(Checksum.Sum(packet.Transport))
            ? packet.Transport
        : [];

    private readonly record struct V6Filter(UInt128 Errors, UInt128 Others);
}
