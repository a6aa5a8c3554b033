using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>All that a queue keeps of a datagram, but for its bytes.</summary>
internal struct QueuedPacket
{
    public TimeSpan QueuedAt;
    public Share Share;
    public int Length;

    /// <summary>As in a <c>TxMetadata</c>. A reload may number the members anew, so a member's ports are kept too.</summary>
    public int Slot;
    public (ushort Source, ushort Remote) MemberPorts;

    /// <summary>Which of its share's queues it waits in.</summary>
    public ushort Flow;
    public TrafficClass TrafficClass;
    public byte Ttl;
    public bool MayFragment;
}
