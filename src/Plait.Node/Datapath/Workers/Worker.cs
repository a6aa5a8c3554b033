using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Linux;
using Plait.Model.Settings;

namespace Plait.Node.Datapath.Workers;

/// <summary>
/// A forwarding thread. It runs one loop at a time, and between batches does what the control thread asks.
/// </summary>
internal sealed class Worker(int index, string name) : IDisposable
{
    private readonly EventFd _wakeupFd = new();
    private readonly SemaphoreSlim _done = new(0);
    private volatile Action? _handoff;
    private volatile TraceRecorder? _recorder;
    private Thread? _thread;
    private bool _stops;
    private long _allocatedBytes;

    // Goes up as the worker wakes and as it goes back to sleep, so it is odd while a batch is in hand.
    private long _epoch;

    public int Index => index;

    /// <summary>Readable while the control thread has work for it.</summary>
    public int WakeupFd => _wakeupFd.Number;

    public WorkerLoop? WorkerLoop { get; private set; }

    /// <summary>Null while its thread does not run.</summary>
    public Scheduling? Scheduling { get; private set; }

    public DropCounters Drops { get; } = new();

    /// <summary>
    /// The managed memory that its batches and the control thread's requests have ever allocated. Forwarding does not
    /// move it.
    /// </summary>
    public long AllocatedBytes => Volatile.Read(ref _allocatedBytes);

    /// <summary>From its next batch on.</summary>
    public void Report(IObserver[] observers) =>
        _recorder = observers.Length == 0 ? null : new TraceRecorder(index, observers);

    public void MoveTo(WorkerLoop next)
    {
        WorkerLoop? old = WorkerLoop;
        Do(() =>
        {
            if (old is not null)
                next.TakeOver(old);
            WorkerLoop = next;
        });
        old?.Dispose();
    }

    /// <summary>Runs an action on the worker's thread, between two batches, and waits for it.</summary>
    public void Do(Action handoff)
    {
        if (_thread is null)
        {
            handoff();
            return;
        }

        _handoff = handoff;
        _wakeupFd.Set();
        _done.Wait();
    }

    /// <summary>
    /// Starts, stops or restarts the thread. A new one is the only sure way back to the process's own cores and
    /// priority.
    /// </summary>
    public void Schedule(Scheduling? wanted)
    {
        if (wanted == Scheduling)
            return;
        if (_thread is not null)
        {
            Do(() => _stops = true);
            _thread.Join();
        }

        _thread = null;
        _stops = false;
        Scheduling = null;
        if (wanted is { } scheduling)
        {
            _thread = WorkerThread.Start(name, scheduling, () => Run(scheduling.BusyPoll));
            Scheduling = scheduling;
        }
    }

    /// <summary>Returns once this worker holds nothing that it read before the call.</summary>
    public void AwaitTurn()
    {
        Interlocked.MemoryBarrier();
        for (long seen = Volatile.Read(ref _epoch); seen % 2 == 1 && Volatile.Read(ref _epoch) == seen; )
            Thread.Sleep(1);
    }

    public void Dispose()
    {
        Schedule(null);
        WorkerLoop?.Dispose();
        _wakeupFd.Dispose();
        _done.Dispose();
    }

    private void Run(bool polls)
    {
        while (!_stops)
        {
            int ready = WorkerLoop!.Wait(polls);

            // Counted from the wake-up: a background collection can charge a sleeping thread for the unused rest of its
            // 8 KB block.
            long before = GC.GetAllocatedBytesForCurrentThread();
            Interlocked.Increment(ref _epoch);
            Drops.TraceRecorder = _recorder;
            if (WorkerLoop.Work(ready))
            {
                _wakeupFd.Clear();
                _handoff!();
                _handoff = null;
                _done.Release();
            }

            Volatile.Write(ref _allocatedBytes, _allocatedBytes + GC.GetAllocatedBytesForCurrentThread() - before);
            Volatile.Write(ref _epoch, _epoch + 1);
        }
    }
}
