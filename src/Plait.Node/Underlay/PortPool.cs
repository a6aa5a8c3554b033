using Plait.Linux.Sockets;

namespace Plait.Node.Underlay;

/// <summary>The socket for each of a tunnel's slots.</summary>
internal sealed class PortPool(UdpSocket[] sockets)
{
    public UdpSocket[] Sockets { get; } = sockets;

    public ushort[] SortedPorts { get; } = [.. sockets.Select(socket => socket.Port).Order()];
}
