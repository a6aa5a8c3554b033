// Runs two nodes with a tunnel between them on loopback, and is the host behind each. It needs no privileges.
using System.Net;
using System.Runtime.Versioning;
using System.Text;
using Plait.Node.Embedding;
using Plait.Wire;

[assembly: SupportedOSPlatform("linux")]

// All of 127.0.0.0/8 is loopback, so a random part of it meets no other node.
string subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
using EmbeddedNode west = Start(site: 1, far: 2),
    east = Start(site: 2, far: 1);
using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(30));
IPEndPoint client = IPEndPoint.Parse("198.19.1.1:4000"),
    server = IPEndPoint.Parse("198.19.2.1:5000");

Send(west, UdpDatagram.Build(client, server, "ping"u8));
Console.WriteLine($"east got {await ReceiveAsync(east)}");
Send(east, UdpDatagram.Build(server, client, "pong"u8));
Console.WriteLine($"west got {await ReceiveAsync(west)}");

// No route covers this one. Packets of an interface are taken in turn, so it is counted before the next arrives.
Send(west, UdpDatagram.Build(client, IPEndPoint.Parse("198.19.3.1:5000"), "lost"u8));
Send(west, UdpDatagram.Build(client, server, "bye"u8));
Console.WriteLine($"east got {await ReceiveAsync(east)}");
foreach ((string reason, long packets) in west.CountDrops())
    Console.WriteLine($"west dropped {packets} as {reason}");
Console.WriteLine($"west's tunnel is {(west.GetStatus().Tunnels["far"].IsUp ? "up" : "down")}");

EmbeddedNode Start(int site, int far) =>
    EmbeddedNode.Start(
        $$$"""
        version: 1
        workers: 1
        source-ports: 64
        interfaces:
          red: {type: tun}
        tunnels:
          far: {local: {{{subnet}}}.{{{site}}}, remote: {{{subnet}}}.{{{far}}}}
        routes:
          - {interface: red, prefix: 198.19.{{{far}}}.0/24, via: {tunnel: far, labels: [{{{far}}}00]}}
        labels:
          - {label: {{{site}}}00, deliver: red}
        """,
        new EmbeddedNodeOptions { MemoryInterfaces = ["red"] }
    );

static void Send(EmbeddedNode node, byte[] packet)
{
    if (!node.Interfaces["red"].TrySend(packet))
        throw new IOException("The node's queue is full.");
}

async Task<string> ReceiveAsync(EmbeddedNode node)
{
    byte[] buffer = new byte[EmbeddedInterface.MaxPacketSize];
    int size = await node.Interfaces["red"].ReceiveAsync(buffer, patience.Token);
    return UdpDatagram.TryParse(buffer.AsSpan(0, size), out UdpDatagram udp)
        ? $"'{Encoding.UTF8.GetString(udp.Payload)}' from {udp.GetSource()}"
        : "a packet that is not UDP";
}
