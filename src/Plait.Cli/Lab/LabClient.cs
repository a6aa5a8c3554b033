using System.Net.Sockets;
using System.Text.Json;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Lab;

/// <summary>A command's end of a lab's socket.</summary>
internal static class LabClient
{
    /// <summary>Returns once the lab has done what is asked, or throws its refusal.</summary>
    public static LabReply Ask(string folder, LabRequest request)
    {
        LabReply reply;
        try
        {
            using var path = new SocketPath(LabFolder.SocketIn(folder));
            using var stream = new NetworkStream(path.Connect(), ownsSocket: true);
            JsonSerializer.Serialize(stream, request, LabJson.Default.LabRequest);
            stream.Socket.Shutdown(SocketShutdown.Send);
            reply = JsonSerializer.Deserialize(stream, LabJson.Default.LabReply) ?? throw new JsonException();
        }
        catch (Exception e) when (e is IOException or SocketException or JsonException)
        {
            throw new NodeException("the lab does not answer; check that its 'plait lab up' is still running");
        }

        return reply.Refusal is { } refusal ? throw new UsageException(refusal) : reply;
    }
}
