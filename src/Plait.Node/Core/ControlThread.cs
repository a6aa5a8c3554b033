using System.Collections.Concurrent;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Components;

namespace Plait.Node.Core;

/// <summary>
/// The one thread that changes what workers read. It sleeps until the kernel has news, a worker has something to
/// report, a reload comes, or a timer is due.
/// </summary>
internal sealed class ControlThread : IDisposable
{
    private const int KernelToken = 0,
        TenantToken = 1,
        FaultToken = 2,
        OtherToken = 3;

    // Changes come in bursts, and the network can cause faults, so each round is followed by a rest.
    private static readonly TimeSpan MinRest = TimeSpan.FromMilliseconds(20),
        Tick = TimeSpan.FromSeconds(1);
    private readonly Epoll _epoll = new();
    private readonly EventFd _wakeupFd = new();
    private readonly ManualResetEventSlim _wanted = new(false, spinCount: 0);
    private readonly ConcurrentQueue<Task> _jobs = [];
    private volatile bool _stops;
    private Thread? _thread;

    /// <summary>Workers set this when they have left something to report.</summary>
    public EventFd Faults { get; } = new();

    /// <summary>Those of the node's own namespace.</summary>
    public KernelChanges Changes { get; } = new();

    /// <summary>Also wakes the thread, for its protocols, while this descriptor is readable.</summary>
    public void Watch(int descriptor) => _epoll.Add(descriptor, OtherToken);

    /// <summary>For the news of a namespace that an interface is in.</summary>
    public void WatchTenant(int descriptor) => _epoll.Add(descriptor, TenantToken);

    public void Start(Upkeep upkeep)
    {
        _epoll.Add(Changes.Descriptor, KernelToken);
        _epoll.Add(Faults.Number, FaultToken);
        _epoll.Add(_wakeupFd.Number, OtherToken);
        _thread = new Thread(() => Run(upkeep)) { Name = "plait-control", IsBackground = true };
        _thread.Start();
    }

    /// <summary>Runs a job on the thread, waits for it, and throws what it throws.</summary>
    public void Invoke(Action action)
    {
        var job = new Task(action);
        lock (_jobs)
        {
            if (_stops)
                throw new NodeException("the node is stopping");
            _jobs.Enqueue(job);
            Ring();
        }

        job.GetAwaiter().GetResult();
    }

    public void Stop()
    {
        lock (_jobs)
            _stops = true;
        Ring();
        _thread?.Join();
        RunJobs();
    }

    public void Dispose()
    {
        foreach (IDisposable resource in new IDisposable[] { _epoll, Changes, _wakeupFd, _wanted, Faults })
            resource.Dispose();
    }

    private void Ring()
    {
        _wakeupFd.Set();
        _wanted.Set();
    }

    private void RunJobs()
    {
        while (_jobs.TryDequeue(out Task? job))
            job.RunSynchronously(TaskScheduler.Default);
    }

    private bool IsReady(int token, int ready)
    {
        for (int i = 0; i < ready; i++)
        {
            if (_epoll.Token(i) == token)
                return true;
        }

        return false;
    }

    // The loop itself allocates nothing, and the upkeep lets no exception out.
    private void Run(Upkeep upkeep)
    {
        TimeSpan nextTick = Clock.Now + Tick;
        for (TimeSpan? due = upkeep.RunProtocols(); !_stops; )
        {
            TimeSpan? wake = upkeep.NeedsTicks && !(due < nextTick) ? nextTick : due;
            int ready = _epoll.Wait(
                wake is null
                    ? -1
                    : (int)Math.Clamp(Math.Ceiling((wake.Value - Clock.Now).TotalMilliseconds), 0, int.MaxValue)
            );
            TimeSpan start = Clock.Now;
            if (IsReady(KernelToken, ready))
                upkeep.OnKernelChange(Changes);
            if (IsReady(TenantToken, ready))
                upkeep.TendInterfaces();
            if (IsReady(FaultToken, ready))
            {
                Faults.Clear();
                upkeep.OnFaults();
            }

            if (start >= nextTick)
            {
                nextTick = start + Tick;
                upkeep.OnTick();
            }

            // With many tunnels and restless routes, this keeps the thread to a fifth of a core. The protocols bound
            // their own turns.
            TimeSpan rest = MinRest + 4 * (Clock.Now - start);
            _wanted.Reset();
            _wakeupFd.Clear();
            RunJobs();
            due = upkeep.RunProtocols();

            // A protocol with work in hand, as while a large table is learned, is not made to wait for long.
            if (!_stops && !(due <= Clock.Now && rest < 2 * MinRest))
                _wanted.Wait(rest);
        }
    }
}
