using Microsoft.Extensions.Logging;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Linux;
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
    private const int BufferBytes = 1 << 20, DontFragment = 2;

    private readonly int _count;
    private readonly ILogger _log;
    private readonly bool _shareV4, _shareV6;
    private readonly Dictionary<Kind, UdpSocket[]> _pools = [];
    private readonly Dictionary<(bool V6, ushort Port), List<(Address Address, UdpSocket Socket, bool Listens)>> _bound = [];

    // Above the ephemeral range, where other programs' sockets are rare.
    private readonly int _randomPort = Random.Shared.Next(61000, Highest + 1);

    public SourcePorts(Tables tables, ILogger log)
    {
        (_count, _log) = (tables.SourcePorts, log);
        Address[] locals = [.. tables.Tunnels.Select(t => t.Settings).Where(t => t.Sends && t.Entropy == Entropy.Flow).Select(t => t.Local).Distinct()];
        _shareV4 = locals.Count(local => !local.IsV6) > MostPools;
        _shareV6 = locals.Count(local => local.IsV6) > MostPools;
    }

    /// <summary>How many sockets these tunnels will open.</summary>
    public int Needed(IEnumerable<TunnelSettings> tunnels) =>
        tunnels.Where(t => t.Sends).DistinctBy(t => (KindOf(t, 0), t.Device)).Sum(t => t.Entropy == Entropy.Flow ? _count : 1);

    /// <summary>Lets a tunnel send from the port that it listens on.</summary>
    public void Register(Listener listener)
    {
        foreach (ListenerSocket one in listener.Sockets)
            Bound(listener.Endpoint.Local, listener.Endpoint.Port).Add((listener.Endpoint.Local, one.Socket, true));
    }

    /// <summary>Whether the tunnel's sockets have no address of their own, so that each message must name its source.</summary>
    public bool IsShared(TunnelSettings tunnel) => tunnel.Entropy == Entropy.Flow && (tunnel.Local.IsV6 ? _shareV6 : _shareV4);

    /// <summary>The socket for each of a tunnel's slots, bound to this link unless it is 0.</summary>
    public UdpSocket[] Open(TunnelSettings tunnel, int link)
    {
        Kind kind = KindOf(tunnel, link);
        if (!_pools.TryGetValue(kind, out UdpSocket[]? pool))
            _pools[kind] = pool = kind.Entropy == Entropy.Flow ? OpenPool(kind) : [OpenFixed(kind, tunnel.Remote.Address)];
        return pool;
    }

    public void Dispose() => Close([.. _bound.Values.SelectMany(sharing => sharing).Where(one => !one.Listens).Select(one => one.Socket)]);

    private Kind KindOf(TunnelSettings tunnel, int link) =>
        new(IsShared(tunnel) ? Address.Any(tunnel.Local.IsV6) : tunnel.Local, tunnel.Entropy, tunnel.SourcePort, tunnel.ZeroChecksum, link);

    private UdpSocket[] OpenPool(Kind kind)
    {
        List<UdpSocket?> pool = [];
        int busy = 0;
        try
        {
            while (pool.Count < _count)
            {
                // Each slot has its own line of stand-ins, so a busy port moves no other slot's flows.
                UdpSocket? socket = TryBind(kind, Highest - pool.Count);
                busy += socket is null ? 1 : 0;
                for (int port = Highest - pool.Count - _count; socket is null && port >= Lowest; port -= _count)
                    socket = TryBind(kind, port);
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

    private UdpSocket OpenFixed(Kind kind, Address remote)
    {
        if (kind.Port is not { } port)
        {
            const int Range = Highest - Lowest + 1;
            return Enumerable.Range(0, Range).Select(step => TryBind(kind, Highest - (Highest - _randomPort + step) % Range))
                .FirstOrDefault(socket => socket is not null) ?? throw AllBusy(kind);
        }

        try
        {
            // On a listener's port the newer socket would get the datagrams. Connected to the discard port, it gets none.
            const ushort Discard = 9;
            UdpSocket socket = Bind(kind, port);
            if (Siblings(kind.Address, port).Any(one => one.Listens))
                socket.Connect(remote, Discard);
            return socket;
        }
        catch (SystemCallException e) when (PortProblem.Explain(e, kind.Address, port, "entropy") is { } problem)
        {
            throw problem;
        }
    }

    private static NodeException AllBusy(Kind kind) =>
        new($"every UDP port from {Lowest} to {Highest} on {kind.Address} is in use; stop the program that has them, or lower its 'source-ports'") { IsInUse = true };

    private UdpSocket? TryBind(Kind kind, int port)
    {
        try
        {
            return Siblings(kind.Address, (ushort)port).Any(one => one.Listens) ? null : Bind(kind, (ushort)port);
        }
        catch (SystemCallException e) when (e.Error == Errno.EADDRINUSE)
        {
            return null;
        }
    }

    private UdpSocket Bind(Kind kind, ushort port) => Descriptor.SetUp(new UdpSocket(kind.Address.IsV6), socket =>
    {
        bool v6 = socket.IsV6;
        socket.Attach(SocketOption.AttachFilter, [BpfInstruction.Return(0)]);
        socket.SetSendBuffer(BufferBytes);
        socket.Set(SocketOption.MtuDiscovery(v6), DontFragment);
        socket.Set(SocketOption.SocketTtl(v6), TunnelSettings.DefaultTtl);
        socket.Set(SocketOption.SendZeroChecksum(v6), kind.ZeroChecksum ? 1 : 0);
        if (v6)
            socket.Set(SocketOption.AutoFlowLabel, 1);
        if (kind.Link != 0)
            socket.Set(SocketOption.BindToIndex, kind.Link);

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
    private readonly record struct Kind(Address Address, Entropy Entropy, ushort? Port, bool ZeroChecksum, int Link);
}
