using Microsoft.Extensions.Logging;
using Plait.Dtls;
using Plait.Dtls.Handshakes;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Node.Dtls;

/// <summary>Gives the handshakes their sockets, and tells the tunnels and the log what came of them. It runs on the control thread.</summary>
internal sealed class DtlsHost : IDtlsHost, IDisposable
{
    private readonly Epoll _answers = new();
    private readonly SendBatch _message = new();
    private readonly PinnedBuffer _sent = new(2048);
    private readonly byte[] _received = new byte[IpPacket.MaxSize];
    private readonly TunnelSupervisor _tunnels;
    private readonly Dictionary<(Address, ushort), Listener> _listeners;
    private readonly UdpSocket?[] _watched;
    private readonly Quiet[] _quiet;
    private readonly Action _awaitWorkers;
    private readonly ILogger _log;
    private readonly Negotiator _negotiator;

    public DtlsHost(DtlsTable table, TunnelSupervisor tunnels, Listener[] listeners, DropCounters drops, Action awaitWorkers, ILogger log)
    {
        (_tunnels, _awaitWorkers, _log) = (tunnels, awaitWorkers, log);
        (_watched, _quiet) = (new UdpSocket?[tunnels.Senders.Length], new Quiet[tunnels.Senders.Length]);
        _listeners = listeners.Where(one => one.Endpoint.Member is null).ToDictionary(one => (one.Endpoint.Local, one.Endpoint.Port));
        try
        {
            _negotiator = new Negotiator(table, drops, this, Clock.Now);
        }
        catch (DtlsException e)
        {
            _answers.Dispose();
            throw new NodeException(e.Message);
        }

        foreach (SecureTunnel secure in table.All)
            tunnels.SetSession(secure.Tunnel, secure.DownReason, quietly: true);
    }

    /// <summary>Readable while a server's answer waits.</summary>
    public int Descriptor => _answers.Number;

    public TimeSpan Run()
    {
        // Answers come first, and more of them than handshakes are started, so that those under way do not time out.
        for (int rounds = 0; rounds < 4 && ReadAnswers() == Epoll.MaxEvents; rounds++)
            continue;
        return _negotiator.Run(Clock.Now);
    }

    public bool CanCall(Tunnel tunnel) => _tunnels.HasPath(tunnel);

    public void Call(Tunnel tunnel, byte[] datagram)
    {
        // The socket changes with the tunnel's link, and the old one leaves the set as it is closed.
        TunnelSender sender = _tunnels.Senders[tunnel.Index];
        UdpSocket socket = sender.Calls!.Sockets[0];
        if (_watched[tunnel.Index] != socket)
            _answers.Add((_watched[tunnel.Index] = socket).Number, tunnel.Index);
        if (Prepare(sender.Destination, datagram).Send(socket).Failed)
            _message.Send(socket);
    }

    public void Answer(Tunnel tunnel, Address peer, ushort port, byte[] datagram)
    {
        Prepare(new SocketAddress(peer, port), datagram).SetSource(tunnel.Settings.Local, _tunnels.Senders[tunnel.Index].Link);
        _message.Send(_listeners[(tunnel.Settings.Local, tunnel.Settings.Port)].Sockets[0].Socket);
    }

    public void Changed(SecureTunnel tunnel) => _tunnels.SetSession(tunnel.Tunnel, tunnel.DownReason);

    public void Failed(Tunnel tunnel, string why)
    {
        if (_quiet[tunnel.Index].TrySpeak())
            _log.DtlsFailed(tunnel.Settings.Name, why);
    }

    public void KeysRefused(Tunnel tunnel, string why) => _log.DtlsFailed(tunnel.Settings.Name, $"the changed key files are not used: {why}");

    public void AwaitWorkers() => _awaitWorkers();

    public void Dispose()
    {
        _negotiator.Dispose();
        _answers.Dispose();
    }

    private int ReadAnswers()
    {
        int ready = _answers.Wait(0);
        for (int i = 0; i < ready; i++)
        {
            // A failed read has only taken an ICMP error, which proves nothing.
            TunnelSender sender = _tunnels.Senders[_answers.Token(i)];
            for (int turns = 0; turns < 8 && sender.Calls!.Sockets[0].Read(_received) is { Value: > 0 and var length }; turns++)
                _negotiator.TakeAnswer(sender.Tunnel, _received.AsSpan(0, length), Clock.Now);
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
