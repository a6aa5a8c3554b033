using Plait.Wire;

namespace Plait.Engine;

/// <summary>How a packet leaves: where to, and the outer header's fields that vary.</summary>
/// <param name="Next">The tunnel or neighbor, which was up when it was chosen.</param>
/// <param name="Slot">Which of a tunnel's source ports; if negative, that of a DetNet member.</param>
/// <param name="TrafficClass">The outer DSCP and ECN field in a tunnel.</param>
/// <param name="Ttl">The outer TTL in a tunnel.</param>
/// <param name="EtherType">What the packet is, which a neighbor has to be told.</param>
internal readonly record struct Departure(Adjacency Next, int Slot, TrafficClass TrafficClass, byte Ttl, ushort EtherType)
{
    public bool IsMember => Slot < 0;
}
