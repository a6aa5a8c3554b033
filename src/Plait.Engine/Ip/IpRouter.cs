using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Icmp;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>
/// Takes the host's packets to their vias. The kernel has already taken this router's one from the TTL.
/// </summary>
/// <remarks>
/// This is the folder's entry point for packets from a VRF, and <c>IpDelivery</c> is the one for packets to a VRF. Both
/// lower a SYN's MSS with <c>MssClamp</c>. A host's packet that does not fit goes to <c>Oversize</c>, which answers
/// with an ICMP error or has <c>Fragmenter</c> cut it up.
/// </remarks>
internal sealed class IpRouter(Fib fib, DropCounters drops, Output output, IcmpErrors errors, Oversize oversize)
{
    public void Route(Interface ingress, in IpPacket packet, in Segments segments)
    {
        Address destination = packet.Destination;
        Route route = fib.FindRoute(ingress, destination);
        if (route.IsDead)
        {
            drops.Record(DropReason.TunnelDown, segments.Count);
            return;
        }

        if (!route.Exists || StaysOnLink(ingress, destination))
        {
            drops.Record(destination.IsLinkMulticast ? DropReason.LinkLocal : DropReason.NoRoute, segments.Count);
            return;
        }

        drops.TraceRecorder?.Routed(ingress, destination);
        if (packet.Ttl == 0)
        {
            drops.Record(DropReason.TtlExpired, segments.Count);
            errors.TellHost(ingress, packet, IcmpKind.TimeExceeded);
            return;
        }

        FlowHash flow = FlowHash.Of(packet);
        for (int copy = 0, copies = route.NextHops.Copies(route.Group); copy < copies; copy++)
        {
            if (!route.NextHops.TrySelect(route.Group, copy, flow, out NextHop hop))
                drops.Record(hop.DownDrop, segments.Count);
            else if (LoopGuard.WouldLoop(hop.Next, packet))
                drops.Record(DropReason.Loop, segments.Count);
            else
                Send(ingress, hop, flow, packet, segments);
        }
    }

    /// <summary>A link's own groups take only a route of the file that lies within 224.0.0.0/24 or ff02::/16.</summary>
    public static bool StaysOnLink(Interface ingress, Address destination)
    {
        const int V4Length = 24,
            V6Length = 16;
        return destination.IsLinkMulticast
            && ingress.StaticRoutes.FindLength(destination) < (destination.IsV6 ? V6Length : V4Length);
    }

    private void Send(Interface ingress, in NextHop hop, FlowHash flow, in IpPacket packet, in Segments segments)
    {
        var stack = new StackWriter(stackalloc byte[StackWriter.MaxSize]);
        byte ttl = packet.Ttl;
        ushort type = EtherType.Ip(packet.IsV6);
        if (!hop.LeavesBareIp)
        {
            ttl = fib.TtlModel.Pushed(ttl);
            type = EtherType.Mpls;
            flow = flow.WithLabels(hop.Labels);
            stack.Push(hop, flow, hop.Tc ?? packet.TrafficClass.Dscp >> 3, ttl, ttl);
            stack.EndAtIp(packet.IsV6);
        }

        if (packet.IsTcpSyn && segments.HeaderLength == 0 && ingress.Settings.ClampMss)
            MssClamp.Apply(packet, hop.Next.PayloadMtu - stack.Written.Length);

        TxMetadata tx = TxMetadata.To(hop.Next, flow, packet.TrafficClass, ttl, type);
        int limit = PacketLimit.Of(hop.Next, stack.Written.Length, packet);
        if (segments.Largest <= limit)
            output.Send(tx, stack.Written, segments);
        else
            oversize.Send(new Labelled(output, tx, stack.Written), ingress, packet, segments, limit);
    }
}
