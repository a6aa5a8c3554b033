using Plait.Model.Status;

namespace Plait.Node.Embedding;

/// <summary>A copy of a node's state and counters at one time.</summary>
public sealed class EmbeddedStatus
{
    internal EmbeddedStatus(NodeStatus status)
    {
        Name = status.Name;
        Interfaces = status.Interfaces.ToDictionary(row => row.Key, row => new LinkStatus(row.Value));
        Tunnels = status.Tunnels.ToDictionary(row => row.Key, row => new LinkStatus(row.Value));
        Services = status.Services.ToDictionary(row => row.Key, row => new DetNetStatus(row.Value));
        Reflectors = status.Bgp?.Sessions.ToDictionary(row => row.Key, row => new ReflectorStatus(row.Value)) ?? [];
        Drops = status.Drops;
    }

    /// <summary>The node's name.</summary>
    public string Name { get; }

    /// <summary>Every interface, by name. What it has received came from its host.</summary>
    public IReadOnlyDictionary<string, LinkStatus> Interfaces { get; }

    /// <summary>Every tunnel, the learned ones included, by name. Its bytes are UDP payload.</summary>
    public IReadOnlyDictionary<string, LinkStatus> Tunnels { get; }

    /// <summary>Every DetNet service, by name.</summary>
    public IReadOnlyDictionary<string, DetNetStatus> Services { get; }

    /// <summary>Every BGP session, by its reflector as <c>plait show</c> writes that.</summary>
    public IReadOnlyDictionary<string, ReflectorStatus> Reflectors { get; }

    /// <summary>The packets dropped, as <see cref="EmbeddedNode.CountDrops"/> gives them.</summary>
    public IReadOnlyDictionary<string, long> Drops { get; }
}

/// <summary>The state and traffic of an interface or a tunnel.</summary>
public sealed class LinkStatus
{
    private readonly TrafficStatus _rx;
    private readonly TrafficStatus _tx;

    internal LinkStatus(InterfaceStatus link)
    {
        IsUp = link.State == InterfaceState.Up;
        Reason = link.Reason;
        Mtu = link.Mtu;
        _rx = link.Rx;
        _tx = link.Tx;
    }

    internal LinkStatus(TunnelStatus tunnel)
    {
        IsUp = tunnel.State == TunnelState.Up;
        Reason = tunnel.Reason;
        Mtu = tunnel.Mtu;
        _rx = tunnel.Rx;
        _tx = tunnel.Tx;
    }

    /// <summary>Whether it carries traffic.</summary>
    public bool IsUp { get; }

    /// <summary>What is wrong with it, in words; null if nothing is.</summary>
    public string? Reason { get; }

    /// <summary>Its MTU. That of a tunnel is the largest outer IP packet.</summary>
    public int Mtu { get; }

    /// <summary>The packets that the node has taken from it.</summary>
    public long ReceivedPackets => _rx.Packets;

    /// <summary>The bytes that the node has taken from it.</summary>
    public long ReceivedBytes => _rx.Bytes;

    /// <summary>The packets that the node has given to it.</summary>
    public long SentPackets => _tx.Packets;

    /// <summary>The bytes that the node has given to it.</summary>
    public long SentBytes => _tx.Bytes;
}

/// <summary>The state and counts of a DetNet service.</summary>
public sealed class DetNetStatus
{
    private readonly ServiceStatus _service;

    internal DetNetStatus(ServiceStatus service) => _service = service;

    /// <summary>False while it is down, or its packets have stopped.</summary>
    public bool IsUp => _service.IsUp;

    /// <summary>Whether a member or an output has a fault, which need not stop the flow.</summary>
    public bool IsDegraded => _service.State == ServiceState.Degraded;

    /// <summary>The packets that it has passed on, each once.</summary>
    public long Packets => _service.Packets;

    /// <summary>The sequence numbers that no member has brought; 0 if it receives no numbered packets.</summary>
    public long LostPackets => _service.Lost ?? 0;
}

/// <summary>The state of the BGP session with a route reflector.</summary>
public sealed class ReflectorStatus
{
    private readonly BgpSessionStatus _session;

    internal ReflectorStatus(BgpSessionStatus session) => _session = session;

    /// <summary>Whether the session is established.</summary>
    public bool IsEstablished => _session.State == BgpState.Established;

    /// <summary>How many routes the node keeps from it.</summary>
    public int Routes => _session.Routes;

    /// <summary>The session's last error, in words; null if it has had none.</summary>
    public string? LastError => _session.LastError;
}
