using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Tests.Node;

/// <summary>Offloads that fail long after the probe, on a real node over loopback.</summary>
public sealed class FallbackTests : IDisposable
{
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
    private readonly MemoryInterface _host = new();
    private readonly RecordedLog _log = new();
    private readonly Socket _peer = new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp)
    {
        ReceiveTimeout = 20_000,
    };
    private readonly NodeRuntime _node;

    public FallbackTests()
    {
        _peer.Bind(IPEndPoint.Parse($"{_subnet}.2:6635"));
        NodeConfig config = ConfigFile
            .Parse(
                Encoding.UTF8.GetBytes(
                    $$$"""
                    version: 1
                    source-ports: 1
                    interfaces: {red: {}}
                    tunnels:
                      peer: {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2}
                      other: {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.3}
                    labels: [{label: 100, deliver: red}, {label: 101, via: {tunnel: peer, labels: 200}}]
                    """
                ),
                "node.yaml"
            )
            .Config!;
        _node = NodeRuntime.Start(
            config,
            _log,
            new Dictionary<string, IPacketDevice> { ["red"] = new RefusingRuns(_host) }
        );
    }

    [Fact]
    public void A_refused_train_is_sent_singly_and_only_that_tunnel_gives_up_GSO()
    {
        // Linux refuses UDP_SEGMENT on a socket that sends no checksums.
        _node.Current.Senders[0].Ports!.Sockets[0].Set(SocketOption.SendZeroChecksum(v6: false), 1);
        SendTrain(i => [.. Label(101), .. Be32(i)]);

        byte[] buffer = new byte[100];
        Assert.All(Enumerable.Range(0, 10), i =>
            Assert.Equal([.. Label(200, 63), .. Be32(i)], buffer[.._peer.Receive(buffer)])
        );
        Eventually.Holds(() => Assert.Single(_log.Lines, line => line.Contains("refuses gso for tunnel peer")));
        Assert.Equal([false, true], _node.Current.Tunnels.Live.Select(sender => sender.Gso));
        Assert.Equal(new Traffic(10, 80), _node.Fib.Tunnels[0].Counters.Sent);
    }

    [Fact]
    public void A_refused_run_is_written_singly_and_the_interface_gives_up_that_offload()
    {
        SendTrain(i => [.. Label(100), .. Ip.V6.Udp(data: Be32(i))]);

        byte[] buffer = new byte[65535];
        Assert.All(Enumerable.Range(0, 10), i =>
            Assert.Equal(Ip.V6.Udp(data: Be32(i)), buffer[.._host.Receive(buffer, TimeSpan.FromSeconds(20))])
        );
        Eventually.Holds(() => Assert.Single(_log.Lines, line => line.Contains("refuses uso for interface red")));
        Assert.Equal(Offloads.Checksum | Offloads.Tso, _node.Fib.Interfaces[0].Offloads);
    }

    public void Dispose()
    {
        _node.Dispose();
        _host.Dispose();
        _peer.Dispose();
    }

    // Sent with GSO, the ten datagrams reach the node in one batch.
    private void SendTrain(Func<int, byte[]> datagram)
    {
        _peer.SetRawSocketOption(17, 103, BitConverter.GetBytes(datagram(0).Length));
        _peer.SendTo([.. Enumerable.Range(0, 10).SelectMany(datagram)], IPEndPoint.Parse($"{_subnet}.1:6635"));
    }

    /// <summary>Claims every offload, then refuses any merged packet.</summary>
    private sealed class RefusingRuns(IPacketDevice inner) : IPacketDevice
    {
        public Offloads Offloads => Offloads.Checksum | Offloads.Tso | Offloads.Uso;

        public long QueueDrops => inner.QueueDrops;

        public IReadOnlyList<int> Queues => inner.Queues;

        public IoResult Read(int queue, Pinned buffer) => inner.Read(queue, buffer);

        public IoResult Write(ReadOnlySpan<Pinned> pieces) =>
            pieces[0].Span[1] != 0 ? IoResult.From(Errno.EINVAL) : inner.Write(pieces);

        public void Dispose() => inner.Dispose();
    }

    private sealed class RecordedLog : ILogger
    {
        public System.Collections.Concurrent.ConcurrentQueue<string> Lines { get; } = [];

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        ) => Lines.Enqueue(formatter(state, exception));
    }
}
