using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Core;

namespace Plait.Node.Components;

/// <summary>
/// The control thread, which alone changes what workers read. It runs reloads, and polls each
/// <see cref="Component"/>. It sleeps until a descriptor is readable, a job comes, or a deadline passes.
/// </summary>
/// <remarks>
/// The host decides how much news the kernel has. So the components that follow it are paced: they rest after each
/// poll, in proportion to its cost. Jobs and urgent components go on during that rest.
/// </remarks>
internal sealed class ControlLoop(ILogger log) : IDisposable
{
    private const int KernelToken = 0;
    private const int TenantToken = 1;
    private const int UrgentToken = 2;

    // With many tunnels and restless routes, this keeps the paced components to a fifth of a core.
    private const int RestPerWork = 4;

    // Events come in bursts, and the network can cause them, so a round waits this long for more to gather.
    private static readonly TimeSpan BetweenRounds = TimeSpan.FromMilliseconds(20);

    private readonly Epoll _allEvents = new();
    private readonly Epoll _urgentEvents = new();
    private readonly Epoll _tenantEvents = new();
    private readonly EventFd _wakeupFd = new();
    private readonly ManualResetEventSlim _wanted = new(false, spinCount: 0);
    private readonly ConcurrentQueue<Task> _jobs = [];
    private readonly FaultBarrier _newsBarrier = new("the reading of the kernel's news", log);
    private Polled[] _urgent = [];
    private Polled[] _paced = [];
    private KernelNews? _news;
    private TimeSpan _restsUntil;
    private bool _hasFaults;
    private volatile bool _stops;
    private Thread? _thread;

    /// <summary>Workers set this when they have left something for a component.</summary>
    public EventFd Faults { get; } = new();

    /// <summary>Those of the node's own namespace.</summary>
    public KernelChanges Changes { get; } = new();

    /// <summary>Has the urgent components polled while this descriptor is readable.</summary>
    public void Watch(int descriptor) => _urgentEvents.Add(descriptor, UrgentToken);

    /// <summary>
    /// Has the paced components polled while this descriptor, with the news of an interface's namespace, is readable.
    /// </summary>
    public void WatchTenant(int descriptor) => _tenantEvents.Add(descriptor, TenantToken);

    /// <summary>Starts the thread, which polls the components in this order.</summary>
    public void Start(IEnumerable<Component> components)
    {
        Polled[] all = [.. components.Select(component => new Polled(component, log))];
        _urgent = Array.FindAll(all, polled => polled.IsUrgent);
        _paced = Array.FindAll(all, polled => !polled.IsUrgent);

        Watch(Faults.Number);
        Watch(_wakeupFd.Number);
        _allEvents.Add(Changes.Descriptor, KernelToken);
        _allEvents.Add(_tenantEvents.Number, TenantToken);
        _allEvents.Add(_urgentEvents.Number, UrgentToken);
        _thread = new Thread(Run) { Name = "plait-control", IsBackground = true };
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
            Wake();
        }

        job.GetAwaiter().GetResult();
    }

    public void Stop()
    {
        lock (_jobs)
            _stops = true;
        Wake();
        _thread?.Join();
        RunJobs();
    }

    public void Dispose()
    {
        IDisposable[] resources = [_allEvents, _urgentEvents, _tenantEvents, Changes, _wakeupFd, _wanted, Faults];
        foreach (IDisposable resource in resources)
            resource.Dispose();
    }

    private static TimeSpan? Earlier(TimeSpan? first, TimeSpan? second) =>
        first is null || second < first ? second : first;

    private static TimeSpan? FirstDeadline(Polled[] components)
    {
        TimeSpan? first = null;
        foreach (Polled component in components)
            first = Earlier(first, component.Deadline);
        return first;
    }

    private static void Poll(Polled[] components, ControlEvents events)
    {
        foreach (Polled component in components)
            component.Poll(events);
    }

    private void Wake()
    {
        _wakeupFd.Set();
        _wanted.Set();
    }

    // The loop itself allocates nothing, so that it outlives a lack of memory.
    private void Run()
    {
        while (!_stops)
        {
            _wanted.Reset();
            _wakeupFd.Clear();
            _hasFaults |= Faults.Take();
            if (Clock.Now >= _restsUntil)
                PollPaced();
            RunJobs();
            Poll(_urgent, default);
            Sleep();
        }
    }

    private void RunJobs()
    {
        while (_jobs.TryDequeue(out Task? job))
            job.RunSynchronously(TaskScheduler.Default);
    }

    private void PollPaced()
    {
        // Processor time, since a wait for one of the kernel's locks is no reason to rest.
        TimeSpan start = Scheduler.ThreadTime;
        ControlEvents events = TakeEvents();
        bool isDue = FirstDeadline(_paced) <= Clock.Now;
        if (events == default && !isDue)
            return;

        Poll(_paced, events);
        _restsUntil = Clock.Now + BetweenRounds + RestPerWork * (Scheduler.ThreadTime - start);
    }

    private ControlEvents TakeEvents()
    {
        var events = new ControlEvents { HasFaults = _hasFaults };
        _hasFaults = false;
        int ready = _allEvents.Wait(0);
        for (int i = 0; i < ready; i++)
        {
            if (_allEvents.Token(i) == KernelToken)
                events = events with { News = TakeNews() };
            else if (_allEvents.Token(i) == TenantToken)
                events = events with { HasTenantNews = true };
        }

        return events;
    }

    private KernelNews TakeNews()
    {
        _news = KernelNews.Missed;
        _newsBarrier.Try(this, static loop => loop._news = loop.Changes.TakeNews());
        return _news;
    }

    private void Sleep()
    {
        // An urgent component with work in hand, as while a large table is learned, goes on at once.
        TimeSpan? urgent = FirstDeadline(_urgent);
        if (_stops || urgent <= Clock.Now)
            return;

        _wanted.Wait(BetweenRounds);
        if (_hasFaults || Clock.Now < _restsUntil)
            _urgentEvents.Wait(Clock.MillisecondsUntil(Earlier(urgent, _restsUntil)));
        else
            _allEvents.Wait(Clock.MillisecondsUntil(Earlier(urgent, FirstDeadline(_paced))));
    }

    /// <summary>A component behind a <see cref="FaultBarrier"/>, so that it cannot end the thread.</summary>
    private sealed class Polled(Component component, ILogger log)
    {
        private readonly Component _component = component;
        private readonly FaultBarrier _barrier = new(component.Name, log);
        private TimeSpan? _retriesAt;

        public bool IsUrgent => _component.IsUrgent;

        public TimeSpan? Deadline => _retriesAt ?? _barrier.Run(_component, static component => component.Deadline);

        public void Poll(ControlEvents events)
        {
            bool hasWorked = _barrier.Try((Component: _component, Events: events), static call =>
                call.Component.Poll(call.Events)
            );
            _retriesAt = hasWorked ? null : Clock.Now + (IsUrgent ? FaultBarrier.RetryAfter : Ticker.Period);
        }
    }
}
