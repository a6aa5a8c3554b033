using Microsoft.Extensions.Logging;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// Keeps the kernel's routing tables in line with the FIB. It gives each interface that needs one a
/// <see cref="RouteKeeper"/>, and sends the keepers' changes to the kernel.
/// </summary>
/// <remarks>
/// Only the control thread calls it: <see cref="Follow"/> for each running configuration, and <see cref="Flush"/> after
/// any change and while it <see cref="HasWork"/>.
/// </remarks>
/// <param name="control">The thread to wake for news of the host's routes.</param>
/// <param name="isOwnLink">Whether a link of a namespace is a device of the node's making.</param>
/// <param name="log">The node's log.</param>
internal sealed class KernelRouting(ControlLoop control, Func<ulong?, int, bool> isOwnLink, ILogger log)
    : IFibListener,
        IDisposable
{
    // One step of a flush looks at about this many prefixes, which the kernel takes in some 30 ms.
    private const int SlicePrefixes = 4096;
    private const int MinShare = 64;

    private readonly Dictionary<ulong, HostRoutes> _hosts = [];
    private RunningConfig? _current;
    private FarEnds _farEnds = new([], []);
    private AttachedInterface[] _needKeepers = [];
    private LogThrottle _refusals;

    // By the interfaces' indexes.
    private volatile RouteKeeper?[] _keepers = [];

    /// <summary>
    /// Is told of routes that are about to lead a far end into the node, so that BGP can keep its sessions outside.
    /// </summary>
    public Action<IReadOnlyList<Prefix>>? Covering { get; set; }

    /// <summary>Whether the last flush has left anything to do.</summary>
    public bool HasWork { get; private set; }

    /// <summary>Whether the last flush has left changes of the FIB unsent. Sources of routes should then wait.</summary>
    public bool HasBacklog { get; private set; }

    private IEnumerable<RouteKeeper> Keepers => _hosts.Values.SelectMany(host => host.Keepers);

    public void Follow(RunningConfig next)
    {
        bool isStart = _current is null;
        FarEnds oldFarEnds = _farEnds;
        _current = next;
        _farEnds = new FarEnds(next.Fib.AllTunnels, (next.Settings.Bgp?.AllPeers ?? []).Select(peer => peer.Address));
        _needKeepers = [.. next.Interfaces.Where(attached => attached.Plan?.NeedsRouteKeeper == true)];
        HandOnKeepers(next);

        Address[] changed = _farEnds.DifferenceFrom(oldFarEnds);
        foreach (Address farEnd in changed)
            FarEndChanged(farEnd, changed.Length);

        // A killed node leaves its guards behind, also where the file now asks for none.
        foreach (AttachedInterface attached in isStart ? next.Interfaces.Except(_needKeepers) : [])
        {
            if (attached.Plan?.Settings.Type == InterfaceType.Tun)
                FindHost(attached)?.Stale.DoubtGuards(RouteKeeper.GuardMetricOf(attached));
        }
    }

    public void RouteChanged(Interface target, Prefix prefix, RouteState before) =>
        _keepers[target.Index]?.Changed(prefix, before);

    public void TunnelAdded(Tunnel tunnel)
    {
        if (tunnel.Settings.Sends && _farEnds.Add(tunnel))
            FarEndChanged(tunnel.Settings.Remote.Address, changesAtOnce: 1);
    }

    public void TunnelRemoved(Tunnel tunnel)
    {
        if (tunnel.Settings.Sends && _farEnds.Remove(tunnel))
            FarEndChanged(tunnel.Settings.Remote.Address, changesAtOnce: 1);
    }

    /// <summary>Notes that a tunnel of the file has gone down or come up, which a static route may need.</summary>
    public void CoversChanged()
    {
        foreach (RouteKeeper keeper in Keepers)
            keeper.CoversChanged();
    }

    /// <summary>
    /// Has the routing daemons withdraw the learned routes from each site that has a <c>site-of-origin</c>, so that it
    /// turns to its other edge. The routes still carry packets. No reload may follow.
    /// </summary>
    public void LeaveSites()
    {
        foreach (RouteKeeper keeper in Keepers)
            keeper.LeaveSite();
        Flush();
    }

    /// <summary>
    /// Why the host's packets for a learned prefix do not enter an interface; null if they do. Any thread may ask.
    /// </summary>
    public string? Objection(AttachedInterface attached, Prefix prefix)
    {
        bool isLeftOut =
            attached.Plan?.Install is { } install
            && !install.Any(cover => cover.Covers(prefix) || prefix.Covers(cover))
            && attached.Interface.StaticRoutes.FindCover(prefix) == LpmTrie.None;
        if (isLeftOut)
            return "no prefix of 'install' covers it";

        // After a reload, the index may be another interface's.
        RouteKeeper? keeper = _keepers.ElementAtOrDefault(attached.Interface.Index);
        return keeper?.Attached == attached ? keeper.Objection(prefix) : null;
    }

    /// <summary>Sends the kernel one slice of what has to change. News comes before a resync.</summary>
    public void Flush()
    {
        foreach (HostRoutes host in _hosts.Values)
            host.Follow();
        foreach (AttachedInterface attached in _needKeepers)
            KeeperOf(attached)?.Look();

        SendSlices(keeper => keeper.HasNews, (keeper, share) => keeper.TakeNews(share));

        // A VPN that has just lost a prefix to another must know so before that one decides again.
        if (!Keepers.Any(keeper => keeper.HasNews))
            Resync();

        HasBacklog = Keepers.Any(keeper => keeper.HasNews);
        HasWork = HasBacklog || _hosts.Values.Any(host => host.IsResyncing || host.Stale.HasWork);
        CloseUnusedHosts();
    }

    public void Dispose()
    {
        foreach (RouteKeeper keeper in Keepers.ToArray())
            Retire(keeper, heir: null);
        foreach (HostRoutes host in _hosts.Values)
        {
            host.Stale.Search([]);
            while (host.Stale.HasWork)
                Remove(host, host.Stale.Take(SlicePrefixes, []));
        }

        CloseUnusedHosts();
    }

    private static (ulong?, string, int) Place(AttachedInterface attached) =>
        (attached.Plan!.Identity.Namespace, attached.Plan.Identity.Name, attached.Plan.Identity.Vlan);

    /// <summary>Has a keeper's guards removed, and its learned routes too if the device stays with an heir.</summary>
    private static void Retire(RouteKeeper keeper, AttachedInterface? heir)
    {
        keeper.Host.Keepers.Remove(keeper);
        keeper.Host.HasFreedPrefixes = true;
        keeper.Host.Stale.DoubtGuards(keeper.GuardMetric);
        if (keeper.HasLearned && heir?.Kernel is { } device)
            keeper.Host.Stale.DoubtRoutes(device.Index);
    }

    // What the kernel will not remove is found again by the next search.
    private static void Remove(HostRoutes host, RouteChanges stale) => stale.Apply(host.Netlink, (_, _) => { });

    private void HandOnKeepers(RunningConfig next)
    {
        var heirs = next.Interfaces.Where(attached => attached.Plan is not null).DistinctBy(Place).ToDictionary(Place);
        var keepers = new RouteKeeper?[next.Interfaces.Length];
        foreach (RouteKeeper keeper in Keepers.ToArray())
        {
            AttachedInterface? heir = heirs.GetValueOrDefault(Place(keeper.Attached));
            if (heir?.Plan!.NeedsRouteKeeper != true)
            {
                Retire(keeper, heir);
                continue;
            }

            keeper.Follow(heir, FarEndsFor(heir));
            keepers[heir.Interface.Index] = keeper;
        }

        _keepers = keepers;
    }

    private FarEnds? FarEndsFor(AttachedInterface attached) => attached.Plan!.IsInOwnNamespace ? _farEnds : null;

    private void FarEndChanged(Address address, int changesAtOnce)
    {
        foreach (RouteKeeper keeper in Keepers.Where(keeper => keeper.Host.IsOwnNamespace))
            keeper.FarEndChanged(address, changesAtOnce);
    }

    private RouteKeeper? KeeperOf(AttachedInterface attached)
    {
        ref RouteKeeper? keeper = ref _keepers[attached.Interface.Index];
        if (keeper is not null && keeper.Namespace != attached.Plan!.Identity.Namespace)
        {
            Retire(keeper, heir: null);
            keeper = null;
        }

        if (keeper is null && FindHost(attached) is { } host)
        {
            keeper = new RouteKeeper(attached, host, FarEndsFor(attached));
            host.Keepers.Add(keeper);
        }

        return keeper;
    }

    // Where the device could be made, so can this. Where it could not, that is the interface's problem already.
    private HostRoutes? FindHost(AttachedInterface attached)
    {
        if (attached is not { Kernel: not null, Plan: { Identity.Namespace: { } netns } plan })
            return null;
        if (_hosts.TryGetValue(netns, out HostRoutes? known))
            return known;
        try
        {
            HostRoutes host = plan.InNamespace(() =>
                new HostRoutes(plan.IsInOwnNamespace, link => isOwnLink(netns, link))
            );
            _hosts[netns] = host;
            host.ReadSubnets();
            control.WatchTenant(host.Descriptor);
            return host;
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            Report(attached, e.Message);
            return null;
        }
    }

    private void Resync()
    {
        foreach ((ulong netns, HostRoutes host) in _hosts)
        {
            host.StartResyncs();
            host.Stale.Search(InterfacesIn(netns));
        }

        SendSlices(keeper => keeper.IsResyncing, (keeper, share) => keeper.TakeResync(share));

        // Removals come last, so that no prefix is left to a shorter route in between.
        foreach ((ulong netns, HostRoutes host) in _hosts.Where(entry => !entry.Value.IsResyncing))
        {
            if (host.Stale.HasWork)
                RemoveStale(host, host.Stale.Take(SlicePrefixes, InterfacesIn(netns)));
            host.OfferFreedPrefixes();
        }
    }

    private IEnumerable<AttachedInterface> InterfacesIn(ulong netns) =>
        _current!.Interfaces.Where(attached => attached.Plan?.Identity.Namespace == netns);

    // Each keeper that has work gets an equal share, so that one tenant's large table delays no other's.
    private void SendSlices(Func<RouteKeeper, bool> hasWork, Func<RouteKeeper, int, RouteChanges> take)
    {
        RouteKeeper[] busy = [.. Keepers.Where(hasWork)];
        foreach (RouteKeeper keeper in busy)
            Send(keeper, take(keeper, Math.Max(SlicePrefixes / busy.Length, MinShare)));
    }

    private void Send(RouteKeeper keeper, RouteChanges changes)
    {
        // A far end that a route covers must be bound to its link first, or what is sent to it would loop.
        bool bearsOnFarEnds = BearsOnFarEnds(keeper.Host, changes);
        if (bearsOnFarEnds && changes.Coming.Where(_farEnds.AnyWithin).ToArray() is [_, ..] coming)
        {
            _current!.Tunnels.Refresh(coming: coming);
            Covering?.Invoke(coming);
        }

        if (keeper.Apply(changes) is { } refusal)
            Report(keeper.Attached, refusal);
        if (bearsOnFarEnds)
            _current!.Tunnels.Refresh();
    }

    private void RemoveStale(HostRoutes host, RouteChanges stale)
    {
        Remove(host, stale);
        if (BearsOnFarEnds(host, stale))
            _current!.Tunnels.Refresh();
    }

    private bool BearsOnFarEnds(HostRoutes host, RouteChanges changes) =>
        host.IsOwnNamespace && changes.Prefixes.Any(_farEnds.AnyWithin);

    private void CloseUnusedHosts()
    {
        foreach (
            (ulong netns, HostRoutes host) in _hosts.Where(entry =>
                entry.Value is { Keepers: [], Stale.HasWork: false }
            )
        )
        {
            host.Dispose();
            _hosts.Remove(netns);
        }
    }

    private void Report(AttachedInterface attached, string error)
    {
        if (_refusals.ShouldLog())
            log.RoutesNotInstalled(attached.Interface.Name, error);
    }
}
