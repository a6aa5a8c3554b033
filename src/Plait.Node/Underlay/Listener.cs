using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Node.Steering;
using Plait.Wire;

namespace Plait.Node.Underlay;

/// <summary>One of a listener's sockets. <c>ZeroChecksum</c> marks those that get IPv6 datagrams with none.</summary>
internal readonly record struct ListenerSocket(UdpSocket Socket, int Worker, bool ZeroChecksum);

/// <summary>
/// The sockets of one endpoint, one for each worker. The kernel keeps a source port on one socket, and so a
/// flow on one worker. IPv6 has a second set for zero checksums, the only way to tell those datagrams apart.
/// </summary>
internal sealed class Listener : IDisposable
{
    private const int BufferBytes = 4 << 20;

    private readonly List<ListenerSocket> _sockets = [];
    private readonly Lock _counting = new();
    private uint _lastDrops;
    private long _drops;
    private int _joinedLink;

    private Listener(Endpoint endpoint) => Endpoint = endpoint;

    public Endpoint Endpoint { get; }

    public IReadOnlyList<ListenerSocket> Sockets => _sockets;

    public bool HasGro { get; private set; }

    public static int SocketCount(Endpoint endpoint, int workers) => endpoint.Member is not null ? 2 : endpoint.Local.IsV6 ? 2 * workers : workers;

    public static Listener Open(Endpoint endpoint, ListenerSteering steering, bool gro)
    {
        try
        {
            return Descriptor.SetUp(new Listener(endpoint), listener =>
            {
                if (endpoint.Member is { } member)
                    listener.BindGroup(member, steering.OrdinaryWorkers, gro);
                else
                    listener.Bind(steering, gro);
            });
        }
        catch (SystemCallException e) when (PortProblem.Explain(e, endpoint.Local, endpoint.Port, "the tunnel's 'port'") is { } problem)
        {
            throw problem;
        }
    }

    /// <summary>Joins the endpoint's group on this link, in place of any other.</summary>
    public void Join(int link)
    {
        if (link == _joinedLink)
            return;

        Address? root = Endpoint.Member!.Settings.Source;
        if (_joinedLink != 0)
            _sockets.ForEach(one => one.Socket.SetMembership(Endpoint.Local, root, _joinedLink, joins: false));
        _joinedLink = 0;
        _sockets.ForEach(one => one.Socket.SetMembership(Endpoint.Local, root, link, joins: true));
        _joinedLink = link;
    }

    /// <summary>What the kernel dropped at these sockets.</summary>
    public long CountDrops()
    {
        lock (_counting)
        {
            uint now = _sockets.Aggregate(0u, (sum, one) => sum + one.Socket.Drops);
            _drops += now - _lastDrops;
            _lastDrops = now;
            return _drops;
        }
    }

    public void Dispose() => _sockets.ForEach(one => one.Socket.Dispose());

    private UdpSocket Add(int worker, bool zeroChecksum, bool gro)
    {
        var socket = new UdpSocket(Endpoint.Local.IsV6);
        _sockets.Add(new ListenerSocket(socket, worker, zeroChecksum));
        socket.SetReceiveBuffer(BufferBytes);
        socket.Set(SocketOption.ReceiveTrafficClass(socket.IsV6), 1);
        HasGro = gro && socket.TrySet(SocketOption.Gro, 1);
        return socket;
    }

    // Every socket of a group gets its own copy, so sharing the port takes nothing from anyone, and one worker reads it.
    private void BindGroup(Tunnel member, int workers, bool gro)
    {
        foreach (bool zeros in member.Settings is { ZeroChecksum: true, Local.IsV6: true } ? new[] { false, true } : [false])
        {
            UdpSocket socket = Add(member.Index % workers, zeros, gro);
            socket.Set(SocketOption.ReuseAddress, 1);
            socket.Set(SocketOption.AllGroups(socket.IsV6), 0);
            if (zeros)
            {
                // This one gets the other's datagrams too. They are cut to nothing, since to refuse them would count as drops.
                socket.Attach(
                    SocketOption.AttachFilter,
                    [BpfInstruction.LoadFrame(Udp.ChecksumOffset, 2), BpfInstruction.SkipUnlessEqual(0, 1), BpfInstruction.Return(-1), BpfInstruction.Return(Udp.Size)]);
                socket.Set(SocketOption.AcceptZeroChecksum, 1);
            }

            socket.Bind(Endpoint.Local, Endpoint.Port);
        }
    }

    private void Bind(ListenerSteering steering, bool gro)
    {
        int workers = steering.Workers;
        for (int i = 0; i < SocketCount(Endpoint, workers); i++)
        {
            UdpSocket socket = Add(i % workers, zeroChecksum: i >= workers, gro);

            // The first binds without SO_REUSEPORT, so that it fails rather than join another node's sockets.
            socket.Set(SocketOption.ReusePort, i > 0 ? 1 : 0);
            socket.Bind(Endpoint.Local, Endpoint.Port);
            socket.Set(SocketOption.ReusePort, SocketCount(Endpoint, workers) > 1 ? 1 : 0);
        }

        if (steering.Program(Endpoint.Local.IsV6) is { } program)
            _sockets[0].Socket.Attach(SocketOption.AttachReusePortFilter, program);
        foreach (ListenerSocket lenient in _sockets.Skip(workers))
            lenient.Socket.Set(SocketOption.AcceptZeroChecksum, 1);
    }
}
