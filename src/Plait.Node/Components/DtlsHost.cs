using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using Plait.Dtls.Handshakes;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Components;

/// <summary>
/// Gives the handshakes their sockets, and tells the tunnels and the log what came of them. It runs on the control
/// thread.
/// </summary>
internal sealed class DtlsHost : IDtlsHost, IDisposable
{
    private static readonly TimeSpan BetweenLooks = TimeSpan.FromMilliseconds(250);

    private readonly Epoll _answers = new();
    private readonly SendBatch _message = new();
    private readonly PinnedBuffer _sent = new(2048);
    private readonly byte[] _received = new byte[IpPacket.MaxSize];
    private readonly Action _awaitWorkers;
    private readonly ILogger _log;
    private readonly HandshakeManager _handshakes;
    private readonly ConditionalWeakTable<SecureTunnel, StrongBox<LogThrottle>> _logThrottles = [];
    private RunningConfig _current = null!;
    private Dictionary<(Address, ushort), Listener> _listeners = [];
    private TimeSpan _socketsDueAt;

    // The socket that each tunnel has in the epoll, by the tunnel's index.
    private readonly Dictionary<int, UdpSocket> _watched = [];

    public DtlsHost(RunningConfig first, DropCounters drops, Action awaitWorkers, ILogger log)
    {
        _awaitWorkers = awaitWorkers;
        _log = log;
        Bind(first);
        try
        {
            _handshakes = new HandshakeManager(first.Dtls!, drops, this, Clock.Now);
        }
        catch (DtlsException e)
        {
            _answers.Dispose();
            throw new NodeException(e.Message);
        }
    }

    /// <summary>Readable while a server's answer waits.</summary>
    public int Descriptor => _answers.Number;

    /// <summary>Throws if a key file that is new in this table cannot be used.</summary>
    public void LoadKeys(DtlsTable next)
    {
        try
        {
            _handshakes.LoadKeys(next, Clock.Now);
        }
        catch (DtlsException e)
        {
            throw new NodeException(e.Message);
        }
    }

    /// <summary>
    /// Turns to a new configuration. Call it after the workers have moved over, while the old sockets are still open.
    /// </summary>
    public void Follow(RunningConfig next)
    {
        if (next == _current)
            return;

        // What the workers left in the old queues is numbered for the old tables.
        Run();
        Bind(next);

        // The network decides how many learned tunnels there are, so those of a template share a line.
        IEnumerable<Tunnel> rekeyed = _handshakes.Adopt(next.Dtls!, Clock.Now).Select(next.Dtls!.OriginOf);
        foreach (string name in rekeyed.Select(tunnel => tunnel.Settings.Name).Distinct())
            _log.KeysChanged(name);
        foreach (SecureTunnel secure in next.Dtls!.All)
        {
            Changed(secure);
            Watch(next.Senders[secure.Tunnel.Index]);
        }
    }

    public void Add(Tunnel learned) => _handshakes.Add(learned);

    public void Remove(Tunnel learned)
    {
        Unwatch(learned.Index);
        _handshakes.Remove(learned);
    }

    public TimeSpan Run()
    {
        FollowSockets();

        // Answers come first, and more of them than handshakes are started, so that those under way do not time out.
        for (int rounds = 0; rounds < 4 && ReadAnswers() == Epoll.MaxEvents; rounds++)
            continue;
        return _handshakes.Run(Clock.Now);
    }

    public bool CanCall(Tunnel tunnel) => _current.Tunnels.HasPath(tunnel);

    public void Call(Tunnel tunnel, byte[] datagram)
    {
        TunnelSender sender = _current.Senders[tunnel.Index];
        if (Watch(sender) is { } socket && Prepare(sender.Destination, datagram).Send(socket).Failed)
            _message.Send(socket);
    }

    public void Answer(Tunnel tunnel, Address peer, ushort port, byte[] datagram)
    {
        Prepare(new SocketAddress(peer, port), datagram).SetSource(tunnel.Settings.Local, LinkToward(tunnel, peer));
        _message.Send(_listeners[(tunnel.Settings.Local, tunnel.Settings.Port)].Sockets[0].Socket);
    }

    public void Changed(SecureTunnel tunnel) => _current.Tunnels.SetSession(tunnel.Tunnel, tunnel.DownReason);

    public void Failed(Tunnel tunnel, string why)
    {
        if (_logThrottles.GetValue(_current.Dtls![tunnel.Index], _ => new StrongBox<LogThrottle>()).Value.ShouldLog())
            _log.DtlsFailed(tunnel.Settings.Name, why);
    }

    public void Ended(Tunnel tunnel, string why) => _log.DtlsFailed(tunnel.Settings.Name, why);

    public void KeysRefused(Tunnel tunnel, string why) =>
        _log.DtlsFailed(tunnel.Settings.Name, $"the changed key files are not used: {why}");

    public void AwaitWorkers() => _awaitWorkers();

    public void Dispose()
    {
        _handshakes.Dispose();
        _answers.Dispose();
    }

    private void Bind(RunningConfig next)
    {
        foreach (UdpSocket socket in _watched.Values)
            _answers.Remove(socket.Number);
        _current = next;
        _watched.Clear();
        _listeners = next
            .Listeners.Values.Where(listener => listener.Key.Member is null)
            .ToDictionary(listener => (listener.Key.Local, listener.Key.Port));
    }

    // A tunnel that only receives is bound to no link. One that sends to the same peer is, if a route into the node
    // covers it.
    private int LinkToward(Tunnel tunnel, Address peer)
    {
        int link = _current.Senders[tunnel.Index].Link;
        foreach (Tunnel sending in _current.Fib.SendingTo(tunnel.Settings.Local, peer, tunnel.Settings.RemotePort))
            link = link != 0 ? link : _current.Senders[sending.Index].Link;
        return link;
    }

    // A server's close_notify comes outside any handshake, so a new socket cannot wait for the next call.
    private void FollowSockets()
    {
        if (Clock.Now < _socketsDueAt)
            return;
        _socketsDueAt = Clock.Now + BetweenLooks;
        foreach (SecureTunnel secure in _current.Dtls!.All)
            Watch(_current.Senders[secure.Tunnel.Index]);
    }

    // The socket changes with the tunnel's link. The old one may stay open, and come back.
    private UdpSocket? Watch(TunnelSender sender)
    {
        int index = sender.Tunnel.Index;
        UdpSocket? socket = sender.Calls?.Sockets[0];
        if (socket == _watched.GetValueOrDefault(index))
            return socket;

        Unwatch(index);
        if (socket is not null)
        {
            _answers.Add(socket.Number, index);
            _watched[index] = socket;
        }

        return socket;
    }

    private void Unwatch(int tunnel)
    {
        if (_watched.Remove(tunnel, out UdpSocket? socket))
            _answers.Remove(socket.Number);
    }

    private int ReadAnswers()
    {
        int ready = _answers.Wait(0);
        for (int i = 0; i < ready; i++)
        {
            // A failed read has only taken an ICMP error, which proves nothing.
            Tunnel tunnel = _current.Senders[_answers.Token(i)].Tunnel;
            UdpSocket socket = _watched[tunnel.Index];
            for (int turns = 0; turns < 8 && socket.Read(_received) is { Value: > 0 and var length }; turns++)
                _handshakes.TakeAnswer(tunnel, _received.AsSpan(0, length), Clock.Now);
        }

        return ready;
    }

    private SendBatch Prepare(in SocketAddress destination, byte[] datagram)
    {
        datagram.CopyTo(_sent.All.Span);
        _message.Clear();
        _message.Start(destination);
        _message.Append(_sent.All.Slice(0, datagram.Length));
        return _message;
    }
}
