using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Management.Control;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

/// <summary>
/// <c>plait traceroute</c>: requests with a TTL of 1, 2 and so on, until the egress answers or a router refuses (RFC
/// 8029 section 4.3).
/// </summary>
internal sealed class Traceroute(NodeRuntime node, TracerouteRequest request, Reply output)
{
    private const int Queries = 3;
    private const int DefaultMaxHops = 30;
    private const int MaxSilentHops = 5;

    private readonly PingTargets _targets = new PingTargetFinder(
        node.Current,
        new PingRequest { Path = request.Path }
    ).Find();
    private readonly TimeSpan _timeout = OptionCheck.Time("timeout", request.Path?.Timeout) ?? Echoes.DefaultTimeout;
    private readonly long _maxHops = OptionCheck.Number("max-hops", request.MaxHops, 1, byte.MaxValue)
        ?? DefaultMaxHops;

    public async Task<int> RunAsync()
    {
        using var echoes = new Echoes(node) { Timeout = _timeout, AsksForMappings = true };
        bool reachedAll = true;
        foreach (PingTarget target in _targets.All)
        {
            if (!request.Json)
                await output.WriteLineAsync($"traceroute of {_targets.FullName(target)}, {_maxHops} hops max");

            EchoReply? last = await TraceAsync(echoes, target);
            if (!request.Json && last is null && target.NoReplyHint is { } hint)
                await output.WriteLineAsync($"no reply: {hint}");
            reachedAll &= last is { HasArrived: true };
        }

        return reachedAll ? ExitCode.Success : ExitCode.Failure;
    }

    private static string Line(int ttl, EchoReply? first, EchoReply?[] replies)
    {
        string times = string.Join(
            "  ",
            replies.Select(reply => reply is null ? "*" : $"{reply.Delay.TotalMilliseconds:0.000} ms")
        );
        if (first is null)
            return $"{ttl, 2}  {times}";

        string onward = string.Concat(first.Mappings.Select(next => $", to {Describe(next)}"));
        return $"{ttl, 2}  {first.From}  {times}  {first.Meaning}{onward}";
    }

    private static string Describe(DownstreamMapping next) =>
        $"{next.Address} [{string.Join(' ', next.Labels.Where(label => label != Labels.ImplicitNull))}]";

    /// <summary>Writes each hop, and returns the last one's reply.</summary>
    private async Task<EchoReply?> TraceAsync(Echoes echoes, PingTarget target)
    {
        EchoReply? last = null;
        int silentHops = 0;
        for (int ttl = 1; ttl <= _maxHops && silentHops < MaxSilentHops && !output.IsStopped; ttl++)
        {
            IEnumerable<(PingTarget, int)> queries = Enumerable.Range(0, Queries).Select(way => (target, way));
            Task<EchoReply?[]> asked = Task.WhenAll(echoes.Send(queries, (byte)ttl));
            await echoes.SettleAsync(asked, output);
            EchoReply?[] replies = await asked;

            last = Array.Find(replies, reply => reply is not null);
            if (request.Json)
                await WriteJsonAsync(target, ttl, last);
            else
                await output.WriteLineAsync(Line(ttl, last, replies));

            if (last is not null && last.Message.Code != ReturnCode.LabelSwitched)
                break;
            silentHops = last is null ? silentHops + 1 : 0;
        }

        return last;
    }

    private Task WriteJsonAsync(PingTarget target, int ttl, EchoReply? reply)
    {
        var hop = new TracerouteReply(_targets.ShortName(target), ttl)
        {
            From = reply?.From.ToString(),
            Code = (int?)reply?.Message.Code,
            Ms = reply is null ? null : Math.Round(reply.Delay.TotalMilliseconds, 3),
            Next = reply?.Mappings.Select(Describe),
        };
        return output.WriteAsync(StatusJson.Line(hop, StatusJson.Plain.TracerouteReply));
    }
}
