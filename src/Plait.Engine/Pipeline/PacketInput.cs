using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.DetNet;
using Plait.Engine.Ip;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Pipeline;

/// <summary>Sorts the packets of a <c>tun</c> interface: to a service, to BIER, or to the router.</summary>
internal sealed class PacketInput(
    int worker,
    Fib fib,
    DropCounters drops,
    Output output,
    IpRouter router,
    ServiceIngress services,
    BierIngress bier
)
{
    private readonly PinnedBuffer _extendedError = new(IcmpError.MaxSize(v6: true));

    public void Take(Interface ingress, ReadOnlySpan<byte> bytes, in VirtioNetHeader offload)
    {
        if (
            !IpPacket.TryParse(bytes, out IpPacket packet)
            || !Segments.TryCreate(packet, offload, out Segments segments)
        )
        {
            ingress.Counters.CountReceived(worker, 1, bytes.Length);
            drops.Record(DropReason.Malformed);
            return;
        }

        ingress.Counters.CountReceived(worker, segments.Count, segments.WireBytes);

        // The far end would take it for this node's own OAM.
        if (packet.IsForRouter)
        {
            drops.Record(DropReason.Loopback, segments.Count);
            return;
        }

        if (
            packet.Protocol == IcmpError.Protocol(packet.IsV6)
            && fib.LastHopLabels.TryAdd(
                ingress.Index,
                packet,
                output.Now,
                _extendedError.All.Span,
                out IpPacket extended
            )
        )
        {
            router.Route(ingress, extended, new Segments(extended.Bytes));
            output.Flush();
            return;
        }

        if (
            (ingress.Services is null || !services.TryTake(ingress, packet, segments))
            && (ingress.Flows is null || !bier.TryTake(ingress, packet, segments))
        )
            router.Route(ingress, packet, segments);
    }
}
