using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>
/// One snapshot's tunnels as the programs see them, the learned ones too: which a datagram belongs to, which a learned
/// next hop is bound to, and how each sends. A tunnel that finds no room stays with the workers.
/// </summary>
internal sealed class KernelTunnels(Fib fib, Holdings holdings, RetiredHoldings retired)
{
    private readonly Dictionary<Tunnel, TunnelMirror> _mirrors = [];
    private readonly Dictionary<Address, List<TunnelMirror>> _byRemote = [];
    private readonly Dictionary<Endpoint, uint> _remoteTables = [];
    private readonly Dictionary<ushort[], uint> _ports = [];
    private uint[] _interfaces = [];

    public uint NextHops { get; private set; }

    public int NextHopCount { get; } = fib.Templates.Length == 0 ? 0 : LearnedTunnels.Most;

    /// <summary>Writes the file's tunnels, and returns their offsets by their indexes.</summary>
    public uint[] Write(uint[] interfaces, IndexWriter index)
    {
        _interfaces = interfaces;
        NextHops = holdings.AddZeros<uint>(NextHopCount);
        foreach (Endpoint endpoint in fib.Endpoints.Where(endpoint => endpoint.Member is null))
        {
            _remoteTables[endpoint] = holdings.Maps.NewTable();
            index.Set(BpfKeyKind.Endpoint, endpoint.Local, endpoint.Port, _remoteTables[endpoint]);
        }

        foreach ((Address local, ushort port) in Ipv6Senders)
            index.Set(BpfKeyKind.Sender, local, port, value: 1);
        return Array.ConvertAll(fib.Tunnels, tunnel => Add(tunnel, holdings).Offset);
    }

    /// <summary>Takes on the learned tunnels that the snapshot has so far, and every far end and next hop.</summary>
    public void FollowAll()
    {
        foreach (Tunnel tunnel in fib.AllTunnels)
            Find(tunnel)?.FollowPermits(fib.Tenancy);
        foreach ((Endpoint endpoint, uint table) in _remoteTables)
        {
            foreach ((Prefix remote, int tunnel) in endpoint.Remotes.Entries())
                holdings.SetPrefix(table, remote, OffsetOf(fib.TunnelAt(tunnel)));
        }

        for (int number = 0; number < fib.Learned?.Table.Adjacencies.Count; number++)
            Bind(new NextHopId(number));
    }

    /// <summary>Follows a next hop that has gained or lost its tunnel, or one of its VRFs.</summary>
    public void FollowNextHop(NextHopId nextHop, Address address)
    {
        foreach (TunnelMirror mirror in _byRemote.GetValueOrDefault(address) ?? [])
            mirror.FollowPermits(fib.Tenancy);

        Prefix remote = Prefix.Host(address);
        foreach ((Endpoint endpoint, uint table) in _remoteTables)
        {
            if (endpoint.Remotes.Get(remote) is var tunnel and not LpmTrie.None)
                holdings.SetPrefix(table, remote, OffsetOf(fib.TunnelAt(tunnel)));
            else
                holdings.RemovePrefix(table, remote);
        }

        Bind(nextHop);
    }

    /// <summary>Has the programs receive from a tunnel or not, and send by this route or not at all.</summary>
    /// <exception cref="TablesFullException">The tunnel stays with the workers.</exception>
    public void Serve(Tunnel tunnel, bool receives, TunnelRoute? route)
    {
        TunnelMirror mirror = Find(tunnel) ?? throw new TablesFullException();
        try
        {
            mirror.Serve(receives, route, route is null ? 0 : PortsOf(route), retired);
        }
        catch (TablesFullException)
        {
            mirror.Serve(receives: false, route: null, ports: 0, retired);
            throw;
        }
    }

    /// <summary>Whether the programs give the sockets' datagrams of this tunnel their own flow labels.</summary>
    public bool LabelsFlows(Tunnel tunnel) =>
        tunnel.Index < fib.Tunnels.Length
        || fib.Templates.Any(template => template.Settings.RemotePort == tunnel.Settings.RemotePort);

    /// <summary>
    /// Lets go of a learned tunnel. <see cref="FollowNextHop"/> must follow before the next
    /// <see cref="RetiredHoldings.Reclaim"/>.
    /// </summary>
    public void Remove(Tunnel learned)
    {
        if (!_mirrors.Remove(learned, out TunnelMirror? mirror))
            return;

        Address remote = learned.Settings.Remote.Address;
        _byRemote[remote].Remove(mirror);
        if (_byRemote[remote].Count == 0)
            _byRemote.Remove(remote);
        mirror.Serve(receives: false, route: null, ports: 0, retired);
        mirror.Detach();
        retired.Add(mirror.Holdings);
    }

    public void Release()
    {
        foreach (TunnelMirror mirror in _mirrors.Values)
            mirror.Detach()?.Release();
        foreach (TunnelMirror learned in _mirrors.Values.Where(mirror => mirror.Holdings != holdings))
            learned.Holdings.Release();
        _mirrors.Clear();
    }

    private IEnumerable<(Address Local, ushort RemotePort)> Ipv6Senders =>
        fib
            .Planned.Where(tunnel => tunnel.Settings.Sends)
            .Select(tunnel => (tunnel.Settings.Local, tunnel.Settings.RemotePort))
            .Concat(fib.Services.Senders.Select(member => (member.Tunnel!.Settings.Local, member.Settings.RemotePort)))
            .Where(sender => sender.Local.IsV6);

    private TunnelMirror Add(Tunnel tunnel, Holdings owner)
    {
        uint deliver = tunnel.Deliver is { } link ? _interfaces[link] : 0;
        var mirror = new TunnelMirror(tunnel, fib, deliver, owner);
        _mirrors[tunnel] = mirror;
        _byRemote.TryAdd(tunnel.Settings.Remote.Address, []);
        _byRemote[tunnel.Settings.Remote.Address].Add(mirror);
        return mirror;
    }

    // A learned tunnel gets its mirror when it is first asked for.
    private TunnelMirror? Find(Tunnel tunnel)
    {
        if (_mirrors.TryGetValue(tunnel, out TunnelMirror? known))
            return known;

        var owner = new Holdings(holdings.Maps);
        try
        {
            TunnelMirror added = Add(tunnel, owner);
            added.FollowPermits(fib.Tenancy);
            return added;
        }
        catch (TablesFullException)
        {
            owner.Release();
            return null;
        }
    }

    private uint OffsetOf(Tunnel? tunnel) => tunnel is null ? 0 : Find(tunnel)?.Offset ?? 0;

    private uint PortsOf(TunnelRoute route) =>
        _ports.TryGetValue(route.Ports, out uint offset)
            ? offset
            : _ports[route.Ports] = holdings.AddAll<ushort>(route.Ports);

    private void Bind(NextHopId nextHop)
    {
        if (nextHop.Number >= NextHopCount)
            return;

        uint tunnel = OffsetOf(fib.Learned!.TunnelOf(nextHop));
        Volatile.Write(ref holdings.Maps.Heap.Slice<uint>(NextHops, NextHopCount)[nextHop.Number], tunnel);
    }
}
