using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Icmp;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>
/// Takes a host's packet that does not fit: cuts it up if it may, and else tells the host what would.
/// </summary>
internal sealed class Oversize(DropCounters drops, Output output, IcmpErrors errors)
{
    // One segment of a large packet, made whole.
    private readonly PinnedBuffer _segment = new(IpPacket.MaxSize);

    public void Send<T>(
        scoped T onward,
        Interface ingress,
        scoped in IpPacket whole,
        scoped in Segments segments,
        int limit
    )
        where T : IOnward, allows ref struct
    {
        drops.TraceRecorder?.Note(Decision.Oversize, number: limit);
        for (int i = 0; i < segments.Count; i++)
        {
            IpPacket packet = segments.HeaderLength == 0 ? whole : Assemble(segments, i);
            if (packet.Length <= limit)
            {
                onward.Send([], packet.Bytes);
            }
            else if (!Fragmenter.TrySend(onward, packet.Bytes[..packet.HeaderLength], packet, limit))
            {
                drops.Record(DropReason.TooBig);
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
