using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>The socket for each of a tunnel's slots, or the one socket of a DetNet member.</summary>
internal sealed class PortPool
{
    // TC_PRIO_INTERACTIVE: the highest that needs no privilege, and the first band of the usual queueing disciplines.
    private const int MemberPriority = 6;

    // The kernel doubles the size, and keeps it in an int.
    private const int MaxBufferBytes = int.MaxValue / 2;

    private readonly bool _marksSocket;
    private readonly HashSet<Address> _neighbors = [];
    private int _bufferBytes = SourcePorts.BufferBytes;
    private TrafficClass _marks;

    public PortPool(UdpSocket[] sockets, bool isMember)
    {
        Sockets = sockets;
        Ports = [.. sockets.Select(socket => socket.Port)];
        SortedPorts = [.. Ports.Order()];
        _marksSocket = isMember && !sockets[0].IsV6;
        if (isMember)
            sockets[0].Set(SocketOption.Priority, MemberPriority);
    }

    public UdpSocket[] Sockets { get; }

    /// <summary>By slot.</summary>
    public ushort[] Ports { get; }

    public ushort[] SortedPorts { get; }

    /// <summary>
    /// Makes room in the send buffers for what may wait for one more neighbor. The kernel charges the socket for the
    /// datagrams that it holds during ARP, so dead neighbors would otherwise leave no room for live ones.
    /// </summary>
    public void Serve(Address neighbor, Lazy<int> queueBytes)
    {
        if (_bufferBytes == MaxBufferBytes || !_neighbors.Add(neighbor))
            return;

        // With the kernel's doubling, this leaves at least the usual size free.
        long needed = (SourcePorts.BufferBytes + (long)_neighbors.Count * queueBytes.Value) / 2;
        if (needed <= _bufferBytes)
            return;
        _bufferBytes = (int)Math.Min(2 * needed, MaxBufferBytes);
        foreach (UdpSocket socket in Sockets)
            socket.SetSendBuffer(_bufferBytes);
    }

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
