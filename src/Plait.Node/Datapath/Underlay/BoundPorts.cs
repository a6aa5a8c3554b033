using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>The node's UDP sockets by port. Its own may share a port, and no other program's may join them.</summary>
internal sealed class BoundPorts
{
    private readonly Dictionary<
        (bool V6, ushort Port),
        List<(Address Address, UdpSocket Socket, bool Listens)>
    > _bound = [];

    public bool IsListenedOn(Address address, ushort port) => Siblings(address, port).Any(sibling => sibling.Listens);

    /// <summary>
    /// The port is open to sharing only while this socket binds. Listeners share with each other by their own option.
    /// </summary>
    public void Bind(UdpSocket socket, Address address, ushort port, bool listens)
    {
        UdpSocket[] siblings =
        [
            .. Siblings(address, port)
                .Where(sibling => !(listens && sibling.Listens))
                .Select(sibling => sibling.Socket),
        ];
        UdpSocket[] sharing = siblings.Length > 0 ? [socket, .. siblings] : [];
        Array.ForEach(sharing, sibling => sibling.Set(SocketOption.ReuseAddress, 1));
        try
        {
            socket.Bind(address, port);
        }
        finally
        {
            Array.ForEach(sharing, sibling => sibling.Set(SocketOption.ReuseAddress, 0));
        }

        _bound.TryAdd((address.IsV6, port), []);
        _bound[(address.IsV6, port)].Add((address, socket, listens));
    }

    public void Close(UdpSocket socket)
    {
        if (
            _bound.TryGetValue((socket.IsV6, socket.Port), out var sharing)
            && sharing.RemoveAll(sibling => sibling.Socket == socket) > 0
            && sharing.Count == 0
        )
            _bound.Remove((socket.IsV6, socket.Port));
        socket.Dispose();
    }

    private IEnumerable<(Address Address, UdpSocket Socket, bool Listens)> Siblings(Address address, ushort port) =>
        (_bound.GetValueOrDefault((address.IsV6, port)) ?? []).Where(sibling =>
            sibling.Address == address || sibling.Address.IsAny || address.IsAny
        );
}
