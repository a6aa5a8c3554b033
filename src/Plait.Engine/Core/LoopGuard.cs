using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Core;

internal static class LoopGuard
{
    public static bool WouldLoop(Adjacency next, in IpPacket packet) =>
        next is Tunnel { Settings: var tunnel } && WouldLoop(tunnel, tunnel.RemotePort, packet);

    /// <summary>
    /// IP-in-UDP refuses any packet from either of its ends (RFC 2003 section 3.2). Under labels a tenant
    /// may use the underlay's addresses, so only the tunnel's own datagrams are refused. One that a NAT has sent back
    /// comes from the public address.
    /// </summary>
    public static bool WouldLoop(TunnelSettings tunnel, ushort remotePort, in IpPacket packet)
    {
        Address source = packet.Source;
        bool isFromHere = source == tunnel.Local || source == tunnel.TranslatedLocal;
        if (tunnel.Payload == Payload.Ip)
            return isFromHere || source == tunnel.Remote.Address;

        return isFromHere
            && packet.Destination == tunnel.Remote.Address
            && packet.Protocol == IpProtocol.Udp
            && (packet.IsFragment || (ushort)packet.Ports == remotePort);
    }
}
