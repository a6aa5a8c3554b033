using Plait.Bgp;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Keeps a TCP connection for one session while that wants one, and moves the bytes between them. It runs on the
/// control thread, but its keepalives come from a <see cref="KeepaliveThread"/>.
/// </summary>
internal sealed class Connection(Session session, Epoll epoll, SessionPath path) : IDisposable
{
    private const int Cs6 = 48;

    // The control thread waits only for what is readable.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(20);

    private readonly byte[] _input = new byte[64 * 1024];
    private TcpSocket? _socket;
    private SessionWriter? _writer;
    private KeepaliveThread? _keepalives;
    private int _received;

    private bool IsBacklogged => _writer is { IsBacklogged: true };

    /// <summary>Takes a bounded turn, and returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        // The timers go by the time before the read. So the hold timer expires only if the socket had no message at
        // its deadline, however late this turn comes and however long it takes.
        TimeSpan beforeReading = Clock.Now;
        bool mayHaveMore = _socket is not null && Read();
        Write();
        session.Run(beforeReading, IsBacklogged);
        Write();
        if (session.State == SessionState.Connect && _socket is null)
            Connect();

        if (mayHaveMore)
            return Clock.Now;
        return session.State == SessionState.Connect || IsBacklogged ? Clock.Now + Poll : session.Due;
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
        Disconnect();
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
            _writer = new SessionWriter(_socket.Write);
            epoll.Add(_socket.Number, 0);
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            session.Lost(e.Message, Clock.Now);
            Disconnect();
        }
    }

    /// <summary>Returns whether more may wait.</summary>
    private bool Read()
    {
        if (session.State == SessionState.Connect && _socket!.IsConnected)
            session.Connected(Clock.Now);
        IoResult result = _socket!.Read(_input.AsSpan(_received));
        if (result.Error == Errno.EAGAIN)
            return false;
        if (result.Value <= 0)
        {
            string why = result.Failed
                ? SystemCallException.Describe(result.Error)
                : "the reflector has closed the connection";
            session.Lost(why, Clock.Now);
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
        _writer?.Send(session.Output.WrittenSpan, Clock.Now);
        session.Output.ResetWrittenCount();
        if (session.State == SessionState.Idle)
            Disconnect();
        else if (session.State >= SessionState.OpenConfirm && session.HoldTime > TimeSpan.Zero)
            _keepalives ??= new KeepaliveThread(_writer!, session.HoldTime);
    }

    private void Disconnect()
    {
        _keepalives?.Dispose();
        _keepalives = null;
        _writer = null;
        _socket?.Dispose();
        _socket = null;
        _received = 0;
    }
}
