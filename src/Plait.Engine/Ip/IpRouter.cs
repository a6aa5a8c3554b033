using Plait.Engine.Icmp;
using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Offload;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>Takes the host's packets to their vias. The kernel has already taken this router's one from the TTL.</summary>
internal sealed class IpRouter(Tables tables, DropCounters drops, Output output, IcmpErrors errors)
{
    // One segment of a large packet, made whole because it does not fit.
    private readonly PinnedBuffer _segment = new(IpPacket.MaxSize);

    public void Route(Interface ingress, in IpPacket packet, in Segments segments)
    {
        Address destination = packet.Destination;
        int group = ingress.Routes.Find(destination);
        if (destination.IsLinkMulticast || group == PrefixTable.None)
        {
            drops.Record(destination.IsLinkMulticast ? Drop.LinkLocal : Drop.NoRoute, segments.Count);
            return;
        }

        if (packet.Ttl == 0)
        {
            drops.Record(Drop.TtlExpired, segments.Count);
            errors.TellHost(ingress, packet, IcmpKind.TimeExceeded);
            return;
        }

        FlowHash flow = FlowHash.Of(packet);
        for (int copy = 0, copies = tables.NextHops.Copies(group); copy < copies; copy++)
        {
            if (!tables.NextHops.TrySelect(group, copy, flow, out NextHop hop))
                drops.Record(hop.DownDrop, segments.Count);
            else if (LoopGuard.WouldLoop(hop.Next, packet))
                drops.Record(Drop.Loop, segments.Count);
            else
                Send(ingress, hop, flow, packet, segments);
        }
    }

    private void Send(Interface ingress, in NextHop hop, FlowHash flow, in IpPacket packet, in Segments segments)
    {
        var stack = new StackWriter(stackalloc byte[StackWriter.MaxSize]);
        (byte ttl, ushort type) = (packet.Ttl, EtherType.Ip(packet.IsV6));
        if (!hop.LeavesBareIp)
        {
            (ttl, type, flow) = (tables.TtlModel.Pushed(ttl), EtherType.Mpls, flow.WithLabels(hop.Labels));
            stack.Push(hop, flow, hop.Tc ?? packet.TrafficClass.Dscp >> 3, ttl, ttl);
            stack.EndAtIp(packet.IsV6);
        }

        if (packet.IsTcpSyn && segments.HeaderLength == 0 && ingress.Settings.ClampMss)
            MssClamp.Apply(packet, hop.Next.Room - stack.Written.Length);

        Departure departure = output.Depart(hop.Next, flow, packet.TrafficClass, ttl, type);
        int limit = Fragmenter.Limit(hop.Next, stack.Written.Length, packet);
        if (segments.Largest <= limit)
            output.Send(departure, stack.Written, segments);
        else
            SendOversize(ingress, departure, stack.Written, packet, segments, limit);
    }

    private void SendOversize(Interface ingress, in Departure departure, scoped ReadOnlySpan<byte> labels, in IpPacket whole, in Segments segments, int limit)
    {
        for (int i = 0; i < segments.Count; i++)
        {
            IpPacket packet = segments.HeaderLength == 0 ? whole : Assemble(segments, i);
            if (packet.Length <= limit)
            {
                output.Send(departure, labels, packet.Bytes);
            }
            else if (!Fragmenter.TrySend(output, departure, labels, packet.Bytes[..packet.HeaderLength], packet, limit))
            {
                drops.Record(Drop.TooBig);
                if (i == 0)
                    errors.TellHost(ingress, packet, IcmpKind.TooBig, limit);
            }

            // The next segment takes this one's place.
            if (segments.HeaderLength != 0)
                output.Flush();
        }
    }

    private IpPacket Assemble(scoped in Segments segments, int index)
    {
        Span<byte> bytes = _segment.All.Span;
        segments.WriteHeader(index, bytes);
        segments.Payload(index).CopyTo(bytes[segments.HeaderLength..]);
        _ = IpPacket.TryParse(bytes, out IpPacket packet);
        return packet;
    }
}
