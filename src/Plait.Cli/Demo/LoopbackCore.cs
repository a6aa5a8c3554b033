using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>
/// Stands in for the routers on loopback: it hashes each datagram's outer header to a path, counts it there, and relays
/// it.
/// </summary>
internal sealed class LoopbackCore : IDisposable
{
    private readonly UdpSocket _socket = new(v6: false);
    private readonly Epoll _epoll = new();
    private readonly long[] _packets = new long[Site.Paths];
    private readonly Address _own;
    private readonly SocketAddress[] _ends;

    // For each end, the address and the source port that it last sent from.
    private readonly SocketAddress[] _callers;
    private readonly Thread _thread;
    private volatile bool _stopping;
    private volatile int _deadPath = -1;
    private volatile TaskCompletionSource<byte[]>? _capture;

    public LoopbackCore(Address own, Address west, Address east, ushort port = TunnelSettings.MplsPort)
    {
        _own = own;
        _ends = [new SocketAddress(west, port), new SocketAddress(east, port)];
        _callers = [.. _ends];
        _socket.SetReceiveBuffer(4 << 20);
        _socket.TrySet(SocketOption.Gro, 1);
        _socket.Bind(own, port);
        _epoll.Add(_socket.Number, 0);
        _thread = new Thread(Run) { IsBackground = true };
        _thread.Start();
    }

    /// <summary>The path that drops all, in both directions.</summary>
    public int? DeadPath
    {
        get => _deadPath < 0 ? null : _deadPath;
        set => _deadPath = value ?? -1;
    }

    /// <summary>How many packets each path has carried. Probes are left out.</summary>
    public long[] CountPaths() => [.. _packets];

    /// <summary>The next datagram, under the IP and UDP headers that its socket reports.</summary>
    public Task<byte[]> CaptureNext() => (_capture = new TaskCompletionSource<byte[]>()).Task;

    public void Dispose()
    {
        _stopping = true;
        _thread.Join();
        _epoll.Dispose();
        _socket.Dispose();
    }

    private static bool IsProbe(ReadOnlySpan<byte> datagram) =>
        datagram.Length >= LabelEntry.Size && LabelEntry.Read(datagram).Label == Labels.Gal;

    private void Run()
    {
        var received = new ReceiveBatch();
        var sent = new SendBatch();
        while (!_stopping)
        {
            _epoll.Wait(20);
            sent.Clear();
            int count = received.Receive(_socket);
            for (int i = 0; i < count; i++)
                Relay(received[i], sent);
            if (sent.Count > 0)
                sent.Send(_socket);
        }
    }

    private void Relay(Received train, SendBatch sent)
    {
        int from = train.Source == _ends[0].Address ? 0 : 1;
        int to = 1 - from;

        // What comes from the tunnel's own port answers a handshake, and goes back to where that came from.
        bool isAnswer = train.SourcePort == _socket.Port;
        if (!isAnswer)
            _callers[from] = new SocketAddress(train.Source, train.SourcePort);

        long path = new FlowHash((ulong)(train.Source.Bits >> 64)).With(train.SourcePort).Pick(Site.Paths);
        if (path == _deadPath)
            return;

        int datagrams = (train.Bytes.Length + train.DatagramSize - 1) / Math.Max(train.DatagramSize, 1);
        if (!IsProbe(train.Bytes.Span))
            _packets[path] += datagrams;
        if (_capture is { Task.IsCompleted: false } capture)
            capture.SetResult(UdpPacket.Build(train.Source, train.SourcePort, _own, _socket.Port, train.Bytes.Span));

        sent.Start(isAnswer ? _callers[to] : _ends[to]);
        sent.Append(train.Bytes);
        if (train.Bytes.Length > train.DatagramSize)
            sent.SetSegmentSize(train.DatagramSize);
    }
}
