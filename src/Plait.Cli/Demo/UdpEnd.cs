using System.Net;
using System.Net.Sockets;
using Plait.Cli.Lab.Cables;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>A socket on loopback that stands in for the far end of a node's tunnel.</summary>
internal sealed class UdpEnd : ICableEnd
{
    private readonly Socket _socket = new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
    private readonly IPEndPoint _node;

    public UdpEnd(Address own, Address node, ushort port)
    {
        _node = new IPEndPoint(node.ToIPAddress(), port);
        _socket.Blocking = false;
        _socket.ReceiveBufferSize = 4 << 20;
        _socket.Bind(new IPEndPoint(own.ToIPAddress(), port));
    }

    public int Descriptor => (int)_socket.Handle;

    public int Overhead => EthernetFrame.HeaderSize + UdpPacket.HeaderSize(v6: false);

    public int? Read(Span<byte> buffer) => _socket.Receive(buffer, SocketFlags.None, out _);

    public void Write(ReadOnlySpan<byte> packet)
    {
        try
        {
            _socket.SendTo(packet, _node);
        }
        catch (SocketException)
        {
            // A firewall refused it. The demo says so when nothing arrives.
        }
    }

    public void Dispose() => _socket.Dispose();
}
