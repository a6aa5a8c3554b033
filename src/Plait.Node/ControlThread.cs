using Plait.Linux;
using Plait.Linux.Netlink;

namespace Plait.Node;

/// <summary>The one thread that changes what workers read. It sleeps until the kernel's routes change or a worker has a fault to report.</summary>
internal sealed class ControlThread : IDisposable
{
    private const int KernelToken = 0, FaultToken = 1, StopToken = 2;

    // Changes come in bursts, and the network can cause faults, so each round is followed by a rest.
    private static readonly TimeSpan LeastRest = TimeSpan.FromMilliseconds(20);

    private readonly Epoll _epoll = new();
    private readonly NetlinkSocket _changes = RouteNetlink.Subscribe();
    private readonly EventFd _stop = new();
    private readonly ManualResetEventSlim _stopping = new(false, spinCount: 0);
    private Thread? _thread;

    /// <summary>Workers set this when they have left something to report.</summary>
    public EventFd Faults { get; } = new();

    public void Start(Action onKernelChange, Action onFaults)
    {
        _epoll.Add(_changes.Number, KernelToken);
        _epoll.Add(Faults.Number, FaultToken);
        _epoll.Add(_stop.Number, StopToken);
        _thread = new Thread(() => Run(onKernelChange, onFaults)) { Name = "plait-control", IsBackground = true };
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

    private void Run(Action onKernelChange, Action onFaults)
    {
        TimeSpan rest;
        do
        {
            int ready = _epoll.Wait(-1);
            long start = TimeProvider.System.GetTimestamp();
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

            // With many tunnels and restless routes, this keeps the thread to a fifth of a core.
            rest = LeastRest + 4 * TimeProvider.System.GetElapsedTime(start);
        }
        while (!_stopping.Wait(rest));
    }
}
