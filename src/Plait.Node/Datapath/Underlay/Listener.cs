using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Plait.Node.Datapath.Steering;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>One of a listener's sockets. <c>ZeroChecksum</c> marks those that get IPv6 datagrams with none.</summary>
internal readonly record struct ListenerSocket(UdpSocket Socket, int Worker, bool ZeroChecksum);

/// <summary>
/// What must stay the same for an endpoint to keep its sockets across a reload. The last three are a group's.
/// </summary>
internal readonly record struct ListenerKey(
    Address Local,
    ushort Port,
    string? Member,
    Address? Source,
    bool ZeroChecksum
)
{
    public ListenerKey(Endpoint endpoint)
        : this(
            endpoint.Local,
            endpoint.Port,
            endpoint.Member?.Settings.Name,
            endpoint.Member?.Settings.Source,
            endpoint.Member?.Settings.ZeroChecksum == true
        ) { }
}

/// <summary>
/// The sockets of one endpoint, one for each worker. The kernel keeps a source port on one socket, and so a
/// flow on one worker. IPv6 has a second for zero checksums, the only way to tell those datagrams apart.
/// </summary>
internal sealed class Listener : IDisposable
{
    public const int BufferBytes = 4 << 20;

    private readonly List<ListenerSocket> _sockets = [];
    private readonly Lock _counting = new();
    private readonly BoundPorts _bound;
    private readonly KernelDrops _drops;
    private uint _lastDrops;
    private int _stampingSockets;

    private Listener(ListenerKey key, BoundPorts bound, KernelDrops drops)
    {
        Key = key;
        _bound = bound;
        _drops = drops;
    }

    public ListenerKey Key { get; }

    public IReadOnlyList<ListenerSocket> Sockets => _sockets;

    public bool HasGro { get; private set; }

    /// <summary>The link on which it has joined its group, or 0.</summary>
    public int JoinedLink { get; private set; }

    public static int SocketCount(Endpoint endpoint, int workers) =>
        endpoint.Member is not null ? 2
        : endpoint.Local.IsV6 ? 2 * workers
        : workers;

    public static Listener Open(
        Endpoint endpoint,
        ListenerSteering steering,
        bool gro,
        BoundPorts bound,
        KernelDrops drops
    )
    {
        try
        {
            return Descriptor.SetUp(new Listener(new ListenerKey(endpoint), bound, drops), listener =>
            {
                if (endpoint.Member is { } member)
                    listener.BindGroup(member, steering.OrdinaryWorkers);
                listener.Adjust(steering, gro);
            });
        }
        catch (SystemCallException e)
            when (PortProblem.Explain(e, endpoint.Local, endpoint.Port, "the tunnel's 'port'") is { } problem)
        {
            throw problem;
        }
    }

    /// <summary>
    /// Adds the sockets that are lacking, and steers to them. None is ever taken away, since datagrams may wait there.
    /// </summary>
    public void Adjust(ListenerSteering steering, bool gro)
    {
        if (Key.Member is null)
            Bind(steering);
        HasGro = _sockets.TrueForAll(member => member.Socket.TrySet(SocketOption.Gro, gro ? 1 : 0)) && gro;
    }

    /// <summary>Has the kernel say when each datagram came, or not. That costs it a little for every packet.</summary>
    public void SetTimestamps(bool isOn)
    {
        int wanted = isOn ? _sockets.Count : 0;
        if (wanted == _stampingSockets)
            return;

        // Where the kernel refuses, the worker reads the clock itself.
        _sockets.ForEach(member => member.Socket.TrySet(SocketOption.TimestampNanoseconds, isOn ? 1 : 0));
        _stampingSockets = wanted;
    }

    /// <summary>Joins the endpoint's group on this link, in place of any other.</summary>
    public void Join(int link)
    {
        if (link == JoinedLink)
            return;

        Leave();
        JoinedLink = link;
        try
        {
            _sockets.ForEach(member => member.Socket.Join(Key.Local, Key.Source, link));
        }
        catch (SystemCallException)
        {
            // What was joined before the failure would make the next try fail too.
            Leave();
            throw;
        }
    }

    public void Leave()
    {
        if (JoinedLink != 0)
            _sockets.ForEach(member => member.Socket.Leave(Key.Local, JoinedLink));
        JoinedLink = 0;
    }

    /// <summary>Adds what the kernel has dropped at these sockets to the node's count.</summary>
    public void CountDrops()
    {
        lock (_counting)
        {
            if (_sockets.Count == 0)
                return;
            uint now = _sockets.Aggregate(0u, (sum, member) => sum + member.Socket.Drops);
            _drops.Add(now - _lastDrops);
            _lastDrops = now;
        }
    }

    public void Dispose()
    {
        lock (_counting)
        {
            CountDrops();
            _sockets.ForEach(member => _bound.Close(member.Socket));
            _sockets.Clear();
        }
    }

    private void Add(int worker, bool zeroChecksum, Action<UdpSocket> bind)
    {
        UdpSocket socket = Descriptor.SetUp(new UdpSocket(Key.Local.IsV6), socket =>
        {
            socket.SetReceiveBuffer(BufferBytes);
            socket.Set(SocketOption.ReceiveTrafficClass(socket.IsV6), 1);
            socket.Set(SocketOption.ReceivePacketInfo(socket.IsV6), 1);
            bind(socket);
        });
        lock (_counting)
            _sockets.Add(new ListenerSocket(socket, worker, zeroChecksum));
    }

    // Every socket of a group gets its own copy, so sharing the port takes nothing from anyone, and one worker reads
    // it.
    private void BindGroup(Tunnel member, int workers)
    {
        foreach (bool zeros in Key is { ZeroChecksum: true, Local.IsV6: true } ? new[] { false, true } : [false])
        {
            Add(member.Index % workers, zeros, socket =>
            {
                socket.Set(SocketOption.ReuseAddress, 1);
                socket.Set(SocketOption.AllGroups(socket.IsV6), 0);
                if (zeros)
                {
                    // This one gets the other's datagrams too. They are cut to nothing, since to refuse them would
                    // count as drops.
                    socket.Attach(
                        SocketOption.AttachFilter,
                        [
                            BpfInstruction.LoadFrame(Udp.ChecksumOffset, 2),
                            BpfInstruction.SkipUnlessEqual(0, 1),
                            BpfInstruction.Return(-1),
                            BpfInstruction.Return(Udp.Size),
                        ]
                    );
                    socket.Set(SocketOption.AcceptZeroChecksum, 1);
                }

                socket.Bind(Key.Local, Key.Port);
            });
        }
    }

    private void Bind(ListenerSteering steering)
    {
        int each = Key.Local.IsV6 ? 2 : 1;
        for (int i = _sockets.Count; i < each * steering.Workers; i++)
        {
            // The first binds without SO_REUSEPORT, so that it fails rather than join another node's sockets.
            if (i == 1)
                _sockets[0].Socket.Set(SocketOption.ReusePort, 1);
            Add(i / each, zeroChecksum: i % each == 1, socket =>
            {
                socket.Set(SocketOption.ReusePort, i > 0 ? 1 : 0);
                _bound.Bind(socket, Key.Local, Key.Port, listens: true);
            });
        }

        // Where every socket is alike, the kernel's own hash will do.
        if (_sockets.Count > steering.OrdinaryWorkers)
            _sockets[0].Socket.Attach(SocketOption.AttachReusePortFilter, steering.Program(Key.Local.IsV6));
        foreach (ListenerSocket lenient in _sockets.Where(member => member.ZeroChecksum))
            lenient.Socket.Set(SocketOption.AcceptZeroChecksum, 1);
    }
}
