using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Ethernet;

/// <summary>Ethernet over MPLS in raw mode (RFC 4448), with no sequence numbers. Frames cross unchanged.</summary>
/// <remarks>
/// This is the folder's entry point. <c>FrameInput</c> calls <c>Send</c> with an attachment circuit's frame, which
/// <c>FrameSegments</c> cuts up if it stands for several. <c>LabelSwitch</c> calls <c>Receive</c> with what lies under
/// a pseudowire's label.
/// </remarks>
internal sealed class Pseudowires(Fib fib, DropCounters drops, Output output)
{
    private const int ControlWordSize = PseudowireSettings.ControlWordSize;

    /// <summary>Why a frame from a tunnel may not go out of this interface.</summary>
    public static DropReason? Validate(
        Interface target,
        ReadOnlySpan<byte> bytes,
        TrafficClass outer,
        out EthernetFrame frame
    )
    {
        if (!EthernetFrame.TryParse(bytes, out frame))
            return DropReason.Malformed;
        if (frame.Type == EtherType.MacControl || (target.Bier is not null && EdgeMessage.Is(frame)))
            return DropReason.LinkLocal;
        if (target.OtherVlans.AsSpan().Contains(frame.Vlan))
            return DropReason.ForeignVlan;
        if (outer.Ecn == Ecn.Ce)
            return DropReason.Congestion;

        // A tap takes a frame of any size. One with no 'mtu' has only what this node can send, and the far end may be
        // able to send more.
        bool hasLimit = target.Settings is not { Type: InterfaceType.Tap, Mtu: null };
        return hasLimit && frame.Payload.Length > target.Mtu ? DropReason.TooBig : null;
    }

    public void Send(Pseudowire pseudowire, in EthernetFrame frame, in FrameSegments segments)
    {
        // What the label says follows is a frame, so it is never marked as able to take ECN (RFC 5129 section 4.6).
        bool isIp = frame.TryGetIp(out IpPacket packet);
        FlowHash flow = isIp ? FlowHash.Of(packet) : FlowHash.Of(frame);
        var marks = new TrafficClass(isIp ? packet.TrafficClass.Dscp : 0, Ecn.NotEct);

        Span<byte> buffer = stackalloc byte[StackWriter.MaxSize + ControlWordSize + EthernetFrame.MaxHeaderSize];
        for (int copy = 0; copy < fib.NextHops.Copies(pseudowire.Group); copy++)
        {
            if (!fib.NextHops.TrySelect(pseudowire.Group, copy, flow, out NextHop hop))
            {
                drops.Record(hop.DownDrop, segments.Count);
                continue;
            }

            FlowHash labelled = flow.WithLabels(hop.Labels);
            var header = new StackWriter(buffer);
            header.Push(hop, labelled, hop.Tc ?? marks.Dscp >> 3, byte.MaxValue, byte.MaxValue);
            header.End();
            if (pseudowire.ControlWord)
                header.Append([0, 0, 0, 0]);
            header.Append(frame.Header);
            output.Send(
                TxMetadata.To(hop.Next, labelled, marks, byte.MaxValue, EtherType.Mpls),
                header.Written,
                segments.Payloads
            );
        }
    }

    /// <summary>Takes what follows a pseudowire's label.</summary>
    public DropReason? Receive(Interface target, bool controlWord, ReadOnlySpan<byte> payload, TrafficClass outer)
    {
        if (controlWord)
        {
            if (payload.Length < ControlWordSize || payload[0] >> 4 != 0)
                return DropReason.Malformed;
            payload = payload[ControlWordSize..];
        }

        if (Validate(target, payload, outer, out EthernetFrame frame) is { } reason)
            return reason;
        if (frame.TryGetIp(out IpPacket packet) && packet.Length == frame.Payload.Length)
            output.Deliver(target, frame.Header, packet, packet.Ttl, packet.TrafficClass);
        else
            output.Deliver(target, frame);
        return null;
    }
}
