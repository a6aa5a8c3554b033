using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Wire.Oam;

namespace Plait.Engine.DetNet;

/// <summary>
/// A worker's way to the <see cref="Querier"/> and the <see cref="Responder"/>. A reply has no S-label, so any worker
/// may get it. <paramref name="handover"/> is null on the one that owns the services.
/// </summary>
internal sealed class Measurements(
    Fib fib,
    Output output,
    PacketReplication replication,
    SpscRing<DetNetHandoff>? handover
)
{
    public Querier Querier { get; } = new(handover is null ? fib.Services.All : [], output, replication);

    public Responder Responder { get; } = new(fib, output, replication);

    /// <summary>Whether this channel header, of a tunnel or a service, has a measurement after it.</summary>
    public static bool AreIn(ReadOnlySpan<byte> channel) =>
        AssociatedChannel.Read(channel) == ChannelType.InferredLossAndDelay;

    /// <summary>Takes what has come on a tunnel's associated channel, from the channel header on.</summary>
    public DropReason? TakeReply(int tunnel, ReadOnlySpan<byte> channel)
    {
        if (!LossDelayMessage.TryParse(channel[AssociatedChannel.HeaderSize..], out LossDelayMessage reply))
            return DropReason.Malformed;
        if (!reply.IsResponse)
            return DropReason.AssociatedChannel;
        if (handover is null)
        {
            output.TraceRecorder?.Note(Decision.Reply, number: reply.QuerierSent);
            return Querier.TryTake(reply) ? null : Responder.Return(reply);
        }

        output.TraceRecorder?.Note(Decision.HandedOver);
        var metadata = new DetNetMetadata { Tunnel = tunnel };
        var handoff = new DetNetHandoff(DetNetHandoff.Reply, metadata, output.KernelTimestamp);
        return handover.TryAdd(handoff, [], channel) ? null : DropReason.HandoverFull;
    }
}
