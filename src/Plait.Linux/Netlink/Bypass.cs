using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>
/// A policy rule, with a table of its own, that sends one host's TCP connections to one port by a chosen next hop,
/// whatever the main table says. Unlike a socket that is bound to a link, they still hear what comes back by another
/// link.
/// </summary>
/// <param name="local">This host's address.</param>
/// <param name="remote">The other host's.</param>
/// <param name="port">The port that this host connects to.</param>
/// <param name="ownPort">If the other host may connect too, the port that it connects to.</param>
internal sealed class Bypass(Address local, Address remote, ushort port, ushort? ownPort = null) : IDisposable
{
    private const ushort NewRoute = 24,
        DeleteRoute = 25,
        NewRule = 32,
        DeleteRule = 33;
    private const ushort Destination = 1,
        Source = 2,
        Table = 15;
    private const byte UnreachableType = 7;

    private readonly NetlinkSocket _socket = new();

    // It follows from the ends, so that the next start finds what a killed node left.
    private readonly int _table =
        (RouteNetlink.PlaitProtocol << 24) + (int)FlowHash.Of($"{local} {remote} {port}").Pick(1 << 24);

    /// <summary>
    /// Sends the connections out of this link, to this neighbor. It may be called again, to change the way or to mend
    /// it.
    /// </summary>
    public void Open(int link, Address neighbor)
    {
        // While the link is down its route is gone, and they must not go on to the main table.
        Apply(StartRoute(NewRoute, UnreachableType, length: 0));
        if (_socket.Exchange(RouteOver(link, neighbor, isOnLink: false)) != Errno.None)
            Apply(RouteOver(link, neighbor, isOnLink: true));
        foreach (NetlinkWriter rule in Rules(NewRule, NetlinkWriter.Create | NetlinkWriter.Exclusive))
        {
            if (_socket.Exchange(rule) is var error and not (Errno.None or Errno.EEXIST))
                throw new SystemCallException(error, "add a policy rule that keeps the session outside the node");
        }
    }

    /// <summary>Leaves the connections to the host's own routes. It does no harm if they are so already.</summary>
    public void Close()
    {
        foreach (NetlinkWriter rule in Rules(DeleteRule, 0))
            _socket.Exchange(rule);
        _socket.Exchange(StartRoute(DeleteRoute, RouteNetlink.UnicastType, remote.BitCount).Add(Destination, remote));
        _socket.Exchange(StartRoute(DeleteRoute, UnreachableType, length: 0));
    }

    public void Dispose()
    {
        Close();
        _socket.Dispose();
    }

    private NetlinkWriter StartRoute(ushort message, byte type, int length, uint flags = 0)
    {
        var header = new RouteHeader(
            (byte)SocketAddress.Family(remote.IsV6),
            (byte)length,
            Protocol: RouteNetlink.PlaitProtocol,
            Type: type,
            Flags: flags
        );
        return new NetlinkWriter { IsQuiet = true }
            .Start(message, message == NewRoute ? NetlinkWriter.Create | NetlinkWriter.Replace : 0, header)
            .Add(Table, _table);
    }

    private NetlinkWriter RouteOver(int link, Address neighbor, bool isOnLink)
    {
        const ushort OutputLink = 4,
            Gateway = 5,
            Via = 18;
        const uint OnLink = 4;
        NetlinkWriter request = StartRoute(NewRoute, RouteNetlink.UnicastType, remote.BitCount, isOnLink ? OnLink : 0)
            .Add(Destination, remote)
            .Add(OutputLink, link);
        if (neighbor.IsV6 != remote.IsV6)
            return request.Add(
                Via,
                [
                    .. BitConverter.GetBytes((ushort)SocketAddress.Family(neighbor.IsV6)),
                    .. neighbor.ToIPAddress().GetAddressBytes(),
                ]
            );
        return neighbor == remote ? request : request.Add(Gateway, neighbor);
    }

    private IEnumerable<NetlinkWriter> Rules(ushort message, int flags)
    {
        var unprivileged = new PortRange(1024, ushort.MaxValue - 1);
        yield return StartRule(message, flags, unprivileged, new PortRange(port, port));
        if (ownPort is { } listening)
            yield return StartRule(message, flags, new PortRange(listening, listening), unprivileged);
    }

    // A struct fib_rule_hdr is laid out as a struct rtmsg is, with its action in the place of the type.
    private NetlinkWriter StartRule(ushort message, int flags, PortRange from, PortRange to)
    {
        const ushort Priority = 6,
            Protocol = 21,
            Transport = 22,
            SourcePorts = 23,
            DestinationPorts = 24;
        const byte ToTable = 1;

        // Only with a priority of its own does the kernel know a rule that it has already.
        const int BeforeMain = 100 * RouteNetlink.PlaitProtocol;

        // A lookup that names no source port does not match, and so still shows what the host's own routes say.
        var header = new RouteHeader(
            (byte)SocketAddress.Family(remote.IsV6),
            (byte)remote.BitCount,
            (byte)local.BitCount,
            Type: ToTable
        );
        return new NetlinkWriter { IsQuiet = true }
            .Start(message, flags, header)
            .Add(Destination, remote)
            .Add(Source, local)
            .Add(Priority, BeforeMain)
            .Add(Table, _table)
            .Add(Protocol, [RouteNetlink.PlaitProtocol])
            .Add(Transport, [IpProtocol.Tcp])
            .Nest(SourcePorts, range => range.Raw(from))
            .Nest(DestinationPorts, range => range.Raw(to));
    }

    private void Apply(NetlinkWriter request)
    {
        if (_socket.Exchange(request) is var error and not Errno.None)
            throw new SystemCallException(error, "add a route that keeps the session outside the node");
    }

    private readonly record struct PortRange(ushort First, ushort Last);
}
