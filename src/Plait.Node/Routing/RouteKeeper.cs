using System.Collections.Concurrent;
using Plait.Engine.Interfaces;
using Plait.Engine.Storage;
using Plait.Engine.Vpn;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Devices;
using Plait.Wire;

namespace Plait.Node.Routing;

/// <summary>
/// Keeps the kernel's routes to one interface's learned prefixes, and its guards. A guard is an unreachable route behind all others
/// to its prefix. It stands for a prefix that is dead, and under one that DTLS protects, so that this never falls to a shorter route.
/// Guards outlive the device. Make it on a thread of the interface's namespace.
/// </summary>
internal sealed class RouteKeeper : IDisposable
{
    private static readonly TimeSpan RetryAfter = TimeSpan.FromSeconds(5);

    private readonly RouteNetlink _netlink = new();
    private readonly RouteTarget _guard;

    // The prefixes to look at, and whether each may have a guard that it should not.
    private readonly Dictionary<Prefix, bool> _touched = [];
    private readonly ConcurrentDictionary<Prefix, string> _losses = [];
    private readonly ConcurrentDictionary<bool, Refusal> _refusals = [];
    private readonly HostRoutes? _host;
    private AttachedInterface _attached;
    private PrefixTable _fixedGuards = new();
    private FarEnds? _farEnds;
    private TimeSpan _retriesAt;

    public RouteKeeper(AttachedInterface attached, Predicate<int> isOwnLink)
    {
        // Routing daemons read the top byte as a distance, and never choose 255. The rest tells one interface's guards from another's.
        const uint LastResort = 0xff00_0000;
        _attached = attached;
        _guard = new RouteTarget(0, LastResort + (uint)FlowHash.Of(Plan.Settings.Device).Pick(0xff_ffff));
        Namespace = Plan.Identity.Namespace;
        _host = Plan.LearnedMetric is null ? null : new HostRoutes(_netlink, isOwnLink);
    }

    public ulong? Namespace { get; }

    /// <summary>Readable while the host's routes have news; null if nothing is learned.</summary>
    public int? Descriptor => _host?.Descriptor;

    private DevicePlan Plan => _attached.Plan!;

    private Interface Interface => _attached.Interface;

    private RouteTarget? Learned => _attached.Kernel is { } device && Plan.LearnedMetric is { } metric ? new RouteTarget(device.Index, metric) : null;

    /// <summary>For new tables. <paramref name="farEnds"/> is null outside the node's own namespace.</summary>
    public void Follow(AttachedInterface attached, FarEnds? farEnds)
    {
        _attached = attached;
        _farEnds = farEnds;
        _fixedGuards = new PrefixTable();
        foreach (Prefix prefix in Plan.Guards)
            _fixedGuards.Set(prefix, 0);
        _host?.ReadSubnets();
        attached.MayLackRoutes = true;
    }

    /// <summary>Why the host's packets for a learned prefix do not enter the interface; null if they do. Any thread may ask.</summary>
    public string? Objection(Prefix prefix)
    {
        if (_host is null)
            return null;
        if (!FitsMtu(prefix))
            return $"IPv6 needs an mtu of {IpPacket.MinMtu(v6: true)} or more";
        return _losses.GetValueOrDefault(prefix) ?? _refusals.GetValueOrDefault(prefix.Address.IsV6)?.For(prefix);
    }

    /// <summary>For a learned prefix whose state has changed from this one.</summary>
    public void Changed(Prefix prefix, RouteState before)
    {
        if (_host is null)
            return;
        bool mayHaveGuard = Interface.Unreachable!.IsProtected || before is RouteState.Dead or RouteState.Withdrawn;
        _touched[prefix] = mayHaveGuard || _touched.GetValueOrDefault(prefix);
        if (!Interface.Unreachable.IsEmpty)
            Touch(Interface.Unreachable.Within(prefix));
    }

    /// <summary>For when a static route that covers dead prefixes may have started or stopped working.</summary>
    public void TouchUnreachable() => Touch(_host is null ? [] : Interface.Unreachable!.All);

    /// <summary>For a far end that has come or gone. Only the first under a prefix, and the last, change anything.</summary>
    public void FarEndChanged(Address address)
    {
        if (_farEnds is not null)
            Touch(Covering(Prefix.Host(address)).Where(prefix => Threatens(prefix, address) && !Threatened(prefix).Skip(1).Any()));
    }

    /// <summary>What has to change in the kernel since the last call; null if nothing.</summary>
    public RouteChanges? TakeChanges()
    {
        FollowHost();
        if (Clock.Now >= _retriesAt && !_refusals.IsEmpty)
            Retry();
        if (!_attached.MayLackRoutes && _touched.Count == 0)
            return null;

        RouteChanges changes = _attached.MayLackRoutes ? Compare() : Revise();
        _attached.MayLackRoutes = false;
        _touched.Clear();
        return changes;
    }

    /// <summary>Returns the kernel's refusal, if it is a new one.</summary>
    public string? Apply(RouteChanges changes)
    {
        string? news = null;
        changes.Apply(_netlink, (prefix, error) =>
        {
            if (_refusals.TryAdd(prefix.Address.IsV6, new Refusal(prefix, error)))
                news = _refusals[prefix.Address.IsV6].For(prefix);
        });
        return news;
    }

    /// <summary>Takes its guards away. With <paramref name="link"/>, that device stays, so its learned routes are taken away too.</summary>
    public void Clear(AttachedInterface? link = null)
    {
        var changes = new RouteChanges();
        foreach (Prefix prefix in ReadGuards())
            changes.Set(_guard, prefix, isWanted: false);
        if (_host is not null && link?.Kernel is not null)
            ReadRoutes(link, changes, wanted: null);
        Apply(changes);
    }

    public void Dispose()
    {
        _host?.Dispose();
        _netlink.Dispose();
    }

    private void Touch(IEnumerable<Prefix> prefixes)
    {
        foreach (Prefix prefix in prefixes)
            _touched[prefix] = true;
    }

    private bool IsKnown(Prefix prefix) => _fixedGuards.Get(prefix) != PrefixTable.None || (_host is not null && Interface.StateOf(prefix) != RouteState.None);

    private IEnumerable<Prefix> Covering(Prefix inner) =>
        Enumerable.Range(0, inner.Length + 1).Select(length => (inner with { Length = length }).Network).Where(IsKnown);

    private bool FitsMtu(Prefix prefix) => Interface.Mtu >= IpPacket.MinMtu(prefix.Address.IsV6);

    private void FollowHost()
    {
        if (_host is null)
            return;
        (bool mayHaveLost, bool hasMissedNews) = _host.Follow(
            routeChanged: prefix => Touch(IsKnown(prefix) ? [prefix] : []),
            subnetChanged: subnet => Touch(Interface.Routes.Within(subnet).Select(route => route.Prefix)
                .Concat(Interface.Unreachable!.Within(subnet)).Concat(Covering(subnet)).Where(IsKnown)));
        _attached.MayLackRoutes |= hasMissedNews;
        Touch(mayHaveLost ? _losses.Keys : []);
    }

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
            trial.Apply(_netlink, (_, _) => isStillRefused = true);
            _attached.MayLackRoutes |= !isStillRefused && _refusals.TryRemove(v6, out _);
        }
    }

    private RouteChanges Revise()
    {
        var changes = new RouteChanges();
        RouteTarget? learned = Interface.IsUp ? Learned : null;
        foreach ((Prefix prefix, bool mayHaveGuard) in _touched)
        {
            (bool isRouted, bool isGuarded) = Decide(prefix);
            if (isGuarded || mayHaveGuard)
                changes.Set(_guard, prefix, isGuarded);
            if (learned is { } target && Interface.StaticRoutes.Get(prefix) == PrefixTable.None)
                changes.Set(target, prefix, isRouted);
        }

        return changes;
    }

    private RouteChanges Compare()
    {
        var changes = new RouteChanges();
        RouteTarget? learned = Interface.IsUp ? Learned : null;
        HashSet<Prefix> guards = ReadGuards();
        HashSet<Prefix> routes = learned is null ? [] : ReadRoutes(_attached, changes, learned);
        foreach (Prefix prefix in _losses.Keys.Where(prefix => !IsKnown(prefix)))
            _losses.TryRemove(prefix, out _);

        IEnumerable<Prefix> known = _fixedGuards.Entries().Select(guard => guard.Prefix);
        foreach (Prefix prefix in _host is null ? known : known.Concat(Interface.LearnedPrefixes))
        {
            (bool isRouted, bool isGuarded) = Decide(prefix);
            if (isGuarded && !guards.Remove(prefix))
                changes.Set(_guard, prefix, isWanted: true);
            if (isRouted && learned is { } target && !routes.Remove(prefix))
                changes.Set(target, prefix, isWanted: true);
        }

        foreach (Prefix prefix in guards)
            changes.Set(_guard, prefix, isWanted: false);
        foreach (Prefix prefix in routes)
            changes.Set(learned!.Value, prefix, isWanted: false);
        return changes;
    }

    private HashSet<Prefix> ReadGuards()
    {
        HashSet<Prefix> guards = [];
        _netlink.EachOwnRoute(link: 0, route =>
        {
            if (route.Metric == _guard.Metric)
                guards.Add(route.Prefix);
        });
        return guards;
    }

    /// <summary>Returns the learned routes that the kernel has with the wanted metric, and has those with any other removed.</summary>
    private HashSet<Prefix> ReadRoutes(AttachedInterface attached, RouteChanges changes, RouteTarget? wanted)
    {
        HashSet<Prefix> routes = [];
        HashSet<Prefix> written = [.. attached.Plan!.Routes];
        RouteTarget ofFile = attached.Kernel!.Target;
        _netlink.EachOwnRoute(ofFile.Link, route =>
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

    private (bool IsRouted, bool IsGuarded) Decide(Prefix prefix)
    {
        RouteState state = _host is null ? RouteState.None : Interface.StateOf(prefix);
        Loss? loss = state == RouteState.None ? null : _host!.Judge(prefix, Plan.LearnedMetric!.Value);
        if (loss is not null)
            _losses[prefix] = loss.Value.Why;
        else if (!_losses.IsEmpty)
            _losses.TryRemove(prefix, out _);

        if (state == RouteState.None)
            return (false, _fixedGuards.Get(prefix) != PrefixTable.None && MayGuard(prefix));
        if (loss is { StandsBy: false })
            return (false, false);

        bool isCarried = state == RouteState.Working || Interface.Unreachable!.HasWorkingCover(prefix);
        bool isGuarded = (!isCarried || Interface.Unreachable!.IsProtected) && MayGuard(prefix);

        // Where a guard cannot stand, the route stays, and the engine drops its packets.
        return ((isCarried || !isGuarded) && FitsMtu(prefix), isGuarded);
    }

    // A socket that is bound to a link passes over a route into the node, but not over an unreachable one.
    private bool MayGuard(Prefix prefix) => !prefix.Address.IsMulticast && !Threatened(prefix).Any();

    private IEnumerable<Address> Threatened(Prefix prefix) =>
        prefix.Length > 0 && _farEnds?.AnyWithin(prefix) == true ? _farEnds.Within(prefix).Where(farEnd => Threatens(prefix, farEnd)) : [];

    private bool Threatens(Prefix prefix, Address farEnd) => prefix.Length > 0 && _host?.IsOnLink(farEnd, prefix.Length) != true;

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
