using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>Reads where a service's packets come from: an interface, or members.</summary>
internal sealed class FromSection(Named<InterfaceSettings> interfaces, RouteSection routes, IncomingLabels incoming)
{
    public static readonly Keys Keys = new(
        "a service's from",
        ["label", "tunnel", "source-port", "dscp", "interface", "match"]
    );

    // A member has any of three outer fields. Two can take the same packet if they agree on all that both have.
    private const int FieldSets = 8;

    private readonly Dictionary<(int Given, int Compared, IncomingSettings Values), int> _lines = [];
    private readonly Dictionary<int, int> _takesAll = [];
    private readonly List<(Value At, IncomingSettings Member)> _members = [];

    public ServiceSettings Read(Value list, ServiceSettings service)
    {
        Section[] items = ServiceSection.Members(list, Keys, "{interface: NAME} or {label: 2001}");
        if (items.FirstOrDefault(item => item["interface"] is not null || item["match"] is not null) is not { } edge)
            return service with { From = [.. items.Select(ReadMember).OfType<IncomingSettings>()] };

        if (items.Length > 1 || (edge["label"] ?? edge["tunnel"] ?? edge["source-port"] ?? edge["dscp"]) is not null)
            list.Error(
                "from has one interface with its match, or else members with their labels; keep one of the two, and put ports and dscp under match"
            );
        int? ingress = edge.Required("interface", "NAME") is { } name ? interfaces.Find(name) : null;
        var match = new MatchSection(ingress is null ? null : interfaces[ingress.Value]);
        service = service with { Ingress = ingress ?? 0, Match = match.Read(edge["match"]) };
        if (edge["match"] is { IsEmpty: true } empty)
            empty.Warn("match is empty, so the service takes every packet; indent its keys under it, or remove it");
        if (ingress is not null && _takesAll.TryGetValue(ingress.Value, out int line))
            list.Warn(
                $"the service on line {line} takes every packet of this interface, so this one gets none; put this one first"
            );
        else if (ingress is not null && edge["match"] is null)
            _takesAll[ingress.Value] = edge.Place.Line;
        if (ingress is null || interfaces[ingress.Value] is not { CarriesFrames: false })
            return service;

        match.Destinations.ForEach(destination => routes.Install(destination.At, ingress.Value, destination.Prefix));
        return service with { Destinations = [.. match.Destinations.Select(destination => destination.Prefix)] };
    }

    /// <summary>Enters the S-labels among the node's labels, once each.</summary>
    public void Finish()
    {
        foreach (var same in _members.GroupBy(one => one.Member.Label))
        {
            int?[] from = [.. same.Select(one => one.Member.Tunnel).Distinct()];
            incoming.Add(
                same.First().At,
                same.Key,
                from.Contains(null) ? [] : [.. from.OfType<int>()],
                new LabelActionSettings(LabelOperation.Service)
            );
        }
    }

    private static IncomingSettings Only(IncomingSettings member, int fields) =>
        new(
            member.Label,
            (fields & 1) == 0 ? null : member.Tunnel,
            (fields & 2) == 0 ? null : member.SourcePort,
            (fields & 4) == 0 ? null : member.Dscp
        );

    private IncomingSettings? ReadMember(Section section)
    {
        Value? at = section.Required("label", "2001");
        int errors = at?.Diagnostics.ErrorCount ?? 0;
        var member = new IncomingSettings(
            (uint)(at?.Integer((int)Labels.First, (int)Labels.Last) ?? 0),
            section["tunnel"] is { } name ? incoming.ReadTunnel(name) : null,
            section["source-port"]?.Port(),
            section["dscp"] is { } dscp ? Dscp.Read(dscp) : null
        );
        if (at?.Diagnostics.ErrorCount == errors)
            Claim(at.Value, member);
        return member;
    }

    private void Claim(Value at, IncomingSettings member)
    {
        int given =
            (member.Tunnel is null ? 0 : 1) | (member.SourcePort is null ? 0 : 2) | (member.Dscp is null ? 0 : 4);
        for (int theirs = 0; theirs < FieldSets; theirs++)
        {
            if (_lines.TryGetValue((theirs, theirs & given, Only(member, theirs & given)), out int line))
            {
                at.Error(
                    $"the member on line {line} takes the label {member.Label} too; give one another label, or give each its own tunnel, source-port or dscp"
                );
                return;
            }
        }

        for (int compared = 0; compared < FieldSets; compared++)
            _lines.TryAdd((given, compared & given, Only(member, compared)), at.Place.Line);
        _members.Add((at, member));
    }
}
