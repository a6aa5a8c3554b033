using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Offload;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>Takes the host's packets into tunnels. The kernel has already taken this router's one from the TTL.</summary>
internal sealed class IpRouter(Tables tables, DropCounters drops, TunnelOutput output)
{
    public void Route(Interface ingress, in IpPacket packet, in Segments segments)
    {
        if (TryRoute(ingress, packet, segments) is { } reason)
            drops.Record(reason, segments.Count);
    }

    private Drop? TryRoute(Interface ingress, in IpPacket packet, in Segments segments)
    {
        Address destination = packet.Destination;
        if (destination.IsLinkMulticast)
            return Drop.LinkLocal;

        int group = ingress.Routes.Find(destination);
        if (group == PrefixTable.None)
            return Drop.NoRoute;
        if (packet.Ttl == 0)
            return Drop.TtlExpired;

        FlowHash flow = FlowHash.Of(packet);
        if (!tables.NextHops.TrySelect(group, flow, out NextHop hop))
            return Drop.TunnelDown;
        if (LoopGuard.WouldLoop(hop.Tunnel.Settings, packet))
            return Drop.Loop;

        var stack = new StackWriter(stackalloc byte[StackWriter.MaxSize]);
        byte ttl = packet.Ttl;
        if (hop.Tunnel.Settings.Payload == Payload.Mpls)
        {
            ttl = tables.TtlModel.Pushed(ttl);
            foreach (uint label in hop.Labels)
                flow = flow.WithLabel(label);
            stack.Push(hop, flow, hop.Tc ?? packet.TrafficClass.Dscp >> 3, ttl, ttl);
            stack.EndAtIp(packet.IsV6);
        }

        output.Send(output.Depart(hop.Tunnel, flow, packet.TrafficClass, ttl), stack.Written, segments);
        return null;
    }
}
