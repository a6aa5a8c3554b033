using System.Threading.Channels;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Oam;

/// <summary><c>plait ping</c>: a request to each target in each round, a line for each reply, and the sums.</summary>
internal sealed class Ping
{
    private const int SweepCount = 10,
        MaxPerSecond = 1000,
        Burst = 32;

    private readonly NodeRuntime _node;
    private readonly Request _request;
    private readonly string _title;
    private readonly PingTarget[] _targets;
    private readonly bool _sweeps;

    public Ping(NodeRuntime node, Request request)
    {
        (_node, _request, _sweeps) = (node, request, request.Has("paths") || request.Has("ports"));
        (_title, _targets) = PingTarget.Read(request, node.Current);
    }

    public async Task<int> RunAsync(Reply reply)
    {
        using var echoes = new Echoes(_node)
        {
            Timeout = _request.Time("timeout") ?? TimeSpan.FromSeconds(1),
            Size = (int)(_request.Number("size", 1, 16_000) ?? 0),
        };
        byte ttl = (byte)(_request.Number("ttl", 1, byte.MaxValue) ?? byte.MaxValue);
        long count = _request.Number("count", 1, int.MaxValue) ?? (_sweeps ? SweepCount : int.MaxValue);

        TimeSpan interval = _request.Time("interval") ?? TimeSpan.FromSeconds(_sweeps ? 0.1 : 1);
        var report = new PingReport(reply, _title, _targets, _request.Has("json"), _sweeps || _request.Has("quiet"));
        await report.BeginAsync();
        int way = _sweeps ? await FindWayAsync(echoes, ttl, reply) : 0;

        var results = Channel.CreateUnbounded<(int Target, long Round, EchoReply? Reply)>();
        List<Task> waiting = [];
        Task writing = report.WriteAsync(results.Reader);
        try
        {
            TimeSpan roundAt = Clock.Now,
                burstAt = roundAt;
            List<Task<EchoReply?>> latest = [];
            for (
                long round = 1;
                round <= count && !reply.IsStopped;
                round++, roundAt = (roundAt > Clock.Now - interval ? roundAt : Clock.Now) + interval
            )
            {
                await reply.PauseAsync(roundAt - Clock.Now);

                // Silence may be the fault of the way back.
                way =
                    !_sweeps && round > 1 && !latest.Exists(task => task is { IsCompleted: true, Result: not null })
                        ? (way + 1) % Echoes.Ways
                        : way;
                latest.Clear();
                waiting.RemoveAll(task => task.IsCompleted);
                foreach (PingTarget[] some in _targets.Chunk(Burst))
                {
                    // Any faster, and a responder's limit would look like loss.
                    await reply.PauseAsync(burstAt - Clock.Now);
                    burstAt = Clock.Now + TimeSpan.FromSeconds((double)some.Length / MaxPerSecond);
                    if (!reply.IsStopped && results.Reader.Count < MaxPerSecond)
                        latest.AddRange(echoes.Send(some.Select(target => (target, way)), ttl));
                }

                waiting.AddRange(latest.Select((task, index) => PassAsync(task, index, round, results.Writer)));
            }

            await echoes.SettleAsync(Task.WhenAll(waiting), reply);
        }
        finally
        {
            results.Writer.Complete();
            await writing;
        }

        return await report.EndAsync(_sweeps) ? Reply.Success : Reply.Failure;
    }

    private static async Task PassAsync(
        Task<EchoReply?> reply,
        int target,
        long round,
        ChannelWriter<(int, long, EchoReply?)> results
    ) => results.TryWrite((target, round, await reply));

    // A sweep's replies all come one way, and that must not be the path which is dead.
    private async Task<int> FindWayAsync(Echoes echoes, byte ttl, Reply client)
    {
        const int Each = 8;
        Task<EchoReply?>[] replies = echoes.Send(
            Enumerable
                .Range(0, Echoes.Ways * Each)
                .Select(i => (_targets[i % Each * _targets.Length / Each], i / Each)),
            ttl
        );
        await echoes.SettleAsync(Task.WhenAll(replies), client);
        return (await Task.WhenAll(replies))
            .Chunk(Each)
            .Index()
            .MaxBy(way => way.Item.Count(one => one is not null))
            .Index;
    }
}
