using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine.Mpls;

/// <summary>Reads a label stack from the top until a label says where the packet goes (RFC 3032).</summary>
internal sealed class LabelSwitch(Tables tables, DropCounters drops, TunnelOutput tunnels, InterfaceOutput interfaces)
{
    public void Switch(Tunnel from, in OuterHeader outer, ReadOnlySpan<byte> datagram)
    {
        Drop? reason = LabelStack.TryParse(datagram, out LabelStack stack) ? TrySwitch(from, outer, stack) : Drop.Malformed;
        if (reason is not null)
            drops.Record(reason.Value);
    }

    private Drop? TrySwitch(Tunnel from, in OuterHeader outer, in LabelStack stack)
    {
        byte ttl = byte.MaxValue;
        bool alert = false;
        for (int at = 0; at < stack.Depth; at++)
        {
            LabelEntry entry = stack[at];
            if (entry.Label == Labels.EntropyLabelIndicator)
            {
                if (entry.IsBottom)
                    return Drop.Malformed;
                at++;
                continue;
            }

            ttl = tables.TtlModel.Exposed(ttl, entry.Ttl);
            if (entry.Label == Labels.RouterAlert && entry.IsBottom)
                return Drop.Malformed;

            var action = new LabelAction(LabelOperation.Pop);
            alert |= entry.Label == Labels.RouterAlert;
            if (entry.Label > Labels.Ipv6ExplicitNull && !tables.Labels.TryFind(entry.Label, from.Index, out action))
                return Drop.UnknownLabel;
            if (ttl == 0)
                return Drop.TtlExpired;

            if (action.Operation == LabelOperation.Deliver)
                return Deliver(action.Target, outer, stack, at + 1, ttl);
            if (action.Operation == LabelOperation.Forward)
                return ttl == 1 ? Drop.TtlExpired : Forward(action.Target, outer, stack, at, (byte)(ttl - 1), alert);
        }

        return Deliver(from.Settings.Deliver, outer, stack, stack.Depth, ttl);
    }

    // The kernel takes this router's one from the TTL if it forwards the packet, so none is taken here.
    private Drop? Deliver(int? target, in OuterHeader outer, in LabelStack stack, int rest, byte ttl)
    {
        if (Expose(stack, rest, out IpPacket packet) is { } reason)
            return reason;
        interfaces.Deliver(target, packet, outer.TrafficClass, tables.TtlModel.Exposed(ttl, packet.Ttl));
        return null;
    }

    private Drop? Forward(int group, in OuterHeader outer, in LabelStack stack, int at, byte ttl, bool alert)
    {
        FlowHash flow = FlowHash.Of(stack, outer.SourcePort);
        if (!tables.NextHops.TrySelect(group, flow, out NextHop hop))
            return Drop.TunnelDown;
        if (hop.Tunnel.Settings.Payload == Payload.Ip)
            return ForwardAsIp(hop.Tunnel, flow, outer, stack, at + 1, ttl);

        // This tunnel sends Not-ECT, so it has no place for a congestion mark.
        if (outer.TrafficClass.Ecn == Ecn.Ce && !hop.Tunnel.Settings.Ecn)
            return Drop.Congestion;

        LabelEntry entry = stack[at];
        int tc = hop.Tc ?? entry.Tc, rest = at + 1;
        var header = new StackWriter(stackalloc byte[StackWriter.MaxSize]);
        if (alert)
            header.Add(new LabelEntry(Labels.RouterAlert, tc, false, ttl));

        if (hop.Labels.IsEmpty && !entry.IsBottom)
        {
            LabelEntry exposed = stack[rest++];
            header.Add(new LabelEntry(exposed.Label, hop.Tc ?? exposed.Tc, exposed.IsBottom, tables.TtlModel.Exposed(ttl, exposed.Ttl)));
        }
        else
        {
            header.Push(hop, flow, tc, tables.TtlModel.Pushed(ttl), ttl);
            if (entry.IsBottom && !TryEnd(header, stack.Payload))
                return Drop.Malformed;
        }

        byte topTtl = LabelEntry.Read(header.Written).Ttl;
        tunnels.Send(tunnels.Depart(hop.Tunnel, flow, outer.TrafficClass, topTtl), header.Written, stack.From(rest));
        return null;
    }

    private Drop? ForwardAsIp(Tunnel tunnel, FlowHash flow, in OuterHeader outer, in LabelStack stack, int rest, byte ttl)
    {
        if (Expose(stack, rest, out IpPacket packet) is { } reason)
            return reason;
        if (!Decapsulation.TryMerge(packet.TrafficClass, outer.TrafficClass, out TrafficClass marks))
            return Drop.Congestion;
        if (LoopGuard.WouldLoop(tunnel.Settings, packet))
            return Drop.Loop;

        ttl = tables.TtlModel.Exposed(ttl, packet.Ttl);
        if (ttl == 0)
            return Drop.TtlExpired;

        Span<byte> header = stackalloc byte[packet.HeaderLength];
        packet.Bytes[..header.Length].CopyTo(header);
        var edit = new IpHeader(header);
        edit.SetTtl(ttl);
        edit.SetTrafficClass(marks);
        edit.Seal();

        var inherited = new TrafficClass(outer.TrafficClass.Dscp, marks.Ecn);
        tunnels.Send(tunnels.Depart(tunnel, flow, inherited, ttl), header, packet.Bytes[header.Length..]);
        return null;
    }

    private static bool TryEnd(in StackWriter header, ReadOnlySpan<byte> payload)
    {
        if (!header.EndsInExplicitNull)
            header.End();
        else if (IpPacket.TryParse(payload, out IpPacket packet))
            header.EndAtIp(packet.IsV6);
        else
            return false;
        return true;
    }

    /// <summary>Finds the IP packet under a label that means "IP". From <paramref name="rest"/> on, only entropy pairs and explicit nulls may remain.</summary>
    private static Drop? Expose(in LabelStack stack, int rest, out IpPacket packet)
    {
        packet = default;
        for (; rest < stack.Depth; rest++)
        {
            if (stack[rest].Label == Labels.EntropyLabelIndicator)
                rest++;
            else if (!Labels.IsExplicitNull(stack[rest].Label))
                return Drop.NotBottom;
        }

        if (rest > stack.Depth || !IpPacket.TryParse(stack.Payload, out packet))
            return Drop.Malformed;

        uint bottom = stack[stack.Depth - 1].Label;
        return Labels.IsExplicitNull(bottom) && bottom != Labels.ExplicitNull(packet.IsV6) ? Drop.Malformed : null;
    }
}
