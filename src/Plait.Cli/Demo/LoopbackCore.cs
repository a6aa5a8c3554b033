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
    private readonly Thread _thread;
    private volatile bool _stopping,
        _isCut;
    private volatile int _deadPath = -1;
    private volatile TaskCompletionSource<byte[]>? _capture;

    public LoopbackCore(Address own, Address west, Address east, ushort port = TunnelSettings.MplsPort)
    {
        (_own, _ends) = (own, [new SocketAddress(west, port), new SocketAddress(east, port)]);
        _socket.SetReceiveBuffer(4 << 20);
        _socket.TrySet(SocketOption.Gro, 1);
        _socket.Bind(own, port);
        _epoll.Add(_socket.Number, 0);
        _thread = new Thread(Relay) { IsBackground = true };
        _thread.Start();
    }

    /// <summary>While set, it relays nothing.</summary>
    public bool IsCut
    {
        get => _isCut;
        set => _isCut = value;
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

    private void Relay()
    {
        var (received, sent) = (new ReceiveBatch(), new SendBatch());
        SocketAddress[] callers = [.. _ends];
        while (!_stopping)
        {
            _epoll.Wait(20);
            sent.Clear();
            for (int i = 0, count = received.Receive(_socket); i < count; i++)
            {
                Received train = received[i];

                // What comes from the tunnel's own port answers a handshake, and goes back to where that came from.
                (int from, bool answers) = (train.Source == _ends[0].Address ? 0 : 1, train.SourcePort == _socket.Port);
                callers[from] = answers ? callers[from] : new SocketAddress(train.Source, train.SourcePort);
                long path = new FlowHash((ulong)(train.Source.Bits >> 64)).With(train.SourcePort).Pick(Site.Paths);
                if (path == _deadPath)
                    continue;
                if (!IsProbe(train.Bytes.Span))
                    _packets[path] += (train.Bytes.Length + train.DatagramSize - 1) / Math.Max(train.DatagramSize, 1);
                if (_capture is { Task.IsCompleted: false } capture)
                    capture.SetResult(
                        UdpPacket.Build(train.Source, train.SourcePort, _own, _socket.Port, train.Bytes.Span)
                    );

                sent.Start((answers ? callers : _ends)[1 - from]);
                sent.Append(train.Bytes);
                if (train.Bytes.Length > train.DatagramSize)
                    sent.SetSegmentSize(train.DatagramSize);
            }

            if (sent.Count > 0 && !IsCut)
                sent.Send(_socket);
        }
    }
}
