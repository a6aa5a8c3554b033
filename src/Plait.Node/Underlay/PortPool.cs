using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>The socket for each of a tunnel's slots, or the one socket of a DetNet member.</summary>
internal sealed class PortPool
{
    // TC_PRIO_INTERACTIVE: the highest that needs no privilege, and the first band of the usual queueing disciplines.
    private const int MemberPriority = 6;

    private readonly bool _marksSocket;
    private TrafficClass _marks;

    public PortPool(UdpSocket[] sockets, bool isMember)
    {
        (Sockets, SortedPorts) = (sockets, [.. sockets.Select(socket => socket.Port).Order()]);
        _marksSocket = isMember && !sockets[0].IsV6;
        if (isMember)
            sockets[0].Set(SocketOption.Priority, MemberPriority);
    }

    public UdpSocket[] Sockets { get; }

    public ushort[] SortedPorts { get; }

    /// <summary>
    /// IPv4 takes a packet's priority from a TOS that comes with the message, so a member's TOS is set on its socket,
    /// and the priority after it. Returns false where each message carries its own.
    /// </summary>
    public bool TryMark(TrafficClass marks)
    {
        if (_marksSocket && marks != _marks)
        {
            Sockets[0].TrySet(SocketOption.TrafficClass(v6: false), (int)marks.Byte);
            Sockets[0].TrySet(SocketOption.Priority, MemberPriority);
            _marks = marks;
        }

        return _marksSocket;
    }
}
