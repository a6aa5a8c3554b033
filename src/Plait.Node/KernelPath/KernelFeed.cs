using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Node.KernelPath.Mirror;
using Plait.Wire;

namespace Plait.Node.KernelPath;

/// <summary>Passes each of the <see cref="FibWriter"/>'s changes on to the programs' tables, as it is made.</summary>
internal sealed class KernelFeed : IFibListener
{
    private KernelFib? _tables;
    private LearnedRouteMirror? _routes;

    /// <summary>Feeds these tables from now on, which are about to be put in force.</summary>
    public void Start(KernelFib tables, LearnedRouteMirror routes)
    {
        _tables = tables;
        _routes = routes;
        routes.Follow(tables.Fib);
        tables.Interfaces.FollowRoutes(routes);
    }

    public void Stop()
    {
        _tables = null;
        _routes = null;
    }

    public void HopsChanged(Interface target, Prefix prefix)
    {
        if (_routes?.TryFollow(target.Learned!.Vrf, prefix) == false)
            _tables!.Interfaces.FollowRoutes(_routes);
    }

    public void GroupRemoved(int group) => _routes?.RemoveGroup(group);

    public void NextHopChanged(NextHopId nextHop, Address address) => _tables?.Tunnels.FollowNextHop(nextHop, address);

    public void TunnelRemoved(Tunnel tunnel) => _tables?.Tunnels.Remove(tunnel);

    // The programs need no more than the hops. A tunnel is taken on once its path is known.
    public void RouteChanged(Interface target, Prefix prefix, RouteState before) { }

    public void TunnelAdded(Tunnel tunnel) { }
}
