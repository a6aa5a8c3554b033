using System.Buffers.Binary;
using System.Net.Sockets;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Plait.Linux;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>A command's end of a node's control socket.</summary>
internal static class ControlClient
{
    private static readonly TimeSpan FinishTime = TimeSpan.FromSeconds(2);

    /// <summary>The socket of the running node of this name, or with no name, of the only one.</summary>
    public static string Find(string? name)
    {
        (string Node, string Socket)[] running =
        [
            .. RuntimeFolder.Entries().Where(entry => IsLive(entry.Socket)).Distinct(),
        ];
        (string Node, string Socket)[] matches = [.. running.Where(entry => name is null || entry.Node == name)];
        if (matches.Length == 1)
            return matches[0].Socket;

        if (running.Length == 0)
            throw new NodeException(
                "this user has no node running; start one with 'plait run CONFIG', or ask as the user who did"
            );
        string names = string.Join(", ", running.Select(entry => UserText.Quote(entry.Node)));
        if (name is null)
            throw new NodeException($"several nodes are running ({names}); choose one with --node NAME");
        if (matches.Length == 0)
            throw new NodeException($"no node named {UserText.Quote(name)} is running; there is {names}");
        throw new NodeException($"several nodes are named {UserText.Quote(name)}; choose one with --control PATH");
    }

    public static NodeStatus Show(string socket, TableRows rows) =>
        Ask(socket, new ShowRequest(rows), StatusJson.Plain.NodeStatus);

    /// <summary>Returns the node's answer, or throws a <see cref="UsageException"/> with its refusal.</summary>
    public static T Ask<T>(string socket, StatusRequest request, JsonTypeInfo<T> answer)
    {
        using NetworkStream stream = AskForStatus(socket, request);
        try
        {
            return JsonSerializer.Deserialize(stream, answer) ?? throw WentAway(socket);
        }
        catch (Exception e) when (e is IOException or JsonException)
        {
            throw WentAway(socket);
        }
    }

    /// <summary>Passes on the node's answer as JSON, a piece at a time.</summary>
    /// <param name="socket">The node's.</param>
    /// <param name="request">What to ask.</param>
    /// <param name="output">Takes each piece, and returns false once nobody reads.</param>
    public static void ShowJson(string socket, StatusRequest request, Func<ReadOnlySpan<byte>, bool> output)
    {
        using NetworkStream stream = AskForStatus(socket, request);
        byte[] piece = new byte[64 * 1024];

        // The JSON has no other end of a line.
        for (bool isWhole = false; !isWhole; )
        {
            int length = Read(stream, socket, piece, atLeast: 1);
            if (!output(piece.AsSpan(0, length)))
                return;
            isWhole = piece[length - 1] == '\n';
        }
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
        Func<ReadOnlySpan<byte>, bool> output,
        Action<ReadOnlySpan<byte>> note,
        CancellationToken stop
    )
    {
        using NetworkStream stream = Send(socket, request);
        stream.ReadTimeout = Timeout.Infinite;
        using CancellationTokenRegistration stopping = stop.Register(() => Finish(stream.Socket));
        while (true)
        {
            (FrameKind kind, byte[] body) = ReadFrame(stream, socket);
            if (kind == FrameKind.Exit)
                return body[0];
            if (kind == FrameKind.Note)
                note(body);
            else if (!output(body))
                return ExitCode.Success;
        }
    }

    /// <summary>Returns once the status has begun to come.</summary>
    private static NetworkStream AskForStatus(string socket, StatusRequest request) =>
        Descriptor.SetUp(Send(socket, request), stream =>
        {
            byte[] first = new byte[1];
            if (stream.Socket.Receive(first, 0, first.Length, SocketFlags.Peek, out _) == 0)
                throw NoAnswer(socket);
            if (first[0] == (byte)FrameKind.Note && request is not ShowRequest)
                throw ReadRefusal(stream, socket);
            if (first[0] is not ((byte)'{' or (byte)'['))
                throw new NodeException($"the node on {socket} is of another release than this plait; restart it");
        });

    private static UsageException ReadRefusal(NetworkStream stream, string socket)
    {
        string note = Encoding.UTF8.GetString(ReadFrame(stream, socket).Body).TrimEnd('\n');
        bool hasPrefix = note.StartsWith(Reply.ErrorPrefix, StringComparison.Ordinal);
        return new UsageException(hasPrefix ? note[Reply.ErrorPrefix.Length..] : note);
    }

    private static (FrameKind Kind, byte[] Body) ReadFrame(NetworkStream stream, string socket)
    {
        Span<byte> header = stackalloc byte[Reply.HeaderSize];
        Read(stream, socket, header, header.Length);
        byte[] body = new byte[BinaryPrimitives.ReadInt32BigEndian(header[1..])];
        Read(stream, socket, body, body.Length);
        return ((FrameKind)header[0], body);
    }

    private static int Read(NetworkStream stream, string socket, Span<byte> buffer, int atLeast)
    {
        try
        {
            return stream.ReadAtLeast(buffer, atLeast);
        }
        catch (IOException)
        {
            throw WentAway(socket);
        }
    }

    // A node that hangs must not keep Ctrl-C from working.
    private static void Finish(Socket socket)
    {
        _ = Libc.shutdown((int)socket.Handle, (int)SocketShutdown.Send);
        _ = Task.Delay(FinishTime).ContinueWith(_ => socket.Dispose(), TaskScheduler.Default);
    }

    private static NetworkStream Send(string socket, Request request)
    {
        byte[] line = RequestLine.Of(request);
        try
        {
            using var path = new SocketPath(socket);
            return Descriptor.SetUp(new NetworkStream(path.Connect(), ownsSocket: true), stream => stream.Write(line));
        }
        catch (Exception e) when (IsDenied(e))
        {
            throw new NodeException($"the control socket {socket} is for its owner only; ask as that user");
        }
        catch (Exception e) when (e is IOException or SocketException or ArgumentException)
        {
            throw NoAnswer(socket);
        }
    }

    private static bool IsDenied(Exception e) =>
        e is SocketException { SocketErrorCode: SocketError.AccessDenied } or SystemCallException { IsDenied: true };

    private static NodeException NoAnswer(string socket) =>
        new($"no node answers on {socket}; check the path, and that the node is running");

    private static NodeException WentAway(string socket) =>
        new($"the node on {socket} went away before it had finished");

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
