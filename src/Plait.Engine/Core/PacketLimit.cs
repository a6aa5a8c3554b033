using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>Works out how large an IP packet may be, before it has to be fragmented or refused.</summary>
internal static class PacketLimit
{
    /// <summary>The most bytes of this packet that may go after a header of this size.</summary>
    public static int Of(Adjacency next, int headerLength, in IpPacket packet)
    {
        if (packet.IsV6 && next is Tunnel)
            return Math.Max(next.MaxPayload - headerLength, SmallIpv6.MaxBytes);

        // In IP-in-UDP, DF inside means DF outside (RFC 2003 section 3.1), whatever the tunnel allows.
        bool keepsDf = next.TakesIp && !packet.MayFragment;
        return (keepsDf ? next.PayloadMtu : next.MaxPayload) - headerLength;
    }
}
