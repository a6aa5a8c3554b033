using System.Net;
using System.Net.Sockets;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Metrics;

/// <summary>
/// Serves <c>/metrics</c>, off the workers, with no thread or timer while nobody asks. It is not built on HttpListener,
/// which cannot bind an address that the host does not have yet, or on Kestrel, which takes a second runtime.
/// </summary>
internal sealed class MetricsServer : IDisposable
{
    public const int MaxClients = 32;

    private readonly Socket _socket;
    private readonly CancellationTokenSource _closing = new();
    private readonly ClientQueue _clients = new(MaxClients);

    private MetricsServer(Socket socket) => _socket = socket;

    public IPEndPoint Endpoint => (IPEndPoint)_socket.LocalEndPoint!;

    /// <summary>Takes the port. Clients wait until <see cref="Serve"/> is called.</summary>
    public static MetricsServer Open(IPEndPoint endpoint)
    {
        try
        {
            return new MetricsServer(
                Descriptor.SetUp(new Socket(endpoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp), socket =>
                {
                    if (endpoint.Address.Equals(IPAddress.IPv6Any))
                        socket.DualMode = true;
                    socket.SetRawSocketOption(
                        SocketOption.FreeBind.Level,
                        SocketOption.FreeBind.Name,
                        BitConverter.GetBytes(1)
                    );
                    socket.Bind(endpoint);
                    socket.Listen();
                })
            );
        }
        catch (SocketException e)
        {
            throw e.SocketErrorCode switch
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
        }
    }

    /// <summary>Calls <paramref name="write"/> for each scrape, several side by side.</summary>
    public void Serve(Func<MetricsText, Task> write) =>
        _ = Task.Run(() => _clients.ServeAsync(_socket, client => Scrape.AnswerAsync(client, write, _closing.Token)));

    /// <summary>Frees the port at once, and cuts off the scrapes that are under way.</summary>
    public void Dispose()
    {
        _closing.Cancel();
        _socket.Dispose();
    }
}
