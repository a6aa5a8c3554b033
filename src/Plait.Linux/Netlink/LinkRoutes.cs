using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Finds where links lead.</summary>
internal static class LinkRoutes
{
    private const ushort GetRoute = 26,
        Link = 4;

    /// <summary>The destination of each route, in any table, that has a next hop on one of these links.</summary>
    public static HashSet<Prefix> Destinations(IEnumerable<int> links)
    {
        HashSet<Prefix> found = [];
        using var socket = new NetlinkSocket();

        // Without it the kernel ignores the link, and sends every route.
        socket.TrySet(SocketOption.NetlinkStrictCheck, 1);
        foreach (int link in links)
        {
            foreach (bool v6 in new[] { false, true })
            {
                var header = new RouteHeader((byte)SocketAddress.Family(v6), 0);
                socket.Exchange(
                    new NetlinkWriter().Start(GetRoute, NetlinkWriter.Dump, header).Add(Link, link),
                    route => found.Add(RouteMessage.Destination(route))
                );
            }
        }

        return found;
    }

    /// <summary>The destination of each route in a table, unless it has just one link and that is down.</summary>
    public static HashSet<Prefix> UsableIn(int table, bool v6, Predicate<int> isUp)
    {
        const ushort Table = 15;
        HashSet<Prefix> found = [];
        using var socket = new NetlinkSocket();
        socket.TrySet(SocketOption.NetlinkStrictCheck, 1);
        var header = new RouteHeader((byte)SocketAddress.Family(v6), 0);
        socket.Exchange(new NetlinkWriter().Start(GetRoute, NetlinkWriter.Dump, header).Add(Table, table), route =>
        {
            int link = AttributeHeader.FindInt(route[RouteHeader.Size..], Link);
            if (link == 0 || isUp(link))
                found.Add(RouteMessage.Destination(route));
        });
        return found;
    }
}
