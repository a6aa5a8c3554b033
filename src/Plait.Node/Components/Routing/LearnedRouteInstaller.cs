using System.Runtime.InteropServices;
using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// Does outside the engine what learned tunnels need: sockets, DTLS sessions and probes. It logs what goes wrong
/// with learned routes.
/// </summary>
internal sealed class LearnedRouteInstaller(ConfigApplier node, ILogger log) : IFibListener
{
    private readonly Dictionary<Interface, LogThrottle> _unreachableThrottles = [];
    private readonly HashSet<string> _loggedClear = [];
    private ILookup<Address, Tunnel> _clearTunnels = null!;
    private RunningConfig _current = null!;
    private bool[] _fileTunnelsUp = [];
    private bool _lostTunnel;

    private KernelRouting Routing => node.Devices.Routing;

    public void Follow(RunningConfig next)
    {
        _current = next;
        _unreachableThrottles.Clear();

        // Where nothing is learned, no tunnel of the file needs watching.
        Tunnel[] fileTunnels = next.Fib.Learned!.Settings.Vrfs.IsEmpty ? [] : next.Fib.Tunnels;
        _fileTunnelsUp = [.. fileTunnels.Select(tunnel => tunnel.IsUp)];

        _clearTunnels = fileTunnels
            .Where(tunnel => tunnel.Settings is { Dtls: null, Remote.IsHost: true })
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

    /// <summary>Brings the kernel's routes in line. Call it only while a VRF learns routes.</summary>
    public void Flush()
    {
        if (HasFileTunnelChanged())
            Routing.CoversChanged();
        Routing.Flush();
    }

    /// <summary>Closes the ports that only removed tunnels used. Call it once no worker holds those.</summary>
    public void CloseUnusedPorts()
    {
        if (_lostTunnel)
            node.CloseUnusedPorts();
        _lostTunnel = false;
    }

    public void RouteChanged(Interface target, Prefix prefix, RouteState before)
    {
        if (before != RouteState.Working || target.Learned!.StateOf(prefix) != RouteState.Dead)
            return;
        ref LogThrottle throttle = ref CollectionsMarshal.GetValueRefOrAddDefault(_unreachableThrottles, target, out _);
        if (throttle.ShouldLog())
            log.PrefixUnreachable(target.Name, prefix);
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
