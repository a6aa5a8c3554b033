using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging;
using Plait.Node.Embedding;

namespace Plait.Tests.Node;

/// <summary>The library's node, with a plain socket as the far end of its tunnel.</summary>
public sealed class EmbeddedNodeTests : IDisposable
{
    private static readonly EmbeddedNodeOptions InMemory = new()
    {
        MemoryInterfaces = ["red", "wire"],
        Path = "west.yaml",
    };

    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
    private readonly Socket _peer = new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp)
    {
        ReceiveTimeout = 20_000,
    };
    private readonly CancellationTokenSource _patience = new(TimeSpan.FromSeconds(60));
    private readonly byte[] _buffer = new byte[EmbeddedInterface.MaxPacketSize];

    public EmbeddedNodeTests() => _peer.Bind(IPEndPoint.Parse($"{_subnet}.2:6635"));

    private string Configuration =>
        $$$"""
            version: 1
            source-ports: 4
            interfaces: {red: {}, wire: {type: tap}}
            tunnels: {peer: {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2, mtu: 1500}}
            routes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: peer, labels: 200}}
            labels: {label: 100, deliver: red}
            pseudowires: {interface: wire, label: 500, via: {tunnel: peer, labels: 501}, control-word: false}
            """;

    [Fact]
    public async Task Packets_and_frames_pass_both_ways_and_are_counted()
    {
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        byte[] frame = Frame(0x88b5, Filler(50));
        Assert.Equal((1468, 1454), (node.Interfaces["red"].Mtu, node.Interfaces["wire"].Mtu));
        Assert.Contains(node.Warnings, warning =>
            warning.StartsWith("west.yaml:6:17: warning: ", StringComparison.Ordinal)
        );

        Assert.All(
            [
                [],
                Ip.V6.Udp(),
                Ip.V4.Udp(),
            ],
            packet => Assert.True(node.Interfaces["red"].TrySend(packet))
        );
        Assert.Equal([.. Label(200), .. Ip.V4.Udp()], _buffer[.._peer.Receive(_buffer)]);
        Assert.True(node.Interfaces["wire"].TrySend(frame));
        Assert.Equal([.. Label(501, 255), .. frame], _buffer[.._peer.Receive(_buffer)]);

        Send([.. Label(100), .. Ip.V6.Udp()]);
        Send([.. Label(500), .. frame]);
        Assert.Equal(Ip.V6.Udp(), await ReceiveAsync(node, "red"));
        Assert.Equal(frame, await ReceiveAsync(node, "wire"));

        Assert.Equal(new Dictionary<string, long> { ["malformed"] = 1, ["no-route"] = 1 }, node.CountDrops());
        Assert.Equal("west", (string?)JsonNode.Parse(node.GetStatusJson())!["name"]);
        Eventually.Holds(() =>
            Assert.Equal(2, (int)JsonNode.Parse(node.GetStatusJson())!["tunnels"]!["peer"]!["rx"]!["packets"]!)
        );
    }

    [Fact]
    public async Task A_wait_that_is_cancelled_or_refused_loses_no_packet()
    {
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        using var cancel = new CancellationTokenSource();
        Task waiting = node.Interfaces["red"].ReceiveAsync(_buffer, cancel.Token).AsTask();
        await cancel.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiting);

        Send([.. Label(100), .. Ip.V4.Udp()]);
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() =>
            node.Interfaces["red"].ReceiveAsync(new byte[1500]).AsTask()
        );
        Assert.Equal(Ip.V4.Udp(), await ReceiveAsync(node, "red"));
    }

    [Fact]
    public async Task Disposing_ends_every_wait_and_frees_the_port()
    {
        EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        Assert.Contains(
            $"{_subnet}.1",
            Assert.Throws<PlaitException>(() => EmbeddedNode.Start(Configuration, InMemory)).Message
        );
        Task[] waits = [ReceiveAsync(node, "red"), ReceiveAsync(node, "red")];
        node.Dispose();
        node.Dispose();

        await Assert.AllAsync([.. waits, ReceiveAsync(node, "red")], wait =>
            Assert.ThrowsAsync<ObjectDisposedException>(() => wait)
        );
        Assert.Throws<ObjectDisposedException>(() => node.Interfaces["red"].TrySend(Ip.V4.Udp()));
        Assert.Throws<ObjectDisposedException>(node.CountDrops);
        Assert.Throws<ObjectDisposedException>(node.GetStatusJson);
        Assert.Throws<ObjectDisposedException>(node.GetStatus);
        Assert.Throws<ObjectDisposedException>(() => node.Reload(Configuration));
        Assert.False(await node.Events.WaitToReadAsync(_patience.Token));
        EmbeddedNode.Start(Configuration, InMemory).Dispose();
    }

    [Fact]
    public void A_wrong_configuration_gives_every_error_with_its_place()
    {
        Assert.Equal(
            "west.yaml:2:10: workers must be a whole number from 1 to 64, but is '0'\nwest.yaml:3:1: unknown key 'nmae' in the file; did you mean 'name'?",
            Assert.Throws<PlaitException>(() => EmbeddedNode.Start("version: 1\nworkers: 0\nnmae: x", InMemory)).Message
        );
        Assert.Contains(
            "no interface named 'red'",
            Assert.Throws<ArgumentException>(() => EmbeddedNode.Start("version: 1", InMemory)).Message
        );
    }

    [Fact]
    public async Task Reloads_lose_no_packet_of_a_path_that_stays_and_keep_its_counts()
    {
        const int Burst = 20;
        const int Reloads = 10;
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        Task reloading = Task.Run(() =>
        {
            for (int i = 0; i < Reloads; i++)
                node.Reload(Configuration.Replace("labels: 501", $"labels: {600 + i}"));
        });

        long packets = 0;
        do
        {
            for (int i = 0; i < Burst; i++)
            {
                Assert.True(node.Interfaces["red"].TrySend(Ip.V4.Udp()));
                Send([.. Label(100), .. Ip.V4.Udp()]);
            }

            for (int i = 0; i < Burst; i++)
            {
                Assert.Equal([.. Label(200), .. Ip.V4.Udp()], _buffer[.._peer.Receive(_buffer)]);
                Assert.Equal(Ip.V4.Udp(), await ReceiveAsync(node, "red"));
            }

            packets += Burst;
        } while (!reloading.IsCompleted);
        await reloading;

        Eventually.Holds(() =>
        {
            EmbeddedStatus status = node.GetStatus();
            LinkStatus tunnel = status.Tunnels["peer"];
            Assert.Equal((packets, packets), (tunnel.ReceivedPackets, tunnel.SentPackets));
            Assert.Equal(packets * (4 + Ip.V4.Udp().Length), tunnel.SentBytes);
            Assert.Equal(packets * Ip.V4.Udp().Length, status.Interfaces["red"].ReceivedBytes);
            Assert.Empty(status.Drops);
        });
    }

    [Fact]
    public void A_reload_lists_its_changes_and_puts_them_in_force()
    {
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        string next = Configuration.Replace("labels: 200", "labels: 201").Replace("mtu: 1500", "mtu: 1400");

        IReadOnlyList<string> changes = node.Reload("# One line more.\n" + next);

        Assert.Contains("~ tunnel peer: mtu: 1500 -> 1400", changes);
        Assert.Equal(2, changes.Count);
        Assert.Equal((1368, 1400), (node.Interfaces["red"].Mtu, node.GetStatus().Tunnels["peer"].Mtu));
        Assert.Contains(node.Warnings, warning => warning.StartsWith("west.yaml:7:17: ", StringComparison.Ordinal));
        Assert.True(node.Interfaces["red"].TrySend(Ip.V4.Udp()));
        Assert.Equal([.. Label(201), .. Ip.V4.Udp()], _buffer[.._peer.Receive(_buffer)]);
    }

    [Theory]
    [InlineData("source-ports: 4", "source-ports: many", "west.yaml:2:15: ")]
    [InlineData("source-ports: 4", "workers: 63", "takes a restart")]
    [InlineData("wire", "cable", "'wire' is in memory")]
    public void A_reload_that_fails_changes_nothing(string from, string to, string why)
    {
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        string next = Configuration
            .Replace("labels: 200", "labels: 201")
            .Replace(from, to)
            .Replace("pseudocable", "pseudowire");

        Assert.Contains(why, Assert.Throws<PlaitException>(() => node.Reload(next)).Message);

        Assert.True(node.Interfaces["red"].TrySend(Ip.V4.Udp()));
        Assert.Equal([.. Label(200), .. Ip.V4.Udp()], _buffer[.._peer.Receive(_buffer)]);
        Assert.Equal(1, (int)JsonNode.Parse(node.GetStatusJson())!["reloads"]!["failed"]!);
    }

    [Fact]
    public async Task A_tunnel_that_goes_down_has_an_event_and_the_status_says_why()
    {
        using EmbeddedNode node = EmbeddedNode.Start(Configuration, InMemory);
        Assert.True(node.GetStatus().Tunnels["peer"].IsUp);

        node.Reload(Configuration.Replace("mtu: 1500", "mtu: 1500, device: absent0"));

        NodeEvent down = await node.Events.ReadAsync(_patience.Token);
        LinkStatus tunnel = node.GetStatus().Tunnels["peer"];
        Assert.Equal((NodeEventKind.TunnelDown, "peer", false), (down.Kind, down.Name, tunnel.IsUp));
        Assert.Equal($"tunnel peer is down: {tunnel.Reason}", down.Message);
    }

    [Fact]
    public async Task The_status_does_not_wait_for_a_reload_that_is_stuck_on_the_control_thread()
    {
        var log = new StuckLog();
        using EmbeddedNode node = EmbeddedNode.Start(
            Configuration,
            new() { MemoryInterfaces = ["red", "wire"], Logger = log }
        );
        Task reloading = Task.Run(() => node.Reload(Configuration.Replace("mtu: 1500", "mtu: 1500, device: absent0")));
        try
        {
            await log.Entered.Task.WaitAsync(_patience.Token);
            EmbeddedStatus status = await Task.Run(node.GetStatus).WaitAsync(_patience.Token);

            Assert.True(status.Interfaces["red"].IsUp);
            Assert.False(reloading.IsCompleted);
        }
        finally
        {
            log.Released.SetResult();
            await reloading;
        }
    }

    [Fact]
    public void The_status_has_services_and_BGP_sessions()
    {
        string configuration = $$$"""
            version: 1
            source-ports: 4
            interfaces: {red: {}, wire: {}}
            tunnels: {peer: {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2}}
            detnet: {feed: {from: {label: 300, tunnel: peer}, to: {interface: wire}} }
            bgp: {as: 65000, local: {{{_subnet}}}.3, reflectors: {{{_subnet}}}.4, vpns: {interface: red, rd: "65000:1"}}
            """;
        using EmbeddedNode node = EmbeddedNode.Start(configuration, InMemory);

        Send([.. Label(300), .. Be32(7), .. Ip.V4.Udp()]);
        Send([.. Label(300), .. Be32(8), .. Ip.V4.Udp()]);

        Eventually.Holds(() =>
        {
            EmbeddedStatus status = node.GetStatus();
            ReflectorStatus reflector = status.Reflectors[$"{_subnet}.4"];
            Assert.Equal((2, 0), (status.Services["feed"].Packets, status.Services["feed"].LostPackets));
            Assert.Equal((false, 0), (reflector.IsEstablished, reflector.Routes));
            Assert.NotNull(reflector.LastError);
        });
    }

    public void Dispose()
    {
        _peer.Dispose();
        _patience.Dispose();
    }

    private void Send(byte[] datagram) => _peer.SendTo(datagram, IPEndPoint.Parse($"{_subnet}.1:6635"));

    private async Task<byte[]> ReceiveAsync(EmbeddedNode node, string name) =>
        _buffer[..await node.Interfaces[name].ReceiveAsync(_buffer, _patience.Token)];

    /// <summary>Holds the thread that logs a tunnel as down, until it is released.</summary>
    private sealed class StuckLog : ILogger
    {
        public TaskCompletionSource Entered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource Released { get; } = new();

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        )
        {
            if (eventId.Name != "TunnelDown")
                return;
            Entered.TrySetResult();
            Released.Task.Wait();
        }
    }
}
