using Microsoft.Extensions.Logging;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
using Plait.Engine.Vpn;
using Plait.Linux;
using Plait.Node.Devices;
using Plait.Wire;

namespace Plait.Node.Bgp;

/// <summary>Does outside the engine what learned routes and tunnels need: kernel routes, sockets, DTLS sessions and probes.</summary>
internal sealed class Learning(Installation node, ILogger log) : ITunnelHost
{
    private static readonly TimeSpan TidyEvery = TimeSpan.FromSeconds(1);

    // Whether the kernel is to have each prefix that has changed since the last flush.
    private readonly Dictionary<(AttachedInterface Interface, bool V6), Dictionary<Prefix, bool>> _changes = [];
    private readonly SortedSet<(bool V6, UInt128 Bits, int Tunnel)> _remotes = [];
    private Generation _current = null!;
    private TimeSpan? _tidiesAt;
    private bool _lostTunnel;
    private Quiet _refusals;

    public void Follow(Generation next)
    {
        (_current, next.Importer!.Tunnels.Host, next.Importer.Routes.Changed) = (next, this, Changed);
        _remotes.Clear();
        _remotes.UnionWith(next.Tables.AllTunnels.Where(tunnel => tunnel.Settings.Sends).Select(Remote));
    }

    public void Added(Tunnel tunnel)
    {
        _remotes.Add(Remote(tunnel));
        if (tunnel.Settings.Dtls is not null)
            node.Dtls!.Add(tunnel);
        _current.Tunnels.Add(tunnel, tunnel.Settings.Dtls is null ? null : _current.Dtls![tunnel.Index].DownReason);
        if (tunnel.Settings is not { Probe: null, Breaker: null })
            node.Oam.Watch(tunnel);
    }

    public void Removed(Tunnel tunnel)
    {
        _remotes.Remove(Remote(tunnel));
        _current.Tunnels.PathMtus.Forget(_current.Senders[tunnel.Index]);
        if (tunnel.Settings.Dtls is not null)
            node.Dtls!.Remove(tunnel);
        _lostTunnel = true;
    }

    /// <summary>Brings the kernel's routes in line, and now and then frees what was removed. Returns when that is next due.</summary>
    public TimeSpan? Flush()
    {
        foreach (((AttachedInterface attached, _), Dictionary<Prefix, bool> changes) in _changes)
            Install(attached, [.. changes.Where(one => one.Value).Select(one => one.Key)], changes.Where(one => !one.Value).Select(one => one.Key));
        _changes.Clear();

        if (_current.Importer!.Routes.TakeChange() || _lostTunnel)
            _tidiesAt ??= Clock.Now + TidyEvery;
        if (!(Clock.Now >= _tidiesAt))
            return _tidiesAt;
        node.AwaitTurns();
        _current.Tables.Reclaim();
        if (_lostTunnel)
            node.CloseUnusedPorts();
        _lostTunnel = false;
        return _tidiesAt = null;
    }

    private static (bool, UInt128, int) Remote(Tunnel tunnel) => (tunnel.Settings.Local.IsV6, tunnel.Settings.Remote.Address.Bits, tunnel.Index);

    private void Changed(Interface target, Prefix prefix, bool isAdded)
    {
        AttachedInterface attached = _current.Interfaces[target.Index];
        if (attached.Plan?.Learned?.Installs(prefix) != true)
            return;
        _changes.TryAdd((attached, prefix.Address.IsV6), []);
        _changes[(attached, prefix.Address.IsV6)][prefix] = isAdded;
    }

    private void Install(AttachedInterface attached, Prefix[] added, IEnumerable<Prefix> removed)
    {
        // A tunnel whose far end a route covers must be bound to its link first, or its datagrams would loop.
        if (attached.Plan!.Learned!.IsInOwnNamespace && Array.FindAll(added, CoversRemote) is [_, ..] coming)
            _current.Tunnels.Refresh(coming: coming);
        try
        {
            attached.Kernel?.Learn(added, removed);
        }
        catch (SystemCallException e)
        {
            if (_refusals.TrySpeak())
                log.RoutesNotInstalled(attached.Interface.Name, e.Message);
        }
    }

    private bool CoversRemote(Prefix prefix) =>
        _remotes.GetViewBetween((prefix.Address.IsV6, prefix.Address.Bits, 0), (prefix.Address.IsV6, prefix.Address.Bits | ~Prefix.Mask(prefix.Length), int.MaxValue)).Min != default;
}
