using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>Hears of each change that the <see cref="FibWriter"/> makes, on the writer's thread.</summary>
internal interface IFibListener
{
    /// <summary>A learned prefix has left the state <paramref name="before"/>.</summary>
    void RouteChanged(Interface target, Prefix prefix, RouteState before);

    /// <summary>A learned tunnel is about to be given to the workers.</summary>
    void TunnelAdded(Tunnel tunnel);

    void TunnelRemoved(Tunnel tunnel);
}
