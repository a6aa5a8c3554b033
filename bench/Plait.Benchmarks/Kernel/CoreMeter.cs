using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Linux;
using Xunit;

namespace Plait.Benchmarks.Kernel;

/// <summary>Measures how long a core is busy with anything at all, interrupts included.</summary>
/// <remarks>
/// /proc/stat counts in hundredths of a second, and some kernels count a softirq on an idle core as idle time.
/// So a thread of the lowest priority reads the clock in place of the idle loop, and adds up the gaps.
/// </remarks>
internal sealed partial class CoreMeter : IDisposable
{
    private const int IdlePolicy = 5;

    // Far longer than a reading of the clock, and shorter than any burst of packets.
    private static readonly long ShortestGap = Stopwatch.Frequency / 1_000_000;

    private readonly Thread _thread;
    private volatile bool _isStopping;
    private volatile bool _isInPlace;
    private long _busyTicks;

    public CoreMeter(int core)
    {
        _thread = new Thread(() => Run(core)) { IsBackground = true };
        _thread.Start();
        SpinWait.SpinUntil(() => _isInPlace || !_thread.IsAlive);
        Assert.True(_isInPlace, $"No thread can run on core {core} at the lowest priority.");
    }

    /// <summary>The busy time so far. Work that is still going on counts once it has ended.</summary>
    public TimeSpan BusyTime => Stopwatch.GetElapsedTime(0, Volatile.Read(ref _busyTicks));

    public void Dispose()
    {
        _isStopping = true;
        _thread.Join();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Run(int core)
    {
        if (!Scheduler.TryPin(core) || sched_setscheduler(0, IdlePolicy, 0) != 0)
            return;

        _isInPlace = true;
        long last = Stopwatch.GetTimestamp();
        while (!_isStopping)
        {
            long now = Stopwatch.GetTimestamp();
            if (now - last > ShortestGap)
                Volatile.Write(ref _busyTicks, _busyTicks + now - last);
            last = now;
        }
    }

    [LibraryImport("libc")]
    private static partial int sched_setscheduler(int thread, int policy, in int priority);
}
