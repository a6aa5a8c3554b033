using System.Collections.Immutable;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>A member of the inner service that goes into the outer one, which is an aggregate.</summary>
internal sealed record AggregateMember(Value At, Entry<Section> Inner, Entry<Section> Outer);

/// <summary>Reads where a service's packets go: to members, to an interface, or to a lookup.</summary>
internal sealed class ToSection(
    Named<InterfaceSettings> interfaces,
    Named<TunnelSettings> tunnels,
    Named<Section> services,
    TunnelChecks checks,
    MemberPorts ports
)
{
    private static readonly string[] Kinds = ["tunnel", "service", "interface", "lookup"];
    private static readonly string[] OfMembers = ["labels", "tc"];
    private static readonly string[] OfTunnels = ["source-port", "remote-port", "dscp", "checksum"];

    public static readonly Keys Keys = new("a service's to", [.. Kinds, .. OfMembers, .. OfTunnels]);

    public List<AggregateMember> Aggregated { get; } = [];

    /// <summary>
    /// <paramref name="mayReceive"/> is false where the service is known to have no members to receive.
    /// </summary>
    public ServiceSettings Read(Value list, ServiceSettings service, bool mayReceive)
    {
        const string Example = "{tunnel: NAME, labels: [1001]} or {interface: NAME}";
        foreach (Section item in ServiceSection.Members(list, Keys, Example))
        {
            string? kind = ReadKind(item);
            if (kind is "tunnel" or "service")
                service = Add(item, service, ReadMember(item, service));
            else if (kind is not null)
                service = ReadEnd(item[kind]!.Value, service, mayReceive);
        }

        return service;
    }

    /// <summary>The one of <see cref="Kinds"/> that an entry has. Keys for the others are errors.</summary>
    private static string? ReadKind(Section item)
    {
        if (Kinds.Where(item.Has).ToArray() is not [var kind])
        {
            if (!item.HasRefusedKey)
                item.Error(
                    "each entry of to needs exactly one of 'tunnel: NAME', 'service: NAME', "
                        + "'interface: NAME' and 'lookup: true'"
                );
            return null;
        }

        string[] strays = kind switch
        {
            "tunnel" => [],
            "service" => OfTunnels,
            _ => [.. OfMembers, .. OfTunnels],
        };
        foreach (string stray in strays)
            item[stray]?.Error($"{stray} has no meaning beside {kind}; remove it");
        return kind;
    }

    private static ServiceSettings Add(Section at, ServiceSettings service, OutgoingSettings member)
    {
        bool isKnown = member.Tunnel is not null || member.Aggregate is not null;
        if (isKnown && service.To.Any(other => AreEqual(other, member)))
            at.Warn(
                "this member repeats an earlier one, so nothing keeps their copies apart; "
                    + "give it another tunnel or other labels, or remove it"
            );
        return service with { To = service.To.Add(member) };
    }

    private static bool AreEqual(OutgoingSettings x, OutgoingSettings y) =>
        x.Labels.SequenceEqual(y.Labels) && x with { Labels = y.Labels } == y;

    private ServiceSettings ReadEnd(Value value, ServiceSettings service, bool mayReceive)
    {
        bool isLookup = value.Key == "lookup";
        string end = isLookup ? "a lookup" : "an interface";
        if (service.Egress is not null || service.Lookup)
            value.Error("a service has at most one interface or lookup to deliver to; remove this one");
        else if (!mayReceive)
            value.Error(
                $"only a service that receives members has packets for {end}; send to a tunnel, or give from a label"
            );

        if (isLookup)
            return service with { Lookup = value.AsBoolean() == true || value.Expected<bool>("true") };
        return service with { Egress = interfaces.Find(value)?.Name ?? "" };
    }

    private OutgoingSettings ReadMember(Section section, ServiceSettings service)
    {
        Value? list = section.Required("labels", "[1001]");
        ImmutableArray<uint> labels = ViaSection.ReadLabels(list);
        if (labels is [] or [.., < Labels.First])
            list?.Error("a member's labels must end in the S-label that the far end receives; add it");

        var member = new OutgoingSettings(null, null, labels)
        {
            Tc = (byte?)section["tc"]?.Integer(0, ViaSection.MaxTc),
        };
        if (section["service"] is not { } name)
            return ReadTunnelKeys(section, service, member);
        if (services.Find(name) is not { } aggregate)
            return member;

        Aggregated.Add(new AggregateMember(name, services[service.Name], aggregate));
        return member with { Aggregate = aggregate.Name };
    }

    private OutgoingSettings ReadTunnelKeys(Section section, ServiceSettings service, OutgoingSettings member)
    {
        Value name = section["tunnel"]!.Value;
        Entry<TunnelSettings>? entry = ViaSection.FindSender(tunnels, name);
        member = member with { Tunnel = entry?.Name, Dscp = Dscp.ReadOuter(section["dscp"]) };
        ushort? sourcePort = section["source-port"]?.Port();
        ushort? remotePort = TunnelSection.ReadPort(section["remote-port"], Payload.Mpls, entry?.Settings?.Dtls);
        bool? zeroChecksum = section["checksum"] is { } checksum ? TunnelSection.IsZero(checksum) : null;
        if (entry?.Settings is not { } tunnel)
            return member;

        if (tunnel.Payload != Payload.Mpls)
            name.Error($"the tunnel {UserText.Quote(tunnel.Name)} carries no labels; name one with payload mpls");
        if (tunnel.Breaker is not null && remotePort is not null && remotePort != tunnel.RemotePort)
            section["remote-port"]
                ?.Error(
                    $"the breaker of the tunnel {UserText.Quote(tunnel.Name)} would count what goes to another port as "
                        + "lost; give this member a tunnel of its own"
                );
        if (service.Rate is null)
            TunnelChecks.WarnOfUncontrolled(name, tunnel, "a DetNet service");
        if (service.Destinations.Any(prefix => prefix.Address.IsV6))
            TunnelChecks.WarnOfNarrow(name, tunnel, member.Overhead);
        if (zeroChecksum == true && !tunnel.ZeroChecksum)
            checks.CheckZeroMode(section["checksum"]!.Value, tunnel with { Direction = Direction.Send });
        if (sourcePort is not null)
            ports.Claim(section["source-port"]!.Value, tunnel, sourcePort.Value);
        return member with
        {
            SourcePort = sourcePort ?? 0,
            RemotePort = remotePort ?? tunnel.RemotePort,
            ZeroChecksum = zeroChecksum ?? tunnel.ZeroChecksum,
        };
    }
}
