using Plait.Engine.Core;
using Plait.Engine.Ip;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Mpls;

/// <summary>The label that decided a packet's way.</summary>
/// <param name="Index">Its place in the stack. Those above it are popped.</param>
/// <param name="Ttl">The incoming TTL, as those pops left it.</param>
/// <param name="HadAlert">Whether a router alert was among them.</param>
internal readonly record struct Position(int Index, byte Ttl, bool HadAlert);

/// <summary>Replaces a label with a via's, and sends the packet on.</summary>
/// <remarks>
/// This is the folder's entry point. <c>LabelSwitch</c>, in the folder <c>Pipeline</c>, reads the stack and looks each
/// label up in the ILM. It calls this class for a label that leads onward, and <c>StackEnd</c> for one that ends the
/// path.
/// </remarks>
internal sealed class LabelSwap(Fib fib, Output output)
{
    /// <summary>
    /// Returns why the packet was not sent. If it was too big, <paramref name="payloadMtu"/> is the size of payload
    /// that would fit.
    /// </summary>
    public DropReason? Send(
        in NextHop hop,
        FlowHash flow,
        in RxMetadata rx,
        in LabelStack stack,
        Position position,
        out int payloadMtu
    )
    {
        payloadMtu = 0;
        LabelEntry entry = stack[position.Index];
        byte ttl = (byte)(position.Ttl - 1);
        int tc = hop.Tc ?? entry.Tc;
        int rest = position.Index + 1;

        // A pop takes the label's own entropy pair with it, so that the next hop need not know of them (RFC 6790
        // section 4.4).
        if (hop.Labels.IsEmpty && rest + 2 <= stack.Depth && stack[rest].Label == Labels.EntropyLabelIndicator)
            rest += 2;
        bool isBottom = rest == stack.Depth;
        if (hop.LeavesBareIp && (isBottom || !hop.Next.TakesLabels))
            return SendAsIp(hop.Next, flow, rx, stack, rest, ttl, out payloadMtu);

        // Only an outer header that may be marked has a place for a congestion mark.
        if (rx.TrafficClass.Ecn == Ecn.Ce && hop.Next is not Tunnel { Settings.Ecn: true })
            return DropReason.Congestion;

        var header = new StackWriter(stackalloc byte[StackWriter.MaxWithRest]);
        if (position.HadAlert)
            header.Add(new LabelEntry(Labels.RouterAlert, tc, false, ttl));

        if (hop.Labels.IsEmpty && !isBottom)
        {
            LabelEntry exposed = stack[rest++];
            if (exposed.IsMisplaced || exposed.Label == Labels.ImplicitNull)
                return DropReason.Malformed;
            if (exposed.Ttl == 0)
                return DropReason.TtlExpired;
            header.Add(
                new LabelEntry(
                    exposed.Label,
                    hop.Tc ?? exposed.Tc,
                    exposed.IsBottom,
                    fib.TtlModel.Exposed(ttl, exposed.Ttl)
                )
            );
        }
        else
        {
            header.Push(hop, flow, tc, fib.TtlModel.Pushed(ttl), ttl);
            if (isBottom && !TryEnd(header, stack.Payload))
                return DropReason.Malformed;
        }

        TxMetadata tx = TxMetadata.To(
            hop.Next,
            flow,
            rx.TrafficClass,
            LabelEntry.Read(header.Written).Ttl,
            EtherType.Mpls
        );
        if (
            header.Written.Length + stack.From(rest).Length <= hop.Next.MaxPayload
            || SmallIpv6.MustCross(tx, header.Written, stack.From(rest))
        )
        {
            output.Send(tx, header.Written, stack.From(rest));
            return null;
        }

        // RFC 3032 section 3.4: an IPv4 packet under the labels may be cut up.
        header.Append(stack.Entries[(rest * LabelEntry.Size)..]);
        payloadMtu = hop.Next.MaxPayload - header.Written.Length;
        if (!IpPacket.TryParse(stack.Payload, out IpPacket packet))
            return DropReason.TooBig;
        payloadMtu = PacketLimit.Of(hop.Next, header.Written.Length, packet);
        var onward = new Labelled(output, tx, header.Written);
        return Fragmenter.TrySend(onward, packet.Bytes[..packet.HeaderLength], packet, payloadMtu)
            ? null
            : DropReason.TooBig;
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

    private DropReason? SendAsIp(
        Adjacency next,
        FlowHash flow,
        in RxMetadata rx,
        in LabelStack stack,
        int rest,
        byte ttl,
        out int payloadMtu
    )
    {
        payloadMtu = 0;
        if (stack.ExposeIp(rest, out IpPacket packet) is { } reason)
            return reason;
        if (!Decapsulation.TryMerge(output, rx, packet.TrafficClass, out TrafficClass marks))
            return DropReason.Congestion;
        if (LoopGuard.WouldLoop(next, packet))
            return DropReason.Loop;

        ttl = fib.TtlModel.Exposed(ttl, packet.Ttl);
        if (ttl == 0)
            return DropReason.TtlExpired;

        Span<byte> header = stackalloc byte[packet.HeaderLength];
        packet.Bytes[..header.Length].CopyTo(header);
        var edit = new IpHeader(header);
        edit.SetTtl(ttl);
        edit.SetTrafficClass(marks);
        edit.Seal();

        TxMetadata tx = TxMetadata.To(
            next,
            flow,
            new TrafficClass(rx.TrafficClass.Dscp, marks.Ecn),
            ttl,
            EtherType.Ip(packet.IsV6)
        );
        payloadMtu = PacketLimit.Of(next, 0, packet);
        if (packet.Length > payloadMtu)
            return Fragmenter.TrySend(new Labelled(output, tx, []), header, packet, payloadMtu)
                ? null
                : DropReason.TooBig;
        output.Send(tx, header, packet.Bytes[header.Length..]);
        return null;
    }
}
