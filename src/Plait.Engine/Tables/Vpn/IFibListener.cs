using Plait.Model.Routes;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>Hears of each change that the <see cref="FibWriter"/> makes, on the writer's thread.</summary>
internal interface IFibListener
{
    /// <summary>A learned prefix has left the state <paramref name="before"/>, or now leads to its own site, or no longer does.</summary>
    void RouteChanged(Interface target, Prefix prefix, RouteState before);

    /// <summary>A learned tunnel is about to be given to the workers.</summary>
    void TunnelAdded(Tunnel tunnel);

    void TunnelRemoved(Tunnel tunnel);

    /// <summary>A learned prefix has other hops, or none. This and the next two are for a copy of the tables.</summary>
    void HopsChanged(Interface target, Prefix prefix) { }

    /// <summary>No route has this group of hops any more, and its index may be given to another.</summary>
    void GroupRemoved(int group) { }

    /// <summary>A next hop has gained or lost its tunnel, or one of the VRFs whose labels it may use.</summary>
    void NextHopChanged(NextHopId nextHop, Address address) { }
}
