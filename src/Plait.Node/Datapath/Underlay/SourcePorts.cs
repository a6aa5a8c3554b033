using Microsoft.Extensions.Logging;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;
using static Plait.Node.Datapath.Underlay.PortPlan;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// The sockets that tunnels send from, one for each source port, since GSO works on UDP sockets alone. They are
/// unconnected, so tunnels can share them. Each call is told how many of the process's open files to leave free.
/// </summary>
internal sealed class SourcePorts(BoundPorts bound, ILogger log) : IDisposable
{
    public const int BufferBytes = 1 << 20;
    private readonly Dictionary<PoolKind, PortPool> _pools = [];

    // Pools that found too few open files. A thousand tunnels must not each find that out socket by socket.
    private readonly Dictionary<(PoolKind Kind, int Reserve), TimeSpan> _refusedUntil = [];

    // Above the ephemeral range, where other programs' sockets are rare.
    private readonly int _randomPort = Random.Shared.Next(61000, Highest + 1);

    /// <summary>A tunnel's sockets, bound to these links in turn if there are any.</summary>
    public PortPool Open(PortPlan plan, TunnelSettings tunnel, int[] links, bool isMember, int reserve) =>
        Open(plan, plan.KindOf(tunnel, links) with { IsMember = isMember }, links, tunnel.Remote.Address, reserve);

    /// <summary>More sockets on the same ports, which let what they send be cut up.</summary>
    public PortPool OpenForFragments(PortPlan plan, TunnelSettings tunnel, int[] links, bool isMember, int reserve)
    {
        PoolKind kind = plan.KindOf(tunnel, links) with
        {
            IsMember = isMember,
            IsForFragments = true,
            MtuDiscovery = tunnel.Local.IsV6 ? FragmentsToIt : NeverSetsDf,
        };
        return Open(plan, kind, links, tunnel.Remote.Address, reserve);
    }

    /// <summary>
    /// The socket for a DTLS tunnel's handshakes, which unlike the others hears answers. It has the port of the
    /// tunnel's data, and being connected, gets all that comes back.
    /// </summary>
    public PortPool OpenCalls(PortPlan plan, TunnelSettings tunnel, int[] links, ushort port, int reserve)
    {
        PoolKind kind = plan.KindOf(tunnel, links) with
        {
            Address = tunnel.Local,
            Count = 0,
            Port = port,
            ZeroChecksum = false,
            Avoided = default,
            Calls = (tunnel.Remote.Address, tunnel.RemotePort),
        };
        if (_pools.TryGetValue(kind, out PortPool? pool))
            return pool;
        return _pools[kind] = new PortPool([Bind(kind, links.FirstOrDefault(), port, reserve)], isMember: false);
    }

    /// <summary>
    /// Closes the pools that are not in use, such as those of a link that is gone, once no worker can still hold one.
    /// </summary>
    public void CloseUnused(IEnumerable<PortPool?> inUse, Action awaitWorkers)
    {
        HashSet<PortPool?> kept = [.. inUse];
        KeyValuePair<PoolKind, PortPool>[] unused = [.. _pools.Where(entry => !kept.Contains(entry.Value))];
        if (unused.Length > 0)
            awaitWorkers();
        foreach ((PoolKind kind, PortPool pool) in unused)
        {
            _pools.Remove(kind);
            _refusedUntil.Clear();
            Array.ForEach(pool.Sockets, bound.Close);
        }
    }

    public void Dispose() => CloseUnused([], () => { });

    private static NodeException AllBusy(PoolKind kind) =>
        new(
            $"every UDP port from {Lowest} to {Highest} on {kind.Address} is in use; stop the program that has them, or lower its 'source-ports'"
        )
        {
            IsInUse = true,
        };

    private static SystemCallException TooManyFiles() => new(Errno.EMFILE, "open a socket");

    private static void MakeSendOnly(UdpSocket socket)
    {
        socket.Attach(SocketOption.AttachFilter, [BpfInstruction.Return(0)]);

        // Linux hides a full qdisc from a socket that takes no errors. Nobody reads the ICMP errors that come with
        // that, so they get the least room that the kernel allows.
        socket.Set(SocketOption.ReceiveErrors(socket.IsV6), 1);
        socket.Set(SocketOption.ReceiveBuffer, 0);
    }

    private PortPool Open(PortPlan plan, PoolKind kind, int[] links, Address remote, int reserve)
    {
        if (_pools.TryGetValue(kind, out PortPool? pool))
            return pool;
        UdpSocket[] sockets =
            kind.Count > 0
                ? OpenPool(plan, kind, links, reserve)
                : [OpenFixed(plan, kind, links.FirstOrDefault(), remote, reserve)];
        return _pools[kind] = new PortPool(sockets, kind.IsMember);
    }

    private UdpSocket[] OpenPool(PortPlan plan, PoolKind kind, int[] links, int reserve)
    {
        if (Clock.Now < _refusedUntil.GetValueOrDefault((kind, reserve)))
            throw TooManyFiles();

        List<UdpSocket?> pool = [];
        int busy = 0;
        try
        {
            while (pool.Count < kind.Count)
            {
                // Each slot has its own line of stand-ins, so a busy port moves no other slot's flows.
                int link = links.Length == 0 ? 0 : links[pool.Count % links.Length];
                UdpSocket? socket = TryBind(plan, kind, link, Highest - pool.Count, reserve);
                busy += socket is null && !plan.IsMembers(kind.Address, Highest - pool.Count) ? 1 : 0;
                for (int port = Highest - pool.Count - kind.Count; socket is null && port >= Lowest; port -= kind.Count)
                    socket = TryBind(plan, kind, link, port, reserve);
                pool.Add(socket);
            }
        }
        catch (SystemCallException e)
        {
            Array.ForEach([.. pool.OfType<UdpSocket>()], bound.Close);
            if (e.Error == Errno.EMFILE)
                _refusedUntil[(kind, reserve)] = Clock.Now + TimeSpan.FromSeconds(1);
            throw;
        }

        if (busy > 0)
            log.PortsBusy(busy, kind.Address);

        // A slot whose whole line is busy borrows its neighbour's port.
        UdpSocket previous = pool.LastOrDefault(socket => socket is not null) ?? throw AllBusy(kind);
        return [.. pool.Select(socket => previous = socket ?? previous)];
    }

    private UdpSocket OpenFixed(PortPlan plan, PoolKind kind, int link, Address remote, int reserve)
    {
        if (kind.Port is not { } port)
        {
            const int Range = Highest - Lowest + 1;
            return Enumerable
                .Range(0, Range)
                .Select(step => TryBind(plan, kind, link, Highest - (Highest - _randomPort + step) % Range, reserve))
                .FirstOrDefault(socket => socket is not null)
                ?? throw AllBusy(kind);
        }

        try
        {
            // On a listener's port the newer socket would get the datagrams. Connected to the discard port, it gets
            // none.
            const ushort Discard = 9;
            return Bind(
                bound.IsListenedOn(kind.Address, port) ? kind with { Calls = (remote, Discard) } : kind,
                link,
                port,
                reserve,
                hears: false
            );
        }
        catch (SystemCallException e)
            when (PortProblem.Explain(
                    e,
                    kind.Address,
                    port,
                    kind.IsMember ? "the member's 'source-port'" : "the tunnel's 'entropy'"
                )
                    is { } problem
            )
        {
            throw problem;
        }
    }

    private UdpSocket? TryBind(PortPlan plan, PoolKind kind, int link, int port, int reserve)
    {
        try
        {
            return plan.IsMembers(kind.Address, port) || bound.IsListenedOn(kind.Address, (ushort)port)
                ? null
                : Bind(kind, link, (ushort)port, reserve, hears: false);
        }
        catch (SystemCallException e) when (e.Error == Errno.EADDRINUSE)
        {
            return null;
        }
    }

    private UdpSocket Bind(PoolKind kind, int link, ushort port, int reserve, bool hears = true)
    {
        var socket = new UdpSocket(kind.Address.IsV6);
        try
        {
            // The kernel gives out the lowest free number, so this keeps the highest ones free.
            if (socket.Number >= DescriptorLimit.Current - reserve)
                throw TooManyFiles();

            bool v6 = socket.IsV6;
            if (!hears)
                MakeSendOnly(socket);
            socket.SetSendBuffer(BufferBytes);
            socket.Set(SocketOption.MtuDiscovery(v6), kind.MtuDiscovery);
            socket.Set(SocketOption.SocketTtl(v6), (int)TunnelSettings.DefaultTtl);
            socket.Set(SocketOption.SendZeroChecksum(v6), kind.ZeroChecksum ? 1 : 0);
            if (v6)
                socket.Set(SocketOption.AutoFlowLabel, 1);
            if (v6 && kind.IsForFragments)
                socket.Set(SocketOption.FragmentSize, IpPacket.MinMtu(v6));
            if (link != 0)
                socket.Set(SocketOption.BindToIndex, link);
            bound.Bind(socket, kind.Address, port, listens: false);
            if (kind.Calls is var (server, serverPort))
                socket.Connect(server, serverPort);
            return socket;
        }
        catch (SystemCallException)
        {
            bound.Close(socket);
            throw;
        }
    }
}
