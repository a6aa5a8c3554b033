using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>Asks a connected socket what a route lookup cannot tell. Connecting sends nothing.</summary>
internal static class PathProbe
{
    /// <summary>
    /// The kernel's MTU for the path, with what it has learned and what IPsec takes; null if there is no path.
    /// </summary>
    /// <param name="key">
    /// The datagrams' headers. The source port cannot be had, as the tunnel's own socket has it.
    /// </param>
    /// <param name="link">The link that the tunnel's sockets are bound to, or 0.</param>
    public static int? Mtu(in RouteKey key, int link)
    {
        try
        {
            bool v6 = key.Destination.IsV6;
            using var probe = new UdpSocket(v6);
            if (link != 0)
                probe.Set(SocketOption.BindToIndex, link);
            probe.Set(SocketOption.TrafficClass(v6), (int)new TrafficClass(key.Dscp, Ecn.NotEct).Byte);
            probe.Bind(key.Source ?? Address.Any(v6), 0);
            probe.Connect(key.Destination, key.DestinationPort);
            return probe.Get<int>(SocketOption.PathMtu(v6));
        }
        catch (SystemCallException)
        {
            return null;
        }
    }
}
