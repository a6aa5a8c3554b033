using Microsoft.Extensions.Logging;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>Keeps each tunnel's state, MTU and sockets in step with the kernel's addresses and routes. Only the control thread calls it.</summary>
internal sealed class TunnelSupervisor : IDisposable
{
    private const long QuietMilliseconds = 60_000;

    private readonly RouteNetlink _netlink = new();
    private readonly SourcePorts _ports;
    private readonly ILogger _log;
    private readonly Logged[] _logged;

    public TunnelSupervisor(Tables tables, SourcePorts ports, bool gso, ILogger log)
    {
        (_ports, _log) = (ports, log);
        if (gso && !(gso = KernelHasGso()))
            log.OffloadRefused("gso", "this node");

        // The kernel refuses GSO with no checksum.
        Senders = [.. tables.Tunnels.Select(t => new TunnelSender(t, ports.IsShared(t.Settings), gso && !t.Settings.ZeroChecksum))];
        _logged = [.. Senders.Select(sender => new Logged { Gso = sender.Gso })];
    }

    public TunnelSender[] Senders { get; }

    /// <summary>This node's devices in its own namespace, which are no way to a far end.</summary>
    public HashSet<int> OwnLinks { get; } = [];

    /// <summary>Learns the MTUs alone, which interfaces need before they are made.</summary>
    public void MeasurePaths()
    {
        var finder = new PathFinder(_netlink, OwnLinks);
        foreach (TunnelSender sender in Senders)
            sender.Tunnel.SetPathMtu(finder.Find(sender.Tunnel.Settings).Mtu);
    }

    /// <summary>Looks at every tunnel's path again. At the start a port that cannot be had stops the node; later, only its tunnel.</summary>
    public void Refresh(bool starting = false)
    {
        var finder = new PathFinder(_netlink, OwnLinks);
        foreach (TunnelSender sender in Senders)
        {
            Tunnel tunnel = sender.Tunnel;
            UnderlayPath path = finder.Find(tunnel.Settings);
            try
            {
                if (path.DownReason is null && tunnel.Settings.Sends)
                    Attach(sender, path.Link);
            }
            catch (Exception e) when (!starting && e is NodeException or SystemCallException)
            {
                path = path with { DownReason = e.Message };
            }

            tunnel.SetPathMtu(path.Mtu);
            if (path.DownReason == tunnel.DownReason)
                continue;
            tunnel.DownReason = path.DownReason;
            if (path.DownReason is null)
                _log.TunnelUp(tunnel.Settings.Name);
            else
                _log.TunnelDown(tunnel.Settings.Name, path.DownReason);
        }
    }

    /// <summary>Logs what the workers met: a refused offload once, and a tunnel's send errors once a minute.</summary>
    public void ReportFaults()
    {
        foreach (TunnelSender sender in Senders)
        {
            ref Logged logged = ref _logged[sender.Tunnel.Index];
            string name = sender.Tunnel.Settings.Name;
            if (logged.Gso && !(logged.Gso = sender.Gso))
                _log.OffloadRefused("gso", $"tunnel {name}");
            if (sender.TakeError() is var error and not Errno.None && Environment.TickCount64 >= logged.QuietUntil)
            {
                logged.QuietUntil = Environment.TickCount64 + QuietMilliseconds;
                _log.SendFailed(name, SystemCallException.Describe(error));
            }
        }
    }

    public void Dispose() => _netlink.Dispose();

    // A kernel without UDP_SEGMENT would ignore the control message and send one huge datagram.
    private static bool KernelHasGso()
    {
        using var probe = new UdpSocket(v6: false);
        return probe.TrySet(SocketOption.Segment, 1000);
    }

    private static bool FiltersStrictly(string device)
    {
        return Math.Max(Mode("all"), Mode(device)) == '1';

        static int Mode(string name) => $"/proc/sys/net/ipv4/conf/{name}/rp_filter" is var path && File.Exists(path) ? File.ReadAllBytes(path)[0] : '0';
    }

    private void Attach(TunnelSender sender, Link? link)
    {
        TunnelSettings settings = sender.Tunnel.Settings;
        UdpSocket[] sockets = _ports.Open(settings, link?.Index ?? 0);
        if (sockets != sender.Sockets && link is not null && settings.Device is null)
        {
            Address remote = settings.Remote.Address;
            _log.TunnelPinned(settings.Name, link.Name, remote);
            if (!remote.IsV6 && FiltersStrictly(link.Name))
                _log.StrictReversePath(settings.Name, link.Name);
        }

        sender.Sockets = sockets;
    }

    private struct Logged
    {
        public bool Gso;
        public long QuietUntil;
    }
}
