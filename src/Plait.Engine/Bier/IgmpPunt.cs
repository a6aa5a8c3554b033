using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>A worker's way to leave an IGMP or MLD message for the control thread.</summary>
internal sealed class IgmpPunt(SpscRing<MessageOrigin>? queue, DropCounters drops, IEgress egress)
{
    public void Post(MessageOrigin origin, in IpPacket report)
    {
        if (queue!.TryAdd(origin, [], report.Bytes))
            drops.TraceRecorder?.Note(Decision.ToControlThread);
        else
            drops.Record(DropReason.JoinLimit);
    }

    public void Flush()
    {
        if (queue?.TryPublish() == true)
            egress.Notify();
    }
}
