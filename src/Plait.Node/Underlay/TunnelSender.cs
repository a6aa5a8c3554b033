using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Sockets;

namespace Plait.Node.Underlay;

/// <summary>What workers need to put a tunnel's datagrams on the wire, and what they report back to the control thread.</summary>
internal sealed class TunnelSender(Tunnel tunnel, bool namesSource, bool gso)
{
    public readonly SocketAddress Destination = new(tunnel.Settings.Remote.Address, tunnel.Settings.RemotePort);

    private volatile PortPool? _ports;
    private volatile bool _gso = gso;
    private Errno _error;

    public Tunnel Tunnel { get; } = tunnel;

    /// <summary>Whether each message must carry the source address.</summary>
    public bool NamesSource { get; } = namesSource;

    /// <summary>In place before the tunnel is first up. Those that are replaced stay open until every worker has finished its turn.</summary>
    public PortPool? Ports { get => _ports; set => _ports = value; }

    /// <summary>The first link that the sockets are bound to, or 0.</summary>
    public int Link { get; set; }

    public bool Gso { get => _gso; set => _gso = value; }

    /// <summary>Keeps the first error since the last was taken, and says whether this is it.</summary>
    public bool Report(Errno error) => _error == Errno.None && Interlocked.CompareExchange(ref _error, error, Errno.None) == Errno.None;

    public Errno TakeError() => Interlocked.Exchange(ref _error, Errno.None);
}
