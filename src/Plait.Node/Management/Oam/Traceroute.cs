using System.Buffers;
using Plait.Node.Components;
using Plait.Node.Management.Control;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

/// <summary>
/// <c>plait traceroute</c>: requests with a TTL of 1, 2 and so on, until the egress answers or a router refuses (RFC
/// 8029 section 4.3).
/// </summary>
internal static class Traceroute
{
    private const int Queries = 3,
        UsualHops = 30,
        MaxSilent = 5;

    public static async Task<int> RunAsync(NodeRuntime node, Request request, Reply output)
    {
        (string title, PingTarget[] targets) = PingTarget.Read(request, node.Current);
        using var echoes = new Echoes(node)
        {
            Timeout = request.Time("timeout") ?? TimeSpan.FromSeconds(1),
            AsksForMappings = true,
        };
        (long hops, bool json, bool reachedAll) = (
            request.Number("max-hops", 1, byte.MaxValue) ?? UsualHops,
            request.Has("json"),
            true
        );
        foreach (PingTarget target in targets)
        {
            if (!json)
                await output.WriteLineAsync(
                    $"traceroute of {title}{(target.Name.Length == 0 ? "" : $", {target.Name}")}, {hops} hops max"
                );
            EchoReply? last = null;
            for (
                int ttl = 1, silent = 0;
                ttl <= hops
                    && silent < MaxSilent
                    && last?.Message.Code is null or ReturnCode.LabelSwitched
                    && !output.IsStopped;
                ttl++
            )
            {
                Task<EchoReply?[]> asked = Task.WhenAll(
                    echoes.Send(Enumerable.Range(0, Queries).Select(way => (target, way)), (byte)ttl)
                );
                await echoes.SettleAsync(asked, output);
                EchoReply?[] replies = await asked;
                last = Array.Find(replies, reply => reply is not null);
                silent = last is null ? silent + 1 : 0;
                await (
                    json
                        ? WriteJsonAsync(output, target.Name.Length == 0 ? title : target.Name, ttl, last)
                        : output.WriteLineAsync(Line(ttl, last, replies))
                );
            }

            if (!json && last is null && target.NoReplyHint is { } hint)
                await output.WriteLineAsync($"no reply: {hint}");
            reachedAll &= last?.HasArrived == true;
        }

        return reachedAll ? Reply.Success : Reply.Failure;
    }

    private static string Line(int ttl, EchoReply? first, EchoReply?[] replies)
    {
        string times = string.Join(
            "  ",
            replies.Select(reply => reply is null ? "*" : $"{reply.Delay.TotalMilliseconds:0.000} ms")
        );
        return first is null
            ? $"{ttl, 2}  {times}"
            : $"{ttl, 2}  {first.From}  {times}  {first.Meaning}{string.Concat(first.Mappings.Select(next => $", to {Describe(next)}"))}";
    }

    private static string Describe(DownstreamMapping next) =>
        $"{next.Address} [{string.Join(' ', next.Labels.Where(label => label != Labels.ImplicitNull))}]";

    private static Task WriteJsonAsync(Reply output, string target, int ttl, EchoReply? reply) =>
        output.WriteAsync(
            new ArrayBufferWriter<byte>()
                .WriteObject(line =>
                {
                    line.WriteString("target", target);
                    line.WriteNumber("hop", ttl);
                    if (reply is null)
                        return;
                    line.WriteString("from", reply.From.ToString());
                    line.WriteNumber("code", (int)reply.Message.Code);
                    line.WriteNumber("ms", Math.Round(reply.Delay.TotalMilliseconds, 3));
                    line.WriteStrings("next", reply.Mappings.Select(Describe));
                })
                .WrittenMemory
        );
}
