using Plait.Engine.Core;
using Plait.Engine.Tables.Queueing;
using Plait.Linux;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Workers;

/// <summary>One timer for all the tunnels' queues that wait for their rate. The first worker hears it.</summary>
internal sealed class Pacer : IPacer, IDisposable
{
    // It allocates only if more queues than this wait at once.
    private const int UsualMost = 1024;

    private readonly Lock _lock = new();
    private readonly TimerFd _timer = new();
    private readonly PriorityQueue<TunnelQueue, TimeSpan> _waiting = new(UsualMost);

    public int Timer => _timer.Number;

    public TimeSpan Now => Clock.Now;

    public void ResumeAt(TunnelQueue queue, TimeSpan due)
    {
        lock (_lock)
        {
            bool isFirst = !_waiting.TryPeek(out _, out TimeSpan first) || due < first;
            _waiting.Enqueue(queue, due);
            if (isFirst)
                _timer.Set(due - Now);
        }
    }

    public void Yield() => Thread.Yield();

    /// <summary>Gives each queue that is due one turn.</summary>
    public void Run(QueueingEgress egress)
    {
        TimeSpan now = Now;
        for (int turns = CountWaiting(); turns > 0 && TakeDue(now) is { } queue; turns--)
            egress.Resume(queue);

        // Setting the timer also makes it unreadable.
        lock (_lock)
        {
            if (_waiting.TryPeek(out _, out TimeSpan first))
                _timer.Set(first - Now);
            else
                _timer.Clear();
        }
    }

    public void Dispose() => _timer.Dispose();

    private int CountWaiting()
    {
        lock (_lock)
            return _waiting.Count;
    }

    private TunnelQueue? TakeDue(TimeSpan now)
    {
        lock (_lock)
            return _waiting.TryPeek(out _, out TimeSpan first) && first <= now ? _waiting.Dequeue() : null;
    }
}
