using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.KernelPath;
using Plait.Wire;

namespace Plait.Node.Datapath.Kernel;

/// <summary>
/// Knows the host's IPsec policies, which the programs would pass by. A thread of its own pauses them as soon as a
/// policy comes that may cover a tunnel, so that no packet leaves in the clear while the control thread is busy.
/// </summary>
internal sealed class IpsecWatch : IDisposable
{
    private const int NewsToken = 0;
    private const int StopToken = 1;

    private readonly Lock _lock = new();
    private readonly KernelDatapath _datapath;
    private readonly EventFd _wakeControl;
    private readonly IpsecPolicies? _news;
    private readonly Epoll _epoll = new();
    private readonly EventFd _stop = new();
    private readonly Thread _thread;
    private volatile (Address Local, Prefix Remote)[] _ends = [];
    private List<IpsecPolicy> _policies = [];
    private long _newsHeard = 1;
    private long _newsFollowed;

    public IpsecWatch(KernelDatapath datapath, EventFd wakeControl)
    {
        _datapath = datapath;
        _wakeControl = wakeControl;
        try
        {
            _news = new IpsecPolicies();
            _epoll.Add(_news.Descriptor, NewsToken);
        }
        catch (SystemCallException e) when (IpsecPolicies.IsAbsent(e))
        {
            // A kernel with no IPsec has no policies.
        }

        _epoll.Add(_stop.Number, StopToken);
        _thread = new Thread(Run) { Name = "plait-ipsec", IsBackground = true };
        _thread.Start();
    }

    /// <summary>Whether <see cref="Follow"/> is due.</summary>
    public bool HasNews => Volatile.Read(ref _newsHeard) != _newsFollowed;

    /// <summary>Names the addresses that the node's tunnels have, or may come to have.</summary>
    public void Guard(IEnumerable<(Address Local, Prefix Remote)> ends) => _ends = [.. ends.Distinct()];

    public bool Covers(Address local, Prefix remote) => _policies.Exists(policy => policy.MayCover(local, remote));

    /// <summary>Reads the policies, has the tunnels held against them, and lets the programs go on.</summary>
    public void Follow(Action reviewTunnels)
    {
        long heard = Volatile.Read(ref _newsHeard);
        _policies = _news is null ? [] : IpsecPolicies.Read();
        reviewTunnels();
        _newsFollowed = heard;
        lock (_lock)
        {
            if (!HasNews)
                _datapath.Pause(PauseReasons.NewPolicy, holds: false);
        }
    }

    public void Dispose()
    {
        _stop.Set();
        _thread.Join();
        _news?.Dispose();
        _epoll.Dispose();
        _stop.Dispose();
    }

    private void Run()
    {
        while (!_stop.Take())
        {
            if (_epoll.Wait(Timeout.Infinite) == 0 || _epoll.Token(0) == StopToken)
                continue;

            List<IpsecPolicy> added = _news!.TakeAdded();
            lock (_lock)
            {
                if (added.Exists(policy => _ends.Any(end => policy.MayCover(end.Local, end.Remote))))
                    _datapath.Pause(PauseReasons.NewPolicy, holds: true);
                _newsHeard++;
            }

            _wakeControl.Set();
        }
    }
}
