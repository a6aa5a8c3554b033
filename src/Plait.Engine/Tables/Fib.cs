using System.Collections.Concurrent;
using Plait.Engine.Storage;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.Oam;
using Plait.Engine.Tables.State;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>
/// The forwarding information base (FIB): every table that the workers read. Each <see cref="Interface"/> has the
/// routes of one VRF, and <see cref="Labels"/> is the ILM. Both lead to groups of vias in <see cref="NextHops"/>, and a
/// via leads to a tunnel or a neighbor. It is a snapshot of one file. What the node learns while it runs outlives it,
/// and is written by the <see cref="FibWriter"/>.
/// </summary>
internal sealed class Fib
{
    private readonly AppendList<Tunnel> _tunnels;
    private readonly ConcurrentDictionary<TunnelId, Tunnel> _tunnelsById;
    private readonly Dictionary<string, Interface> _interfacesByName;
    private readonly FreeList _freeTunnels = new();
    private readonly ConcurrentDictionary<(Address Local, Address Remote, ushort Port), Tunnel[]> _senders;
    private readonly Dictionary<(Prefix, Payload, bool), Tunnel> _waysBack;

    public Fib(
        Interface[] interfaces,
        Tunnel[] tunnels,
        Tunnel[] templates,
        Neighbor[] neighbors,
        ServiceTable services,
        BierTable bier,
        StateStore state
    )
    {
        int workers = state.Workers;
        State = state;
        IcmpLimits = state.Node.Get(() => new IcmpLimits());
        LastHopLabels = state.Node.Get(() => new LastHopLabels());
        _tunnelsById = new(concurrencyLevel: 1, tunnels.Select(tunnel => KeyValuePair.Create(tunnel.Id, tunnel)), null);
        Interfaces = interfaces;
        Tunnels = tunnels;
        Templates = templates;
        Services = services;
        Bier = bier;
        ControlThread = workers;
        _tunnels = new AppendList<Tunnel>(tunnels);
        Oam = new OamTable(Planned, workers);
        Endpoints = [.. Endpoint.For(Planned)];

        _interfacesByName = interfaces.ToDictionary(link => link.Name);

        // Where any tunnel is protected, a plain one must not be a way to the same labels.
        HasDtls = Planned.Any(tunnel => tunnel.Settings.Dtls is not null);
        foreach (Tunnel tunnel in Planned)
            tunnel.HasOwnLabels = HasDtls ? tunnel.Settings.Dtls is not null : !tunnel.Settings.HasUpstreamLabels;
        NextHops = new NextHopTable([.. tunnels, .. neighbors]);
        Tenancy = new Tenancy(interfaces.Length, tunnels, NextHops);
        foreach (Neighbor neighbor in neighbors)
            neighbor.Interface.Neighbors.Add(neighbor.Address, neighbor);
        _waysBack = tunnels
            .Where(tunnel => tunnel.Settings.Sends)
            .OrderBy(tunnel => tunnel.Settings.Receives)
            .DistinctBy(tunnel => Peer(tunnel.Settings))
            .ToDictionary(tunnel => Peer(tunnel.Settings));
        _senders = new(
            concurrencyLevel: 1,
            tunnels
                .Where(tunnel => tunnel.Settings.Sends)
                .Select(tunnel => (Tunnel: tunnel, tunnel.Settings.RemotePort))
                .Union(services.Senders.Select(member => (Tunnel: member.Tunnel!, member.Settings.RemotePort)))
                .GroupBy(
                    end => (end.Tunnel.Settings.Local, end.Tunnel.Settings.Remote.Address, end.RemotePort),
                    end => end.Tunnel
                )
                .Select(same => KeyValuePair.Create(same.Key, same.ToArray())),
            null
        );
    }

    /// <summary>What outlives these tables: counters, sessions and all else that the node has learned.</summary>
    public StateStore State { get; }

    public Interface[] Interfaces { get; }

    /// <summary>Those of the file. The ones that it only implies come last.</summary>
    public Tunnel[] Tunnels { get; }

    /// <summary>What learned tunnels are made from, one for each IP version. They carry nothing themselves.</summary>
    public Tunnel[] Templates { get; }

    /// <summary>All that sockets and keys must be ready for.</summary>
    public IEnumerable<Tunnel> Planned => Tunnels.Concat(Templates);

    public IEnumerable<Tunnel> LearnedTunnels => AllTunnels.Skip(Tunnels.Length);

    /// <summary>Those that the node has now. Any thread may go through them.</summary>
    public IEnumerable<Tunnel> AllTunnels => _tunnels.All().Where(tunnel => !tunnel.IsRemoved);

    public IReadOnlyList<Endpoint> Endpoints { get; }

    public bool HasDtls { get; }

    public bool HasQueues => Planned.Any(tunnel => tunnel.Queue is not null);

    public required IncomingLabelMap Labels { get; init; }

    public Tenancy Tenancy { get; }

    public NextHopTable NextHops { get; }

    /// <summary>The tunnels of the learned next hops; null until the <see cref="FibWriter"/> sets it.</summary>
    public NextHopBindings? Learned { get; set; }

    public ServiceTable Services { get; }

    public BierTable Bier { get; }

    /// <summary>The index under which the control thread counts what it sends: the one after the workers'.</summary>
    public int ControlThread { get; }

    public int OamThread => ControlThread + 1;

    public OamTable Oam { get; }

    public TenantLinks TenantLinks { get; set; } = new();

    public IcmpLimits IcmpLimits { get; }

    public LastHopLabels LastHopLabels { get; }

    /// <summary>How many source ports flows are hashed to.</summary>
    public int SourcePorts { get; init; } = NodeSettings.DefaultSourcePorts;

    public TtlModel TtlModel { get; init; }

    /// <summary>The interface that these tables' settings refer to by this name.</summary>
    public Interface InterfaceNamed(string name) => _interfacesByName[name];

    /// <summary>A tunnel that is removed stays in its place until another takes that.</summary>
    public Tunnel TunnelAt(int index) => _tunnels[index];

    public Tunnel? FindTunnel(TunnelId id) => _tunnelsById.GetValueOrDefault(id);

    /// <summary>The route that a packet from this interface takes.</summary>
    public Route FindRoute(Interface ingress, Address destination) =>
        ingress.Learned?.Find(destination) ?? new Route(NextHops, ingress.StaticRoutes.Find(destination));

    /// <summary>Adds a learned tunnel, from which nothing is received yet. In a reload it finds its state.</summary>
    public Tunnel Add(Tunnel template, TunnelSettings settings)
    {
        var tunnel = new Tunnel(_freeTunnels.Take() ?? _tunnels.Count, settings, State, SourcePorts)
        {
            Deliver = template.Deliver,
            HasOwnLabels = template.HasOwnLabels,
            IsUnanswered = settings.Probe is not null,
        };
        Tenancy.Add(tunnel);
        _tunnels.Put(tunnel.Index, tunnel);
        _tunnelsById[tunnel.Id] = tunnel;
        if (settings.Sends)
            _senders[(settings.Local, settings.Remote.Address, settings.RemotePort)] =
            [
                .. SendingTo(settings.Local, settings.Remote.Address, settings.RemotePort),
                tunnel,
            ];
        return tunnel;
    }

    public void Remove(Tunnel tunnel)
    {
        (Address, Address, ushort) ends = (
            tunnel.Settings.Local,
            tunnel.Settings.Remote.Address,
            tunnel.Settings.RemotePort
        );
        tunnel.IsRemoved = true;
        tunnel.PathFault = "no route has it as its next hop any more";
        if (tunnel.Settings.Sends && (_senders[ends] = [.. _senders[ends].Where(other => other != tunnel)]).Length == 0)
            _senders.TryRemove(ends, out _);
        _freeTunnels.Retire(tunnel.Index);
        _tunnelsById.TryRemove(tunnel.Id, out _);
        State.Release(tunnel.Id);
    }

    /// <summary>
    /// Ends a reload, and drops the state that these tables do not name. Call it once no worker has the old tables.
    /// </summary>
    public void Commit(Fib old)
    {
        State.Commit();

        // Labels are too many to have an object each in the store, so their counts are added up instead.
        var interfaces = Interfaces.ToDictionary(link => link.Id);
        Labels.AddCounts(old.Labels, Renumber);

        int? Renumber(int source)
        {
            if (source >= 0)
                return FindTunnel(old.Tunnels[source].Id)?.Index;
            InterfaceId id = old.Interfaces[IncomingLabelMap.InterfaceSource(source)].Id;
            return interfaces.TryGetValue(id, out Interface? link) ? IncomingLabelMap.Source(link) : null;
        }
    }

    /// <summary>Lets what was removed be used again. For once every worker has finished its turn.</summary>
    public void Reclaim()
    {
        _freeTunnels.Reclaim();
        foreach (Endpoint endpoint in Endpoints)
            endpoint.Remotes.Reclaim();
    }

    /// <summary>The tunnels whose datagrams have these outer fields.</summary>
    public ReadOnlySpan<Tunnel> SendingTo(Address local, Address remote, ushort port) =>
        _senders.TryGetValue((local, remote, port), out Tunnel[]? found) ? found : [];

    /// <summary>
    /// The tunnel for answers to what came by this one: itself, or if it only receives, one like it to the same peer.
    /// </summary>
    public Tunnel? WayBack(Tunnel from)
    {
        if (from.Settings is { IsMulticast: true } or { Remote.IsHost: false })
            return null;
        return from.Settings.Sends ? from : _waysBack.GetValueOrDefault(Peer(from.Settings));
    }

    private static (Prefix, Payload, bool) Peer(TunnelSettings tunnel) =>
        (tunnel.Remote, tunnel.Payload, tunnel.Dtls is null);
}
