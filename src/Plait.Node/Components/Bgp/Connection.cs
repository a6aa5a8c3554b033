using Plait.Bgp;
using Plait.Bgp.Messages;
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
    public static readonly TrafficClass Marks = new(Cs6, Ecn.NotEct);

    private const int Cs6 = 48;

    // The control thread waits only for what is readable.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(20);

    private readonly byte[] _input = new byte[64 * 1024];
    private TcpSocket? _socket;
    private SessionWriter? _writer;
    private KeepaliveThread? _keepalives;
    private Caller? _caller;
    private int _received;

    public bool IsBacklogged => _writer is { IsBacklogged: true };

    /// <summary>Takes a bounded turn, and returns when to be called again at the latest.</summary>
    public TimeSpan Run()
    {
        // The timers go by the time before the read. So the hold timer expires only if the socket had no message at
        // its deadline, however late this turn comes and however long it takes.
        TimeSpan beforeReading = Clock.Now;
        bool mayHaveMore = _socket is not null && Read();
        Write();
        if (_caller is not null)
            HearCaller(_caller);
        session.Run(beforeReading, IsBacklogged);
        Write();
        if (session.State == SessionState.Connect && _socket is null)
            Connect();

        if (mayHaveMore)
            return Clock.Now;
        return session.State == SessionState.Connect || IsBacklogged ? Clock.Now + Poll : session.Due;
    }

    /// <summary>Sends the node's own news, while nothing may be read.</summary>
    public void Announce()
    {
        session.Announce(Clock.Now, IsBacklogged);
        Write();
    }

    /// <summary>Takes a connection that the peer has opened. Its first message decides which of the two stays.</summary>
    public void Accept(TcpSocket socket)
    {
        _caller?.Socket.Dispose();
        _caller = new Caller(socket);
        epoll.Add(socket.Number, 0);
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
        _caller?.Socket.Dispose();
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
                BgpPeer peer = settings.Peer;
                socket.Connect(
                    settings.Local,
                    peer.Address,
                    peer.Port,
                    peer.Password is { } key ? key.Bytes : [],
                    Marks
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

    private void HearCaller(Caller caller)
    {
        if (!caller.TryRead())
        {
            _caller = null;
            caller.Socket.Dispose();
            return;
        }

        if (!session.TryJudgeCaller(caller.Received, Clock.Now, out Notification? refusal))
            return;
        _caller = null;
        if (refusal is not null)
        {
            caller.Refuse(refusal);
            return;
        }

        Write();
        _socket = caller.Socket;
        _writer = new SessionWriter(_socket.Write);
        session.Connected(Clock.Now, isAccepted: true);
        caller.Received.CopyTo(_input);
        Take(caller.Received.Length);
        Write();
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
                : $"the {session.Settings.Peer.Role} has closed the connection";
            session.Lost(why, Clock.Now);
            return false;
        }

        Take(result.Value);
        return true;
    }

    /// <summary>Gives the session what has come, of which this many bytes are new.</summary>
    private void Take(int count)
    {
        _received += count;
        int taken = session.Receive(_input.AsSpan(0, _received), Clock.Now);
        _input.AsSpan(taken, _received - taken).CopyTo(_input);
        _received -= taken;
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
