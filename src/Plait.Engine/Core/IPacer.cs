using Plait.Engine.Tables.Queueing;

namespace Plait.Engine.Core;

/// <summary>The clock and the alarm of the tunnels' queues. Any thread may use it.</summary>
internal interface IPacer
{
    TimeSpan Now { get; }

    /// <summary>Has some thread give this queue to <see cref="QueueingEgress.Resume"/> at that time.</summary>
    void ResumeAt(TunnelQueue queue, TimeSpan due);

    /// <summary>Lets another thread finish sending.</summary>
    void Yield();
}
