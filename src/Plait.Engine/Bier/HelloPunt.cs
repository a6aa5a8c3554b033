using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>A worker's way to leave another edge's <see cref="EdgeMessage"/> for the OAM thread.</summary>
internal sealed class HelloPunt(SpscRing<MessageOrigin>? queue, Output output, IEgress egress)
{
    /// <summary>Returns why the message is dropped instead.</summary>
    public DropReason? Post(in MessageOrigin origin, TokenBucket limit, in EthernetFrame frame)
    {
        ReadOnlySpan<byte> message = frame.Payload[..Math.Min(frame.Payload.Length, EdgeMessage.MaxSize)];
        if (!limit.TryTake(1, output.Now) || !queue!.TryAdd(origin, [], message))
            return DropReason.OamLimit;
        output.TraceRecorder?.Note(Decision.ToElection);
        return null;
    }

    public void Flush()
    {
        if (queue?.TryPublish() == true)
            egress.WakeOam();
    }
}
