using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Node.Components.Routing;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Does outside the engine what learned tunnels need: sockets, DTLS sessions and probes. It logs what goes wrong
/// with learned routes, and frees what was removed.
/// </summary>
internal sealed class LearnedRouteInstaller(ConfigApplier node, ILogger log) : IFibListener
{
    private static readonly TimeSpan TidyEvery = TimeSpan.FromSeconds(1);

    private readonly Dictionary<Interface, LogThrottle[]> _logThrottles = [];
    private readonly HashSet<string> _loggedClear = [];
    private ILookup<Address, Tunnel> _clearTunnels = null!;
    private RunningConfig _current = null!;
    private TimeSpan? _tidiesAt;
    private bool[] _fileTunnelsUp = [];
    private bool _lostTunnel;

    private enum Trouble
    {
        Conflict,
        Unreachable,
    }

    private KernelRouting Routing => node.Devices.Routing;

    public void Follow(RunningConfig next)
    {
        _current = next;
        _logThrottles.Clear();
        _fileTunnelsUp = [.. next.Fib.Tunnels.Select(tunnel => tunnel.IsUp)];

        _clearTunnels = next
            .Fib.Tunnels.Where(tunnel => tunnel.Settings is { Dtls: null, Remote.IsHost: true })
            .ToLookup(tunnel => tunnel.Settings.Remote.Address);
        _loggedClear.IntersectWith(_clearTunnels.SelectMany(same => same).Select(tunnel => tunnel.Settings.Name));
        foreach (Tunnel tunnel in next.Fib.LearnedTunnels)
            ReportClear(tunnel);
    }

    public void TunnelAdded(Tunnel tunnel)
    {
        if (tunnel.Settings.Dtls is not null)
            node.Dtls!.Add(tunnel);
        _current.Tunnels.Add(tunnel, tunnel.Settings.Dtls is null ? null : _current.Dtls![tunnel.Index].DownReason);
        if (tunnel.Settings is not { Probe: null, Breaker: null })
            node.Oam.Watch(tunnel);
        ReportClear(tunnel);
    }

    public void TunnelRemoved(Tunnel tunnel)
    {
        _current.Tunnels.PathMtus.Forget(_current.Senders[tunnel.Index]);
        if (tunnel.Settings.Dtls is not null)
            node.Dtls!.Remove(tunnel);
        _lostTunnel = true;
    }

    /// <summary>
    /// Brings the kernel's routes in line, and now and then frees what was removed. Returns when that is next due.
    /// </summary>
    public TimeSpan? Flush()
    {
        if (HasFileTunnelChanged())
            Routing.CoversChanged();
        Routing.Flush();
        if (node.FibWriter.HasGarbage)
            _tidiesAt ??= Clock.Now + TidyEvery;
        if (_tidiesAt is null || Clock.Now < _tidiesAt)
            return _tidiesAt;

        node.AwaitTurns();
        node.FibWriter.Reclaim();
        if (_lostTunnel)
            node.CloseUnusedPorts();
        _lostTunnel = false;
        return _tidiesAt = null;
    }

    public void RouteChanged(Interface target, Prefix prefix, RouteState before)
    {
        if (
            before == RouteState.Working
            && target.Learned!.StateOf(prefix) == RouteState.Dead
            && MaySay(target, Trouble.Unreachable)
        )
            log.PrefixUnreachable(target.Name, prefix);
    }

    public void Conflicted(VrfId vrf, Prefix prefix, Address chosen, Address other)
    {
        Interface target = node.FibWriter.InterfaceOf(vrf);
        if (MaySay(target, Trouble.Conflict))
            log.RouteConflict(target.Name, prefix, chosen, other);
    }

    private bool HasFileTunnelChanged()
    {
        bool hasChanged = false;
        foreach (Tunnel tunnel in _current.Fib.Tunnels)
        {
            bool isUp = tunnel.IsUp;
            hasChanged |= isUp != _fileTunnelsUp[tunnel.Index];
            _fileTunnelsUp[tunnel.Index] = isUp;
        }

        return hasChanged;
    }

    private bool MaySay(Interface target, Trouble trouble)
    {
        _logThrottles.TryAdd(target, new LogThrottle[Enum.GetValues<Trouble>().Length]);
        return _logThrottles[target][(int)trouble].ShouldLog();
    }

    private void ReportClear(Tunnel learned)
    {
        Address nextHop = learned.Settings.Remote.Address;
        foreach (Tunnel clear in learned.Settings.Dtls is null ? [] : _clearTunnels[nextHop])
        {
            if (_loggedClear.Add(clear.Settings.Name))
                log.TunnelInTheClear(clear.Settings.Name, nextHop);
        }
    }
}
