using Plait.Engine.Core;
using Plait.Engine.Tables.Queueing;

namespace Plait.Tests.Engine;

/// <summary>The clock of a rig's queues, which moves only when the test says so.</summary>
internal sealed class TestPacer : IPacer
{
    private readonly PriorityQueue<TunnelQueue, TimeSpan> _waiting = new(16);

    public TimeSpan Now { get; private set; } = TimeSpan.FromDays(400);

    public QueueingEgress? Queues { get; set; }

    public void ResumeAt(TunnelQueue queue, TimeSpan due) => _waiting.Enqueue(queue, due);

    public void Yield() { }

    /// <summary>Lets time pass, and wakes each queue at the moment that it asked for.</summary>
    public void Wait(TimeSpan time)
    {
        TimeSpan end = Now + time;
        while (_waiting.TryPeek(out _, out TimeSpan due) && due <= end)
        {
            Now = due > Now ? due : Now;
            Queues!.Resume(_waiting.Dequeue());
        }

        Now = end;
    }
}
