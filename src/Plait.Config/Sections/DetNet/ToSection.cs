using System.Collections.Immutable;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>Reads where a service's packets go: to members, to an interface, or to a lookup.</summary>
internal sealed class ToSection(
    Named<InterfaceSettings> interfaces,
    Named<TunnelSettings> tunnels,
    Named<Section> services,
    TunnelChecks checks,
    MemberPorts ports
)
{
    private static readonly string[] Kinds = ["tunnel", "service", "interface", "lookup"],
        OfMembers = ["labels", "tc"],
        OfTunnels = ["source-port", "remote-port", "dscp", "checksum"];

    public static readonly Keys Keys = new("a service's to", [.. Kinds, .. OfMembers, .. OfTunnels]);

    /// <summary>Each member that goes into an aggregate, with the service that it belongs to.</summary>
    public List<(Value At, int Inner, int Outer)> Aggregated { get; } = [];

    /// <summary>
    /// <paramref name="mayReceive"/> is false where the service is known to have no members to receive.
    /// </summary>
    public ServiceSettings Read(Value list, int index, ServiceSettings service, bool mayReceive)
    {
        foreach (
            Section item in ServiceSection.Members(list, Keys, "{tunnel: NAME, labels: [1001]} or {interface: NAME}")
        )
        {
            if (Kinds.Where(kind => item[kind] is not null).ToArray() is not [var kind])
            {
                if (!item.HasRefusedKey)
                    item.Error(
                        "each entry of to needs exactly one of 'tunnel: NAME', 'service: NAME', 'interface: NAME' and 'lookup: true'"
                    );
                continue;
            }

            foreach (
                string stray in kind switch
                {
                    "tunnel" => [],
                    "service" => OfTunnels,
                    _ => [.. OfMembers, .. OfTunnels],
                }
            )
                item[stray]?.Error($"{stray} has no meaning beside {kind}; remove it");
            service = kind is "tunnel" or "service"
                ? Add(item, service, ReadMember(item, index, service))
                : ReadEnd(item[kind]!.Value, service, mayReceive);
        }

        return service;
    }

    private static ServiceSettings Add(Section at, ServiceSettings service, OutgoingSettings member)
    {
        if (
            (member.Tunnel ?? member.Aggregate) is not null
            && service.To.Any(other =>
                other.Labels.SequenceEqual(member.Labels) && other with { Labels = member.Labels } == member
            )
        )
            at.Warn(
                "this member repeats an earlier one, so nothing keeps their copies apart; give it another tunnel or other labels, or remove it"
            );
        return service with { To = service.To.Add(member) };
    }

    private ServiceSettings ReadEnd(Value value, ServiceSettings service, bool mayReceive)
    {
        if (service.Egress is not null || service.Lookup)
            value.Error("a service has at most one interface or lookup to deliver to; remove this one");
        else if (!mayReceive)
            value.Error(
                $"only a service that receives members has packets for {(value.Key == "lookup" ? "a lookup" : "an interface")}; send to a tunnel, or give from a label"
            );
        return value.Key == "lookup"
            ? service with
            {
                Lookup = value.AsBoolean() == true || value.Expected<bool>("true"),
            }
            : service with
            {
                Egress = interfaces.Find(value) ?? 0,
            };
    }

    private OutgoingSettings ReadMember(Section section, int index, ServiceSettings service)
    {
        Value? list = section.Required("labels", "[1001]");
        ImmutableArray<uint> labels = ViaSection.ReadLabels(list);
        if (labels is [] or [.., < Labels.First])
            list?.Error("a member's labels must end in the S-label that the far end receives; add it");

        var member = new OutgoingSettings(null, null, labels) { Tc = (byte?)section["tc"]?.Integer(0, 7) };
        if (section["service"] is { } outer)
        {
            if (services.Find(outer) is not { } aggregate)
                return member;
            Aggregated.Add((outer, index, aggregate));
            return member with { Aggregate = aggregate };
        }

        Value name = section["tunnel"]!.Value;
        member = member with { Tunnel = ViaSection.FindSender(tunnels, name), Dscp = Dscp.ReadOuter(section["dscp"]) };
        (ushort? sourcePort, ushort? remotePort) = (
            section["source-port"]?.Port(),
            TunnelSection.ReadPort(
                section["remote-port"],
                Payload.Mpls,
                member.Tunnel is { } at ? tunnels[at]?.Dtls : null
            )
        );
        bool? zeroChecksum = section["checksum"] is { } checksum ? TunnelSection.IsZero(checksum) : null;
        if (member.Tunnel is null || tunnels[member.Tunnel.Value] is not { } tunnel)
            return member;

        if (tunnel.Payload != Payload.Mpls)
            name.Error($"the tunnel {UserText.Quote(tunnel.Name)} carries no labels; name one with payload mpls");
        if (tunnel.Breaker is not null && remotePort is not null && remotePort != tunnel.RemotePort)
            section["remote-port"]
                ?.Error(
                    $"the breaker of the tunnel {UserText.Quote(tunnel.Name)} would count what goes to another port as lost; give this member a tunnel of its own"
                );
        if (service.Rate is null)
            TunnelChecks.WarnOfUncontrolled(name, tunnel, "a DetNet service");
        if (service.Destinations.Any(prefix => prefix.Address.IsV6))
            TunnelChecks.WarnOfNarrow(name, tunnel, labels.Length * LabelEntry.Size + DetNetHeader.ControlWordSize);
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
