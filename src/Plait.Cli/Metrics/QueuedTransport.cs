using System.Net;
using System.Net.Sockets;
using System.Threading.Channels;
using Microsoft.AspNetCore.Connections;
using Plait.Node.Management.Control;

namespace Plait.Cli.Metrics;

/// <summary>
/// Gives Kestrel the clients that a <see cref="ClientQueue"/> admits. Kestrel's own transport would not do: it closes
/// the clients past its limit, where these wait their turn, and it drops the answer to one that has shut down its
/// sending side, as <c>socat</c> does.
/// </summary>
/// <param name="listener">The listening socket, which stays the caller's.</param>
/// <param name="endpoint">Its address and port.</param>
/// <param name="maxClients">How many clients are served at a time.</param>
/// <param name="clientTime">How long each may stay.</param>
/// <param name="closing">Cuts off every client.</param>
internal sealed class QueuedTransport(
    Socket listener,
    EndPoint endpoint,
    int maxClients,
    TimeSpan clientTime,
    CancellationToken closing
) : IConnectionListenerFactory, IConnectionListener
{
    private readonly Channel<ClientConnection> _admitted = Channel.CreateUnbounded<ClientConnection>();

    public EndPoint EndPoint => endpoint;

    public ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken = default)
    {
        _ = new ClientQueue(maxClients).ServeAsync(listener, HandOverAsync);
        return ValueTask.FromResult<IConnectionListener>(this);
    }

    public async ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken = default) =>
        await _admitted.Reader.WaitToReadAsync(cancellationToken)
            ? await _admitted.Reader.ReadAsync(cancellationToken)
            : null;

    public ValueTask UnbindAsync(CancellationToken cancellationToken = default) => DisposeAsync();

    public ValueTask DisposeAsync()
    {
        _admitted.Writer.TryComplete();
        return ValueTask.CompletedTask;
    }

    private async Task HandOverAsync(ClientStream client)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(closing);
        using CancellationTokenRegistration cuttingOff = limit.Token.Register(client.Socket.Dispose);
        limit.CancelAfter(clientTime);

        client.Socket.NoDelay = true;
        var connection = new ClientConnection(client);
        if (_admitted.Writer.TryWrite(connection))
            await connection.FinishAsync();
    }
}
