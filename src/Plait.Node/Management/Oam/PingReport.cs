using System.Buffers;
using System.Threading.Channels;
using Plait.Node.Management.Control;

namespace Plait.Node.Management.Oam;

/// <summary>What <c>plait ping</c> prints.</summary>
internal sealed class PingReport(Reply output, string title, PingTarget[] targets, bool json, bool quiet)
{
    private const int BarWidth = 20;

    private readonly Sums[] _sums = [.. targets.Select(_ => new Sums())];

    public Task BeginAsync() => json ? Task.CompletedTask : output.WriteLineAsync($"PING {title}");

    public async Task WriteAsync(ChannelReader<(int Target, long Round, EchoReply? Reply)> results)
    {
        await foreach ((int index, long round, EchoReply? reply) in results.ReadAllAsync())
        {
            _sums[index].Add(reply);
            string target = targets[index].Name.Length == 0 ? "" : $"{targets[index].Name}: ";
            if (!quiet && !json)
            {
                await output.WriteLineAsync(
                    target
                        + (
                            reply is null ? $"no reply: seq={round}"
                            : reply.HasArrived
                                ? $"{reply.Bytes} bytes from {reply.From}: seq={round} time={reply.Delay.TotalMilliseconds:0.000} ms"
                            : $"From {reply.From}: seq={round} {reply.Meaning}"
                        )
                );
            }
        }
    }

    /// <summary>Returns whether every target was reached.</summary>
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

    private static string Bar(double share) =>
        new string('#', (int)Math.Ceiling(share * BarWidth)).PadRight(BarWidth, '.');

    private static string? Hint(PingTarget target, Sums sums) =>
        sums is { Sent: > 0, Received: 0, Errors: 0 } ? target.NoReplyHint : null;

    private async Task WriteSumsAsync()
    {
        foreach ((PingTarget target, Sums sums) in targets.Zip(_sums))
        {
            await output.WriteLineAsync("");
            await output.WriteLineAsync(
                $"--- {title}{(target.Name.Length == 0 ? "" : $", {target.Name}")} ping statistics ---"
            );
            await output.WriteLineAsync(
                $"{sums.Sent} packets transmitted, {sums.Received} received, {(sums.Errors > 0 ? $"+{sums.Errors} errors, " : "")}{sums.Loss * 100:0.#}% packet loss"
            );
            if (sums.Received > 0)
                await output.WriteLineAsync(
                    $"rtt min/avg/max/mdev = {sums.Least:0.000}/{sums.Mean:0.000}/{sums.Most:0.000}/{sums.Deviation:0.000} ms"
                );
            if (Hint(target, sums) is { } hint)
                await output.WriteLineAsync($"no reply: {hint}");
        }
    }

    private async Task DrawAsync()
    {
        double slowest = _sums.Max(sums => sums.Mean);
        await output.WriteLineAsync($"{"", -10}  {"LOSS", -25}  DELAY");
        foreach ((PingTarget target, Sums sums) in targets.Zip(_sums))
            await output.WriteLineAsync(
                $"{target.Name, -10}  {Bar(sums.Loss)} {sums.Loss * 100, 3:0}%  {(sums.Received == 0 ? sums.Error ?? "-" : $"{Bar(sums.Mean / slowest)} {sums.Mean:0.000} ms")}"
            );
        await output.WriteLineAsync("");
        await output.WriteLineAsync(
            $"{targets.Length} ports: {_sums.Count(sums => sums is { Loss: 0, Sent: > 0 })} good, {_sums.Count(sums => sums.Loss is > 0 and < 1)} lossy, {_sums.Count(sums => sums.Loss == 1)} dead"
        );
        if (_sums.All(sums => sums.Received == 0) && Hint(targets[0], _sums[0]) is { } hint)
            await output.WriteLineAsync($"no reply: {hint}");
    }

    private async Task WriteJsonAsync()
    {
        foreach ((PingTarget target, Sums sums) in targets.Zip(_sums))
        {
            await output.WriteAsync(
                new ArrayBufferWriter<byte>()
                    .WriteObject(line =>
                    {
                        line.WriteString("target", target.Name.Length == 0 ? title : target.Name);
                        line.WriteNumber("sent", sums.Sent);
                        line.WriteNumber("received", sums.Received);
                        line.WriteNumber("errors", sums.Errors);
                        if (Hint(target, sums) is { } hint)
                            line.WriteString("hint", hint);
                        foreach (
                            (string name, double value) in sums.Received == 0
                                ? []
                                : new[] { ("min-ms", sums.Least), ("avg-ms", sums.Mean), ("max-ms", sums.Most) }
                        )
                            line.WriteNumber(name, Math.Round(value, 3));
                    })
                    .WrittenMemory
            );
        }
    }

    /// <summary>Times are in milliseconds.</summary>
    private sealed class Sums
    {
        private double _total,
            _squares;

        public long Sent { get; private set; }

        public long Received { get; private set; }

        public long Errors { get; private set; }

        public string? Error { get; private set; }

        public double Least { get; private set; } = double.MaxValue;

        public double Most { get; private set; }

        public double Loss => Sent == 0 ? 0 : 1 - (double)Received / Sent;

        public double Mean => _total / Math.Max(Received, 1);

        public double Deviation => Math.Sqrt(Math.Max(0, _squares / Received - Mean * Mean));

        public void Add(EchoReply? reply)
        {
            (Sent, Errors, Error) = reply is { HasArrived: false }
                ? (Sent + 1, Errors + 1, reply.Meaning)
                : (Sent + 1, Errors, Error);
            if (reply is { HasArrived: true, Delay.TotalMilliseconds: var time })
                (Received, _total, _squares, Least, Most) = (
                    Received + 1,
                    _total + time,
                    _squares + time * time,
                    Math.Min(Least, time),
                    Math.Max(Most, time)
                );
        }
    }
}
