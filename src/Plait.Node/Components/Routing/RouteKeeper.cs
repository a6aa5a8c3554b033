using System.Collections.Concurrent;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// Keeps the kernel's routes to one interface's learned prefixes, and its guards, as its <see cref="RoutePolicy"/>
/// wants them. Guards outlive the device, and so does this.
/// </summary>
internal sealed class RouteKeeper
{
    private static readonly TimeSpan RetryAfter = TimeSpan.FromSeconds(5);

    private readonly RouteTarget _guard;

    // The prefixes to look at, and whether each may have a guard that it should not.
    private readonly Dictionary<Prefix, bool> _touched = [];
    private readonly ConcurrentDictionary<Prefix, string> _losses = [];
    private readonly ConcurrentDictionary<bool, Refusal> _refusals = [];
    private AttachedInterface _attached;
    private RoutePolicy _policy;
    private TimeSpan _retriesAt;
    private bool _hasLearned;
    private string? _news;

    public RouteKeeper(AttachedInterface attached, HostRoutes host, FarEnds? farEnds)
    {
        // Routing daemons read the top byte as a distance, and never choose 255. The rest tells one interface's guards
        // from another's.
        const uint LastResort = 0xff00_0000;
        Host = host;
        Namespace = attached.Plan!.Identity.Namespace;
        _guard = new RouteTarget(0, LastResort + (uint)FlowHash.Of(attached.Plan.Settings.Device).Pick(0xff_ffff));
        _attached = attached;
        _policy = new RoutePolicy(attached, host, farEnds);
        attached.MayLackRoutes = true;
    }

    public HostRoutes Host { get; }

    public ulong? Namespace { get; }

    private Interface Interface => _attached.Interface;

    /// <summary>Where learned routes lead; null while the kernel would take none.</summary>
    private RouteTarget? Learned =>
        Interface.IsUp && _attached is { Kernel: { } device, Plan.LearnedMetric: { } metric }
            ? new RouteTarget(device.Index, metric)
            : null;

    /// <summary>For new tables.</summary>
    public void Follow(AttachedInterface attached, FarEnds? farEnds)
    {
        _attached = attached;
        _policy = new RoutePolicy(attached, Host, farEnds);
        attached.MayLackRoutes = true;
    }

    /// <summary>
    /// Why the host's packets for a learned prefix do not enter the interface; null if they do. Any thread may ask.
    /// </summary>
    public string? Objection(Prefix prefix)
    {
        if (!_policy.FitsMtu(prefix))
            return $"IPv6 needs an mtu of {IpPacket.MinMtu(v6: true)} or more";
        return _losses.GetValueOrDefault(prefix) ?? _refusals.GetValueOrDefault(prefix.Address.IsV6)?.For(prefix);
    }

    /// <summary>For a learned prefix whose state has changed from this one.</summary>
    public void Changed(Prefix prefix, RouteState before)
    {
        if (!_policy.Learns)
            return;
        bool mayHaveGuard = Interface.Unreachable!.IsProtected || before is RouteState.Dead or RouteState.Withdrawn;
        _touched[prefix] = mayHaveGuard || _touched.GetValueOrDefault(prefix);
        if (!Interface.Unreachable.IsEmpty)
            Touch(Interface.Unreachable.Within(prefix));
    }

    /// <summary>For when a static route that covers dead prefixes may have started or stopped working.</summary>
    public void TouchUnreachable() => Touch(_policy.Learns ? Interface.Unreachable!.All : []);

    /// <summary>
    /// For a far end that has come or gone. Only the first under a prefix, and the last, change its guard.
    /// </summary>
    public void FarEndChanged(Address address)
    {
        foreach (Prefix prefix in Covering(Prefix.Host(address)).Where(prefix => _policy.Threatens(prefix, address)))
        {
            if (!Interface.IsUp || !_policy.Threatened(prefix).Skip(1).Any())
                RouteChanged(prefix);
        }
    }

    /// <summary>For a prefix whose routes another hand has changed.</summary>
    public void RouteChanged(Prefix prefix)
    {
        // All within a prefix of 'install' depend on it. Parts of a prefix may be guarded while the device is down.
        if (_policy.IsInInstall(prefix) || (!Interface.IsUp && Covering(prefix).Any()))
            _attached.MayLackRoutes = true;
        else if (_policy.Knows(prefix))
            _touched[prefix] = true;
    }

    /// <summary>For news of links or addresses, which may have taken routes of the host's with them.</summary>
    public void LinksChanged(Prefix[] subnets, bool hasMissedNews)
    {
        _attached.MayLackRoutes |= hasMissedNews;
        Touch(_losses.Keys);
        foreach (Prefix subnet in subnets)
        {
            Touch(
                _policy.Learns ? Interface.Routes.Within(subnet).Select(route => route.Prefix).Where(_policy.Knows) : []
            );
            Touch(Interface.Unreachable?.Within(subnet).Where(_policy.Knows) ?? []);
            foreach (Prefix cover in Covering(subnet))
                RouteChanged(cover);
        }
    }

    /// <summary>What has to change in the kernel since the last call; null if nothing.</summary>
    public RouteChanges? TakeChanges()
    {
        if (Clock.Now >= _retriesAt && !_refusals.IsEmpty)
            Retry();
        if (!_attached.MayLackRoutes && _touched.Count == 0)
            return null;

        bool needsParts = !Interface.IsUp && _touched.Keys.Any(prefix => _policy.Threatened(prefix).Any());
        RouteChanges changes = _attached.MayLackRoutes || needsParts ? Compare() : Revise();
        _attached.MayLackRoutes = false;
        _touched.Clear();
        return changes;
    }

    /// <summary>Returns what is new to tell of a route that the kernel lacks, if anything is.</summary>
    public string? Apply(RouteChanges changes)
    {
        changes.Apply(Host.Netlink, (prefix, error) =>
        {
            if (_refusals.TryAdd(prefix.Address.IsV6, new Refusal(prefix, error)))
                _news = _refusals[prefix.Address.IsV6].For(prefix);
        });
        return Interlocked.Exchange(ref _news, null);
    }

    /// <summary>
    /// Takes its guards away. If the device stays with an <paramref name="heir"/>, it takes the learned routes away
    /// too.
    /// </summary>
    public void Clear(AttachedInterface? heir)
    {
        var changes = new RouteChanges();
        foreach (Prefix prefix in ReadGuards())
            changes.Set(_guard, prefix, isWanted: false);
        if (_hasLearned && heir?.Kernel is not null)
            ReadRoutes(heir, changes, wanted: null);
        Apply(changes);
        Host.Keepers.ForEach(other => other.Touch(other._losses.Keys));
    }

    private void Touch(IEnumerable<Prefix> prefixes)
    {
        foreach (Prefix prefix in prefixes)
            _touched[prefix] = true;
    }

    private IEnumerable<Prefix> Covering(Prefix inner) =>
        Enumerable
            .Range(0, inner.Length + 1)
            .Select(length => (inner with { Length = length }).Network)
            .Where(_policy.Knows);

    // One route shows whether the kernel still refuses, so that a large table is not sent again and again.
    private void Retry()
    {
        _retriesAt = Clock.Now + RetryAfter;
        foreach ((bool v6, Refusal refusal) in _refusals)
        {
            bool isStillRefused = false;
            var trial = new RouteChanges();
            if (Decide(refusal.Prefix).IsRouted && Learned is { } target)
                trial.Set(target, refusal.Prefix, isWanted: true);
            trial.Apply(Host.Netlink, (_, _) => isStillRefused = true);
            _attached.MayLackRoutes |= !isStillRefused && _refusals.TryRemove(v6, out _);
        }
    }

    private RouteChanges Revise()
    {
        var changes = new RouteChanges();
        RouteTarget? learned = Learned;
        foreach ((Prefix prefix, bool mayHaveGuard) in _touched)
        {
            Verdict verdict = Decide(prefix);
            if (verdict.IsGuarded || mayHaveGuard)
                changes.Set(_guard, prefix, verdict.IsGuarded);
            if (
                learned is { } target
                && Interface.StaticRoutes.Get(prefix) == LpmTrie.None
                && !_policy.IsInInstall(prefix)
            )
                changes.Set(target, prefix, verdict.IsRouted);
        }

        return changes;
    }

    private RouteChanges Compare()
    {
        var changes = new RouteChanges();
        RouteTarget? learned = Learned;
        _hasLearned |= _policy.Learns;
        HashSet<Prefix> guards = ReadGuards();
        HashSet<Prefix> routes =
            _hasLearned && _attached.Kernel is not null ? ReadRoutes(_attached, changes, learned) : [];
        foreach (Prefix prefix in _losses.Keys.Where(prefix => !_policy.Knows(prefix)))
            _losses.TryRemove(prefix, out _);

        HashSet<Prefix> parts = [];
        foreach (Prefix prefix in _policy.Known)
        {
            Verdict verdict = Decide(prefix);
            if (verdict.IsGuarded && !guards.Remove(prefix))
                changes.Set(_guard, prefix, isWanted: true);
            if (verdict.IsRouted && learned is { } target && !routes.Remove(prefix))
                changes.Set(target, prefix, isWanted: true);
            if (
                !Interface.IsUp
                && !verdict.IsGuarded
                && (verdict.IsRouted || !_policy.Learns || Interface.StateOf(prefix) == RouteState.None)
            )
                parts.UnionWith(_policy.PartialGuards(prefix));
        }

        foreach (Prefix prefix in guards.Union(parts))
            changes.Set(_guard, prefix, isWanted: parts.Contains(prefix));
        foreach (Prefix prefix in routes)
            changes.Set(learned!.Value, prefix, isWanted: false);
        Host.Keepers.ForEach(other => other.Touch(other == this ? [] : other._losses.Keys));
        return changes;
    }

    private HashSet<Prefix> ReadGuards()
    {
        HashSet<Prefix> guards = [];
        Host.Netlink.EachOwnRoute(link: 0, route =>
        {
            if (route.Metric == _guard.Metric)
                guards.Add(route.Prefix);
        });
        return guards;
    }

    /// <summary>
    /// Returns the learned routes that the kernel has with the wanted metric, and has those with any other removed.
    /// </summary>
    private HashSet<Prefix> ReadRoutes(AttachedInterface attached, RouteChanges changes, RouteTarget? wanted)
    {
        HashSet<Prefix> routes = [];
        HashSet<Prefix> written = [.. attached.Plan!.Routes];
        RouteTarget ofFile = attached.Kernel!.Target;
        Host.Netlink.EachOwnRoute(ofFile.Link, route =>
        {
            if (route.Metric == ofFile.MetricFor(route.Prefix) && written.Contains(route.Prefix))
                return;
            if (route.Metric == wanted?.MetricFor(route.Prefix))
                routes.Add(route.Prefix);
            else
                changes.Set(ofFile with { Metric = route.Metric }, route.Prefix, isWanted: false);
        });
        return routes;
    }

    private Verdict Decide(Prefix prefix)
    {
        Verdict verdict = _policy.Decide(prefix, FindRival(prefix));
        if (verdict.Loss is null && !_losses.IsEmpty)
            _losses.TryRemove(prefix, out _);
        if (verdict.Loss is not { } why)
            return verdict;

        if (!_losses.ContainsKey(prefix))
            _news = $"{prefix} is not used, as {why}";
        _losses[prefix] = why;
        return verdict;
    }

    // The host can send a prefix one way only. The VPN that had it first keeps it, so that no tenant's site can take
    // another's packets.
    private string? FindRival(Prefix prefix)
    {
        foreach (RouteKeeper other in Host.Keepers)
        {
            if (
                other == this
                || !other._policy.Learns
                || other._attached.Plan!.Install is not null
                || !other._policy.Knows(prefix)
            )
                continue;
            if (other._losses.ContainsKey(prefix))
                other.Touch(_policy.Knows(prefix) ? [] : [prefix]);
            else
                return other.Interface.Name;
        }

        return null;
    }

    private sealed record Refusal(Prefix Prefix, SystemCallException Error)
    {
        public string? For(Prefix other)
        {
            if (Prefix.Address.IsV6 && Error.Error is Errno.EACCES or Errno.EAFNOSUPPORT)
                return "IPv6 is disabled on its device";
            return other == Prefix ? $"plait {Error.Message}" : null;
        }
    }
}
