using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Management.Control;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

/// <summary>
/// Finds the targets that a request names, or throws to say why not. A target looks itself up again for each echo
/// request, so that a command outlives a reload.
/// </summary>
internal sealed class PingTargetFinder(RunningConfig config, PingRequest request)
{
    private const int MaxTargets = 1024;

    private readonly EchoPath _path = request.Path ?? new EchoPath();

    public PingTargets Find()
    {
        string?[] choices = [_path.Tunnel, _path.Service, _path.Bier];
        if (choices.Count(choice => choice is not null) != 1)
            throw new UsageException("name one thing to test: a TUNNEL, or --service NAME, or --bier BFR-IDS");
        if (_path.Tunnel is null && FirstTunnelOption() is { } option)
            throw new UsageException($"--{option} is for a tunnel");
        if (_path.Subdomain is not null && _path.Bier is null)
            throw new UsageException("--subdomain is for --bier");

        if (_path.Tunnel is not null)
            return OfTunnel();
        return _path.Service is not null ? OfService() : OfBier();
    }

    private static NodeException Gone() => new("a reload has removed what was being tested");

    private static Tunnel FindTunnel(Fib fib, string name) =>
        fib.AllTunnels.FirstOrDefault(tunnel => tunnel.Settings.Name == name) ?? throw Gone();

    private static OutgoingMember[] FindMembers(Fib fib, string name) =>
        fib.Services.All.FirstOrDefault(service => service.Settings.Name == name)?.To ?? throw Gone();

    /// <summary>With no id, it finds the file's first.</summary>
    private static Subdomain? FindSubdomain(Fib fib, long? id) =>
        Array.Find(fib.Bier.Subdomains, subdomain => id is null || subdomain.Settings.Id == id);

    private static Tunnel TunnelUnder(OutgoingMember member) => member.Tunnel ?? TunnelUnder(member.Aggregate!.To[0]);

    private static void CheckCarries(Tunnel tunnel, uint[] labels)
    {
        string name = tunnel.Settings.Name;
        if (!tunnel.Settings.Sends)
            throw new UsageException($"the tunnel {UserText.Quote(name)} only receives");
        if (labels.Length > 0 && !tunnel.TakesLabels)
            throw new UsageException($"the tunnel {UserText.Quote(name)} carries no labels");
        if (labels.Length > LabelStack.MaxPushed)
            throw new UsageException($"a stack has at most {LabelStack.MaxPushed} labels");
        if (!tunnel.CanSend)
            throw new NodeException($"the tunnel {name} is down: {tunnel.PathFault}");
    }

    /// <summary>With no slot, the target takes the source port of an ordinary flow.</summary>
    private static PingTarget OnTunnel(string name, TunnelSettings settings, uint[] labels, int? slot)
    {
        // Any router answers under an explicit null. Where that cannot go, or the answer would be in the clear, the
        // tunnel's own channel serves.
        bool needsNull = labels.Length == 0 && settings is { Payload: Payload.Mpls, Dtls: null };
        uint[] stack = needsNull ? [Labels.ExplicitNull(settings.Local.IsV6)] : labels;
        return new PingTarget(name, settings, FindSender)
        {
            Mode = stack.Length == 0 ? ReplyMode.ControlChannel : ReplyMode.Udp,
            Label = stack.LastOrDefault(),
            IsIndirect = labels.Length > 0,
        };

        SendEcho FindSender(Fib fib)
        {
            Tunnel tunnel = FindTunnel(fib, settings.Name);
            if (!tunnel.CanSend || tunnel.Settings.Payload != settings.Payload)
                return (_, _, _) => { };

            int port = slot < tunnel.Slots ? slot.Value : tunnel.SlotOf(default);
            return (sender, ttl, packet) => sender.Send(tunnel, port, stack, ttl, packet);
        }
    }

    private static PingTarget OnMember(string service, OutgoingMember member, int place, uint nodeId)
    {
        string into = member.Tunnel?.Settings.Name ?? member.Aggregate!.Settings.Name;
        return new PingTarget($"member {place + 1} ({into})", TunnelUnder(member).Settings, FindSender)
        {
            Label = member.Settings.Labels[^1],
        };

        SendEcho FindSender(Fib fib)
        {
            OutgoingMember current = FindMembers(fib, service).ElementAtOrDefault(place) ?? throw Gone();
            return (sender, ttl, packet) => sender.Send(current, nodeId, ttl, packet);
        }
    }

    private static PingTarget OnRouter(Subdomain subdomain, long? id, int router)
    {
        Way way = subdomain.WayTo(router);
        BierNeighbor neighbor = way.Neighbors.FirstOrDefault()
            ?? subdomain.AllNeighbors.FirstOrDefault()
            ?? throw new UsageException($"nothing leads to the BFR-id {router}: {way.Reason}");
        return new PingTarget($"BFR-id {router}", neighbor.Tunnel.Settings, FindSender);

        SendEcho FindSender(Fib fib)
        {
            if (FindSubdomain(fib, id) is not { } current || !current.Reaches(router))
                throw Gone();
            return (sender, ttl, packet) => sender.Send(current, router, 0, ttl, packet);
        }
    }

    /// <summary>Reads a list such as <c>2,5-9</c>.</summary>
    private static int[] ParseList(string option, string? list, int min, int max, string expected)
    {
        IEnumerable<int> Range(string item)
        {
            string[] ends = item.Split('-');
            if (ends.Length > 2 || !int.TryParse(ends[0], out int low) || !int.TryParse(ends[^1], out int high))
                throw OptionCheck.Wrong(option, expected, list);
            if (low < min || high < low || high > max)
                throw OptionCheck.Wrong(option, expected, list);
            return Enumerable.Range(low, high - low + 1);
        }

        if (list is null)
            return [];
        return [.. list.Split(',', StringSplitOptions.TrimEntries).SelectMany(Range).Take(SubdomainSettings.LastBfrId)];
    }

    private string? FirstTunnelOption() =>
        request switch
        {
            { Path.Labels: not null } => "labels",
            { Paths: true } => "paths",
            { Ports: not null } => "ports",
            _ => null,
        };

    private PingTargets OfTunnel()
    {
        IEnumerable<string> names = config.Fib.AllTunnels.Select(tunnel => tunnel.Settings.Name);
        Tunnel tunnel = FindTunnel(config.Fib, OptionCheck.Name("tunnel", _path.Tunnel, names)!);
        int[] numbers = ParseList("labels", _path.Labels, 0, (int)Labels.Last, "a list of labels such as 16003,200");
        uint[] labels = Array.ConvertAll(numbers, label => (uint)label);
        CheckCarries(tunnel, labels);

        TunnelSettings settings = tunnel.Settings;
        string title = $"tunnel {settings.Name} ({settings.Remote.Address})";
        if (labels.Length > 0)
            title += $", labels [{string.Join(' ', labels)}]";
        int stackSize = tunnel.TakesLabels ? Math.Max(labels.Length, 1) * LabelEntry.Size : 0;
        if (request.Size > tunnel.PayloadMtu - stackSize)
            title += $", with more than the tunnel's MTU of {tunnel.Mtu} allows";
        if (!request.Paths && request.Ports is null)
            return new PingTargets(title, [OnTunnel("", settings, labels, slot: null)]);

        long wanted = OptionCheck.Number("ports", request.Ports, 1, MaxTargets)
            ?? settings.Probe?.Ports
            ?? ProbeSettings.DefaultPorts;
        var sockets = config.Senders[tunnel.Index].Ports!.Sockets;
        IEnumerable<int> slots = Enumerable.Range(0, (int)Math.Min(wanted, tunnel.Slots)).Reverse();
        return new PingTargets(
            title,
            [.. slots.Select(slot => OnTunnel($"port {sockets[slot].Port}", settings, labels, slot))]
        );
    }

    private PingTargets OfService()
    {
        IEnumerable<string> names = config.Fib.Services.All.Select(service => service.Settings.Name);
        string name = OptionCheck.Name("service", _path.Service, names)!;
        OutgoingMember[] members = FindMembers(config.Fib, name);
        if (members.Length == 0)
            throw new UsageException(
                $"the service {UserText.Quote(name)} sends to no member; ping it from its other end"
            );

        uint nodeId = members[0].Service.NodeId;
        return new PingTargets(
            $"service {name}",
            [.. members.Select((member, place) => OnMember(name, member, place, nodeId))]
        );
    }

    private PingTargets OfBier()
    {
        long? id = OptionCheck.Number("subdomain", _path.Subdomain, 0, byte.MaxValue);
        Subdomain subdomain = FindSubdomain(config.Fib, id)
            ?? throw new UsageException($"the node has no BIER subdomain {id}".TrimEnd());
        SubdomainSettings settings = subdomain.Settings;
        bool IsReached(int router) => router != settings.BfrId && subdomain.Reaches(router);

        IEnumerable<int> named =
            _path.Bier == "all"
                ? Enumerable.Range(1, settings.MaxBfrId).Where(IsReached)
                : ParseList("bier", _path.Bier, 1, SubdomainSettings.LastBfrId, "all, or BFR-ids such as 2,5-9");
        int[] routers = [.. named.Distinct()];
        if (routers.Length is 0 or > MaxTargets)
            throw new UsageException($"that is {routers.Length} routers, and a ping takes 1 to {MaxTargets}");
        foreach (int router in routers)
        {
            if (!IsReached(router))
                throw new UsageException($"no neighbor of subdomain {settings.Id} leads to the BFR-id {router}");
        }

        return new PingTargets(
            $"BIER subdomain {settings.Id}",
            [.. routers.Select(router => OnRouter(subdomain, id, router))]
        );
    }
}
