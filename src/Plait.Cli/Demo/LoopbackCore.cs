using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>Stands in for the routers on loopback: it hashes each datagram's outer header to a path, counts it there, and relays it.</summary>
internal sealed class LoopbackCore : IDisposable
{
    private readonly UdpSocket _socket = new(v6: false);
    private readonly Epoll _epoll = new();
    private readonly long[] _packets = new long[Site.Paths];
    private readonly Address _own;
    private readonly SocketAddress _far;
    private readonly Thread _thread;
    private volatile bool _stopping, _isCut;
    private volatile TaskCompletionSource<byte[]>? _capture;

    public LoopbackCore(Address own, Address far, ushort port = TunnelSettings.MplsPort)
    {
        (_own, _far) = (own, new SocketAddress(far, port));
        _socket.SetReceiveBuffer(4 << 20);
        _socket.TrySet(SocketOption.Gro, 1);
        _socket.Bind(own, port);
        _epoll.Add(_socket.Number, 0);
        _thread = new Thread(Relay) { IsBackground = true };
        _thread.Start();
    }

    /// <summary>While set, it relays nothing.</summary>
    public bool IsCut { get => _isCut; set => _isCut = value; }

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

    private void Relay()
    {
        var (received, sent, caller) = (new ReceiveBatch(), new SendBatch(), _far);
        while (!_stopping)
        {
            _epoll.Wait(20);
            sent.Clear();
            for (int i = 0, count = received.Receive(_socket); i < count; i++)
            {
                Received train = received[i];
                if (train.Source == _far.Address)
                {
                    // The far end answers a handshake.
                    sent.Start(caller);
                    sent.Append(train.Bytes);
                    continue;
                }

                caller = new SocketAddress(train.Source, train.SourcePort);
                long path = new FlowHash((ulong)(train.Source.Bits >> 64)).With(train.SourcePort).Pick(Site.Paths);
                _packets[path] += (train.Bytes.Length + train.DatagramSize - 1) / Math.Max(train.DatagramSize, 1);
                if (_capture is { Task.IsCompleted: false } capture)
                    capture.SetResult(UdpPacket.Build(train.Source, train.SourcePort, _own, _far.Port, train.Bytes.Span));

                sent.Start(_far);
                sent.Append(train.Bytes);
                if (train.Bytes.Length > train.DatagramSize)
                    sent.SetSegmentSize(train.DatagramSize);
            }

            if (sent.Count > 0 && !IsCut)
                sent.Send(_socket);
        }
    }
}
