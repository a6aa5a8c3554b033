using System.Net.Sockets;
using System.Text;
using Plait.Engine;
using Plait.Linux;

namespace Plait.Node.Control;

internal static class ControlClient
{
    /// <summary>The socket of the running node of this name, or with no name, of the only one.</summary>
    public static string Find(string? name)
    {
        (string Node, string Socket)[] running = [.. RuntimeFolder.Entries().Where(entry => IsLive(entry.Socket)).Distinct()];
        (string Node, string Socket)[] matches = [.. running.Where(entry => name is null || entry.Node == name)];
        string names = string.Join(", ", running.Select(entry => UserText.Quote(entry.Node)));
        return (matches.Length, name) switch
        {
            (1, _) => matches[0].Socket,
            (0, _) when running.Length == 0 => throw new NodeException("this user has no node running; start one with 'plait run CONFIG', or ask as the user who did"),
            (0, _) => throw new NodeException($"no node named {UserText.Quote(name!)} is running; there is {names}"),
            (_, null) => throw new NodeException($"several nodes are running ({names}); choose one with --node NAME"),
            _ => throw new NodeException($"several nodes are named {UserText.Quote(name)}; choose one with --control PATH"),
        };
    }

    /// <summary>Sends a request and returns the whole answer.</summary>
    public static byte[] Ask(string socket, string request)
    {
        try
        {
            using var path = new SocketPath(socket);
            using var stream = new NetworkStream(path.Connect(), ownsSocket: true);
            using var answer = new MemoryStream();
            stream.Write(Encoding.UTF8.GetBytes(request + "\n"));
            stream.CopyTo(answer);
            return answer.ToArray() is [.., (byte)'}', (byte)'\n'] whole ? whole : throw new IOException();
        }
        catch (Exception e) when (e is SocketException { SocketErrorCode: SocketError.AccessDenied } or SystemCallException { IsDenied: true })
        {
            throw new NodeException($"the control socket {socket} is for its owner only; ask as that user");
        }
        catch (Exception e) when (e is IOException or SocketException or ArgumentException)
        {
            throw new NodeException($"no node answers on {socket}; check the path, and that the node is running");
        }
    }

    private static bool IsLive(string socket)
    {
        try
        {
            using var path = new SocketPath(socket);
            return path.IsLive();
        }
        catch (Exception e) when (e is SystemCallException or NodeException)
        {
            return false;
        }
    }
}
