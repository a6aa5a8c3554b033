using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Network;

internal static class Datagrams
{
    public static void SendTo(this Socket socket, byte[] bytes, string address, int port = 6635) =>
        socket.SendTo(bytes, new IPEndPoint(IPAddress.Parse(address), port));

    public static Socket MulticastTimeToLive(this Socket socket, int ttl)
    {
        socket.SetSocketOption(
            socket.AddressFamily == AddressFamily.InterNetwork ? SocketOptionLevel.IP : SocketOptionLevel.IPv6,
            SocketOptionName.MulticastTimeToLive,
            ttl
        );
        return socket;
    }

    public static (byte[] Bytes, IPEndPoint From) Take(this Socket socket)
    {
        byte[] buffer = new byte[65536];
        EndPoint from = socket.LocalEndPoint!;
        return (buffer[..socket.ReceiveFrom(buffer, ref from)], (IPEndPoint)from);
    }
}
