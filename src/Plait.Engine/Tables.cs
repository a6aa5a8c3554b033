using Plait.Engine.Bier;
using Plait.Engine.DetNet;
using Plait.Engine.Ethernet;
using Plait.Engine.Icmp;
using Plait.Engine.Interfaces;
using Plait.Engine.Mpls;
using Plait.Engine.Oam;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine;

/// <summary>All that the workers share. One control thread writes the tables, piece by piece.</summary>
internal sealed class Tables
{
    public const int DefaultSourcePorts = 1024;

    private readonly Dictionary<(Address Local, Address Remote, ushort Port), Tunnel[]> _senders;
    private readonly Dictionary<(Prefix, Payload, bool), Tunnel> _waysBack;

    public Tables(Interface[] interfaces, Tunnel[] tunnels, Neighbor[] neighbors, ServiceTable services, BierTable bier, int workers)
    {
        (Interfaces, Tunnels, Services, Bier, ControlThread, Oam) = (interfaces, tunnels, services, bier, workers, new OamTable(tunnels, workers));
        Endpoints = [.. Endpoint.For(tunnels)];

        // Where any tunnel is protected, a plain one must not be a way to the same labels.
        HasDtls = tunnels.Any(tunnel => tunnel.Settings.Dtls is not null);
        foreach (Tunnel tunnel in tunnels)
            tunnel.HasOwnLabels = HasDtls ? tunnel.Settings.Dtls is not null : !tunnel.Settings.HasUpstreamLabels;

        NextHops = new NextHopTable([.. tunnels, .. neighbors]);
        foreach (Neighbor neighbor in neighbors)
            neighbor.Interface.Neighbors.Add(neighbor.Address, neighbor);
        _waysBack = tunnels.Where(tunnel => tunnel.Settings.Direction == Direction.Send).DistinctBy(tunnel => Peer(tunnel.Settings)).ToDictionary(tunnel => Peer(tunnel.Settings));
        _senders = tunnels.Where(tunnel => tunnel.Settings.Sends).Select(tunnel => (Tunnel: tunnel, tunnel.Settings.RemotePort))
            .Union(services.Senders.Select(member => (Tunnel: member.Tunnel!, member.Settings.RemotePort)))
            .GroupBy(one => (one.Tunnel.Settings.Local, one.Tunnel.Settings.Remote.Address, one.RemotePort), one => one.Tunnel)
            .ToDictionary(same => same.Key, same => same.ToArray());
    }

    public Interface[] Interfaces { get; }

    public Tunnel[] Tunnels { get; }

    public IReadOnlyList<Endpoint> Endpoints { get; }

    public bool HasDtls { get; }

    public required LabelTable Labels { get; init; }

    public NextHopTable NextHops { get; }

    public ServiceTable Services { get; }

    public BierTable Bier { get; }

    /// <summary>The index under which the control thread counts what it sends: the one after the workers'.</summary>
    public int ControlThread { get; }

    public int OamThread => ControlThread + 1;

    public OamTable Oam { get; }

    public IcmpLimits IcmpLimits { get; set; } = new();

    public LastHopLabels LastHopLabels { get; set; } = new();

    /// <summary>How many source ports flows are hashed to.</summary>
    public int SourcePorts { get; init; } = DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }

    /// <summary>The tunnels whose datagrams have these outer fields.</summary>
    public ReadOnlySpan<Tunnel> SendingTo(Address local, Address remote, ushort port) => _senders.GetValueOrDefault((local, remote, port));

    /// <summary>The tunnel for answers to what came by this one: itself, or if it only receives, one like it to the same peer.</summary>
    public Tunnel? WayBack(Tunnel from)
    {
        if (from.Settings is { IsMulticast: true } or { Remote.IsHost: false })
            return null;
        return from.Settings.Sends ? from : _waysBack.GetValueOrDefault(Peer(from.Settings));
    }

    private static (Prefix, Payload, bool) Peer(TunnelSettings tunnel) => (tunnel.Remote, tunnel.Payload, tunnel.Dtls is null);
}
