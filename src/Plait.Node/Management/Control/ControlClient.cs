using System.Buffers.Binary;
using System.Net.Sockets;
using System.Text;
using Plait.Linux;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

internal static class ControlClient
{
    /// <summary>The socket of the running node of this name, or with no name, of the only one.</summary>
    public static string Find(string? name)
    {
        (string Node, string Socket)[] running =
        [
            .. RuntimeFolder.Entries().Where(entry => IsLive(entry.Socket)).Distinct(),
        ];
        (string Node, string Socket)[] matches = [.. running.Where(entry => name is null || entry.Node == name)];
        string names = string.Join(", ", running.Select(entry => UserText.Quote(entry.Node)));
        return (matches.Length, name) switch
        {
            (1, _) => matches[0].Socket,
            (0, _) when running.Length == 0 => throw new NodeException(
                "this user has no node running; start one with 'plait run CONFIG', or ask as the user who did"
            ),
            (0, _) => throw new NodeException($"no node named {UserText.Quote(name!)} is running; there is {names}"),
            (_, null) => throw new NodeException($"several nodes are running ({names}); choose one with --node NAME"),
            _ => throw new NodeException(
                $"several nodes are named {UserText.Quote(name)}; choose one with --control PATH"
            ),
        };
    }

    /// <summary>
    /// The node's status as JSON. A brief one leaves out the routes and labels; <paramref name="some"/> has only the
    /// first learned routes.
    /// </summary>
    public static byte[] Show(string socket, bool brief = false, bool some = false)
    {
        using NetworkStream stream = Send(socket, new Request("show").With("brief", brief).With("some", some));
        using var answer = new MemoryStream();
        return Explained(socket, () =>
        {
            stream.CopyTo(answer);
            return answer.ToArray() is [.., (byte)'}', (byte)'\n'] whole ? whole : throw new IOException();
        });
    }

    /// <summary>Passes on the frames of a <see cref="Reply"/> as they come, and returns its exit code.</summary>
    /// <param name="socket">The node's.</param>
    /// <param name="request">What to ask.</param>
    /// <param name="output">Takes what is for standard output, and returns false once nobody reads that.</param>
    /// <param name="note">Takes the lines for standard error.</param>
    /// <param name="stop">Asks the node to finish.</param>
    public static int Relay(
        string socket,
        Request request,
        Func<byte[], bool> output,
        Action<byte[]> note,
        CancellationToken stop
    )
    {
        using NetworkStream stream = Send(socket, request);
        stream.ReadTimeout = Timeout.Infinite;
        using CancellationTokenRegistration stopping = stop.Register(() => Finish(stream.Socket));
        byte[] header = new byte[Reply.HeaderSize];
        while (true)
        {
            byte[] body;
            try
            {
                stream.ReadExactly(header);
                stream.ReadExactly(body = new byte[BinaryPrimitives.ReadInt32BigEndian(header.AsSpan(1))]);
            }
            catch (IOException)
            {
                throw new NodeException($"the node on {socket} went away before it had finished");
            }

            if (header[0] == Reply.Exit)
                return body[0];
            if (header[0] == Reply.Note)
                note(body);
            else if (!output(body))
                return Reply.Success;
        }
    }

    // A node that hangs must not keep Ctrl-C from working.
    private static void Finish(Socket socket)
    {
        _ = Libc.shutdown((int)socket.Handle, (int)SocketShutdown.Send);
        _ = Task.Delay(TimeSpan.FromSeconds(2)).ContinueWith(_ => socket.Dispose(), TaskScheduler.Default);
    }

    private static NetworkStream Send(string socket, Request request) => Explained(socket, () =>
        {
            using var path = new SocketPath(socket);
            return Descriptor.SetUp(new NetworkStream(path.Connect(), ownsSocket: true), stream =>
                stream.Write(Encoding.UTF8.GetBytes($"{request}\n"))
            );
        });

    private static T Explained<T>(string socket, Func<T> action)
    {
        try
        {
            return action();
        }
        catch (Exception e)
            when (e
                    is SocketException { SocketErrorCode: SocketError.AccessDenied }
                        or SystemCallException { IsDenied: true }
            )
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
