using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Finds the routers that the kernel's routes name.</summary>
internal static class Gateways
{
    private const ushort GetRoute = 26,
        Link = 4,
        Gateway = 5;

    /// <summary>
    /// The router that packets to an address are sent to; null if there is none, as on the address's own link.
    /// </summary>
    public static Address? To(Address destination, int link)
    {
        const ushort Destination = 1;
        var header = new RouteHeader((byte)SocketAddress.Family(destination.IsV6), (byte)destination.BitCount);
        return Read(new NetlinkWriter().Start(GetRoute, 0, header).Add(Destination, destination).Add(Link, link))
            .Select(route => (Address?)route.Gateway)
            .FirstOrDefault();
    }

    /// <summary>Those of every route of a family, each once.</summary>
    public static IReadOnlyCollection<(int Link, Address Gateway)> All(bool v6) =>
        Read(
            new NetlinkWriter().Start(GetRoute, NetlinkWriter.Dump, new RouteHeader((byte)SocketAddress.Family(v6), 0))
        );

    private static HashSet<(int Link, Address Gateway)> Read(NetlinkWriter request)
    {
        HashSet<(int, Address)> found = [];
        using var socket = new NetlinkSocket();
        socket.Exchange(request, answer =>
        {
            ReadOnlySpan<byte> attributes = answer[RouteHeader.Size..];
            if (AttributeHeader.Find(attributes, Gateway) is { Length: 4 or 16 } address)
                found.Add((AttributeHeader.FindInt(attributes, Link), Address.Read(address)));
        });
        return found;
    }
}
