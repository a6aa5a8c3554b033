using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Icmp;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Pipeline;

/// <summary>Reads a label stack from the top until a label says where the packet goes (RFC 3032).</summary>
/// <remarks>
/// The <c>IncomingLabelMap</c> gives each label's action. <c>LabelSwap</c> sends a packet on, with the labels that
/// <c>StackWriter</c> writes. The other actions pop the label, or hand the payload to IP, a pseudowire, BIER or DetNet.
/// </remarks>
internal sealed class LabelSwitch(
    int worker,
    Fib fib,
    DropCounters drops,
    Output output,
    IcmpErrors errors,
    IpDelivery delivery,
    Pseudowires pseudowires,
    ServiceReceiver services,
    Measurements measurements,
    BierReceiver bier,
    OamPunt oam
)
{
    private readonly LabelSwap _swap = new(fib, output);

    public void Switch(in RxMetadata rx, ReadOnlySpan<byte> bytes) =>
        Count(LabelStack.TryParse(bytes, out LabelStack stack) ? Switch(rx, stack) : DropReason.Malformed);

    private static ReadOnlySpan<byte> Below(in LabelStack stack, int at) =>
        stack.Entries[((at + 1) * LabelEntry.Size)..];

    private DropReason? Switch(in RxMetadata rx, in LabelStack stack)
    {
        // An interface's labels, and those that the root of a multicast tunnel chose, are not the node's own (RFC
        // 5331).
        Tenancy? ownSpace = rx.Tunnel is { HasOwnLabels: true } ? fib.Tenancy : null;
        bool alert = false;
        byte ttl = byte.MaxValue;
        for (int at = 0; at < stack.Depth; at++)
        {
            LabelEntry entry = stack[at];
            if (entry.IsMisplaced)
                return DropReason.Malformed;
            if (entry.Label == Labels.EntropyLabelIndicator)
            {
                // A hop that popped the label above may have left its TTL here. Some leave 0.
                ttl = entry.Ttl == 0 ? ttl : fib.TtlModel.Exposed(ttl, entry.Ttl);
                at++;
                continue;
            }

            var action = new LabelAction(LabelOperation.Pop);
            ttl = fib.TtlModel.Exposed(ttl, entry.Ttl);
            alert |= entry.Label == Labels.RouterAlert;
            if (
                entry.Label > Labels.Ipv6ExplicitNull
                && !fib.Labels.TryFind(entry.Label, rx.Source, ownSpace, worker, stack.From(at).Length, out action)
            )
                return Unknown(rx, stack, at, ttl);
            drops.TraceRecorder?.Note(
                Decision.Label,
                action.NamesInterface ? fib.Interfaces[action.Target] : null,
                entry.Label,
                (int)action.Operation
            );
            if (action.Operation == LabelOperation.Forward)
                return Forward(action.Target, rx, stack, new Position(at, ttl, alert));
            if (action.Operation == LabelOperation.Bier)
                return entry.IsBottom
                    ? bier.Receive(rx, fib.Bier[action.Target], stack.From(at), mpls: true)
                    : DropReason.NotBottom;
            if (ttl == 0)
                return DropReason.TtlExpired;
            if (action.Operation == LabelOperation.Deliver)
                return Deliver(action.Target, rx, stack, at + 1, ttl);
            if (action.Operation == LabelOperation.Service)
                return stack.CheckEnd(at + 1, allowNulls: false) ?? services.Receive(rx, entry, ttl, stack.Payload);
            if (action.Operation != LabelOperation.Pop)
                return stack.CheckEnd(at + 1, allowNulls: false) ?? EndPseudowire(action, rx, stack.Payload);
        }

        return Deliver(rx.Tunnel?.Deliver, rx, stack, stack.Depth, ttl);
    }

    private DropReason? Unknown(in RxMetadata rx, in LabelStack stack, int at, byte ttl)
    {
        if (
            stack[at] is { Label: Labels.Gal, IsBottom: true }
            && rx.Tunnel is not null
            && Measurements.AreIn(stack.Payload)
        )
            return measurements.TakeReply(rx.Tunnel.Index, stack.Payload);
        if (stack[at].Label == Labels.Gal)
            return stack[at].IsBottom
                ? oam.TakeChannel(rx.Tunnel, stack.Payload, isTunnels: true)
                : DropReason.Malformed;
        oam.TryAnswer(rx.Tunnel, stack.Payload, ReturnCode.NoLabelEntry, ttl <= 1, Below(stack, at));
        return DropReason.UnknownLabel;
    }

    // Only a control word tells a ping from a frame that looks like one.
    private DropReason? EndPseudowire(LabelAction action, in RxMetadata rx, ReadOnlySpan<byte> payload)
    {
        if (!action.HasControlWord || payload[0] >> 4 == 0)
            return pseudowires.Receive(fib.Interfaces[action.Target], action.HasControlWord, payload, rx.TrafficClass);
        if (IpPacket.TryParse(payload, out IpPacket packet) && packet.IsForRouter)
            return oam.Take(rx.Tunnel, packet);
        return oam.TakeChannel(rx.Tunnel, payload);
    }

    // The kernel takes this router's one from the TTL if it forwards the packet, so none is taken here.
    private DropReason? Deliver(int? target, in RxMetadata rx, in LabelStack stack, int rest, byte ttl)
    {
        if (stack.ExposeIp(rest, out IpPacket packet) is { } reason)
            return reason;
        if (ttl == 1 && packet.IsForRouter)
            return oam.Take(rx.Tunnel, packet, expired: true);
        if (ttl == 1 && target is not null)
            fib.LastHopLabels.Remember(target.Value, packet, stack, output.Now);
        return delivery.Deliver(target, rx, packet, fib.TtlModel.Exposed(ttl, packet.Ttl));
    }

    /// <summary>Counts each copy's drop itself.</summary>
    private DropReason? Forward(int group, in RxMetadata rx, in LabelStack stack, Position position)
    {
        FlowHash flow = FlowHash.Of(stack, rx.SourcePort);
        int copies = fib.NextHops.Copies(group);
        bool isEcho =
            position.Ttl <= 1
            && fib.NextHops.AlsoDelivers(group) is null
            && oam.TryAnswer(
                rx.Tunnel,
                stack.Payload,
                ReturnCode.LabelSwitched,
                expired: true,
                Below(stack, position.Index),
                group
            );
        for (int copy = 0; copy < copies; copy++)
        {
            int payloadMtu = 0;
            DropReason? reason;
            if (position.Ttl <= 1)
                reason = DropReason.TtlExpired;
            else if (fib.NextHops.TrySelect(group, copy, flow, out NextHop hop))
                reason = _swap.Send(hop, flow, rx, stack, position, out payloadMtu);
            else
                reason = hop.DownDrop;
            Count(reason);

            // An error sent down a tree would come back from every leaf.
            if (
                reason is DropReason.TtlExpired or DropReason.TooBig
                && !isEcho
                && !fib.NextHops.Replicates(group)
                && errors.TryMakeLabelled(
                    rx,
                    stack,
                    reason == DropReason.TooBig ? IcmpKind.TooBig : IcmpKind.TimeExceeded,
                    payloadMtu,
                    out LabelStack error
                )
            )
            {
                Count(Switch(rx with { TrafficClass = new TrafficClass(rx.TrafficClass.Dscp, Ecn.NotEct) }, error));
                output.Flush();
            }
        }

        if (fib.NextHops.AlsoDelivers(group) is not { } target)
            return null;
        if (position.Ttl == 0)
            return DropReason.TtlExpired;
        return Deliver(target, rx, stack, position.Index + 1, position.Ttl);
    }

    private void Count(DropReason? reason)
    {
        if (reason is not null)
            drops.Record(reason.Value);
    }
}
