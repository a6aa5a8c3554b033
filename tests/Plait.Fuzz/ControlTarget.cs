using System.Net.Sockets;
using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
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
            NullLogger.Instance
        );
        _listener.Bind(new UnixDomainSocketEndPoint($"\0plait-fuzz-{Environment.ProcessId}"));
        _listener.Listen();
    }

    public IEnumerable<byte[]> Seeds =>
        (
            (string[])
                [
                    "show rows=5",
                    "reload dry-run=True json=True",
                    "reset tunnel=a",
                    "trace tunnel=a label=100 host=198.19.0.0%2F24 protocol=udp port=5 count=1 json=True",
                    "capture interface=red dropped=True reason=no-route",
                    "ping tunnel=a labels=100,200 size=100 ttl=3 count=1 interval=10 timeout=10 quiet=True",
                    "ping tunnel=a ports=2 paths=True timeout=10",
                    "ping service=feed",
                    "ping bier=2-3 subdomain=0",
                    "traceroute tunnel=a labels=100 timeout=10",
                ]
        ).Select(line => Encoding.UTF8.GetBytes($"{line}\n"));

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
            if (Request.ReadAsync(stream).GetAwaiter().GetResult() is not { } request)
                return;
            Task answer = new Commands(_node).AnswerAsync(request, stream);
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
