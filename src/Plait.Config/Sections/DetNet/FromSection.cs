using System.Collections.Immutable;
using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>Reads where a service's packets come from: an interface, or members.</summary>
internal sealed class FromSection(
    Named<InterfaceSettings> interfaces,
    Named<TunnelSettings> tunnels,
    RouteSection routes,
    IncomingLabels incoming
)
{
    public static readonly Keys Keys = new(
        "a service's from",
        ["label", "tunnel", "source-port", "dscp", "reply-tunnel", "interface", "match"]
    );

    private readonly Dictionary<(OuterFields Given, OuterFields Compared, IncomingSettings Values), Place> _lines = [];

    // By interface, the line of a service that has no match.
    private readonly Dictionary<string, Place> _takesAllLines = [];
    private readonly List<(Value At, IncomingSettings Member)> _members = [];

    /// <summary>What a member may ask of a packet, beside its S-label.</summary>
    [Flags]
    private enum OuterFields
    {
        None = 0,
        Tunnel = 1,
        SourcePort = 2,
        Dscp = 4,
        All = Tunnel | SourcePort | Dscp,
    }

    public ServiceSettings Read(Value list, ServiceSettings service)
    {
        Section[] items = ServiceSection.Members(list, Keys, "{interface: NAME} or {label: 2001}");
        if (items.FirstOrDefault(item => item.Has("interface") || item.Has("match")) is not { } edge)
            return service with { From = [.. items.Select(ReadMember)] };

        if (items.Length > 1 || edge.Has("label") || edge.Has("tunnel") || edge.Has("source-port") || edge.Has("dscp"))
            list.Error(
                "from has one interface with its match, or else members with their labels; "
                    + "keep one of the two, and put ports and dscp under match"
            );
        edge["reply-tunnel"]?.Error("reply-tunnel is for a member that is received; move it to the far end");
        return ReadEdge(list, edge, service);
    }

    /// <summary>Enters the S-labels among the node's labels, once each.</summary>
    public void Finish()
    {
        foreach (var sameLabel in _members.GroupBy(entry => entry.Member.Label))
        {
            string?[] tunnels = [.. sameLabel.Select(entry => entry.Member.Tunnel).Distinct()];
            ImmutableArray<LabelSource> from = tunnels.Contains(null)
                ? []
                : [.. tunnels.OfType<string>().Select(LabelSource.Tunnel)];
            var action = new LabelActionSettings(LabelOperation.Service);
            incoming.Add(sameLabel.First().At, new LabelSettings(sameLabel.Key, from, action));
        }
    }

    private static OuterFields FieldsOf(IncomingSettings member) =>
        (member.Tunnel is null ? OuterFields.None : OuterFields.Tunnel)
        | (member.SourcePort is null ? OuterFields.None : OuterFields.SourcePort)
        | (member.Dscp is null ? OuterFields.None : OuterFields.Dscp);

    private static IncomingSettings Only(IncomingSettings member, OuterFields fields) =>
        new(
            member.Label,
            fields.HasFlag(OuterFields.Tunnel) ? member.Tunnel : null,
            fields.HasFlag(OuterFields.SourcePort) ? member.SourcePort : null,
            fields.HasFlag(OuterFields.Dscp) ? member.Dscp : null
        );

    private ServiceSettings ReadEdge(Value list, Section edge, ServiceSettings service)
    {
        Entry<InterfaceSettings>? ingress = interfaces.Find(edge.Required("interface", "NAME"));
        var match = new MatchSection(ingress?.Settings);
        service = service with { Ingress = ingress?.Name ?? "", Match = match.Read(edge["match"]) };
        service = service with { MatchesDestination = match.Destinations.Count > 0 };
        if (edge["match"] is { IsEmpty: true } empty)
            empty.Warn("match is empty, so the service takes every packet; indent its keys under it, or remove it");
        if (ingress is null)
            return service;

        if (_takesAllLines.TryGetValue(ingress.Name, out Place line))
            list.Warn(
                $"the service on {list.LineOf(line)} takes every packet of this interface, so this one gets none; "
                    + "put this one first"
            );
        else if (!edge.Has("match"))
            _takesAllLines[ingress.Name] = edge.Place;
        if (ingress.Settings is not { CarriesFrames: false })
            return service;

        foreach ((Value at, Prefix prefix) in match.Destinations)
            routes.Install(at, ingress, prefix);
        return service with { Destinations = [.. match.Destinations.Select(destination => destination.Prefix)] };
    }

    private IncomingSettings ReadMember(Section section)
    {
        Value? at = section.Required("label", "2001");
        int errors = at?.Diagnostics.ErrorCount ?? 0;
        var member = new IncomingSettings(
            at?.Label() ?? 0,
            incoming.ReadTunnel(section["tunnel"]),
            section["source-port"]?.Port(),
            section["dscp"] is { } dscp ? Dscp.Read(dscp) : null
        )
        {
            ReplyTunnel = ReadReplyTunnel(section["reply-tunnel"]),
        };
        if (at?.Diagnostics.ErrorCount == errors)
            Claim(at.Value, member);
        return member;
    }

    private string? ReadReplyTunnel(Value? name)
    {
        Entry<TunnelSettings>? entry = ViaSection.FindSender(tunnels, name);
        if (entry?.Settings is { } tunnel && (tunnel.Payload != Payload.Mpls || tunnel.IsMulticast))
            name?.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} cannot carry replies; name a unicast one with payload mpls"
            );
        return entry?.Name;
    }

    // Two members can take the same packet if they agree on all the fields that both have. Each is entered under every
    // set of fields that it could be compared by, so that the search does not grow with their number.
    private void Claim(Value at, IncomingSettings member)
    {
        OuterFields given = FieldsOf(member);
        for (OuterFields theirs = OuterFields.None; theirs <= OuterFields.All; theirs++)
        {
            OuterFields shared = theirs & given;
            if (_lines.TryGetValue((theirs, shared, Only(member, shared)), out Place line))
            {
                at.Error(
                    $"the member on {at.LineOf(line)} takes the label {member.Label} too; "
                        + "give one another label, or give each its own tunnel, source-port or dscp"
                );
                return;
            }
        }

        for (OuterFields compared = OuterFields.None; compared <= OuterFields.All; compared++)
            _lines.TryAdd((given, compared & given, Only(member, compared)), at.Place);
        _members.Add((at, member));
    }
}
