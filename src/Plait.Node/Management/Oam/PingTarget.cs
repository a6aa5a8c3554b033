using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Management.Control;
using Plait.Node.Management.Watching;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

/// <summary>Sends one request, with this TTL.</summary>
internal delegate void SendEcho(EchoSender sender, byte ttl, byte[] packet);

/// <summary>
/// One thing that is pinged: a label path, one of its source ports, a DetNet member, or a BIER router.
/// </summary>
/// <param name="Name">Tells it from the others of its command.</param>
/// <param name="Source">Where replies are to go.</param>
/// <param name="Find">Looks it up in the tables in force, and throws if it is gone or cannot send.</param>
internal sealed record PingTarget(string Name, Address Source, Func<Fib, SendEcho> Find)
{
    public const int MaxTargets = 1024;

    public ReplyMode Mode { get; init; } = ReplyMode.Udp;

    /// <summary>For the Nil FEC.</summary>
    public uint Label { get; init; }

    /// <summary>Whether its path may end beyond the tunnel's far end, at a router that has no route back.</summary>
    public bool IsIndirect { get; init; } = true;

    /// <summary>What to tell the user if it never answers, where that does not prove its path dead.</summary>
    public string? NoReplyHint =>
        IsIndirect
            ? $"either the path is broken, or the router at its end has no route to {Source}: replies come by plain IP, to that address"
            : null;

    /// <summary>The title, and the targets, that a request names.</summary>
    public static (string Title, PingTarget[] Targets) Read(Request request, RunningConfig node)
    {
        if (((string[])["tunnel", "service", "bier"]).Count(request.Has) != 1)
            throw new UsageException("name one thing to test: a TUNNEL, or --service NAME, or --bier BFR-IDS");
        if (!request.Has("tunnel") && Array.Find(["labels", "paths", "ports"], request.Has) is { } stray)
            throw new UsageException($"--{stray} is for a tunnel");
        if (request.Has("subdomain") && !request.Has("bier"))
            throw new UsageException("--subdomain is for --bier");
        return request.Has("tunnel") ? OfTunnel(request, node)
            : request.Has("service") ? OfService(request, node.Fib)
            : OfBier(request, node.Fib);
    }

    private static (string, PingTarget[]) OfTunnel(Request request, RunningConfig node)
    {
        string name = Filters.Known(request, "tunnel", node.Fib.AllTunnels.Select(tunnel => tunnel.Settings.Name))!;
        Tunnel Find(Fib fib) => fib.AllTunnels.FirstOrDefault(tunnel => tunnel.Settings.Name == name) ?? throw Gone();
        (Tunnel tunnel, uint[] labels) = (
            Find(node.Fib),
            [
                .. Numbers(request, "labels", 0, (int)Labels.Last, "a list of labels such as 16003,200")
                    .Select(label => (uint)label),
            ]
        );
        TunnelSettings settings = tunnel.Settings;
        if (!settings.Sends)
            throw new UsageException($"the tunnel {UserText.Quote(name)} only receives");
        if (labels.Length > (tunnel.TakesLabels ? LabelStack.MaxPushed : 0))
            throw new UsageException(
                tunnel.TakesLabels
                    ? $"a stack has at most {LabelStack.MaxPushed} labels"
                    : $"the tunnel {UserText.Quote(name)} carries no labels"
            );
        if (!tunnel.CanSend)
            throw new NodeException($"the tunnel {name} is down: {tunnel.PathFault}");
        string title =
            $"tunnel {name} ({settings.Remote.Address}){(labels.Length > 0 ? $", labels [{string.Join(' ', labels)}]" : "")}";

        if (
            request.Number("size", 1, int.MaxValue)
                + Math.Max(labels.Length * LabelEntry.Size, tunnel.TakesLabels ? LabelEntry.Size : 0)
            > tunnel.Room
        )
            title += $", with more than the tunnel's MTU of {tunnel.Mtu} allows";

        // Any router answers under an explicit null. Where that cannot go, or the answer would be in the clear, the
        // tunnel's own channel serves.
        uint[] stack =
            labels.Length == 0 && settings is { Payload: Payload.Mpls, Dtls: null }
                ? [Labels.ExplicitNull(settings.Local.IsV6)]
                : labels;
        PingTarget On(string path, int? slot) =>
            new(path, settings.Local, fib =>
                Find(fib) is var now && now.CanSend && now.Settings.Payload == settings.Payload
                    ? (sender, ttl, packet) =>
                        sender.Send(now, slot < now.Slots ? slot.Value : now.SlotOf(default), stack, ttl, packet)
                    : (_, _, _) => { }
            )
            {
                Mode = stack.Length == 0 ? ReplyMode.ControlChannel : ReplyMode.Udp,
                Label = stack.LastOrDefault(),
                IsIndirect = labels.Length > 0,
            };

        int count = (int)
            Math.Min(
                request.Number("ports", 1, MaxTargets) ?? settings.Probe?.Ports ?? ProbeSettings.DefaultPorts,
                tunnel.Slots
            );
        return (
            title,
            !request.Has("paths") && !request.Has("ports")
                ? [On("", null)]
                :
                [
                    .. Enumerable
                        .Range(0, count)
                        .Reverse()
                        .Select(slot => On($"port {node.Senders[tunnel.Index].Ports!.Sockets[slot].Port}", slot)),
                ]
        );
    }

    private static (string, PingTarget[]) OfService(Request request, Fib first)
    {
        string name = Filters.Known(request, "service", first.Services.All.Select(service => service.Settings.Name))!;
        OutgoingMember[] Members(Fib fib) =>
            fib.Services.All.FirstOrDefault(service => service.Settings.Name == name)?.To ?? throw Gone();
        static Tunnel Underneath(OutgoingMember member) => member.Tunnel ?? Underneath(member.Aggregate!.To[0]);
        if (Members(first).Length == 0)
            throw new UsageException(
                $"the service {UserText.Quote(name)} sends to no member; ping it from its other end"
            );

        // The node id has 20 bits, and the low ones of an address are the likeliest to be its own.
        Address own = Underneath(Members(first)[0]).Settings.Local;
        uint node = (uint)(own.Bits >> (128 - own.BitCount)) & Labels.Last;
        return (
            $"service {name}",
            [
                .. Members(first)
                    .Select(
                        (member, place) =>
                            new PingTarget(
                                $"member {place + 1} ({member.Tunnel?.Settings.Name ?? member.Aggregate!.Settings.Name})",
                                Underneath(member).Settings.Local,
                                fib =>
                                    Members(fib).ElementAtOrDefault(place) is { } now
                                        ? (sender, ttl, packet) => sender.Send(now, node, ttl, packet)
                                        : throw Gone()
                            )
                            {
                                Label = member.Settings.Labels[^1],
                            }
                    ),
            ]
        );
    }

    private static (string, PingTarget[]) OfBier(Request request, Fib first)
    {
        long? id = request.Number("subdomain", 0, byte.MaxValue);
        Subdomain? Find(Fib fib) => Array.Find(fib.Bier.Subdomains, one => (id ?? one.Settings.Id) == one.Settings.Id);
        Subdomain subdomain = Find(first)
            ?? throw new UsageException($"the node has no BIER subdomain{(id is null ? "" : $" {id}")}");
        int[] routers =
            request["bier"] == "all"
                ?
                [
                    .. Enumerable
                        .Range(1, subdomain.Settings.MaxBfrId)
                        .Where(one => one != subdomain.Settings.BfrId && subdomain.Reaches(one)),
                ]
                :
                [
                    .. Numbers(request, "bier", 1, SubdomainSettings.LastBfrId, "all, or BFR-ids such as 2,5-9")
                        .Distinct(),
                ];
        if (routers.Length is 0 or > MaxTargets)
            throw new UsageException($"that is {routers.Length} routers, and a ping takes 1 to {MaxTargets}");
        if (
            Array.Find(routers, one => one == subdomain.Settings.BfrId || !subdomain.Reaches(one))
            is var lacking
                and > 0
        )
            throw new UsageException($"no neighbor of subdomain {subdomain.Settings.Id} leads to the BFR-id {lacking}");
        return (
            $"BIER subdomain {subdomain.Settings.Id}",
            [
                .. routers.Select(router => new PingTarget(
                    $"BFR-id {router}",
                    subdomain
                        .Neighbors.First(next =>
                            next.Settings.BfrIds.Any(range => range.First <= router && router <= range.Last)
                        )
                        .Tunnel.Settings.Local,
                    fib =>
                        Find(fib) is { } now && now.Reaches(router)
                            ? (sender, ttl, packet) => sender.Send(now, router, 0, ttl, packet)
                            : throw Gone()
                )),
            ]
        );
    }

    private static int[] Numbers(Request request, string key, int least, int most, string what) =>
        [
            .. (request[key]?.Split(',', StringSplitOptions.TrimEntries) ?? [])
                .SelectMany(item =>
                    item.Split('-') is { Length: <= 2 } ends
                    && int.TryParse(ends[0], out int low)
                    && int.TryParse(ends[^1], out int high)
                    && least <= low
                    && low <= high
                    && high <= most
                        ? Enumerable.Range(low, high - low + 1)
                        : throw request.Wrong(key, what)
                )
                .Take(SubdomainSettings.LastBfrId),
        ];

    private static NodeException Gone() => new("a reload has removed what was being tested");
}
