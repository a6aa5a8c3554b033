using Microsoft.Extensions.Logging;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>
/// The sockets that tunnels send from, one for each source port, since GSO works on UDP sockets alone. They are
/// unconnected and take no errors, so tunnels can share them and an ICMP error costs no packet.
/// </summary>
internal sealed class SourcePorts : IDisposable
{
    public const int Lowest = 49152, Highest = 65535;

    // A pool for each local address lets several nodes share a host. With more addresses than this, one pool serves all.
    private const int MostPools = 4;
    private const int BufferBytes = 1 << 20;

    // IP_MTU_DISCOVER. All set DF on what fits; they differ in what the kernel does with its own idea of the path MTU.
    private const int FragmentsToIt = 1, RefusesPastIt = 2, IgnoresIt = 3;

    private readonly int _count;
    private readonly ILogger _log;
    private readonly bool _shareV4, _shareV6, _hearsErrors;
    private readonly Dictionary<Kind, PortPool> _pools = [];
    private readonly Dictionary<(bool V6, ushort Port), List<(Address Address, UdpSocket Socket, bool Listens)>> _bound = [];
    private readonly ILookup<int, Address> _memberPorts;

    // Above the ephemeral range, where other programs' sockets are rare.
    private readonly int _randomPort = Random.Shared.Next(61000, Highest + 1);

    /// <summary>With <paramref name="hearsErrors"/> the node reads ICMP errors itself, so one that fools the kernel stops no packet.</summary>
    public SourcePorts(Tables tables, bool hearsErrors, ILogger log)
    {
        (_count, _hearsErrors, _log) = (tables.SourcePorts, hearsErrors, log);
        Address[] locals = [.. tables.Tunnels.Select(t => t.Settings).Where(t => t.Sends && t.Entropy == Entropy.Flow).Select(t => t.Local).Distinct()];
        _memberPorts = tables.Services.Senders.ToLookup(member => (int)member.Settings.SourcePort, member => member.Tunnel!.Settings.Local);
        _shareV4 = locals.Count(local => !local.IsV6) > MostPools;
        _shareV6 = locals.Count(local => local.IsV6) > MostPools;
    }

    /// <summary>How many sockets these tunnels will open.</summary>
    public int Needed(IEnumerable<TunnelSettings> tunnels) =>
        tunnels.Where(t => t.Sends).DistinctBy(t => (KindOf(t, []), t.Device, t.IsMulticast)).Sum(t => t.Entropy == Entropy.Flow ? _count : 1)
        + tunnels.Count(t => t is { Sends: true, Dtls: not null });

    /// <summary>Lets a tunnel send from the port that it listens on.</summary>
    public void Register(Listener listener)
    {
        foreach (ListenerSocket one in listener.Sockets)
            Bound(listener.Endpoint.Local, listener.Endpoint.Port).Add((listener.Endpoint.Local, one.Socket, true));
    }

    /// <summary>Whether the tunnel's sockets have no address of their own, so that each message must name its source.</summary>
    public bool IsShared(TunnelSettings tunnel) => tunnel.Entropy == Entropy.Flow && (tunnel.Local.IsV6 ? _shareV6 : _shareV4);

    /// <summary>A tunnel's sockets, bound to these links in turn if there are any.</summary>
    public PortPool Open(TunnelSettings tunnel, int[] links, bool isMember)
    {
        Kind kind = KindOf(tunnel, links) with { IsMember = isMember };
        if (!_pools.TryGetValue(kind, out PortPool? pool))
            _pools[kind] = pool = new PortPool(kind.Entropy == Entropy.Flow ? OpenPool(kind, links) : [OpenFixed(kind, links.FirstOrDefault(), tunnel.Remote.Address)], isMember);
        return pool;
    }

    /// <summary>The socket for a DTLS tunnel's handshakes, which unlike the others hears answers. It has the port of the tunnel's data, and being connected, gets all that comes back.</summary>
    public PortPool OpenCalls(TunnelSettings tunnel, int[] links, ushort port)
    {
        Kind kind = KindOf(tunnel, links) with { Address = tunnel.Local, Port = port, ZeroChecksum = false, Calls = (tunnel.Remote.Address, tunnel.RemotePort) };
        if (_pools.TryGetValue(kind, out PortPool? pool))
            return pool;
        return _pools[kind] = new PortPool([Bind(kind, links.FirstOrDefault(), port)], isMember: false);
    }

    /// <summary>Closes the pools that are not in use, such as those of a link that is gone, once no worker can still hold one.</summary>
    public void CloseUnused(IEnumerable<PortPool?> inUse, Action awaitWorkers)
    {
        HashSet<PortPool?> kept = [.. inUse];
        foreach ((Kind kind, PortPool pool) in _pools.Where(entry => !kept.Contains(entry.Value)).ToArray())
        {
            awaitWorkers();
            _pools.Remove(kind);
            Close([.. pool.Sockets]);
        }
    }

    public void Dispose() => Close([.. _bound.Values.SelectMany(sharing => sharing).Where(one => !one.Listens).Select(one => one.Socket)]);

    private Kind KindOf(TunnelSettings tunnel, int[] links) =>
        new(IsShared(tunnel) ? Address.Any(tunnel.Local.IsV6) : tunnel.Local, tunnel.Entropy, tunnel.SourcePort, tunnel.ZeroChecksum, tunnel.Fragment, string.Join(' ', links));

    private UdpSocket[] OpenPool(Kind kind, int[] links)
    {
        List<UdpSocket?> pool = [];
        int busy = 0;
        try
        {
            while (pool.Count < _count)
            {
                // Each slot has its own line of stand-ins, so a busy port moves no other slot's flows.
                int link = links.Length == 0 ? 0 : links[pool.Count % links.Length];
                UdpSocket? socket = TryBind(kind, link, Highest - pool.Count);
                busy += socket is null && !IsMembers(kind, Highest - pool.Count) ? 1 : 0;
                for (int port = Highest - pool.Count - _count; socket is null && port >= Lowest; port -= _count)
                    socket = TryBind(kind, link, port);
                pool.Add(socket);
            }
        }
        catch (SystemCallException)
        {
            Close([.. pool.OfType<UdpSocket>()]);
            throw;
        }

        if (busy > 0)
            _log.PortsBusy(busy, kind.Address);

        // A slot whose whole line is busy borrows its neighbour's port.
        UdpSocket previous = pool.LastOrDefault(socket => socket is not null) ?? throw AllBusy(kind);
        return [.. pool.Select(socket => previous = socket ?? previous)];
    }

    private UdpSocket OpenFixed(Kind kind, int link, Address remote)
    {
        if (kind.Port is not { } port)
        {
            const int Range = Highest - Lowest + 1;
            return Enumerable.Range(0, Range).Select(step => TryBind(kind, link, Highest - (Highest - _randomPort + step) % Range))
                .FirstOrDefault(socket => socket is not null) ?? throw AllBusy(kind);
        }

        try
        {
            // On a listener's port the newer socket would get the datagrams. Connected to the discard port, it gets none.
            const ushort Discard = 9;
            UdpSocket socket = Bind(kind, link, port);
            if (Siblings(kind.Address, port).Any(one => one.Listens))
                socket.Connect(remote, Discard);
            return socket;
        }
        catch (SystemCallException e) when (PortProblem.Explain(e, kind.Address, port, kind.IsMember ? "the member's 'source-port'" : "the tunnel's 'entropy'") is { } problem)
        {
            throw problem;
        }
    }

    private static NodeException AllBusy(Kind kind) =>
        new($"every UDP port from {Lowest} to {Highest} on {kind.Address} is in use; stop the program that has them, or lower its 'source-ports'") { IsInUse = true };

    // A DetNet member's port names its flow, so no other flow may have it (RFC 9025 section 4).
    private bool IsMembers(Kind kind, int port) => _memberPorts[port].Any(local => local == kind.Address || kind.Address == Address.Any(local.IsV6));

    private UdpSocket? TryBind(Kind kind, int link, int port)
    {
        try
        {
            return IsMembers(kind, port) || Siblings(kind.Address, (ushort)port).Any(one => one.Listens) ? null : Bind(kind, link, (ushort)port);
        }
        catch (SystemCallException e) when (e.Error == Errno.EADDRINUSE)
        {
            return null;
        }
    }

    private UdpSocket Bind(Kind kind, int link, ushort port) => Descriptor.SetUp(new UdpSocket(kind.Address.IsV6), socket =>
    {
        bool v6 = socket.IsV6;
        if (kind.Calls is null)
            socket.Attach(SocketOption.AttachFilter, [BpfInstruction.Return(0)]);
        socket.SetSendBuffer(BufferBytes);
        socket.Set(SocketOption.MtuDiscovery(v6), kind.Fragments ? FragmentsToIt : _hearsErrors ? IgnoresIt : RefusesPastIt);
        socket.Set(SocketOption.SocketTtl(v6), (int)TunnelSettings.DefaultTtl);
        socket.Set(SocketOption.SendZeroChecksum(v6), kind.ZeroChecksum ? 1 : 0);
        if (v6)
            socket.Set(SocketOption.AutoFlowLabel, 1);
        if (link != 0)
            socket.Set(SocketOption.BindToIndex, link);

        // Sockets of other kinds may need the same port. It is open to sharing only while this one binds.
        UdpSocket[] siblings = [.. Siblings(kind.Address, port).Select(one => one.Socket)];
        UdpSocket[] sharing = siblings.Length > 0 ? [socket, .. siblings] : [];
        Array.ForEach(sharing, one => one.Set(SocketOption.ReuseAddress, 1));
        try
        {
            socket.Bind(kind.Address, port);
        }
        finally
        {
            Array.ForEach(sharing, one => one.Set(SocketOption.ReuseAddress, 0));
        }

        if (kind.Calls is var (server, serverPort))
            socket.Connect(server, serverPort);
        Bound(kind.Address, port).Add((kind.Address, socket, false));
    });

    private IEnumerable<(Address Address, UdpSocket Socket, bool Listens)> Siblings(Address address, ushort port) =>
        Bound(address, port).Where(one => one.Address == address || one.Address.IsAny || address.IsAny);

    private List<(Address Address, UdpSocket Socket, bool Listens)> Bound(Address address, ushort port) =>
        _bound.TryGetValue((address.IsV6, port), out var sockets) ? sockets : _bound[(address.IsV6, port)] = [];

    private void Close(HashSet<UdpSocket> sockets)
    {
        foreach (var sharing in _bound.Values)
            sharing.RemoveAll(one => sockets.Contains(one.Socket));
        foreach (UdpSocket socket in sockets)
            socket.Dispose();
    }

    /// <summary>What is set on a whole socket, and so what tunnels must agree on to share one.</summary>
    private readonly record struct Kind(Address Address, Entropy Entropy, ushort? Port, bool ZeroChecksum, bool Fragments, string Links, bool IsMember = false, (Address, ushort)? Calls = null);
}
