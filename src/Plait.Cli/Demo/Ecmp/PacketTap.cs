using System.Net;
using System.Net.Sockets;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>Reads the IPv4 packets that arrive on any link of a namespace.</summary>
internal static class PacketTap
{
    public static Socket Open()
    {
        const int Packet = 17,
            Datagram = 2;
        const short Ipv4 = 0x0800;
        int descriptor = Libc.Check(
            Libc.socket(Packet, Datagram | Libc.CloseOnExec, (ushort)IPAddress.HostToNetworkOrder(Ipv4)),
            "capture packets"
        );
        return new Socket(new SafeSocketHandle(descriptor, ownsHandle: true))
        {
            ReceiveTimeout = (int)Site.Patience.TotalMilliseconds,
        };
    }

    public static byte[] Read(Socket tap, Func<byte[], bool> wanted)
    {
        byte[] buffer = new byte[IpPacket.MaxSize];
        while (true)
        {
            byte[] packet = buffer[..tap.Receive(buffer)];
            if (wanted(packet))
                return packet;
        }
    }
}
