using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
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

    public void Dispose()
    {
        _peer.Dispose();
        _patience.Dispose();
    }

    private void Send(byte[] datagram) => _peer.SendTo(datagram, IPEndPoint.Parse($"{_subnet}.1:6635"));

    private async Task<byte[]> ReceiveAsync(EmbeddedNode node, string name) =>
        _buffer[..await node.Interfaces[name].ReceiveAsync(_buffer, _patience.Token)];
}
