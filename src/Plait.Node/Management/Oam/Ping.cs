using System.Threading.Channels;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Oam;

/// <summary><c>plait ping</c>: a request to each target in each round, a line for each reply, and the sums.</summary>
internal sealed class Ping
{
    private const int MaxSize = 16_000;
    private const int SweepCount = 10;

    // Any faster, and a responder's limit would look like loss.
    private const int MaxPerSecond = 1000;
    private const int Burst = 32;

    private readonly NodeRuntime _node;
    private readonly PingRequest _request;
    private readonly PingTargets _targets;
    private readonly TimeSpan _timeout;
    private readonly TimeSpan _interval;
    private readonly long _count;
    private readonly int _size;
    private readonly byte _ttl;
    private readonly Channel<PingResult> _results = Channel.CreateUnbounded<PingResult>();

    // Whether it tests each of a tunnel's source ports.
    private readonly bool _sweeps;
    private TimeSpan _nextBurstAt;

    public Ping(NodeRuntime node, PingRequest request)
    {
        _node = node;
        _request = request;
        _sweeps = request.Paths || request.Ports is not null;
        _targets = new PingTargetFinder(node.Current, request).Find();
        _timeout = OptionCheck.Time("timeout", request.Path?.Timeout) ?? Echoes.DefaultTimeout;
        _size = (int)(OptionCheck.Number("size", request.Size, 1, MaxSize) ?? 0);
        _ttl = (byte)(OptionCheck.Number("ttl", request.Ttl, 1, byte.MaxValue) ?? byte.MaxValue);
        _count = OptionCheck.Number("count", request.Count, 1, int.MaxValue) ?? (_sweeps ? SweepCount : int.MaxValue);
        _interval = OptionCheck.Time("interval", request.Interval) ?? TimeSpan.FromSeconds(_sweeps ? 0.1 : 1);
    }

    public async Task<int> RunAsync(Reply reply)
    {
        using var echoes = new Echoes(_node) { Timeout = _timeout, Size = _size };
        var report = new PingReport(reply, _targets, _request.Json, quiet: _sweeps || _request.Quiet);
        await report.BeginAsync();
        int way = _sweeps ? await FindWayAsync(echoes, reply) : 0;

        Task writing = report.WriteAsync(_results.Reader);
        try
        {
            await SendRoundsAsync(echoes, way, reply);
        }
        finally
        {
            _results.Writer.Complete();
            await writing;
        }

        return await report.EndAsync(draws: _sweeps) ? ExitCode.Success : ExitCode.Failure;
    }

    private static bool IsAnswered(Task<EchoReply?> echo) => echo is { IsCompleted: true, Result: not null };

    private async Task SendRoundsAsync(Echoes echoes, int way, Reply reply)
    {
        List<Task> waiting = [];
        List<Task<EchoReply?>> latest = [];
        TimeSpan roundAt = Clock.Now;
        for (long round = 1; round <= _count && !reply.IsStopped; round++)
        {
            await reply.PauseAsync(roundAt - Clock.Now);

            // Silence may be the fault of the way back.
            if (!_sweeps && round > 1 && !latest.Exists(IsAnswered))
                way = (way + 1) % Echoes.Ways;

            latest = await SendRoundAsync(echoes, way, reply);
            waiting.RemoveAll(task => task.IsCompleted);
            foreach ((int target, Task<EchoReply?> echo) in latest.Index())
                waiting.Add(ReportAsync(target, round, echo));

            // Rounds that were missed are not made up for.
            if (roundAt <= Clock.Now - _interval)
                roundAt = Clock.Now;
            roundAt += _interval;
        }

        await echoes.SettleAsync(Task.WhenAll(waiting), reply);
    }

    private async Task<List<Task<EchoReply?>>> SendRoundAsync(Echoes echoes, int way, Reply reply)
    {
        List<Task<EchoReply?>> sent = [];
        foreach (PingTarget[] burst in _targets.All.Chunk(Burst))
        {
            await reply.PauseAsync(_nextBurstAt - Clock.Now);
            _nextBurstAt = Clock.Now + TimeSpan.FromSeconds((double)burst.Length / MaxPerSecond);

            // Results must not pile up for a client that does not read.
            if (!reply.IsStopped && _results.Reader.Count < MaxPerSecond)
                sent.AddRange(echoes.Send(burst.Select(target => (target, way)), _ttl));
        }

        return sent;
    }

    private async Task ReportAsync(int target, long round, Task<EchoReply?> echo) =>
        _results.Writer.TryWrite(new PingResult(target, round, await echo));

    // A sweep's replies all come one way, and that must not be the path which is dead.
    private async Task<int> FindWayAsync(Echoes echoes, Reply client)
    {
        const int Samples = 8;
        List<(PingTarget, int)> trials = [];
        for (int way = 0; way < Echoes.Ways; way++)
        {
            for (int sample = 0; sample < Samples; sample++)
                trials.Add((_targets.All[sample * _targets.All.Length / Samples], way));
        }

        Task<EchoReply?[]> asked = Task.WhenAll(echoes.Send(trials, _ttl));
        await echoes.SettleAsync(asked, client);
        int[] answers = [.. (await asked).Chunk(Samples).Select(replies => replies.Count(reply => reply is not null))];
        return Array.IndexOf(answers, answers.Max());
    }
}
