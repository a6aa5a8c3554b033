using Plait.Bgp;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>Keeps a TCP connection for one session while that wants one, and moves the bytes between them.</summary>
internal sealed class Connection(Session session, Epoll epoll, SessionPath path) : IDisposable
{
    private const int Cs6 = 48;

    // The control thread waits only for what is readable.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(20);

    private readonly byte[] _input = new byte[64 * 1024];
    private TcpSocket? _socket;
    private int _received,
        _sent;

    /// <summary>Takes a bounded turn, and returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        // What has come is read before the hold timer is looked at.
        bool more = _socket is not null && Read();
        Write();
        session.Run(Clock.Now, isBacklogged: session.Output.WrittenCount > 0);
        Write();
        if (session.State == SessionState.Connect && _socket is null)
            Connect();
        return more ? Clock.Now
            : session.State == SessionState.Connect || session.Output.WrittenCount > 0 ? Clock.Now + Poll
            : session.Due;
    }

    /// <summary>Keeps the connection from following a route into the node, also one of those that are coming.</summary>
    public void KeepOutside(IReadOnlyList<Prefix>? coming)
    {
        try
        {
            path.Follow(coming);
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            session.Lost(e.Message, Clock.Now);
            Write();
        }
    }

    /// <summary>Sends what it can of any last words.</summary>
    public void Dispose()
    {
        Write();
        path.Dispose();
    }

    private void Connect()
    {
        SessionSettings settings = session.Settings;
        try
        {
            path.Follow(coming: null);
            _socket = Descriptor.SetUp(new TcpSocket(settings.Local.IsV6), socket =>
            {
                Reflector reflector = settings.Reflector;
                socket.Connect(
                    settings.Local,
                    reflector.Address,
                    reflector.Port,
                    reflector.Password is { } key ? key.Bytes : [],
                    new TrafficClass(Cs6, Ecn.NotEct)
                );
            });
            epoll.Add(_socket.Number, 0);
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            session.Lost(e.Message, Clock.Now);
        }
    }

    /// <summary>Returns whether more may wait.</summary>
    private bool Read()
    {
        if (session.State == SessionState.Connect && _socket!.IsConnected)
            session.Connected(Clock.Now);
        IoResult result = _socket!.Read(_input.AsSpan(_received));
        if (result.Value <= 0)
        {
            if (result.Error != Errno.EAGAIN)
                session.Lost(
                    result.Failed
                        ? SystemCallException.Describe(result.Error)
                        : "the reflector has closed the connection",
                    Clock.Now
                );
            return false;
        }

        _received += result.Value;
        int taken = session.Receive(_input.AsSpan(0, _received), Clock.Now);
        _input.AsSpan(taken, _received - taken).CopyTo(_input);
        _received -= taken;
        return true;
    }

    private void Write()
    {
        if (_socket is not null && _sent < session.Output.WrittenCount)
            _sent += Math.Max(0, _socket.Write(session.Output.WrittenSpan[_sent..]).Value);
        if (session.State == SessionState.Idle)
        {
            _socket?.Dispose();
            (_socket, _received, _sent) = (null, 0, session.Output.WrittenCount);
        }

        if (_sent < session.Output.WrittenCount)
            return;
        session.Output.ResetWrittenCount();
        _sent = 0;
    }
}
