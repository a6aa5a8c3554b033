using System.Collections.Concurrent;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux.Netlink;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// Keeps the kernel's routes to one interface's learned prefixes, and its guards, as its <see cref="RoutePolicy"/>
/// wants them. Guards outlive the device, and so does this.
/// </summary>
/// <remarks>
/// It keeps no copy of what it has installed. It notes each prefix that has news, for <see cref="TakeNews"/>. When the
/// kernel may differ anywhere, a resync adds every route again, through <see cref="TakeResync"/>, and
/// <see cref="StaleRoutes"/> removes what is too much. All of that goes in slices.
/// </remarks>
internal sealed class RouteKeeper
{
    // Past this, a resync is cheaper than the list.
    private const int MaxNews = 100_000;

    // The prefixes to look at, and whether each may have a guard that it should not.
    private readonly Dictionary<Prefix, bool> _news = [];
    private readonly ConcurrentDictionary<Prefix, string> _losses = [];
    private readonly RouteRefusals _refusals = new();
    private readonly RouteAction _guard;
    private RoutePolicy _policy;
    private IEnumerator<Prefix>? _resync;
    private HashSet<Prefix> _partialGuards = [];
    private bool _hasOutdatedParts;
    private bool _wasUp;
    private bool _isNew = true;
    private string? _trouble;

    public RouteKeeper(AttachedInterface attached, HostRoutes host, FarEnds? farEnds)
    {
        Host = host;
        Attached = attached;
        Namespace = attached.Plan!.Identity.Namespace;
        _guard = new RouteAction(0, GuardMetricOf(attached));
        _policy = new RoutePolicy(attached, host, farEnds);
        attached.MayLackRoutes = true;
    }

    public HostRoutes Host { get; }

    public AttachedInterface Attached { get; private set; }

    public ulong? Namespace { get; }

    public uint GuardMetric => _guard.Metric;

    /// <summary>Whether its device may have learned routes, which it has if any file so far has asked for them.</summary>
    public bool HasLearned { get; private set; }

    public bool HasNews => _news.Count > 0 || _hasOutdatedParts;

    public bool IsResyncing => _resync is not null;

    private Interface Interface => Attached.Interface;

    /// <summary>Where learned routes lead; null while the kernel would take none.</summary>
    private RouteAction? Learned =>
        Interface.IsUp && Attached is { Kernel: { } device, Plan.LearnedMetric: { } metric }
            ? new RouteAction(device.Index, metric)
            : null;

    /// <summary>The metric that tells one interface's guards from another's.</summary>
    public static uint GuardMetricOf(AttachedInterface attached)
    {
        // Routing daemons read the top byte as a distance, and never choose 255.
        const uint LastResort = 0xff00_0000;
        return LastResort + (uint)FlowHash.Of(attached.Plan!.Settings.Device).Pick(0xff_ffff);
    }

    /// <summary>Follows a reload. One that changes nothing for this interface costs nothing for each learned route.</summary>
    public void Follow(AttachedInterface attached, FarEnds? farEnds)
    {
        var policy = new RoutePolicy(attached, Host, farEnds);
        attached.MayLackRoutes |=
            Attached.MayLackRoutes || Attached.Kernel != attached.Kernel || !policy.IsLike(_policy);
        Attached = attached;
        _policy = policy;
        CoversChanged();
    }

    /// <inheritdoc cref="KernelRouting.LeaveSites"/>
    public void LeaveSite()
    {
        _policy.IsLeaving = true;
        Attached.MayLackRoutes |= Attached.Plan!.HasSite;
    }

    /// <summary>
    /// Why the host's packets for a learned prefix do not enter the interface; null if they do. Any thread may ask.
    /// </summary>
    public string? Objection(Prefix prefix)
    {
        if (!_policy.FitsMtu(prefix))
            return $"IPv6 needs an mtu of {IpPacket.MinMtu(v6: true)} or more";
        return _losses.GetValueOrDefault(prefix) ?? _refusals.For(prefix);
    }

    /// <summary>Notes that a learned prefix has left this state.</summary>
    public void Changed(Prefix prefix, RouteState before)
    {
        if (_policy.Learned is not { } learned)
            return;
        Note(prefix, mayHaveGuard: learned.IsProtected || before is RouteState.Dead or RouteState.Withdrawn);
        if (!learned.Vrf.Unreachable.IsEmpty)
            Note(learned.Vrf.Unreachable.Within(prefix));
    }

    /// <summary>Notes that the static routes, which may cover dead prefixes, may have started or stopped working.</summary>
    public void CoversChanged()
    {
        if (_policy.Learned is not { Vrf.Unreachable: { IsEmpty: false } unreachable })
            return;
        Note(Interface.StaticRoutes.Entries().SelectMany(cover => unreachable.Within(cover.Prefix)));
    }

    /// <summary>
    /// Notes a far end that has come or gone. Only the first under a prefix, and the last, change its guard.
    /// </summary>
    public void FarEndChanged(Address address, int changesAtOnce = 1)
    {
        foreach (Prefix prefix in _policy.Covering(Prefix.Host(address)))
        {
            if (!_policy.Threatens(prefix, address))
                continue;
            if (!Interface.IsUp || !_policy.Threatened(prefix).Skip(changesAtOnce).Any())
                RouteChanged(prefix);
        }
    }

    /// <summary>Notes a prefix whose routes another hand has changed.</summary>
    public void RouteChanged(Prefix prefix)
    {
        // All within a prefix of 'install' depend on it.
        if (_policy.IsInInstall(prefix))
            Attached.MayLackRoutes = true;
        else if (_policy.Knows(prefix))
            Note(prefix, mayHaveGuard: true);
        _hasOutdatedParts |= !Interface.IsUp && _policy.Covering(prefix).Any();
    }

    /// <summary>Notes news of links or addresses, which may have taken routes of the host's with them.</summary>
    public void LinksChanged(Prefix[] subnets, bool hasMissedNews)
    {
        Attached.MayLackRoutes |= hasMissedNews;
        RetryLosses();
        foreach (Prefix subnet in subnets)
        {
            Note(_policy.Learned?.Vrf.Within(subnet).Where(_policy.Knows) ?? []);
            foreach (Prefix cover in _policy.Covering(subnet))
                RouteChanged(cover);
        }
    }

    /// <summary>Has each prefix that has lost to the host or to another VPN decided again.</summary>
    public void RetryLosses()
    {
        if (!_losses.IsEmpty)
            Note(_losses.Keys);
    }

    /// <summary>Looks at the interface's state and at the kernel's refusals. Call it before each slice.</summary>
    public void Look()
    {
        if (_refusals.HasEnded(IsStillRefused) || Interface.IsUp != _wasUp)
            Attached.MayLackRoutes = true;
        _wasUp = Interface.IsUp;
        _hasOutdatedParts |= Attached.MayLackRoutes;
        HasLearned |= _policy.Learned is not null;
    }

    /// <summary>What has to change in the kernel for up to this many prefixes that have news.</summary>
    public RouteChanges TakeNews(int count)
    {
        var changes = new RouteChanges();
        RouteAction? learned = Learned;
        foreach ((Prefix prefix, bool mayHaveGuard) in _news.Take(count).ToArray())
        {
            _news.Remove(prefix);
            Verdict verdict = Decide(prefix);
            if (verdict.IsGuarded || (mayHaveGuard && !_partialGuards.Contains(prefix)))
                changes.Set(_guard, prefix, verdict.IsGuarded);
            bool isWritten = Interface.StaticRoutes.Get(prefix) != LpmTrie.None || _policy.IsInInstall(prefix);
            if (learned is { } target && !isWritten)
                SetRoutes(changes, target, prefix, verdict.IsRouted);
            _hasOutdatedParts |= !Interface.IsUp && _policy.Threatened(prefix).Any();
        }

        if (_news.Count == 0)
            _news.Clear();
        if (_hasOutdatedParts)
            RevisePartialGuards(changes);
        return changes;
    }

    /// <summary>Starts a resync from the first prefix, if one is called for. Returns whether it has.</summary>
    public bool TryStartResync()
    {
        if (!Attached.MayLackRoutes || HasNews)
            return false;
        Attached.MayLackRoutes = false;
        foreach (Prefix prefix in _losses.Keys.Where(prefix => !_policy.Knows(prefix)))
            _losses.TryRemove(prefix, out _);
        _resync = _policy.Known.GetEnumerator();
        return true;
    }

    /// <summary>The routes and guards of the resync's next prefixes. The kernel passes over those that it has.</summary>
    public RouteChanges TakeResync(int count)
    {
        var changes = new RouteChanges();
        RouteAction? learned = Learned;
        for (; count > 0 && _resync!.MoveNext(); count--)
        {
            Prefix prefix = _resync.Current;
            Verdict verdict = Decide(prefix);
            if (verdict.IsGuarded)
                changes.Set(_guard, prefix, isWanted: true);
            if (verdict.IsRouted && learned is { } target)
                changes.Set(For(prefix, target), prefix, isWanted: true);
        }

        if (count > 0)
        {
            _resync = null;
            _isNew = false;
        }

        return changes;
    }

    public bool WantsGuard(Prefix prefix) => _partialGuards.Contains(prefix) || Decide(prefix).IsGuarded;

    /// <summary>Whether the kernel is to have this route into the device, as a learned one.</summary>
    public bool WantsRoute(RouteEntry route) =>
        Learned is { } target
        && route.Metric == For(route.Prefix, target).MetricFor(route.Prefix)
        && Decide(route.Prefix).IsRouted;

    /// <summary>Returns what is new to tell of a route that the kernel lacks, if anything is.</summary>
    public string? Apply(RouteChanges changes)
    {
        changes.Apply(Host.Netlink, (prefix, error) => _trouble = _refusals.Add(prefix, error) ?? _trouble);
        return Interlocked.Exchange(ref _trouble, null);
    }

    private RouteAction For(Prefix prefix, RouteAction usual) =>
        usual with
        {
            Metric = _policy.MetricOf(prefix)!.Value,
        };

    // A prefix may have moved between the VPN's own site and another, whose routes differ in their metric.
    private void SetRoutes(RouteChanges changes, RouteAction usual, Prefix prefix, bool isRouted)
    {
        RouteAction wanted = For(prefix, usual);
        changes.Set(wanted, prefix, isRouted);
        if (Attached.Plan!.HasSite)
            changes.Set(
                wanted == usual ? usual with { Metric = RouteAction.OwnSiteMetric } : usual,
                prefix,
                isWanted: false
            );
    }

    private void Note(IEnumerable<Prefix> prefixes)
    {
        foreach (Prefix prefix in prefixes)
        {
            if (!Note(prefix, mayHaveGuard: true))
                return;
        }
    }

    /// <summary>Returns false if the list is full, so that a resync will find the prefix.</summary>
    private bool Note(Prefix prefix, bool mayHaveGuard)
    {
        if (_news.Count >= MaxNews)
        {
            Attached.MayLackRoutes = true;
            return false;
        }

        _news[prefix] = mayHaveGuard || _news.GetValueOrDefault(prefix);
        return true;
    }

    private void RevisePartialGuards(RouteChanges changes)
    {
        HashSet<Prefix> before = _partialGuards;
        _hasOutdatedParts = false;
        _partialGuards = Interface.IsUp
            ? []
            : [.. _policy.CoversOfFarEnds.Where(LacksGuard).SelectMany(_policy.PartialGuards)];

        // Once the device is up, the old ones stay until its resync has brought the routes back.
        if (Interface.IsUp)
            return;
        foreach (Prefix part in _partialGuards.Union(before))
            changes.Set(_guard, part, WantsGuard(part));
    }

    /// <summary>Whether a prefix leads into the device while that is up, and has no guard of its own behind it.</summary>
    private bool LacksGuard(Prefix prefix)
    {
        Verdict verdict = Decide(prefix);
        return !verdict.IsGuarded && (verdict.IsRouted || _policy.StateOf(prefix) == RouteState.None);
    }

    private bool IsStillRefused(Prefix prefix)
    {
        bool isRefused = false;
        var trial = new RouteChanges();
        if (Decide(prefix).IsRouted && Learned is { } target)
            trial.Set(For(prefix, target), prefix, isWanted: true);
        trial.Apply(Host.Netlink, (_, _) => isRefused = true);
        return isRefused;
    }

    private Verdict Decide(Prefix prefix)
    {
        Verdict verdict = _policy.Decide(prefix, FindRival(prefix));
        if (verdict.Loss is null && !_losses.IsEmpty)
            _losses.TryRemove(prefix, out _);
        if (verdict.Loss is not { } why)
            return verdict;

        if (!verdict.IsExpected && !_losses.ContainsKey(prefix))
            _trouble = $"{prefix} is not used, as {why}";
        _losses[prefix] = why;
        return verdict;
    }

    // The host can send a prefix one way only. The VPN that had it first keeps it, so that no tenant's site can take
    // another's packets.
    private string? FindRival(Prefix prefix)
    {
        foreach (RouteKeeper other in Host.Keepers)
        {
            bool cameLater = other._isNew && !_isNew;
            if (other == this || cameLater || !other._policy.Claims(prefix))
                continue;
            if (!other._losses.ContainsKey(prefix))
                return other.Interface.Name;
            if (!_policy.Knows(prefix))
                other.Note(prefix, mayHaveGuard: true);
        }

        return null;
    }
}
