namespace Plait.Engine.Tables.Queueing;

/// <summary>What a tunnel's queue has done to packets. They last as long as the tunnel's other counters.</summary>
internal sealed class QueueCounters
{
    public long Marked { get; set; }

    /// <summary>Those that CoDel dropped.</summary>
    public long Delayed { get; set; }

    /// <summary>Those that found no room, or had to make room.</summary>
    public long Overflowed { get; set; }
}
