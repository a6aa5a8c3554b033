using System.Net.Sockets;
using Plait.Linux;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>
/// A node's Unix socket. A client sends one line and reads to the end; clients are served side by side, off the
/// workers.
/// </summary>
internal sealed class ControlServer : IDisposable
{
    private const int MaxClients = 64;

    private readonly SocketPath _path;
    private readonly Socket _socket;
    private readonly ulong? _inode;
    private readonly ClientQueue _clients = new(MaxClients);
    private string? _link;

    private ControlServer(SocketPath path, Socket socket)
    {
        _path = path;
        _socket = socket;
        _inode = FileStatus.Of(path.Short)?.Inode;
    }

    /// <summary>Whether this path, by whatever links, leads to it.</summary>
    public bool IsAt(string file) =>
        FileStatus.Of(file, followLinks: true) is { IsSocket: true } found && found.Inode == _inode;

    public static string FileOf(NodeSettings node) => node.Control ?? RuntimeFolder.SocketOf(node.Name);

    /// <summary>Takes the node's socket, in place of one that a killed node left.</summary>
    public static ControlServer Claim(NodeSettings node)
    {
        string file = FileOf(node);
        SocketPath? path = null;
        try
        {
            if (node.Control is null)
                RuntimeFolder.Prepare();
            else
                Directory.CreateDirectory(Path.GetDirectoryName(file)!);

            path = new SocketPath(file);
            Socket socket = path.WithFolderLocked(() => Replace(path, file));
            var server = new ControlServer(path, socket);
            path = null;
            return server;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or SocketException)
        {
            throw new NodeException(
                $"cannot make the control socket {file} ({e.Message.TrimEnd('.')}); set 'control' to a path that this user may write"
            );
        }
        finally
        {
            path?.Dispose();
        }
    }

    /// <summary>
    /// Waits while the node's socket is held by a process that does not answer. A killed node keeps it until
    /// the kernel has closed its devices, which takes seconds if it had many. Returns whether there was a socket.
    /// </summary>
    public static bool AwaitPredecessor(NodeSettings node, TimeSpan limit)
    {
        string file = FileOf(node);
        if (FileStatus.Of(file) is not { IsSocket: true })
            return false;
        try
        {
            using var path = new SocketPath(file);
            using Socket socket = path.Connect();

            // A running node hangs up at once on a client that has nothing to ask.
            socket.Shutdown(SocketShutdown.Send);
            socket.Poll(limit, SelectMode.SelectRead);
        }
        catch (Exception e) when (e is SocketException or IOException)
        {
            // Nobody listens, or this user may not ask. The claim will tell which.
        }

        return true;
    }

    public void Serve(Func<Request?, Stream, Task> answer) =>
        _ = _clients.ServeAsync(_socket, client => AnswerAsync(client, answer));

    /// <summary>
    /// Has <c>--node</c> find a socket that is not in the runtime folder by this name, and by no other.
    /// </summary>
    public void List(NodeSettings? node)
    {
        if (_link is not null && Directory.Exists(Path.GetDirectoryName(_link)))
            File.Delete(_link);
        _link = node?.Control is { } file ? TryLink(node.Name, file) : null;
    }

    /// <summary>Clients that are being answered go on.</summary>
    public void Dispose()
    {
        _socket.Dispose();
        _path.Dispose();
        List(null);
    }

    private static Socket Replace(SocketPath path, string file)
    {
        if (FileStatus.Of(file) is { } existing)
        {
            if (!existing.IsSocket)
                throw new NodeException(
                    $"{file} exists and is not a socket; move it away, or set 'control' to another path"
                );
            if (path.IsLive())
                throw new NodeException(
                    $"a node is already running on the control socket {file}; stop it, or give this one another 'name' or 'control'"
                )
                {
                    IsInUse = true,
                };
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

    private async Task AnswerAsync(ClientStream client, Func<Request?, Stream, Task> answer)
    {
        Request? request = await RequestLine.ReadAsync(client);

        // A trace, a ping or a reload takes as long as it takes.
        if (request is not StatusRequest)
            _clients.Release(client);
        await answer(request, client);
    }
}
