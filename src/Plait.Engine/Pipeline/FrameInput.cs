using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Pipeline;

/// <summary>
/// Sorts the frames of a <c>tap</c> or <c>ethernet</c> interface: to the label switch, to a service, to BIER, to the
/// pseudowire, or to nowhere.
/// </summary>
internal sealed class FrameInput(
    int worker,
    DropCounters drops,
    Output output,
    LabelSwitch labels,
    Pseudowires pseudowires,
    ServiceIngress services,
    BierIngress bier
)
{
    public void Take(Interface ingress, ReadOnlySpan<byte> bytes, in VirtioNetHeader offload)
    {
        if (
            !EthernetFrame.TryParse(bytes, out EthernetFrame frame)
            || !FrameSegments.TryCreate(frame, offload, out FrameSegments segments)
        )
        {
            ingress.Counters.CountReceived(worker, 1, bytes.Length);
            drops.Record(DropReason.Malformed);
            return;
        }

        ingress.Counters.CountReceived(worker, segments.Count, segments.WireBytes);
        bool untagged = frame.HeaderLength == EthernetFrame.HeaderSize;
        if (
            untagged
            && ingress.Neighbors.Count > 0
            && NeighborDiscovery.TryRead(frame, out Address address, out MacAddress mac)
        )
            ingress.Neighbors.GetValueOrDefault(address)?.Hear(mac, output.Now);

        // A tap has only Plait at this end, whatever address the host sends to. On ethernet, Plait shares the host's
        // address.
        bool tap = ingress.Settings.Type == InterfaceType.Tap,
            forHost = !tap && frame.Destination == ingress.Mac;
        if (untagged && frame.Type == EtherType.Mpls && ingress.Settings.Mpls && (tap || forHost))
        {
            // With no outer header to inherit from, the DSCP follows the label's class (RFC 4023 section 5.3).
            int tc = frame.Payload.Length >= LabelEntry.Size ? LabelEntry.Read(frame.Payload).Tc : 0;
            labels.Switch(
                new RxMetadata(IncomingLabelMap.Source(ingress), null, new TrafficClass(tc << 3, Ecn.NotEct), 0),
                frame.Payload
            );
            return;
        }

        // BIER keeps this link's multicast from its pseudowire and services, so a far site needs its own forwarder.
        if (ingress.Bier is { } port && EdgeMessage.Is(frame))
        {
            bier.TakeHello(port, frame);
            return;
        }

        bool mayCross = !forHost && frame.Type != EtherType.MacControl;
        if (mayCross && ingress.Services is not null && services.TryTake(ingress, frame, segments.Payloads))
            return;
        if (ingress.Flows is not null && bier.TryTake(ingress, frame, segments.Payloads, output.Now))
            return;
        if (mayCross && ingress.Pseudowire is { } pseudowire)
        {
            drops.TraceRecorder?.Note(Decision.Pseudowire, ingress);
            pseudowires.Send(pseudowire, frame, segments);
        }
        else
        {
            bool chatter =
                forHost
                || frame.Type is EtherType.Arp or EtherType.MacControl
                || !frame.Destination.IsUnicast
                || NeighborDiscovery.TryRead(frame, out _, out _);
            drops.Record(chatter ? DropReason.LinkLocal : DropReason.NoRoute, segments.Count);
        }
    }
}
