using Plait.Engine.Storage;
using Plait.Model.Routes;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>
/// The one writer of what the node learns while it runs: the routes of each <see cref="Vrf"/>, their groups of hops,
/// and the tunnels to their next hops. It changes them while workers read, and tells its listeners.
/// </summary>
/// <remarks>
/// A node has one for its whole life, and only the control thread changes it. For a start or a reload, call
/// <see cref="Prepare"/> before any worker has the new snapshot, and <see cref="Commit"/> once all have it. Set no route
/// between the two. A reload that fails leaves out <see cref="Commit"/>, and has then changed nothing.
/// </remarks>
internal sealed class FibWriter : IRouteSink
{
    private readonly LearnedNextHops _nextHops = new();
    private LearnedGroups _groups = new();
    private volatile Fib? _fib;

    public List<IFibListener> Listeners { get; } = [];

    /// <summary>Whether something has been removed, and waits for <see cref="Reclaim"/>.</summary>
    public bool HasGarbage { get; private set; }

    /// <summary>Whether any VRF of the running file learns routes.</summary>
    public bool HasVrfs => Bindings.Interfaces.Count > 0;

    private NextHopBindings Bindings => _fib!.Learned!;

    /// <summary>Gives a new snapshot its VRFs, and a tunnel for each next hop. The cost does not depend on the routes.</summary>
    public void Prepare(Fib next, LearningSettings settings)
    {
        // With no VRF left, the groups are dropped as a whole, which frees their memory.
        NextHopBindings? running = settings.Vrfs.IsEmpty ? null : _fib?.Learned;
        NextHopTable table = running?.Table.WithSameGroups() ?? new NextHopTable([]);
        Dictionary<VrfId, Interface> interfaces = [];
        foreach (VrfId id in settings.Vrfs)
        {
            Interface target = next.InterfaceNamed(id.Interface);
            Vrf vrf = running?.Interfaces.GetValueOrDefault(id)?.Learned!.Vrf ?? new Vrf();
            target.Learned = new LearnedRoutes(
                vrf,
                target.StaticRoutes,
                next.NextHops,
                table,
                settings.Protected.Contains(id)
            );
            interfaces[id] = target;
        }

        next.Learned = new NextHopBindings(next, settings, table, interfaces);
        foreach (LearnedNextHop nextHop in _nextHops.All)
            next.Learned.Carry(nextHop);
    }

    /// <summary>Writes to this snapshot from now on, and lets go of what its file has no more use for.</summary>
    public void Commit(Fib next)
    {
        NextHopBindings? old = _fib?.Learned;
        _fib = next;
        Bindings.Tunnels.Listeners = Listeners;
        foreach (Interface target in Bindings.Interfaces.Values)
            ForgetOldest(target);
        if (!HasVrfs)
            _groups = new LearnedGroups();
        else if (old is not null)
            ReleaseRemovedVrfs(old);
    }

    /// <summary>Lets what was removed be used again. Call it once every worker has finished the burst that it was in.</summary>
    public void Reclaim()
    {
        _fib!.Reclaim();
        _nextHops.Reclaim();
        Bindings.Table.Reclaim();
        foreach (Interface target in Bindings.Interfaces.Values)
            target.Learned!.Vrf.Reclaim();
        HasGarbage = false;
    }

    public IEnumerable<Prefix> SubnetsOf(VrfId vrf) =>
        FindInterface(vrf)?.Settings.Addresses.Select(address => address.Network) ?? [];

    public bool IsUp(VrfId vrf) => FindInterface(vrf) is { IsUp: true };

    public bool HasStaticRoute(VrfId vrf, Prefix prefix) =>
        FindInterface(vrf) is { } target && target.StaticRoutes.Get(prefix) != LpmTrie.None;

    public (NextHopId? NextHop, string? Problem) HoldNextHop(TunnelEnd end, ReadOnlySpan<VrfId> vrfs)
    {
        // The tenancy comes first, so that a new tunnel is never open to every tenant.
        LearnedNextHop nextHop = _nextHops.FindOrAdd(end);
        (int, Tunnel?) before = BindingOf(nextHop);
        nextHop.CountHolds(vrfs, 1);
        Bindings.CountImports(nextHop, vrfs, 1);
        string? problem = Bindings.Bind(nextHop);
        TellIfChanged(nextHop, before);
        if (problem is null)
            return (nextHop.Id, null);
        ReleaseNextHop(nextHop.Id, vrfs);
        return (null, problem);
    }

    public void ReleaseNextHop(NextHopId nextHop, ReadOnlySpan<VrfId> vrfs)
    {
        LearnedNextHop held = _nextHops[nextHop];
        (int, Tunnel?) before = BindingOf(held);
        held.CountHolds(vrfs, -1);
        if (held.Holds.Count == 0)
        {
            Bindings.Unbind(held);
            _nextHops.Remove(held);
            HasGarbage = true;
        }

        Bindings.CountImports(held, vrfs, -1);
        TellIfChanged(held, before);
    }

    public NextHopState StateOf(NextHopId nextHop)
    {
        // Another thread may ask during a commit, so the snapshot is read once.
        NextHopBindings bindings = Bindings;
        Adjacency next = bindings.Table.Adjacencies[nextHop.Number];
        if (next is not Tunnel tunnel)
            return new NextHopState("", next.IsUp ? Reachability.Up : Reachability.Down, next.DownReason);
        if (tunnel.DownReason is { } reason)
            return new NextHopState(tunnel.Settings.Name, Reachability.Down, reason);
        return new NextHopState(
            tunnel.Settings.Name,
            tunnel.Penalty > 0 ? Reachability.Unanswered : Reachability.Up,
            null
        );
    }

    public void SetRoute(VrfId vrf, Prefix prefix, ReadOnlySpan<LearnedHop> hops, bool isDead)
    {
        if (FindInterface(vrf) is not { } target)
            return;
        if (hops.IsEmpty)
            RemoveRoute(target, prefix, isDead);
        else
            AddRoute(target, prefix, hops);
    }

    public void SetSiteRoute(Vrf vrf, Prefix prefix, SiteRoute state)
    {
        vrf.Site.Set(prefix, state);
        HasGarbage |= state == SiteRoute.None;
    }

    private Interface? FindInterface(VrfId vrf) => Bindings.Interfaces.GetValueOrDefault(vrf);

    private void AddRoute(Interface target, Prefix prefix, ReadOnlySpan<LearnedHop> hops)
    {
        Vrf vrf = target.Learned!.Vrf;
        int replaced = vrf.Routes.Set(prefix, _groups.Hold(Bindings.Table, hops));
        TellHops(target, prefix);
        if (replaced != LpmTrie.None)
        {
            if (Bindings.Table.IsToOwnSite(replaced) != hops[0].IsToOwnSite)
                Tell(target, prefix, RouteState.Working);
            ReleaseGroup(replaced);
            return;
        }

        vrf.Count++;
        RouteState before = vrf.Unreachable.IsEmpty ? RouteState.None : vrf.Unreachable.Set(prefix, RouteState.Working);
        HasGarbage |= before != RouteState.None;
        Tell(target, prefix, before);
    }

    private void RemoveRoute(Interface target, Prefix prefix, bool isDead)
    {
        Vrf vrf = target.Learned!.Vrf;
        RouteState before = vrf.StateOf(prefix);
        RouteState after = RouteState.None;
        if (isDead)
            after = RouteState.Dead;
        else if (target.Learned.IsProtected && before != RouteState.None)
            after = RouteState.Withdrawn;
        if (after == before)
            return;

        // In this order, no packet slips through to a shorter prefix in the clear.
        vrf.Unreachable.Set(prefix, after);
        if (before == RouteState.Working)
        {
            int group = vrf.Routes.Remove(prefix);
            vrf.Count--;
            TellHops(target, prefix);
            ReleaseGroup(group);
        }

        HasGarbage = true;
        Tell(target, prefix, before);
        ForgetOldest(target);
    }

    // A tenth goes at a time, since finding the oldest takes a look at all.
    private void ForgetOldest(Interface target)
    {
        UnreachableRoutes unreachable = target.Learned!.Vrf.Unreachable;
        int maxWithdrawn = target.Learned.IsProtected ? Bindings.Settings.MaxWithdrawn : 0;
        int excess = unreachable.WithdrawnCount - maxWithdrawn;
        if (excess <= 0)
            return;
        foreach (Prefix prefix in unreachable.OldestWithdrawn(excess + maxWithdrawn / 10))
        {
            unreachable.Set(prefix, RouteState.None);
            Tell(target, prefix, RouteState.Withdrawn);
        }

        HasGarbage = true;
    }

    private void ReleaseRemovedVrfs(NextHopBindings old)
    {
        foreach ((VrfId id, Interface target) in old.Interfaces)
        {
            if (Bindings.Interfaces.ContainsKey(id))
                continue;
            foreach ((_, int group) in target.Learned!.Vrf.Routes.Entries())
                ReleaseGroup(group);
        }
    }

    private void ReleaseGroup(int group)
    {
        HasGarbage = true;
        if (!_groups.Release(Bindings.Table, group))
            return;
        foreach (IFibListener listener in Listeners)
            listener.GroupRemoved(group);
    }

    // Most holds are one more of a VRF that has some, and change nothing that a listener cares for.
    private (int Vrfs, Tunnel? Tunnel) BindingOf(LearnedNextHop nextHop) =>
        (nextHop.Holds.Count, Bindings.TunnelOf(nextHop.Id));

    private void TellIfChanged(LearnedNextHop nextHop, (int, Tunnel?) before)
    {
        if (BindingOf(nextHop) == before)
            return;
        foreach (IFibListener listener in Listeners)
            listener.NextHopChanged(nextHop.Id, nextHop.End.Address);
    }

    private void TellHops(Interface target, Prefix prefix)
    {
        foreach (IFibListener listener in Listeners)
            listener.HopsChanged(target, prefix);
    }

    private void Tell(Interface target, Prefix prefix, RouteState before)
    {
        foreach (IFibListener listener in Listeners)
            listener.RouteChanged(target, prefix, before);
    }
}
