using System.Net.Sockets;
using System.Text;
using Plait.Config;
using Plait.Linux;

namespace Plait.Node.Control;

/// <summary>A node's Unix socket. A client sends one line and reads JSON to the end; clients are served side by side, off the workers.</summary>
internal sealed class ControlServer : IDisposable
{
    public const string ShowRequest = "show";

    private const int MostClients = 64;
    private static readonly TimeSpan RequestTime = TimeSpan.FromSeconds(5), AnswerTime = TimeSpan.FromMinutes(2);

    private readonly SocketPath _path;
    private readonly Socket _socket;
    private readonly string? _link;

    // Oldest first. A new client is never turned away: the oldest makes room.
    private readonly List<Socket> _clients = [];

    private ControlServer(SocketPath path, Socket socket, string? link) => (_path, _socket, _link) = (path, socket, link);

    /// <summary>Takes the node's socket, in place of one that a killed node left.</summary>
    public static ControlServer Claim(NodeSettings node)
    {
        string file = node.Control ?? RuntimeFolder.SocketOf(node.Name);
        SocketPath? path = null;
        try
        {
            if (node.Control is null)
                RuntimeFolder.Prepare();
            else
                Directory.CreateDirectory(Path.GetDirectoryName(file)!);

            path = new SocketPath(file);
            Socket socket = path.WithFolderLocked(() => Replace(path, file));
            var server = new ControlServer(path, socket, node.Control is null ? null : TryLink(node.Name, file));
            path = null;
            return server;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or SocketException)
        {
            throw new NodeException($"cannot make the control socket {file} ({e.Message.TrimEnd('.')}); set 'control' to a path that this user may write");
        }
        finally
        {
            path?.Dispose();
        }
    }

    public void Serve(RunningNode node) => _ = AcceptAsync(node);

    public void Dispose()
    {
        _socket.Dispose();
        _path.Dispose();
        if (_link is not null && Directory.Exists(Path.GetDirectoryName(_link)))
            File.Delete(_link);
    }

    private static Socket Replace(SocketPath path, string file)
    {
        if (FileStatus.Of(file) is { } existing)
        {
            if (!existing.IsSocket)
                throw new NodeException($"{file} exists and is not a socket; move it away, or set 'control' to another path");
            if (path.IsLive())
                throw new NodeException($"a node is already running on the control socket {file}; stop it, or give this one another 'name' or 'control'") { IsInUse = true };
            File.Delete(file);
        }

        return path.Listen();
    }

    // The link only saves typing --control, so a node runs without it.
    private static string? TryLink(string name, string file)
    {
        try
        {
            RuntimeFolder.Prepare();
            RuntimeFolder.Prune();
            return File.CreateSymbolicLink(RuntimeFolder.LinkOf(name), file).FullName;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or NodeException)
        {
            return null;
        }
    }

    private async Task AcceptAsync(RunningNode node)
    {
        while (!_socket.SafeHandle.IsClosed)
        {
            try
            {
                _ = AnswerAsync(await _socket.AcceptAsync(), node);
            }
            catch (Exception e) when (e is SocketException or ObjectDisposedException)
            {
                // Closed, or out of descriptors for now.
                await Task.Delay(100);
            }
        }
    }

    private async Task AnswerAsync(Socket client, RunningNode node)
    {
        lock (_clients)
        {
            _clients.Add(client);
            if (_clients.Count > MostClients)
                _clients[^(MostClients + 1)].Dispose();
        }

        await Task.Yield();
        try
        {
            await using var stream = new NetworkStream(client);
            using var limit = new CancellationTokenSource(RequestTime);
            byte[] request = new byte[ShowRequest.Length + 1];
            await stream.ReadExactlyAsync(request, limit.Token);
            limit.CancelAfter(AnswerTime);
            if (Encoding.ASCII.GetString(request) == ShowRequest + "\n")
                await StatusWriter.WriteAsync(node, stream, limit.Token);
        }
        catch (Exception e) when (e is IOException or OperationCanceledException or ObjectDisposedException)
        {
            // The client left, or was too slow.
        }
        finally
        {
            lock (_clients)
                _clients.Remove(client);
            client.Dispose();
        }
    }
}
