using System.Threading.Channels;
using Plait.Model.Status;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Oam;

/// <summary>The reply to one request, or null if none came. The target is an index.</summary>
internal sealed record PingResult(int Target, long Round, EchoReply? Reply);

/// <summary>What <c>plait ping</c> prints.</summary>
internal sealed class PingReport(Reply output, PingTargets targets, bool json, bool quiet)
{
    private const int BarWidth = 20;

    private readonly PingSums[] _sums = [.. targets.All.Select(_ => new PingSums())];

    public Task BeginAsync() => json ? Task.CompletedTask : output.WriteLineAsync($"PING {targets.Title}");

    public async Task WriteAsync(ChannelReader<PingResult> results)
    {
        await foreach (PingResult result in results.ReadAllAsync())
        {
            _sums[result.Target].Add(result.Reply);
            if (quiet || json)
                continue;

            string name = targets.All[result.Target].Name;
            await output.WriteLineAsync(name.Length == 0 ? Describe(result) : $"{name}: {Describe(result)}");
        }
    }

    /// <summary>Writes the sums, and returns whether every target was reached.</summary>
    public async Task<bool> EndAsync(bool draws)
    {
        if (json)
            await WriteJsonAsync();
        else if (draws)
            await DrawAsync();
        else
            await WriteSumsAsync();
        return _sums.All(sums => sums.Received > 0);
    }

    private static string Describe(PingResult result) =>
        result.Reply switch
        {
            null => $"no reply: seq={result.Round}",
            { HasArrived: true } reply =>
                $"{reply.Bytes} bytes from {reply.From}: seq={result.Round} time={reply.Delay.TotalMilliseconds:0.000} ms",
            var reply => $"From {reply.From}: seq={result.Round} {reply.Meaning}",
        };

    private static string Bar(double share) =>
        new string('#', (int)Math.Ceiling(share * BarWidth)).PadRight(BarWidth, '.');

    private static string? Hint(PingTarget target, PingSums sums) =>
        sums is { Sent: > 0, Received: 0, Errors: 0 } ? target.NoReplyHint : null;

    private async Task WriteSumsAsync()
    {
        foreach ((PingTarget target, PingSums sums) in targets.All.Zip(_sums))
        {
            string errors = sums.Errors > 0 ? $"+{sums.Errors} errors, " : "";
            await output.WriteLineAsync("");
            await output.WriteLineAsync($"--- {targets.FullName(target)} ping statistics ---");
            await output.WriteLineAsync(
                $"{sums.Sent} packets transmitted, {sums.Received} received, {errors}{sums.Loss * 100:0.#}% packet loss"
            );
            if (sums.Received > 0)
            {
                string times = $"{sums.Min:0.000}/{sums.Mean:0.000}/{sums.Max:0.000}/{sums.Deviation:0.000}";
                await output.WriteLineAsync($"rtt min/avg/max/mdev = {times} ms");
            }

            if (Hint(target, sums) is { } hint)
                await output.WriteLineAsync($"no reply: {hint}");
        }
    }

    private async Task DrawAsync()
    {
        double slowest = _sums.Max(sums => sums.Mean);
        await output.WriteLineAsync($"{"", -10}  {"LOSS", -25}  DELAY");
        foreach ((PingTarget target, PingSums sums) in targets.All.Zip(_sums))
        {
            string loss = $"{Bar(sums.Loss)} {sums.Loss * 100, 3:0}%";
            string? delay = sums.Received > 0 ? $"{Bar(sums.Mean / slowest)} {sums.Mean:0.000} ms" : sums.LastError;
            await output.WriteLineAsync($"{target.Name, -10}  {loss}  {delay ?? "-"}");
        }

        int good = _sums.Count(sums => sums is { Loss: 0, Sent: > 0 });
        int lossy = _sums.Count(sums => sums.Loss is > 0 and < 1);
        int dead = _sums.Count(sums => sums.Loss == 1);
        await output.WriteLineAsync("");
        await output.WriteLineAsync($"{_sums.Length} ports: {good} good, {lossy} lossy, {dead} dead");
        if (_sums.All(sums => sums.Received == 0) && Hint(targets.All[0], _sums[0]) is { } hint)
            await output.WriteLineAsync($"no reply: {hint}");
    }

    private async Task WriteJsonAsync()
    {
        foreach ((PingTarget target, PingSums sums) in targets.All.Zip(_sums))
        {
            double? Time(double milliseconds) => sums.Received > 0 ? Math.Round(milliseconds, 3) : null;

            var line = new PingReply(
                targets.ShortName(target),
                sums.Sent,
                sums.Received,
                sums.Errors,
                Hint(target, sums)
            )
            {
                MinMs = Time(sums.Min),
                AvgMs = Time(sums.Mean),
                MaxMs = Time(sums.Max),
            };
            await output.WriteAsync(StatusJson.Line(line, StatusJson.Plain.PingReply));
        }
    }
}
