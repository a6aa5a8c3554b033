using System.IO.Pipelines;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Plait.Node.Management.Control;

namespace Plait.Cli.Metrics;

/// <summary>A client's stream, as the connection that Kestrel reads and writes.</summary>
internal sealed class ClientConnection : DefaultConnectionContext, IDuplexPipe
{
    private const int MaxUnreadBytes = 64 * 1024;
    private const int WriteBytes = 32 * 1024;
    private static readonly TimeSpan LingerTime = TimeSpan.FromSeconds(5);

    private readonly ClientStream _client;
    private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public ClientConnection(ClientStream client)
    {
        _client = client;
        Input = PipeReader.Create(client, new StreamPipeReaderOptions(leaveOpen: true));
        Output = PipeWriter.Create(client, new StreamPipeWriterOptions(minimumBufferSize: WriteBytes, leaveOpen: true));
        Transport = this;
        Features.Set(this);
    }

    public PipeReader Input { get; }

    public PipeWriter Output { get; }

    /// <summary>False once a write has failed, or the client has been cut off.</summary>
    public bool IsConnected => _client.Socket.Connected;

    public override void Abort(ConnectionAbortedException abortReason) => _client.Socket.Dispose();

    public override ValueTask DisposeAsync()
    {
        _released.TrySetResult();
        return base.DisposeAsync();
    }

    /// <summary>Waits until Kestrel is done with the client, and then until the client has closed its side.</summary>
    public async Task FinishAsync()
    {
        await _released.Task;
        await Input.CompleteAsync();
        await Output.CompleteAsync();

        // To close with something unread would reset the connection, and the client could lose the answer.
        _client.Socket.Shutdown(SocketShutdown.Send);
        using var limit = new CancellationTokenSource(LingerTime);
        byte[] unread = new byte[512];
        for (int total = 0; total < MaxUnreadBytes; )
        {
            int length = await _client.ReadAsync(unread, limit.Token);
            if (length == 0)
                return;
            total += length;
        }
    }
}
