using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Kernel;
using Plait.Node.Datapath.Workers;
using Plait.Node.KernelPath;
using Plait.Node.KernelPath.Layout;

namespace Plait.Node.Components.Kernel;

/// <summary>Runs the kernel path while the file's <c>datapath</c> asks for it.</summary>
/// <remarks>
/// A reload's own thread writes the new tables in <see cref="Load"/>, beside the running ones, and frees the old in
/// <see cref="ReleaseRetired"/>. In between, the programs turn from one to the other with a single word, so they lose
/// no packet. It prepares last, since it needs the tunnels' paths and the interfaces' devices.
/// </remarks>
internal sealed class KernelPathComponent : Component
{
    // Reclaiming waits for the programs, so removals gather for this long.
    private static readonly TimeSpan ReclaimAfter = TimeSpan.FromSeconds(1);

    private readonly ConfigApplier _node;
    private readonly ILogger _log;
    private readonly Lock _watching = new();
    private readonly KernelFeed _feed = new();
    private readonly OutsideCounts _counts = new(Enum.GetValues<BpfNodeCounter>().Length);
    private readonly List<Action> _retired = [];
    private RouteNetlink? _netlink;
    private LoadedTables? _loaded;
    private string? _fallback;
    private TimeSpan? _reclaimsAt;
    private LogThrottle _fullBifts;
    private bool _isWatched;
    private bool _reviewsInterfaces;
    private bool _hasLoggedOverflow;

    public KernelPathComponent(ConfigApplier node, ILogger log)
    {
        _node = node;
        _log = log;
        node.FibWriter.Listeners.Add(_feed);
    }

    public override string Name => "the kernel path";

    public override TimeSpan? Deadline
    {
        get
        {
            if (Serving is not { Host.Datapath: var datapath } serving)
                return null;
            if (_reviewsInterfaces || serving.HasUnattached || serving.Host.Ipsec.HasNews || datapath.Learned.HasWork)
                return TimeSpan.Zero;
            if (serving.Tables.Bifts.HasWork)
                return TimeSpan.Zero;
            return datapath.Retired.IsEmpty ? null : _reclaimsAt ??= Clock.Now + ReclaimAfter;
        }
    }

    /// <summary>How many packets no worker has seen.</summary>
    public long Packets => _counts[(int)BpfNodeCounter.Taken].Packets;

    private KernelServing? Serving { get; set; }

    /// <summary>What the programs have dropped for this reason.</summary>
    public long Drops(DropReason reason) =>
        reason switch
        {
            DropReason.Duplicate => _counts[(int)BpfNodeCounter.Duplicate].Packets,
            DropReason.TunnelDown => _counts[(int)BpfNodeCounter.TunnelDown].Packets,
            DropReason.SendFailed => _counts[(int)BpfNodeCounter.SendFailed].Packets,
            _ => 0,
        };

    /// <summary>Leaves every packet to the workers while a trace or a capture runs. Any thread may call it.</summary>
    public void SetWatched(bool isWatched)
    {
        lock (_watching)
        {
            _isWatched = isWatched;
            Serving?.Host.Datapath.Pause(PauseReasons.Watched, isWatched);
        }
    }

    /// <summary>Notes a change in what the programs may serve, of which the kernel has no news.</summary>
    public void ReviewInterfacesSoon() => _reviewsInterfaces = true;

    /// <summary>Does the slow part of a start or a reload, before <see cref="Prepare"/> and off the control thread.</summary>
    public void Load(NodeSettings settings, Fib fib, ConfigTransaction transaction)
    {
        _loaded = null;
        _fallback = null;
        if (settings.Datapath == DatapathMode.Sockets)
            return;

        try
        {
            LoadedTables loaded = KernelLoader.Load(fib, Serving?.Host, _counts, _node.Control.Faults);
            _loaded = loaded;
            transaction.OnUndo(() => Abandon(loaded));
        }
        catch (IOException e)
        {
            _fallback = KernelLoader.Explain(e);
            if (settings.Datapath == DatapathMode.Kernel)
                throw new NodeException($"{_fallback}; 'datapath: auto' would fall back to sockets");
        }
    }

    public override void Prepare(ConfigChange change)
    {
        RunningConfig next = change.Next;
        next.KernelFallback = _fallback;
        if (_loaded is (var host, var tables))
        {
            next.Kernel = new KernelServing(host, tables, next, _netlink ??= new RouteNetlink());
            host.Ipsec.Guard(next.Kernel.Ends().Concat(Serving?.Ends() ?? []));
            host.Ipsec.Follow(() => (host == Serving?.Host ? Serving : null)?.ReviewTunnels());
            next.Kernel.Start();
            next.Fib.Services.Partner = tables.Partner;
        }

        // Until the workers have emptied a queue that is gone, the programs would pass the packets in it.
        if (HadQueues(change))
            change.Transaction.OnPublish(() => next.Kernel?.Host.Datapath.Pause(PauseReasons.Starting, holds: true));
        change.Transaction.OnPublish(() => Publish(next.Kernel));
    }

    public override void Commit(ConfigChange change)
    {
        KernelServing? old = change.Old?.Kernel;
        KernelServing? next = change.Next.Kernel;
        _loaded = null;
        if (old is not null)
            Retire(old, next);
        if (change.Next.KernelFallback is { } reason && reason != change.Old?.KernelFallback)
            _log.KernelPathRefused(reason);
        bool starts = next?.Host != old?.Host;
        if (next is null || !(starts || HadQueues(change)))
            return;

        // Each worker first has a turn with the packets that came before the programs could close their gates.
        foreach (Worker worker in _node.WorkerPool.All)
            worker.Do(() => { });
        next.Host.Datapath.Pause(PauseReasons.Starting, holds: false);
        if (starts)
            _log.KernelPathStarted();
    }

    public override void Poll(ControlEvents events)
    {
        if (Serving is not { Host: var host } serving)
            return;

        if (_reviewsInterfaces || serving.HasUnattached)
        {
            serving.ReviewInterfaces();
            LeaveTenantLinks(host);
        }

        if (host.Ipsec.HasNews)
            host.Ipsec.Follow(serving.ReviewTunnels);

        // The interfaces' own component hears this news later in the round.
        _reviewsInterfaces = events.News is not null;
        if (events.News is { } news)
            Follow(news, serving);
        if (!serving.Tables.Bifts.Work() && _fullBifts.ShouldLog())
            _log.KernelTablesFull();
        FollowLearned(serving);
    }

    /// <summary>Frees what the last reload has put out of use. That may be slow, so the reload's own thread calls it.</summary>
    public void ReleaseRetired()
    {
        Action[] steps = [.. _retired];
        _retired.Clear();
        Array.ForEach(steps, step => step());
    }

    public override void Dispose()
    {
        ReleaseRetired();
        Serving?.Host.Datapath.Publish(null);
        Serving?.Host.Dispose();
        _netlink?.Dispose();
    }

    private static bool HadQueues(ConfigChange change) => change.Old is { Fib.HasQueues: true };

    private static void Follow(KernelNews news, KernelServing serving)
    {
        List<Descriptor> gone = serving.Host.Attachments.Take(attachment => news.Removes(attachment.Link));
        gone.ForEach(link => link.Dispose());
        serving.ForgetRules();
        if (gone.Count > 0 || news.IsGeneral || news.Rules.Count > 0)
            serving.ReviewTunnels();
    }

    // A tenant could forge any tunnel's datagrams there. A link that tunnels used may become one, as by a bridge's port.
    private void LeaveTenantLinks(KernelHost host) =>
        host
            .Attachments.Take(attachment =>
                attachment.Program == KernelProgram.FromUnderlay && _node.Devices.TenantLinks.Contains(attachment.Link)
            )
            .ForEach(link => link.Dispose());

    private void FollowLearned(KernelServing serving)
    {
        KernelDatapath datapath = serving.Host.Datapath;
        if (datapath.Learned.HasWork)
        {
            datapath.Learned.Work();
            serving.Tables.Interfaces.FollowRoutes(datapath.Learned);
        }

        if (datapath.Learned.HasOverflowed && !_hasLoggedOverflow)
            _log.KernelTablesFull();
        _hasLoggedOverflow = datapath.Learned.HasOverflowed;
        if (_reclaimsAt <= Clock.Now)
        {
            datapath.Retired.Reclaim();
            _reclaimsAt = null;
        }
    }

    private void Publish(KernelServing? next)
    {
        KernelDatapath? running = Serving?.Host.Datapath;
        KernelDatapath? coming = next?.Host.Datapath;
        if (Serving is { } old)
            LeaveTenantLinks(old.Host);
        if (running is not null && running != coming)
            Publish(running, null);
        lock (_watching)
        {
            Serving = next;
            coming?.Pause(PauseReasons.Watched, _isWatched);
        }

        _feed.Stop();
        if (next is null)
            return;
        _feed.Start(next.Tables, coming!.Learned);
        next.Host.Ipsec.Guard(next.Ends());
        Publish(coming, next);
    }

    // The workers move only afterwards, so that they find all that the programs did under the old tables.
    private void Publish(KernelDatapath datapath, KernelServing? serving)
    {
        Worker owner = _node.WorkerPool.All[^1];
        IReadOnlySet<SequenceCounter> counters = serving?.Tables.SequenceCounters ?? new HashSet<SequenceCounter>();
        owner.Do(() => datapath.Sequences.Share(counters));
        datapath.Publish(serving?.Tables);
        datapath.Maps.AwaitPrograms();
        owner.Do(() => datapath.Sequences.KeepOnly(counters));
    }

    private void Retire(KernelServing old, KernelServing? next)
    {
        _retired.Add(old.Tables.Release);
        if (old.Host != next?.Host)
        {
            _retired.Add(old.Host.Datapath.Retired.Reclaim);
            _retired.Add(old.Host.Dispose);
            return;
        }

        foreach (Descriptor link in old.Host.Attachments.Take(attachment => !next.Wants(attachment)))
            _retired.Add(link.Dispose);
    }

    private void Abandon(LoadedTables loaded)
    {
        _loaded = null;
        _retired.Add(loaded.Tables.Release);
        if (loaded.Host != Serving?.Host)
        {
            _retired.Add(loaded.Host.Dispose);
            return;
        }

        foreach (Descriptor link in loaded.Host.Attachments.Take(attachment => !Serving.Wants(attachment)))
            _retired.Add(link.Dispose);
    }
}
