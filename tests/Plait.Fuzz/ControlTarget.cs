using System.Net.Sockets;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Cli.Metrics;
using Plait.Config;
using Plait.Model.Status;
using Plait.Node.Hosting;
using Plait.Node.Management.Control;

namespace Plait.Fuzz;

/// <summary>
/// A request to a running node, from a client that then hangs up. The node's tunnels are on loopback.
/// </summary>
internal sealed class ControlTarget : ITarget, IDisposable
{
    private readonly Socket _listener = new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
    private readonly NodeHost _node;

    public ControlTarget(string folder)
    {
        File.WriteAllText(
            $"{folder}/node.yaml",
            """
            version: 1
            workers: 1
            source-ports: 4
            control: node.sock
            tunnels:
              a: {local: 127.0.0.1, remote: 127.0.0.2, breaker: true}
              b: {local: 127.0.0.2, remote: 127.0.0.1}
            labels: [{label: 100, via: {tunnel: a, labels: 101}}]
            detnet: {feed: {from: [{label: 300}], to: [{tunnel: a, labels: 301}]}}
            bier: {bfr-id: 1, label: 2000, neighbors: {tunnel: a, label: 2000, bfr-ids: [2-3]}}
            """
        );
        _node = NodeHost.Start(
            $"{folder}/node.yaml",
            ConfigFile.Load($"{folder}/node.yaml").Config!,
            NullLogger.Instance,
            MetricsServer.Open
        );
        _listener.Bind(new UnixDomainSocketEndPoint($"\0plait-fuzz-{Environment.ProcessId}"));
        _listener.Listen();
    }

    public IEnumerable<byte[]> Seeds
    {
        get
        {
            var brief = new EchoPath { Timeout = TimeSpan.FromMicroseconds(1) };
            EchoPath labelled = brief with { Tunnel = "a", Labels = "100,200" };
            var packets = new PacketSelection
            {
                Tunnel = "a",
                Label = 100,
                Host = "198.19.0.0/24",
                Protocol = "udp",
                Port = 5,
                Count = 1,
            };
            Request[] requests =
            [
                new ShowRequest(TableRows.First),
                new SectionRequest(Section.Interfaces),
                new SectionRequest(Section.Tunnels, "a", Json: true),
                new SectionRequest(Section.Routes, "198.19.0.0/24"),
                new SectionRequest(Section.Labels, "100", All: true),
                new SectionRequest(Section.Bgp, "2001:db8::1"),
                new SectionRequest(Section.Detnet, "feed"),
                new SectionRequest(Section.Bier, "0/256"),
                new SectionRequest(Section.Drops, "no-route"),
                new RouteRequest("198.19.0.1", "red"),
                new RouteRequest("2001:db8::1"),
                new NamesRequest(Section.Tunnels),
                new ReloadRequest(DryRun: true, Json: true),
                new ResetRequest("a"),
                new TraceRequest(packets, Json: true),
                new CaptureRequest(
                    new PacketSelection
                    {
                        Interface = "red",
                        Dropped = true,
                        Reason = "no-route",
                    }
                ),
                new PingRequest
                {
                    Path = labelled,
                    Size = 100,
                    Ttl = 3,
                    Count = 1,
                    Interval = brief.Timeout,
                    Quiet = true,
                },
                new PingRequest
                {
                    Path = brief with { Tunnel = "a" },
                    Ports = 2,
                    Paths = true,
                },
                new PingRequest { Path = brief with { Service = "feed" } },
                new PingRequest { Path = brief with { Bier = "2-3", Subdomain = 0 } },
                new TracerouteRequest(labelled, MaxHops: 3, Json: false),
            ];
            return requests.Select(RequestLine.Of);
        }
    }

    public void Run(byte[] input)
    {
        using var client = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        client.Connect(_listener.LocalEndPoint!);
        using var stream = new NetworkStream(_listener.Accept(), ownsSocket: true);
        client.Send(input);

        // A command must start while its client is still there, or it would end at once.
        if (!input.Contains((byte)'\n'))
            client.Shutdown(SocketShutdown.Send);
        try
        {
            Request? request = RequestLine.ReadAsync(stream).GetAwaiter().GetResult();
            Task answer = _node.Commands.AnswerAsync(request, stream);
            client.Shutdown(SocketShutdown.Send);
            answer.GetAwaiter().GetResult();
        }
        catch (Exception e) when (e is OperationCanceledException or EndOfStreamException)
        {
            // That is how the server hears that its client has gone.
        }
    }

    public void Dispose()
    {
        _listener.Dispose();
        _node.Dispose();
    }
}
