using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Plait.Model;

namespace Plait.EndToEnd;

public class MetricsTests : LabTest
{
    private const string OddName = "pé \"2\" \\",
        OddLabel = """{tunnel="pé \"2\" \\"}""",
        Url = "http://127.0.0.1:9635/metrics";

    private static readonly string Alerts = Repository.At("packaging/monitoring/alerts.yaml"),
        Dashboard = Repository.At("packaging/monitoring/dashboard.json");

    [Fact]
    public void The_alert_rules_are_sound_and_each_has_a_test_that_passes()
    {
        Lab.RequirePrograms("promtool");
        string tests = Repository.At("tests/alerts.test.yaml");
        Command.Check("promtool", "check", "rules", "--lint-fatal", Alerts);
        Command.Check("promtool", "test", "rules", tests);
        Assert.Equal(Found(Alerts, @"alert: (\w+)"), Found(tests, @"alertname: (\w+)"));
        Assert.Equal(Found(Alerts, @"alert: (\w+)"), Found(Repository.At("docs/monitoring.md"), @"\| `(Plait\w+)` \|"));
    }

    [Fact]
    public void A_scrape_passes_promtool_agrees_with_show_and_has_all_that_the_manual_the_rules_and_the_dashboard_name()
    {
        Lab.RequirePrograms("promtool");
        (Host host, PlaitNode node) = StartWithEverything();
        string text = host.Get(Url);
        Assert.Equal((0, "", ""), Command.Run("sh", "-c", "promtool check metrics <\"$0\"", Lab.Write("scrape", text)));

        Dictionary<string, double> series = Series(text);
        Assert.Equal(
            (2, 1, 1),
            (
                series[$"plait_tunnel_receive_packets_total{OddLabel}"],
                series[$"plait_tunnel_up{OddLabel}"],
                series["""plait_drops_total{reason="unknown-label"}"""]
            )
        );
        Assert.Equal(
            (double)node.Tunnel(OddName)["rx"]!["bytes"]!,
            series[$"plait_tunnel_receive_bytes_total{OddLabel}"]
        );
        Assert.Equal((0, 1), (series["""plait_tunnel_up{tunnel="dark"}"""], series["""plait_tunnels{state="down"}"""]));
        Assert.Equal(1, series["""plait_member_dropped_copies_total{service="relay",member="1",tunnel="dark"}"""]);
        Assert.Equal(1, series[$"plait_member_first_packets_total{{service=\"relay\",member=\"0\",{OddLabel[1..]}"]);
        double expiry = DateTimeOffset
            .Parse((string)node.Tunnel("there")["dtls"]!["sessions"]![0]!["expires"]!, null)
            .ToUnixTimeSeconds();
        Assert.Equal(
            expiry,
            series["""plait_dtls_certificate_expiry_timestamp_seconds{tunnel="there"}"""],
            tolerance: 60
        );

        string[] reasons = [.. Enum.GetValues<DropReason>().Select(reason => reason.Name())],
            names = [.. series.Keys.Select(key => key.Split('{')[0]).Distinct().Order()];
        Assert.Equal(
            reasons.Select(reason => $"plait_drops_total{{reason=\"{reason}\"}}"),
            series.Keys.Where(key => key.StartsWith("plait_drops", StringComparison.Ordinal))
        );
        Assert.Equal(names, Regex.Matches(text, @"# TYPE (\w+)").Select(match => match.Groups[1].Value).Order());
        Assert.Equal(names, Found(Repository.At("docs/monitoring.md"), @"\b((?:plait|process)_\w+)"));
        Assert.All([Alerts, Dashboard], file =>
        {
            Assert.Empty(Found(file, @"\b((?:plait|process)_\w+)").Except(names));
            Assert.Empty(
                Found(file, """reason[=!~]+\\?"([^"\\]+)""").SelectMany(list => list.Split('|')).Except(reasons)
            );
        });

        // Two seconds after its last packet a service is silent, not degraded, so each try sends one more.
        Socket peer = host.Udp("127.0.0.2");
        int sequence = 8;
        Eventually.Holds(() =>
        {
            peer.SendTo([.. Label(2001), .. Be32(sequence++), .. Hex("cafe")], "127.0.0.1");
            Assert.Equal(1, Series(host.Get(Url))["""plait_service_degraded{service="relay"}"""]);
        });
    }

    [Fact]
    public void Prometheus_scrapes_a_node_raises_an_alert_and_answers_each_query_of_the_dashboard()
    {
        Lab.RequirePrograms("prometheus");
        (Host host, _) = StartWithEverything();
        string config = Lab.Write(
            "prometheus.yml",
            $$"""
            global: {scrape_interval: 1s, evaluation_interval: 1s}
            rule_files: ['{{Alerts}}']
            scrape_configs: [{job_name: plait, static_configs: [{targets: ["127.0.0.1:9635"]}]}]
            """
        );
        host.Spawn(
                "prometheus",
                $"--config.file={config}",
                $"--storage.tsdb.path={Lab.Folder}/data",
                "--web.listen-address=127.0.0.1:9090"
            )
            .Await("ready to receive web requests");

        Eventually.Holds(
            () =>
                Assert.Equal(
                    "dark",
                    (string?)Assert.Single(Query("""ALERTS{alertname="PlaitTunnelDown"}"""))!["metric"]!["tunnel"]
                ),
            seconds: 60
        );
        Assert.Equal(
            OddName,
            (string?)Assert.Single(Query($"plait_tunnel_receive_packets_total{OddLabel} == 2"))!["metric"]!["tunnel"]
        );

        // Drops that have stopped and things that are well give no line, so those filters are lifted.
        string[] queries =
        [
            .. JsonNode.Parse(File.ReadAllText(Dashboard))!["panels"]!
                .AsArray()
                .SelectMany(panel => panel!["targets"]?.AsArray() ?? [])
                .Select(target => (string)target!["expr"]!),
        ];
        Assert.NotEmpty(queries);
        Assert.All(queries, query =>
            Eventually.Holds(() =>
                Assert.NotEmpty(
                    Query(query.Replace("$instance", ".*").Replace("$__rate_interval", "1m").Replace("> 0", ">= 0"))
                )
            )
        );

        JsonArray Query(string query) =>
            JsonNode.Parse(host.Get($"http://127.0.0.1:9090/api/v1/query?query={Uri.EscapeDataString(query)}"))![
                "data"
            ]!["result"]!.AsArray();
    }

    [Fact]
    public void The_metrics_of_a_dead_service_a_VPN_whose_interface_is_down_and_failing_handshakes_each_fire_an_alert()
    {
        Lab.RequirePrograms("promtool");
        (Host host, var pki) = (Lab.Host("host"), new Pki(Lab.Folder));
        string otherKey = pki.Psk("other", new string('7', 32));
        host.Node(
            $"source-ports: 4\ntunnels:\n  back: {{local: 127.0.0.4, remote: 127.0.0.3, direction: receive, dtls: {otherKey}}}"
        );
        host.Node(
            $$$"""
            metrics: 127.0.0.1:9635
            source-ports: 4
            interfaces: {red: {}, blue: {}}
            tunnels:
              near: {local: 127.0.0.1, remote: 127.0.0.2}
              there: {local: 127.0.0.3, remote: 127.0.0.4, dtls: {{{pki.Psk()}}} }
            bgp: {as: 65000, local: 127.0.0.6, reflectors: 127.0.0.7, tunnel: {dtls: {{{pki.Psk()}}} }, vpns: {interface: red, rd: "65000:1"}}
            detnet: {feed: {from: {label: 2001, tunnel: near}, to: {interface: blue} } }
            """
        );
        Dictionary<string, double> before = Series(host.Get(Url)),
            after = before;
        host.Udp("127.0.0.2").SendTo([.. Label(2001), .. Be32(7), .. Ip.V4.Udp()], "127.0.0.1");
        host.Run("ip link set red down");
        const string Failures = """plait_dtls_handshake_failures_total{tunnel="there"}""";
        Eventually.Holds(() =>
        {
            after = Series(host.Get(Url));
            Assert.Equal(0, after["""plait_service_up{service="feed"}"""]);
            Assert.True(after[Failures] > before[Failures]);
        });

        // The second scrape goes on for five minutes. Failures then come once a minute, as at the longest back-off.
        IEnumerable<string> samples = after.Select(series =>
            $"      - {{series: '{series.Key}', values: {series.Value:F0}+{(series.Key == Failures ? 1 : 0)}x5}}"
        );
        Command.Check(
            "promtool",
            "test",
            "rules",
            Lab.Write(
                "outages.yaml",
                $$"""
                rule_files: ['{{Alerts}}']
                tests:
                  - interval: 1m
                    input_series:
                {{string.Join('\n', samples)}}
                    promql_expr_test:
                      - expr: count by (alertname, service, interface, tunnel) (ALERTS{alertstate="firing"})
                        eval_time: 4m
                        exp_samples:
                          - {labels: '{alertname="PlaitServiceSilent", service="feed"}', value: 1}
                          - {labels: '{alertname="PlaitInterfaceDown", interface="red"}', value: 1}
                          - {labels: '{alertname="PlaitHandshakesFailing", tunnel="there"}', value: 1}
                          - {labels: '{alertname="PlaitTunnelDown", tunnel="there"}', value: 1}
                          - {labels: '{alertname="PlaitSessionDown"}', value: 1}
                """
            )
        );
    }

    [Theory]
    [InlineData("", 1000)]
    [InlineData("metrics-limit: 3", 3)]
    public void Tunnels_past_the_limit_are_counted_and_have_no_series(string key, int limit)
    {
        Host host = Lab.Host("host");
        host.Node(
            $"metrics: 127.0.0.1:9635\n{key}\ntunnels:\n"
                + string.Concat(
                    Enumerable
                        .Range(0, 1200)
                        .Select(i =>
                            $"  t{i}: {{local: 127.0.0.1, remote: 127.1.{i / 200}.{1 + i % 200}, direction: receive}}\n"
                        )
                )
        );
        Dictionary<string, double> series = Series(host.Get(Url));
        Assert.Equal(6 * limit, series.Keys.Count(name => name.Contains("{tunnel=")));
        Assert.Equal(
            (1200, 1200 - limit),
            (series["""plait_tunnels{state="up"}"""], series["""plait_metrics_omitted_rows{table="tunnels"}"""])
        );
    }

    [Theory]
    [InlineData("198.18.0.1:9635", "198.18.0.1", "198.18.0.1")]
    [InlineData("[2001:db8::1]:9635", "2001:db8::1", "[2001:db8::1]")]
    [InlineData("[::]:9635", "198.18.0.1", "198.18.0.1")]
    public void The_address_may_come_after_the_node_and_no_second_node_shares_the_port(
        string endpoint,
        string address,
        string inUrl
    )
    {
        Host host = Lab.Host("host");
        host.Node($"name: first\nmetrics: '{endpoint}'");
        host.Run($"ip address add {address} dev lo");
        Eventually.Holds(() => Assert.Contains("local", host.Run($"ip route get {address} || true")));
        Assert.Contains("plait_node_info{name=\"first\"", host.Get($"http://{inUrl}:9635/metrics"));
        if (endpoint[0] != '[')
            new PlaitNode(Lab, $"metrics: '{endpoint}'", host.Enter).Refuses("TCP port 9635", "change 'metrics'");
    }

    private static string[] Found(string file, string pattern) =>
        [.. Regex.Matches(File.ReadAllText(file), pattern).Select(match => match.Groups[1].Value).Distinct().Order()];

    private static Dictionary<string, double> Series(string text) =>
        text.Split('\n', StringSplitOptions.RemoveEmptyEntries)
            .Where(line => line[0] != '#')
            .ToDictionary(
                line => line[..line.LastIndexOf(' ')],
                line => double.Parse(line[line.LastIndexOf(' ')..], null)
            );

    /// <summary>
    /// A node with a row in every table, which has taken one packet of a service and one with an unknown label.
    /// </summary>
    private (Host Host, PlaitNode Node) StartWithEverything()
    {
        (Host host, var pki) = (Lab.Host("host"), new Pki(Lab.Folder));
        host.Node(
            $"source-ports: 4\ntunnels:\n  back: {{local: 127.0.0.4, remote: 127.0.0.3, direction: receive, dtls: {pki.Certificate("b", "a")}}}"
        );
        PlaitNode node = host.Node(
            $$$"""
            metrics: 127.0.0.1:9635
            source-ports: 4
            interfaces: {red: {}, wire: {type: tap, mpls: true}}
            tunnels:
              '{{{OddName}}}': {local: 127.0.0.1, remote: 127.0.0.2}
              dark: {local: "2001:db8::1", remote: "2001:db8::2", checksum: zero, probe: true, breaker: true, queue: {rate: 10Mbit}}
              there: {local: 127.0.0.3, remote: 127.0.0.4, dtls: {{{pki.Certificate("a", "b")}}}}
              out: {local: 127.0.0.8, remote: 127.0.0.9}
              in: {local: 127.0.0.9, remote: 127.0.0.8}
              bits: {local: 127.0.0.1, remote: 127.0.0.5, payload: bier}
            labels: [{label: 100, via: {interface: wire, next-hop: 198.18.9.2, labels: [200]}}]
            bier: [{subdomain: 0, bift-id: 1000, bfr-id: 1, max-bfr-id: 2, interface: red, neighbors: [{tunnel: bits, bfr-ids: [2]}]}]
            bgp: {as: 65000, local: 127.0.0.6, reflectors: 127.0.0.7, tunnel: {dtls: {{{pki.Psk()}}}}, vpns: {interface: red, rd: "65000:1"}}
            detnet:
              measured: {from: {interface: red}, to: {tunnel: out, labels: 3001}, measure: {one-way: true}}
              answering: {from: {label: 3001, tunnel: in}, to: {interface: red}}
              relay:
                from: [{label: 2001, tunnel: '{{{OddName}}}'}, {label: 2002}]
                to: [{tunnel: '{{{OddName}}}', labels: [1001]}, {tunnel: dark, labels: [1002]}]
            """
        );
        node.Reaches("there", "up");
        Socket peer = host.Udp("127.0.0.2");
        peer.SendTo([.. Label(2001), .. Be32(7), .. Hex("cafe")], "127.0.0.1");
        peer.SendTo([.. Label(999), .. Hex("cafe")], "127.0.0.1");
        node.HasDropped("unknown-label", 1);
        node.HasDropped("tunnel-down", 1);
        Eventually.Holds(() => Assert.NotNull(node.Status["detnet"]!["measured"]!["latency"]));
        return (host, node);
    }
}
