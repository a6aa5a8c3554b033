using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Plait.Node.Hosting;
using Plait.Node.Management.Status;

namespace Plait.Cli.Metrics;

/// <summary>Serves <c>/metrics</c> with a bare Kestrel: no host, container, configuration or file watcher.</summary>
/// <remarks>
/// This is the folder's entry point. The port is taken at once, so that a reload can fail on it. Kestrel gets its
/// clients from <see cref="QueuedTransport"/> and gives each request to <see cref="MetricsApplication"/>. There
/// <see cref="NodeMetrics"/> turns the node's status records into <see cref="MetricsText"/>.
/// </remarks>
internal sealed class MetricsServer : IMetricsEndpoint
{
    public const int MaxClients = 32;
    public const int MaxRequestBytes = 8 * 1024;

    private static readonly TimeSpan RequestTime = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan AnswerTime = TimeSpan.FromMinutes(1);

    private readonly Socket _socket;
    private readonly CancellationTokenSource _closing = new();

    private MetricsServer(Socket socket)
    {
        _socket = socket;
        Endpoint = (IPEndPoint)socket.LocalEndPoint!;
    }

    public IPEndPoint Endpoint { get; }

    /// <summary>Takes the port, also on an address that the host does not have yet.</summary>
    public static MetricsServer Open(IPEndPoint endpoint)
    {
        try
        {
            var socket = new Socket(endpoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            return new MetricsServer(Descriptor.SetUp(socket, _ => Listen(socket, endpoint)));
        }
        catch (SocketException e)
        {
            throw Explain(e, endpoint);
        }
    }

    public void Serve(StatusSource status) =>
        Serve(async text => await NodeMetrics.WriteAsync(await status.OpenAsync(), text));

    /// <summary>Calls <paramref name="write"/> for each scrape, several side by side.</summary>
    public void Serve(Func<MetricsText, Task> write) => _ = Task.Run(() => RunAsync(write));

    /// <summary>Frees the port at once, and cuts off the scrapes that are under way.</summary>
    public void Dispose()
    {
        _socket.Dispose();
        _closing.Cancel();
    }

    private static void Listen(Socket socket, IPEndPoint endpoint)
    {
        if (endpoint.Address.Equals(IPAddress.IPv6Any))
            socket.DualMode = true;
        socket.SetRawSocketOption(SocketOption.FreeBind.Level, SocketOption.FreeBind.Name, BitConverter.GetBytes(1));
        socket.Bind(endpoint);
        socket.Listen();
    }

    private static NodeException Explain(SocketException e, IPEndPoint endpoint) =>
        e.SocketErrorCode switch
        {
            SocketError.AddressAlreadyInUse => new NodeException(
                $"TCP port {endpoint.Port} on {endpoint.Address} is in use; stop the program that has it ('ss -tlpn' names it), or change 'metrics'"
            )
            {
                IsInUse = true,
            },
            SocketError.AccessDenied => new NodeException(
                $"TCP port {endpoint.Port} needs the CAP_NET_BIND_SERVICE privilege; run as root, or give 'metrics' a port of 1024 or above"
            ),
            _ => new NodeException(
                $"cannot serve metrics on {endpoint} ({e.Message.ToLowerInvariant()}); change 'metrics'"
            ),
        };

    private async Task RunAsync(Func<MetricsText, Task> write)
    {
        var options = new KestrelServerOptions { AddServerHeader = false };
        options.Limits.KeepAliveTimeout = RequestTime;
        options.Limits.RequestHeadersTimeout = RequestTime;
        options.Limits.MaxRequestLineSize = MaxRequestBytes;
        options.Limits.MaxRequestHeadersTotalSize = MaxRequestBytes;
        options.Limits.MinResponseDataRate = null;
        options.Listen(Endpoint, listen => listen.Protocols = HttpProtocols.Http1);

        var transport = new QueuedTransport(_socket, Endpoint, MaxClients, RequestTime + AnswerTime, _closing.Token);
        using var kestrel = new KestrelServer(Options.Create(options), transport, NullLoggerFactory.Instance);
        await kestrel.StartAsync(new MetricsApplication(write), CancellationToken.None);

        // Kestrel stops on the pool, and so holds up no reload.
        await Task.Delay(Timeout.Infinite, _closing.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.Yield();
        await kestrel.StopAsync(CancellationToken.None);
    }
}
