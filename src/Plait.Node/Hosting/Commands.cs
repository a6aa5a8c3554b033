using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Node.Management.Oam;
using Plait.Node.Management.Status;
using Plait.Node.Management.Watching;

namespace Plait.Node.Hosting;

/// <summary>What a node does for each request on its control socket.</summary>
/// <param name="node">The node.</param>
/// <param name="status">Its status.</param>
/// <param name="reload">Reloads it, or given true, makes a dry run.</param>
internal sealed class Commands(NodeRuntime node, StatusSource status, Func<bool, Task<ReloadReport>> reload)
{
    private static readonly TimeSpan ShowTime = TimeSpan.FromMinutes(2);

    /// <summary>Null stands for a request that the node could not read.</summary>
    public Task AnswerAsync(Request? request, Stream client) =>
        request is StatusRequest show ? ShowAsync(show, client) : ReplyAsync(request, client);

    /// <summary>A client asks for the end of a command by closing its side.</summary>
    private static async Task AwaitCloseAsync(Stream client, CancellationTokenSource ending)
    {
        Task reading = client.ReadAsync(new byte[1], ending.Token).AsTask();
        await reading.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await ending.CancelAsync();
    }

    private static async Task WriteJsonAsync<T>(Stream client, T value, JsonTypeInfo<T> type)
    {
        using var limit = new CancellationTokenSource(ShowTime);
        await JsonSerializer.SerializeAsync(client, value, type, limit.Token);
        await client.WriteAsync("\n"u8.ToArray(), limit.Token);
    }

    private static async Task RefuseAsync(Reply reply, Exception refusal)
    {
        await reply.NoteAsync(Reply.ErrorPrefix + refusal.Message);
        await reply.EndAsync(refusal is UsageException ? ExitCode.BadInput : ExitCode.Failure);
    }

    private async Task ShowAsync(StatusRequest request, Stream client)
    {
        StatusJson json = StatusJson.Plain;
        try
        {
            switch (request)
            {
                case ShowRequest asked:
                    StatusReader reader = await status.OpenAsync();
                    await WriteJsonAsync(client, reader.Read(asked.Rows), json.NodeStatus);
                    break;
                case SectionRequest asked:
                    SectionStatus section = await new SectionReader(node, status).ReadAsync(asked);
                    await WriteJsonAsync(client, section, json.SectionStatus);
                    break;
                case RouteRequest asked:
                    await WriteJsonAsync(client, RouteFinder.Find(node, asked), json.FoundRouteArray);
                    break;
                case NamesRequest asked:
                    string[] names = [.. new SectionReader(node, status).Names(asked.Section)];
                    await WriteJsonAsync(client, names, json.StringArray);
                    break;
            }
        }
        catch (UsageException e)
        {
            // Names are checked before the first byte of JSON is written.
            await RefuseAsync(new Reply(client, CancellationToken.None), e);
        }
    }

    private async Task ReplyAsync(Request? request, Stream client)
    {
        using var ending = new CancellationTokenSource();
        var reply = new Reply(client, ending.Token);
        Task listening = AwaitCloseAsync(client, ending);
        try
        {
            await reply.EndAsync(await RunAsync(request, reply));
        }
        catch (Exception e) when (e is NodeException or UsageException)
        {
            await RefuseAsync(reply, e);
        }
        finally
        {
            await ending.CancelAsync();
            await listening;
        }
    }

    private Task<int> RunAsync(Request? request, Reply reply) =>
        request switch
        {
            ReloadRequest asked => ReloadAsync(asked, reply),
            ResetRequest asked => ResetAsync(asked, reply),
            TraceRequest asked => new Tracer(node, asked).RunAsync(reply),
            CaptureRequest asked => new Capturer(node, asked).RunAsync(reply),
            PingRequest asked => new Ping(node, asked).RunAsync(reply),
            TracerouteRequest asked => new Traceroute(node, asked, reply).RunAsync(),
            _ => throw new UsageException(
                "the node does not know this command; if it is of another release than this plait, restart it"
            ),
        };

    private async Task<int> ReloadAsync(ReloadRequest request, Reply reply)
    {
        ReloadReport report = await reload(request.DryRun);
        return await report.SendAsync(request, reply);
    }

    private async Task<int> ResetAsync(ResetRequest request, Reply reply)
    {
        Tunnel[] tunnels = [.. node.Fib.AllTunnels];
        string name = OptionCheck.Name("tunnel", request.Tunnel, tunnels.Select(tunnel => tunnel.Settings.Name))
            ?? throw new UsageException("name a tunnel");
        Breaker breaker = tunnels.First(tunnel => tunnel.Settings.Name == name).FindBreaker()
            ?? throw new UsageException($"the tunnel {UserText.Quote(name)} has no breaker");

        bool hadTripped = node.Oam.Between(_ => breaker.Close(node.Oam.Host));
        await reply.WriteLineAsync(
            $"the breaker of tunnel {name} {(hadTripped ? "is closed again" : "had not tripped")}"
        );
        return ExitCode.Success;
    }
}
