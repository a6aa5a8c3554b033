using System.Text.Json.Nodes;
using Plait.Cli.Show;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Model.Settings;

namespace Plait.Tests.Config.Planning;

public class TopologyTests
{
    private const string Chain = Plans.Routers + "links: [{between: [a, b]}, {between: [b, c]}, {between: [c, d]}]\n";
    private const string Service = Plans.Red + "detnet: {x: {vpn: red, from: a, paths: 1, ";
    private const string Nested = "vpns: {red: {sites: {a: 198.19.1.1/24, b: 198.19.2.1/24, d: 198.19.0.1/16}}}\n";

    /// <summary>The error is where the <c>^</c> is.</summary>
    [Theory]
    [InlineData("node: {^tunnels: {}}", "unknown key 'tunnels' in node")]
    [InlineData("node: {workers: ^900}", "from 1 to 64")]
    [InlineData("tunnel: {^remote: 198.18.0.9}", "unknown key 'remote' in tunnel")]
    [InlineData("tunnel: {probe: {interval: ^1h}}", "from 1ms to 1m")]
    [InlineData("tunnel: {dtls: ^{psk-identity: k}}", "needs the key 'psk-file'")]
    [InlineData("tunnel: {dtls: {psk-identity: k, psk-file: k, renew: ^1ms}}", "from 500ms to 24h")]
    [InlineData("tunnel: {dtls: {psk-identity: k, psk-file: k}, port: ^7000}", "uses port 6636 and no other")]
    [InlineData("tunnel: {^remote-port: 7000}", "unknown key 'remote-port' in tunnel")]
    [InlineData("node: {include: ^conf.d/}", "is a folder")]
    [InlineData("node: {include: ^{a: b}}", "the path of a file")]
    [InlineData("lans: {^x: {sites: [a, b]}, x-b: {sites: [a, c]}}", "a tap named 'x-b' at 'a'")]
    [InlineData("lans: {^x: {sites: [a, b]}}\nvpns: {x-b: {sites: {a: 198.19.1.1/24}}}", "a tap named 'x-b' at 'a'")]
    [InlineData(Nested + "detnet: {^x: {vpn: red, from: a, to: d, paths: 1}}", "198.19.2.0/24 at 'b' to 'd'")]
    [InlineData(Nested + "detnet: {^x: {vpn: red, from: d, to: a, paths: 1, both-ways: true}}", "'x-back' would take")]
    [InlineData(
        Nested + "detnet: {^x: {vpn: red, from: a, to: d, paths: 1, match: {destination: 198.19.2.7}}}",
        "at 'b' to 'd'"
    )]
    [InlineData("payload: ^bier\ntunnel: {queue: {rate: 1Mbit}}\n" + Plans.Red, "one tunnel for everything")]
    [InlineData("label: ^20000\n" + Plans.Red, "give BIER others")]
    [InlineData("vpns: {red: {sites: {^e: 198.19.1.1/24}}}", "no router named 'e'")]
    [InlineData("vpns: {red: {sites: ^[a, b]}}", "a mapping from routers")]
    [InlineData("vpns: {red: {sites: {a: 198.19.1.1/24, ^A: 198.19.2.1/24}}}", "the same site")]
    [InlineData("vpns: {red: {sites: {a: 198.19.1.1/24, b: ^198.19.1.2/24}}}", "the same subnet")]
    [InlineData("vpns: {^a-name-that-is-too-long: {sites: {a: 198.19.1.1/24}}}", "Linux device name")]
    [InlineData(Plans.Red + "lans: {^red: {sites: [a, b]}}", "the same name of a VPN or LAN")]
    [InlineData("lans: {office: {sites: [a, ^a]}}", "the same site")]
    [InlineData(Service + "to: ^b}}", "has no site at 'b'")]
    [InlineData(Service + "^too: d}}", "did you mean 'to'")]
    [InlineData(Service + "to: ^a}}", "starts at this router")]
    [InlineData(Service + "to: d, burst: ^3000}}", "add, say, 'rate")]
    [InlineData(Service + "to: d, match: ^{destination: 198.19.9.0/24}}}", "in no subnet of 'd'")]
    [InlineData(Service + "to: d, match: ^{source: '2001:db8::1'}}}", "no packet can match")]
    [InlineData(Service + "to: d, match: {vlan: ^7}}}", "a field of frames")]
    [InlineData(Service + "to: d, both-ways: ^true, match: {destination: 233.252.0.1}}}", "a group goes one way")]
    [InlineData(Service + "to: d, both-ways: true}, ^x-back: {vpn: red, from: d, to: a}}", "or of its way back")]
    public void An_error_names_its_place(string text, string message)
    {
        string[] before = (Chain + text).Split('^')[0].Split('\n');
        Diagnostic error = Assert.Single(Plans.Try(Chain + text.Replace("^", "")).Diagnostics);

        Assert.Contains(message, error.Message);
        Assert.Equal((new Place(before.Length, before[^1].Length + 1), false), (error.Place, error.IsWarning));
    }

    [Theory]
    [InlineData("routers", TopologySection.MaxRouters)]
    [InlineData("vpns", TopologySection.MaxVpns)]
    [InlineData("lans", TopologySection.MaxLans)]
    [InlineData("detnet", TopologySection.MaxServices)]
    public void A_list_past_its_limit_is_refused_before_its_entries_are_read(string key, int limit)
    {
        string text = $"{key}:\n{string.Concat(Enumerable.Range(0, limit + 1).Select(entry => $"  n{entry}: 1\n"))}";

        Assert.Contains($"past the limit of {limit}", Assert.Single(Plans.Try(text).Diagnostics).Message);
    }

    [Theory] // What follows the first list is no YAML, so only a parser that stops in time can name the limit.
    [InlineData("Links: [LIST]\n\t{")]
    [InlineData("node: &many [LIST]\nlinks: *many")]
    public void A_long_list_stops_the_parser_and_an_alias_is_no_way_round_the_limit(string text)
    {
        string list = string.Join(",\n  ", Enumerable.Repeat("x", TopologySection.MaxLinks + 2));

        Diagnostic error = Assert.Single(Plans.Try(text.Replace("LIST", list)).Diagnostics);

        Assert.Equal("this is past the limit of 25000 links", error.Message);
    }

    [Fact]
    public void Probes_that_are_too_fast_for_a_links_delay_draw_a_warning()
    {
        string slow = Chain.Replace("[a, b]}", "[a, b], delay: 200ms}");
        Diagnostic warning = Assert.Single(Plans.Try("tunnel: {probe: {interval: 10ms}}\n" + slow).Diagnostics);

        Assert.True(warning.IsWarning);
        Assert.Contains("an 'interval' of 16ms or more", warning.Message);
        Assert.Empty(Plans.Try("tunnel: {probe: {interval: 16ms}}\n" + slow).Diagnostics);
    }

    [Fact]
    public void VPNs_with_the_same_addresses_need_namespaces_from_the_file_or_the_caller()
    {
        const string Text = Chain + "vpns: {red: &same {sites: {a: 198.19.1.1/24, d: 198.19.4.1/24}}, blue: *same}";

        Assert.Contains("give one of them a netns", Plans.Try(Text).Diagnostics[0].Message);
        Plan plan = Plans.Of(Text + "\nlans: {office: {sites: [a, b]}}", (router, name) => $"{router.Name}.{name}");
        Assert.Equal(["a.red", "a.blue", "a.office"], plan.ConfigOf("a").Interfaces.Select(link => link.Netns));
    }

    [Fact]
    public void A_routers_and_a_links_own_keys_win()
    {
        string text = Chain
            .Replace("198.18.0.1}", "198.18.0.1, node: {workers: 1}}")
            .Replace("[a, b]}", "[a, b], tunnel: {dscp: ef}}");
        Plan plan = Plans.Of($"node: {{workers: 3, control: /run/Plait.sock}}\ntunnel: {{dscp: 8, ttl: 9}}\n{text}");

        Assert.Equal((1, "/run/Plait.sock"), (plan.ConfigOf("a").Node.Workers, plan.ConfigOf("a").Node.Control));
        Assert.Equal(3, plan.ConfigOf("b").Node.Workers);
        Assert.Equal(["46 9", "8 9"], plan.ConfigOf("b").Tunnels.Select(tunnel => $"{tunnel.Dscp} {tunnel.Ttl}"));
    }

    [Fact]
    public void Keys_files_need_not_be_where_the_plan_is_made()
    {
        const string Dtls = "dtls: {psk-identity: Core, psk-file: /etc/plait/Absent.key}";

        Assert.Contains($"payload: mpls, {Dtls}", Plans.Of($"tunnel: {{{Dtls}}}\n{Chain}{Plans.Red}").FileOf("a"));
    }

    [Theory]
    [InlineData("to: b", "198.19.2.0/24")]
    [InlineData("to: d, match: {destination: 198.19.4.0/24}", "198.19.4.0/24")]
    public void A_site_inside_another_does_not_stop_services_that_leave_it_its_packets(string keys, string taken)
    {
        Plan plan = Plans.Of($"{Chain}{Nested}detnet: {{x: {{vpn: red, from: a, paths: 1, {keys}}}}}");

        Assert.Contains($"match: {{destination: [{taken}]}}", plan.FileOf("a"));
    }

    [Fact]
    public void A_tunnel_with_DTLS_is_checked_as_one()
    {
        const string Tunnel = "tunnel: {dtls: {psk-identity: k, psk-file: k}, port: 6636, checksum: zero}\n";

        Assert.Contains("port: 6636", Plans.Of(Tunnel + Chain + Plans.Red).FileOf("a"));
    }

    [Theory]
    [InlineData("3ms", "a > b > c > d")]
    [InlineData("2ms", "a > d")]
    public void A_service_takes_fewer_hops_where_the_path_of_least_delay_is_too_slow(string limit, string path)
    {
        string ring = Chain.Replace("[c, d]}", "[c, d]}, {between: [a, d], delay: 500us}");
        Plan plan = Plans.Of($"{ring}{Service}to: d, max-latency: {limit}}}}}");

        Assert.Contains($"  {path}\n", Print(plan, PlanReport.Write));
    }

    [Fact]
    public void An_edge_with_a_device_attaches_to_it()
    {
        Plan plan = Plans.Of(Chain.Replace("198.18.0.1}", "198.18.0.1, bfr-id: 1, device: eth1}"));
        InterfaceSettings edge = Assert.Single(plan.ConfigOf("a").Interfaces);

        Assert.Equal(("bier", InterfaceType.Ethernet, "eth1"), (edge.Name, edge.Type, edge.Device));
    }

    [Fact]
    public void A_BIER_backup_avoids_the_next_router_if_it_can_and_needs_probes()
    {
        const string Text = """
            routers:
              s: {address: 198.18.0.1, bfr-id: 1}
              next: {address: 198.18.0.2}
              near: {address: 198.18.0.3}
              far: {address: 198.18.0.4}
              d: {address: 198.18.0.5, bfr-id: 2}
            links: [{between: [s, next]}, {between: [next, d]}, {between: [s, near]}, {between: [near, next]},
                    {between: [s, far], cost: 5}, {between: [far, d], cost: 5}]
            """;

        Assert.DoesNotContain("backup", Plans.Of(Text).FileOf("s"));
        Assert.EndsWith(
            "- {tunnel: next, bfr-ids: [2]}\n      - {tunnel: far, bfr-ids: [2], backup: true}\n",
            Plans.Of("tunnel: {probe: true}\n" + Text).FileOf("s")
        );
    }

    [Fact]
    public void The_plan_is_the_same_however_the_file_is_saved()
    {
        string text = Plans.Example;
        string shouted = text.Replace("probe: true", "PROBE: TRUE")
            .Replace("protocol: udp, destination-port: 5000", "Protocol: UDP, Destination-Port: '5000'")
            .Replace("Mbit", "MBIT")
            .Replace("vpn: red, from: a", "VPN: Red, From: A")
            .Replace("1ms, risks: duct-7", "1MS, risks: DUCT-7");

        Assert.All([shouted, "\ufeff" + text.ReplaceLineEndings("\r\n")], saved =>
            Assert.Equal(Plans.Of(text).Files(), Plans.Of(saved).Files())
        );
    }

    [Fact]
    public void The_manuals_topology_is_planned_with_no_failure_left_uncovered()
    {
        string text = File.ReadAllText(Repository.At("docs/planning.md")).Split("```yaml\n")[1].Split("```")[0];

        Assert.Empty(Plans.Of(text).Gaps);
    }

    [Fact]
    public void Names_stay_text_in_files_and_JSON_and_DOT()
    {
        const string Name = """x\" -> {y}: &lt; #""";
        Plan plan = Plans.Of(
            Plans.Square().Replace("b:", $"'{Name}':").Replace("[a, b]", $"[a, '{Name}']").Replace("[b,", $"['{Name}',")
                + $"detnet: {{'{Name}': {{vpn: red, from: a, to: d}}}}"
        );
        JsonNode service = JsonNode.Parse(Print(plan, PlanJson.Write))!["detnet"]![Name]!;

        Assert.Equal(Name, plan.ConfigOf(Name).Services[0].Name);
        Assert.Equal(["a", Name, "d"], service["paths"]![0]!.AsArray().Select(router => (string?)router));
        Assert.Equal(2000, (int)service["latency-us"]!);
        Assert.Contains(
            """
            "a" -> "x\\\" -> {y}: &amp;lt; #" [
            """,
            Print(plan, PlanGraph.Write)
        );
    }

    [Fact]
    public void The_report_has_paths_and_loads_and_what_is_not_covered()
    {
        string report = Print(
            Plans.Of(Plans.Square("rate: 10Mbit") + "detnet: {x: {vpn: red, from: a, to: d, rate: 1Mbit, paths: 1}}"),
            PlanReport.Write
        );

        Assert.Matches(@"\nx +1Mbit +[\d.]+ms +- +a > b > d\n", report);
        Assert.Matches(@"\na +b +10Mbit +0ms +1 +1.072Mbit +8.93Mbit +12%\n", report);
        Assert.Matches(@"\nrouter b +VPN red; service x\n", report);
    }

    private static string Print(Plan plan, Action<Plan, TextWriter> write)
    {
        using var text = new StringWriter();
        write(plan, text);
        return text.ToString();
    }
}
