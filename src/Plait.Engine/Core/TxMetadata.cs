using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>How a packet leaves: where to, and the outer header's fields that vary.</summary>
/// <param name="Next">The tunnel or neighbor, which was up when it was chosen.</param>
/// <param name="Slot">Which of a tunnel's source ports; if negative, that of a DetNet member.</param>
/// <param name="TrafficClass">The outer DSCP and ECN field in a tunnel.</param>
/// <param name="Ttl">The outer TTL in a tunnel.</param>
/// <param name="EtherType">What the packet is, which a neighbor has to be told.</param>
internal readonly record struct TxMetadata(
    Adjacency Next,
    int Slot,
    TrafficClass TrafficClass,
    byte Ttl,
    ushort EtherType
)
{
    /// <summary>Some bits of its flow's hash, for a tunnel's queue.</summary>
    public ushort Flow { get; init; }

    public bool IsMember => Slot < 0;

    /// <summary>Settles the outer header from a tunnel's settings and what they may inherit.</summary>
    public static TxMetadata To(
        Adjacency next,
        FlowHash flow,
        TrafficClass inherited,
        byte inheritedTtl,
        ushort etherType
    )
    {
        if (next is not Tunnel { Settings: var settings } tunnel)
            return new TxMetadata(next, 0, default, 0, etherType);

        return new TxMetadata(
            next,
            tunnel.UseSlot(flow),
            new TrafficClass(settings.Dscp ?? inherited.Dscp, settings.Ecn ? inherited.Ecn : Ecn.NotEct),
            settings.Ttl ?? Math.Max(inheritedTtl, (byte)1),
            etherType
        )
        {
            Flow = (ushort)flow.Value,
        };
    }
}
