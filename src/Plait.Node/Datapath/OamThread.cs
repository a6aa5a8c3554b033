using Microsoft.Extensions.Logging;
using Plait.Engine.Core;
using Plait.Engine.Protocols.Election;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Linux;
using Plait.Node.Core;
using Plait.Node.Datapath.Workers;

namespace Plait.Node.Datapath;

/// <summary>
/// Runs probes, breakers and BIER's elections, and answers peers. It is a thread of its own, so that neither a slow
/// reload nor a busy worker makes a live node look dead.
/// </summary>
internal sealed class OamThread : IDisposable
{
    private readonly Lock _gate = new();
    private readonly Epoll _epoll = new();
    private readonly TimerFd _timer = new();
    private readonly Thread _thread;
    private readonly FaultBarrier _turns;
    private readonly FaultBarrier _electionTurns;
    private readonly ILogger _log;
    private Elections? _elections;
    private OamEngine? _engine,
        _previous;
    private volatile bool _stops;

    public OamThread(ILogger log)
    {
        Host = new OamHost(log);
        _turns = new FaultBarrier("OAM", log);
        _electionTurns = new FaultBarrier("the election of BIER forwarders", log);
        _log = log;
        _epoll.Add(WakeupFd.Number, 0);
        _epoll.Add(_timer.Number, 1);
        _thread = new Thread(Run) { Name = "plait-oam", IsBackground = true };
        _thread.Start();
    }

    public EventFd WakeupFd { get; } = new();

    public DropCounters Drops { get; } = new();

    public OamHost Host { get; }

    /// <summary>Turns to a new FIB. Call it just before the workers do.</summary>
    public void MoveTo(Fib fib, EgressTargets targets)
    {
        var next = new OamEngine(fib, Drops, Egress.For(fib.OamThread, Drops, targets, fib), Host, Random.Shared);
        lock (_gate)
        {
            next.Start(Clock.Now);
            _previous = _engine;
            _engine = next;
        }

        WakeupFd.Set();
    }

    /// <summary>Reads what the workers left in the old queues. Call it after they have moved, while the old sockets are open.</summary>
    public void ReadLeftovers()
    {
        lock (_gate)
        {
            while (_previous?.Read(Clock.Now) == true)
                continue;
            _previous = null;
        }
    }

    public Elections NewElections(Fib fib, EgressTargets targets) =>
        new(fib, Drops, Egress.For(fib.OamThread, Drops, targets, fib), LogRole, Random.Shared);

    /// <summary>Turns to the next elections. Call it after the workers have moved, while the old devices are open.</summary>
    public void MoveTo(Elections? next)
    {
        lock (_gate)
        {
            _elections?.HandOver(next, Clock.Now);
            _elections = next;
        }

        WakeupFd.Set();
    }

    /// <summary>Gives each BIER link to another edge, if it has one.</summary>
    public void Resign()
    {
        lock (_gate)
            _elections?.HandOver(next: null, Clock.Now);
    }

    public void Watch(Tunnel learned)
    {
        lock (_gate)
            _engine!.Watch(learned, Clock.Now);
        WakeupFd.Set();
    }

    /// <summary>Runs a function between two of the thread's turns.</summary>
    public T Between<T>(Func<OamEngine, T> action)
    {
        lock (_gate)
            return action(_engine!);
    }

    public void Stop()
    {
        _stops = true;
        WakeupFd.Set();
        _thread.Join();
    }

    public void Dispose() => Array.ForEach<IDisposable>([_epoll, _timer, WakeupFd], resource => resource.Dispose());

    private void Run()
    {
        for (TimeSpan? due = null, armed = null; !_stops; )
        {
            TimeSpan now = Clock.Now;
            if (due > now && due != armed)
                _timer.Set((armed = due).Value - now);
            for (int i = _epoll.Wait(due <= now ? 0 : -1) - 1; i >= 0; i--)
            {
                if (_epoll.Token(i) == 0)
                {
                    WakeupFd.Clear();
                    continue;
                }

                _timer.Clear();
                armed = null;
            }

            due = _turns.Run(this, static thread => thread.TakeTurn());
            TimeSpan? election = _electionTurns.Run(this, static thread => thread.RunElections());
            if (due is null || election < due)
                due = election;
        }
    }

    private void LogRole(EdgeLink link, string reason)
    {
        if (link.Role.IsStandby)
            _log.BierStandby(link.Interface.Name, link.Subdomain.Settings.Id, reason);
        else
            _log.BierForwarder(link.Interface.Name, link.Subdomain.Settings.Id, reason);
    }

    private TimeSpan? RunElections()
    {
        lock (_gate)
            return _elections?.Run(Clock.Now);
    }

    private TimeSpan? TakeTurn()
    {
        lock (_gate)
        {
            _previous?.Read(Clock.Now);
            return _engine?.Run(Clock.Now);
        }
    }
}
