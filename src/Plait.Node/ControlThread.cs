using Plait.Linux;
using Plait.Linux.Netlink;

namespace Plait.Node;

/// <summary>The one thread that changes what workers read. It sleeps until the kernel's routes change, a worker has something to report, or a timer is due.</summary>
internal sealed class ControlThread : IDisposable
{
    private const int KernelToken = 0, FaultToken = 1, StopToken = 2, OtherToken = 3;

    // Changes come in bursts, and the network can cause faults, so each round is followed by a rest.
    private static readonly TimeSpan LeastRest = TimeSpan.FromMilliseconds(20), Tick = TimeSpan.FromSeconds(1);

    private readonly Epoll _epoll = new();
    private readonly NetlinkSocket _changes = RouteNetlink.Subscribe();
    private readonly EventFd _stop = new();
    private readonly ManualResetEventSlim _stopping = new(false, spinCount: 0);
    private Thread? _thread;

    /// <summary>Workers set this when they have left something to report.</summary>
    public EventFd Faults { get; } = new();

    /// <summary>Also wakes the thread, for its protocols, while this descriptor is readable.</summary>
    public void Watch(int descriptor) => _epoll.Add(descriptor, OtherToken);

    /// <summary>Starts the thread.</summary>
    /// <param name="onKernelChange">Called when a link, an address or a route has changed.</param>
    /// <param name="onFaults">Called when a worker has set <see cref="Faults"/>.</param>
    /// <param name="needsTicks">Whether anything waits on time. An idle node has no timer.</param>
    /// <param name="onTick">Called each second while something does.</param>
    /// <param name="protocols">Called at first and after any of those. It returns when it next wants to be.</param>
    public void Start(Action onKernelChange, Action onFaults, Func<bool> needsTicks, Action onTick, Func<TimeSpan?> protocols)
    {
        _epoll.Add(_changes.Number, KernelToken);
        _epoll.Add(Faults.Number, FaultToken);
        _epoll.Add(_stop.Number, StopToken);
        _thread = new Thread(() => Run(onKernelChange, onFaults, needsTicks, onTick, protocols)) { Name = "plait-control", IsBackground = true };
        _thread.Start();
    }

    public void Dispose()
    {
        _stopping.Set();
        _stop.Set();
        _thread?.Join();
        foreach (IDisposable resource in new IDisposable[] { _epoll, _changes, _stop, _stopping, Faults })
            resource.Dispose();
    }

    private void Run(Action onKernelChange, Action onFaults, Func<bool> needsTicks, Action onTick, Func<TimeSpan?> protocols)
    {
        TimeSpan rest, nextTick = Clock.Now + Tick;
        TimeSpan? due = protocols();
        do
        {
            TimeSpan? wake = needsTicks() && !(due < nextTick) ? nextTick : due;
            int ready = _epoll.Wait(wake is null ? -1 : Math.Max(0, (int)(wake.Value - Clock.Now).TotalMilliseconds + 1));
            TimeSpan start = Clock.Now;
            for (int i = 0; i < ready; i++)
            {
                if (_epoll.Token(i) == KernelToken)
                {
                    _changes.Drain();
                    onKernelChange();
                }
                else if (_epoll.Token(i) == FaultToken)
                {
                    Faults.Clear();
                    onFaults();
                }
            }

            if (start >= nextTick)
            {
                nextTick = start + Tick;
                onTick();
            }

            // With many tunnels and restless routes, this keeps the thread to a fifth of a core. The protocols bound their own turns.
            rest = LeastRest + 4 * (Clock.Now - start);
            due = protocols();
        }
        while (!_stopping.Wait(rest));
    }
}
