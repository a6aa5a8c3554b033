using System.Globalization;
using System.Text.Json;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Components;

/// <summary>A named part of a file, with the value in force for each of its keys.</summary>
internal sealed record Part(string Name, params (string Key, object? Value)[] Keys)
{
    public static string Word(object? value) =>
        value switch
        {
            null or "" => "none",
            bool or Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString()!),
            TimeSpan time => string.Create(CultureInfo.InvariantCulture, $"{time.TotalMilliseconds}ms"),
            Prefix { IsHost: true } host => host.Address.ToString(),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
        };
}

/// <summary>
/// Puts tables back into the file's words. Names stand for indexes, so that two files can be compared.
/// </summary>
internal sealed class Outline(NodeSettings node, Fib fib)
{
    /// <summary>The name of the part <c>bgp.tunnel</c>.</summary>
    public const string Template = "bgp's tunnel";

    public IEnumerable<Part> Parts =>
        [
            Node,
            .. fib.Interfaces.Select(one => Of(one.Settings)),
            .. fib.Tunnels.Select(tunnel => Of(tunnel.Settings)),
            .. fib
                .Interfaces.Where(one => one.Pseudowire is not null)
                .Select(one => new Part(
                    $"pseudowire {one.Name}",
                    ("via", Vias(one.Pseudowire!.Group)),
                    ("control-word", one.Pseudowire.ControlWord)
                )),
            .. fib.Bier.Subdomains.Select(subdomain => Of(subdomain.Settings)),
            .. fib.Services.All.Select(service => Of(service.Settings)),
            .. node.Bgp is { } bgp ? Of(bgp) : [],
        ];

    private Part Node =>
        new(
            "node",
            ("name", node.Name),
            ("control", node.Control),
            ("metrics", node.Metrics),
            ("metrics-limit", node.MetricsLimit),
            ("cpus", List(node.Cpus)),
            ("busy-poll", node.BusyPoll),
            (
                "detnet-worker",
                Map(
                    ("cpu", node.DetNetWorker.Cpu),
                    ("busy-poll", node.DetNetWorker.BusyPoll),
                    ("priority", node.DetNetWorker.Priority)
                )
            ),
            ("offloads", List(node.Offloads.Names())),
            ("source-ports", node.SourcePorts),
            ("ttl-model", node.TtlModel),
            ("log-ecn", node.LogEcn),
            ("lsp-ping", node.EchoSources is null ? true : List(node.EchoSources))
        );

    public string Vias(int group) =>
        (fib.NextHops.AlsoDelivers(group) is { } target ? $"deliver {Interface(target)}, " : "")
        + (fib.NextHops.Replicates(group) ? "replicate " : "via ")
        + string.Join(
            ", ",
            fib.NextHops.Vias(group)
                .Select(via =>
                    (
                        fib.NextHops.Adjacencies[via.Next] is Neighbor neighbor
                            ? $"{neighbor.Address} on {neighbor.Interface.Name}"
                            : Tunnel(via.Next)
                    )
                    + $" [{string.Join(' ', via.Labels)}]{(via.Weight == 1 ? "" : $" weight {via.Weight}")}{(via.Backup ? " backup" : "")}"
                    + $"{(via.Tc is { } tc ? $" tc {tc}" : "")}{(via.EntropyLabel ? " entropy-label" : "")}"
                )
        );

    public string? Source(int? from) =>
        from is not { } source ? null
        : source >= 0 ? Tunnel(source)
        : Interface(IncomingLabelMap.InterfaceSource(source));

    public string Action(LabelAction action) =>
        action.Operation switch
        {
            LabelOperation.Forward => Vias(action.Target),
            LabelOperation.Deliver => $"deliver {Interface(action.Target)}",
            LabelOperation.Service => "detnet",
            _ => action.NamesInterface ? $"pseudowire {Interface(action.Target)}" : Part.Word(action.Operation),
        };

    private static string List<T>(IEnumerable<T> items) => $"[{string.Join(", ", items)}]";

    private static string Map(params (string Key, object? Value)[] keys) =>
        $"{{{string.Join(", ", keys.Where(one => one.Value is not null).Select(one => $"{one.Key}: {Part.Word(one.Value)}"))}}}";

    private static Part Of(InterfaceSettings one) =>
        new(
            $"interface {one.Name}",
            ("type", one.Type),
            ("addresses", List(one.Addresses)),
            ("mtu", one.Mtu),
            ("install-routes", one.InstallRoutes),
            ("netns", one.Netns),
            ("device", one.Device),
            ("vlan", one.Vlan),
            ("mpls", one.Mpls),
            ("clamp-mss", one.ClampMss),
            ("mac", one.Mac),
            ("bridge", one.Bridge),
            ("split-horizon", one.SplitHorizon),
            ("reaches", List(one.Reaches))
        );

    private Part Of(TunnelSettings one) =>
        new(
            $"tunnel {one.Name}",
            ("local", one.Local),
            ("remote", one.Remote),
            ("direction", one.Direction),
            ("device", one.Device),
            ("payload", one.Payload),
            ("port", one.Port),
            ("remote-port", one.RemotePort),
            ("entropy", (object?)one.SourcePort ?? one.Entropy),
            ("checksum", one.ZeroChecksum ? "zero" : "on"),
            ("dscp", (object?)one.Dscp ?? "inherit"),
            ("ecn", one.Ecn),
            ("ttl", (object?)one.Ttl ?? "inherit"),
            ("mtu", one.Mtu),
            ("fragment", one.Fragment),
            ("deliver", Interface(one.Deliver)),
            ("source", one.Source),
            ("label-space", one.LabelSpace),
            ("rate", one.Rate),
            (
                "probe",
                one.Probe is not { } probe
                    ? null
                    : Map(
                        ("interval", probe.Interval),
                        ("ports", probe.Ports),
                        ("hold-down", probe.HoldDown),
                        (
                            "self-ping",
                            probe.SelfPing is { } self
                                ? Map(
                                    ("source", self.Source),
                                    ("destination", self.Destination),
                                    ("labels", List(self.Labels))
                                )
                                : null
                        )
                    )
            ),
            (
                "breaker",
                one.Breaker is { } breaker
                    ? Map(
                        ("loss", $"{breaker.Loss * 100:0.##}%"),
                        ("period", breaker.Period),
                        ("periods", breaker.Periods),
                        ("hold", breaker.Hold)
                    )
                    : null
            ),
            (
                "dtls",
                one.Dtls is not { } keys
                    ? null
                    : Map(
                        ("psk-identity", keys.PskIdentity),
                        ("psk-file", keys.PskFile),
                        ("certificate", keys.Certificate),
                        ("key", keys.Key),
                        ("ca", keys.Ca),
                        ("crl", keys.Crl),
                        ("peer-name", keys.PeerName),
                        ("renew", keys.Renew)
                    )
            )
        );

    private Part Of(SubdomainSettings one) =>
        new(
            $"BIER subdomain {one.Id} of {one.Length} bits",
            ("bfr-id", one.BfrId),
            ("max-bfr-id", one.MaxBfrId),
            ("bift-id", one.BiftId),
            ("label", one.Label),
            ("ttl", one.Ttl),
            ("interface", Interface(one.Interface)),
            ("ingress", List(one.Ingress)),
            (
                "neighbors",
                List(
                    one.Neighbors.Select(next =>
                        Map(("tunnel", Tunnel(next.Tunnel)), ("bfr-ids", List(next.BfrIds)), ("label", next.Label))
                    )
                )
            ),
            (
                "groups",
                List(
                    one.Groups.Select(group =>
                        Map(
                            ("group", group.Join.Group),
                            ("source", group.Join.Source.IsAny ? null : group.Join.Source),
                            ("interface", Interface(group.Interface)),
                            ("bfr-ids", List(group.BfrIds)),
                            ("labels", List(group.Labels)),
                            ("label-space", group.IsDownstream ? "downstream" : null)
                        )
                    )
                )
            ),
            (
                "labels",
                List(
                    one.Labels.Select(label =>
                        Map(("label", label.Label), ("bfir-id", label.BfirId), ("deliver", Interface(label.Interface)))
                    )
                )
            )
        );

    private Part Of(ServiceSettings one) =>
        new(
            $"service {one.Name}",
            ("sequence-bits", one.SequenceBits),
            (
                "from",
                Interface(one.Ingress)
                    ?? List(
                        one.From.Select(from =>
                            Map(
                                ("label", from.Label),
                                ("tunnel", Tunnel(from.Tunnel)),
                                ("source-port", from.SourcePort),
                                ("dscp", from.Dscp)
                            )
                        )
                    )
            ),
            (
                "match",
                List(
                    one.Match.Select(all =>
                        Map([
                            .. all.Select(test =>
                                (
                                    Part.Word(test.Field),
                                    (object?)(test.Low == test.High ? $"{test.Low}" : $"{test.Low}-{test.High}")
                                )
                            ),
                        ])
                    )
                )
            ),
            (
                "to",
                List(
                    one.To.Select(to =>
                        Map(
                            ("tunnel", Tunnel(to.Tunnel)),
                            ("service", to.Aggregate is { } outer ? fib.Services.All[outer].Settings.Name : null),
                            ("labels", List(to.Labels)),
                            ("source-port", to.SourcePort),
                            ("remote-port", to.RemotePort),
                            ("checksum", to.ZeroChecksum ? "zero" : null),
                            ("dscp", to.Dscp),
                            ("tc", to.Tc)
                        )
                    )
                )
            ),
            ("to interface", Interface(one.Egress)),
            ("lookup", one.Lookup),
            ("eliminate", one.Eliminates),
            ("history", one.History),
            ("reset-after", one.ResetAfter),
            ("max-delay", one.MaxDelay),
            ("rate", one.Rate),
            ("burst", one.Burst)
        );

    private IEnumerable<Part> Of(BgpSettings one) =>
        [
            new(
                "bgp",
                ("as", one.As),
                ("router-id", new Address((UInt128)one.RouterId << 96, false)),
                ("local", List(one.Templates.Select(template => template.Local))),
                ("reflectors", List(one.Reflectors)),
                ("hold-time", one.HoldTime),
                ("stale-time", one.StaleTime),
                ("max-routes", one.MaxRoutes),
                ("send-encapsulation", one.SendsEncapsulation),
                ("use-encapsulation", one.UsesEncapsulation),
                ("underlay", List(one.Underlay))
            ),
            Of(one.Templates[0]) with
            {
                Name = Template,
            },
            .. one.Vpns.Select(vpn => new Part(
                $"VPN {Interface(vpn.Interface)}",
                ("rd", vpn.Rd),
                ("import", List(vpn.Import)),
                ("export", List(vpn.Export)),
                ("announce", List(vpn.Announce)),
                ("label", vpn.Label),
                ("install", vpn.Install is { } install ? List(install) : null),
                ("local-preference", vpn.Preference),
                ("metric", vpn.Metric)
            )),
        ];

    private string? Interface(int? index) => index is null ? null : fib.Interfaces[index.Value].Name;

    private string? Tunnel(int? index) => index is null ? null : fib.Tunnels[index.Value].Settings.Name;
}
