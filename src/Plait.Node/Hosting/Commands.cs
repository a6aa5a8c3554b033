using System.Net.Sockets;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Node.Management.Oam;
using Plait.Node.Management.Status;
using Plait.Node.Management.Watching;

namespace Plait.Node.Hosting;

/// <summary>What a node does for each request on its control socket.</summary>
internal sealed class Commands(NodeHost served)
{
    private static readonly TimeSpan ShowTime = TimeSpan.FromMinutes(2);

    public async Task AnswerAsync(Request request, NetworkStream stream)
    {
        using var ending = new CancellationTokenSource();
        if (request.Verb == "show")
        {
            ending.CancelAfter(ShowTime);
            await StatusWriter.WriteAsync(served.Node, stream, request, ending.Token);
            return;
        }

        var reply = new Reply(stream, ending.Token);
        Task listening = AwaitCloseAsync(stream, ending);
        try
        {
            await reply.EndAsync(await RunAsync(request, reply));
        }
        catch (Exception e) when (e is NodeException or UsageException)
        {
            await reply.NoteAsync($"plait: {e.Message}");
            await reply.EndAsync(e is UsageException ? Reply.BadInput : Reply.Failure);
        }
        finally
        {
            await ending.CancelAsync();
            await listening;
        }
    }

    private static async Task AwaitCloseAsync(NetworkStream stream, CancellationTokenSource ending)
    {
        await ((Task)stream.ReadAsync(new byte[1], ending.Token).AsTask()).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing
        );
        await ending.CancelAsync();
    }

    private static async Task<int> ResetAsync(NodeRuntime node, Request request, Reply reply)
    {
        Tunnel[] tunnels = [.. node.Fib.AllTunnels];
        string name = Filters.Known(request, "tunnel", tunnels.Select(tunnel => tunnel.Settings.Name))
            ?? throw new UsageException("name a tunnel");
        Breaker breaker = tunnels.First(tunnel => tunnel.Settings.Name == name).FindBreaker()
            ?? throw new UsageException($"the tunnel {UserText.Quote(name)} has no breaker");
        await reply.WriteLineAsync(
            $"the breaker of tunnel {name} {(node.Oam.Between(_ => breaker.Close(node.Oam.Host)) ? "is closed again" : "had not tripped")}"
        );
        return Reply.Success;
    }

    private Task<int> RunAsync(Request request, Reply reply) =>
        request.Verb switch
        {
            "reload" => ReloadReport.SendAsync(served, request, reply),
            "trace" => new Tracer(served.Node, request).RunAsync(reply),
            "capture" => new Capturer(served.Node, request).RunAsync(reply),
            "ping" => new Ping(served.Node, request).RunAsync(reply),
            "traceroute" => Traceroute.RunAsync(served.Node, request, reply),
            "reset" => ResetAsync(served.Node, request, reply),
            _ => throw new UsageException("the node does not know this command; it may be older than this plait"),
        };
}
