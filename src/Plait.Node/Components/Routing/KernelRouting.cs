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
/// Gives each interface that needs one its <see cref="RouteKeeper"/>, and sends their changes to the kernel.
/// Only the control thread calls it: <see cref="Follow"/> for each running configuration, and <see cref="Flush"/> after
/// any change.
/// </summary>
/// <param name="control">The thread to wake for news of the host's routes.</param>
/// <param name="isOwnLink">Whether a link of a namespace is a device of the node's making.</param>
/// <param name="log">The node's log.</param>
internal sealed class KernelRouting(ControlThread control, Func<ulong?, int, bool> isOwnLink, ILogger log) : IDisposable
{
    private readonly Dictionary<ulong, HostRoutes> _hosts = [];
    private RunningConfig? _current;
    private FarEnds _farEnds = new([], []);
    private AttachedInterface[] _kept = [];
    private LogThrottle _refusals;

    /// <summary>
    /// Is told of routes that are about to lead a far end into the node, so that BGP can keep its sessions outside.
    /// </summary>
    public Action<IReadOnlyList<Prefix>>? Covering { get; set; }

    public void Follow(RunningConfig next)
    {
        RunningConfig? old = _current;
        _current = next;
        _farEnds = new FarEnds(
            next.Fib.AllTunnels,
            (next.Settings.Bgp?.Reflectors ?? []).Select(reflector => reflector.Address)
        );
        var successors = next
            .Interfaces.Where(attached => attached.Plan is not null)
            .DistinctBy(Place)
            .ToDictionary(Place);
        foreach (AttachedInterface before in _kept)
            HandOn(before, successors.GetValueOrDefault(Place(before)));

        // A killed node leaves its guards behind, also where the file now asks for none.
        _kept = [.. next.Interfaces.Where(attached => attached.Plan?.NeedsRouteKeeper == true)];
        foreach (AttachedInterface attached in old is null ? next.Interfaces.Except(_kept) : [])
        {
            if (attached.Plan?.Settings.Type == InterfaceType.Tun && FindHost(attached) is { } host)
                new RouteKeeper(attached, host, farEnds: null).Clear(heir: null);
        }
    }

    public void Changed(Interface target, Prefix prefix, RouteState before) =>
        _current!.Interfaces[target.Index].Routes?.Changed(prefix, before);

    /// <summary>
    /// Why the host's packets for a learned prefix do not enter an interface; null if they do. Any thread may ask.
    /// </summary>
    public static string? Objection(AttachedInterface attached, Prefix prefix)
    {
        bool isLeftOut =
            attached.Plan?.Install is { } install
            && !install.Any(cover => cover.Covers(prefix) || prefix.Covers(cover))
            && attached.Interface.StaticRoutes.FindCover(prefix) == LpmTrie.None;
        return isLeftOut ? "no prefix of 'install' covers it" : attached.Routes?.Objection(prefix);
    }

    public void TouchUnreachable() => Array.ForEach(_kept, attached => attached.Routes?.TouchUnreachable());

    public void AddFarEnd(Tunnel tunnel)
    {
        _farEnds.Add(tunnel);
        Array.ForEach(_kept, attached => attached.Routes?.FarEndChanged(tunnel.Settings.Remote.Address));
    }

    public void RemoveFarEnd(Tunnel tunnel)
    {
        _farEnds.Remove(tunnel);
        Array.ForEach(_kept, attached => attached.Routes?.FarEndChanged(tunnel.Settings.Remote.Address));
    }

    public void Flush()
    {
        foreach (HostRoutes host in _hosts.Values)
            host.Follow();
        foreach (AttachedInterface attached in _kept)
        {
            if (KeeperOf(attached) is { } keeper && keeper.TakeChanges() is { } changes)
                Apply(attached, keeper, changes);
        }

        CloseUnusedHosts();
    }

    public void Dispose()
    {
        Array.ForEach(_kept, attached => Close(attached, heir: null));
        CloseUnusedHosts();
    }

    private static (ulong?, string, int) Place(AttachedInterface attached) =>
        (attached.Plan!.Identity.Namespace, attached.Plan.Identity.Name, attached.Plan.Identity.Vlan);

    private static void Close(AttachedInterface attached, AttachedInterface? heir)
    {
        if (attached.Routes is not { } keeper)
            return;
        attached.Routes = null;
        keeper.Host.Keepers.Remove(keeper);
        keeper.Clear(heir);
    }

    private void HandOn(AttachedInterface before, AttachedInterface? next)
    {
        if (next?.Plan!.NeedsRouteKeeper != true)
        {
            Close(before, next);
            return;
        }

        next.Routes = before.Routes;
        next.Routes?.Follow(next, FarEndsFor(next));
    }

    private FarEnds? FarEndsFor(AttachedInterface attached) => attached.Plan!.IsInOwnNamespace ? _farEnds : null;

    private RouteKeeper? KeeperOf(AttachedInterface attached)
    {
        if (attached.Routes is { } old && old.Namespace != attached.Plan!.Identity.Namespace)
            Close(attached, heir: null);
        if (attached.Routes is null && FindHost(attached) is { } host)
            host.Keepers.Add(attached.Routes = new RouteKeeper(attached, host, FarEndsFor(attached)));
        return attached.Routes;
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
            HostRoutes host = _hosts[netns] = plan.InNamespace(() => new HostRoutes(link => isOwnLink(netns, link)));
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

    private void CloseUnusedHosts()
    {
        foreach ((ulong netns, HostRoutes host) in _hosts.Where(entry => entry.Value.Keepers.Count == 0))
        {
            host.Dispose();
            _hosts.Remove(netns);
        }
    }

    private void Apply(AttachedInterface attached, RouteKeeper keeper, RouteChanges changes)
    {
        // A far end that a route covers must be bound to its link first, or what is sent to it would loop.
        bool bearsOnFarEnds = attached.Plan!.IsInOwnNamespace && changes.Prefixes.Any(_farEnds.AnyWithin);
        if (bearsOnFarEnds && changes.Coming.Where(_farEnds.AnyWithin).ToArray() is [_, ..] coming)
        {
            _current!.Tunnels.Refresh(coming: coming);
            Covering?.Invoke(coming);
        }

        if (keeper.Apply(changes) is { } refusal)
            Report(attached, refusal);
        if (bearsOnFarEnds)
            _current!.Tunnels.Refresh();
    }

    private void Report(AttachedInterface attached, string error)
    {
        if (_refusals.ShouldLog())
            log.RoutesNotInstalled(attached.Interface.Name, error);
    }
}
