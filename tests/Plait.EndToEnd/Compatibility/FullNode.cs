using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd.Compatibility;

/// <summary>
/// A node of either release that has one of everything, some of it broken, so that it reports all it can.
/// </summary>
internal sealed class FullNode
{
    private const string MetricsEndpoint = "127.0.0.1:9635";

    private readonly string[] _plait;
    private readonly Host _host;
    private readonly string _yaml;
    private readonly PlaitNode _node;

    /// <summary>
    /// The words in <c>plait</c> run the commands, and <c>start</c> starts a node of the same release.
    /// </summary>
    public FullNode(Lab lab, string[] plait, Func<Host, string, PlaitNode> start)
    {
        var fabric = new Fabric(lab, 2);
        var pki = new Pki(lab.Folder);
        _plait = plait;
        _host = fabric.Sites[0];
        _yaml = Yaml(pki, lab.Host("blue"));

        fabric.Start("bird");
        fabric
            .Sites[1]
            .Node(
                """
                source-ports: 4
                interfaces: {red: {}, green: {}}
                bgp:
                  as: 65000
                  local: 198.18.0.2
                  reflectors: 198.18.0.254
                  vpns:
                    - {interface: red, rd: "65000:2", export: "65000:1", announce: [198.19.2.0/24]}
                    - {interface: green, rd: "65000:3", export: "65000:3", announce: [198.19.3.0/24]}
                """
            );
        _host.Run("ip link add lan up type veth peer name lan-peer; ip link set lan-peer up");
        _host.Node(
            $$"""
            source-ports: 4
            tunnels:
              far: {local: 127.0.0.2, remote: 127.0.0.1}
              secure: {local: 127.0.0.4, remote: 127.0.0.3, direction: receive, dtls: {{pki.Certificate("b", "a")}} }
              refused: {local: 127.0.0.7, remote: 127.0.0.6, direction: receive, dtls: {{pki.Certificate("d", "c")}} }
            """
        );
        _node = start(_host, _yaml);
        _host.Member("233.252.0.2", "red");
    }

    /// <summary>The fields that each command about a node prints with <c>--json</c>.</summary>
    public string[] Fields()
    {
        SettledStatus();
        List<string> fields = [];
        void Add(string command, string output) => fields.AddRange(JsonFields.Of(command, output));

        Add("ping", Ask("ping", "far", "--count", "1", "--timeout", "20s"));
        Add("traceroute", Ask("traceroute", "far", "--timeout", "20s"));
        Add("trace", TraceOneDrop());
        Add("doctor", Command.Run([.. _host.Enter, .. _plait, "doctor", "--json", _node.File]).Output);

        _node.Rewrite(_yaml.Replace("label: 101", "label: 103"));
        Add("reload", Ask("reload", "--dry-run"));
        _node.Rewrite("no-such-key: 1");
        Add("reload", Ask("reload"));

        // Which packets are dropped is a matter of timing. The metrics list every reason.
        JsonNode status = SettledStatus();
        status["drops"] = new JsonObject { ["unknown-label"] = status["drops"]!["unknown-label"]!.DeepClone() };
        Add("show", status.ToJsonString());
        return [.. fields];
    }

    /// <summary>
    /// Each metric's name, and the same with its type, with each of its labels, and with each drop reason.
    /// </summary>
    public string[] Metrics()
    {
        string scrape = _host.Get($"http://{MetricsEndpoint}/metrics");
        List<string> metrics = [.. Regex.Matches(scrape, "(?m)^# TYPE (.*)").Select(type => type.Groups[1].Value)];
        foreach (Match series in Regex.Matches(scrape, @"(?m)^(\w+)(.*)"))
        {
            string name = series.Groups[1].Value;
            metrics.Add(name);
            foreach (Match label in Regex.Matches(series.Groups[2].Value, @"(\w+)=""[^""]*"""))
                metrics.Add($"{name} {(name == "plait_drops_total" ? label.Value : label.Groups[1].Value)}");
        }

        return [.. metrics.Distinct()];
    }

    private static string Yaml(Pki pki, Host tenant) =>
        $$"""
            metrics: {{MetricsEndpoint}}
            workers: 1
            source-ports: 8
            interfaces:
              red: {addresses: [198.19.1.1/24]}
              blue: {netns: {{tenant.Name}} }
              lan: {type: ethernet, device: lan, vlan: 7, mpls: true}
              frames: {type: tap}
            tunnels:
              far: {local: 127.0.0.1, remote: 127.0.0.2, probe: {ports: 2}, breaker: true}
              dark: {local: "2001:db8:7::1", remote: "2001:db8:7::2", checksum: zero, port: 7000}
              secure: {local: 127.0.0.3, remote: 127.0.0.4, dtls: {{pki.Certificate("a", "b")}} }
              refused: {local: 127.0.0.6, remote: 127.0.0.7, dtls: {{pki.Certificate("c", "stranger")}} }
              bits: {local: 127.0.0.1, remote: 127.0.0.5, payload: bier}
              tree: {local: 198.18.0.1, remote: 233.252.0.9, source: 198.18.0.2, direction: receive, port: 7002}
            routes:
              - interface: red
                prefix: 198.19.8.0/24
                via: [{tunnel: far, labels: [200], tc: 5, entropy-label: true}, {tunnel: dark, labels: [200], backup: true}]
            labels:
              - {label: 100, from: far, via: {interface: lan, next-hop: 198.18.9.2, labels: [200]} }
              - {label: 101, pop: true}
              - {label: 102, deliver: red, replicate: [{tunnel: far, labels: [400]}]}
            pseudowires: {interface: frames, label: 501, via: {tunnel: far, labels: [502]} }
            bier:
              bfr-id: 1
              bift-id: 1000
              label: 3000
              interface: red
              ingress: 2
              neighbors: [{tunnel: bits, bfr-ids: [2]}, {tunnel: far, label: 3100, bfr-ids: [3]}]
              groups: {group: 233.252.0.1, source: 198.19.1.1, bfr-ids: [2]}
            detnet:
              relay:
                from: [{label: 2001, tunnel: far, source-port: 50001, dscp: ef}, {label: 2002}]
                to: [{tunnel: far, labels: [1001], dscp: ef, tc: 5}, {tunnel: dark, labels: [1002]}]
              feed: {from: {interface: red, match: {destination: 198.19.9.0/24} }, to: {service: trunk, labels: [301]} }
              trunk: {to: {tunnel: far, labels: [2003]} }
              end: {from: {label: 2004}, to: {lookup: true} }
            bgp:
              as: 65000
              local: 198.18.0.1
              reflectors: [198.18.0.254, 198.18.0.2]
              tunnel: {dtls: {{pki.Psk()}} }
              vpns: {interface: red, rd: "65000:1", import: "65000:1", export: "65000:1", announce: [198.19.1.0/24]}
            """;

    private string Ask(params string[] words) =>
        Command.Run([.. _plait, .. words, "--json", "--control", _node.Control]).Output;

    /// <summary>Waits until what is to work does, and what is to fail has.</summary>
    private JsonNode SettledStatus()
    {
        JsonNode status = null!;
        Eventually.Holds(
            () =>
            {
                status = JsonNode.Parse(Ask("show"))!;
                Assert.Equal("up", (string?)status["tunnels"]?["far"]?["probe"]?["state"]);
                Assert.Equal("up", (string?)status["tunnels"]?["secure"]?["state"]);
                Assert.NotNull(status["tunnels"]?["refused"]?["dtls"]?["last-failure"]);
                Assert.NotNull(status["tunnels"]?["bgp-198.18.0.2"]?["dtls"]?["last-failure"]);
                Assert.NotNull(status["bgp"]?["sessions"]?["198.18.0.2"]?["last-error"]);
                Assert.Equal(2, status["bgp"]?["routes"]?.AsArray().Count);
                Assert.NotNull(status["bier"]?[0]?["joins"]?.AsArray().FirstOrDefault());
            },
            seconds: 60
        );
        return status;
    }

    private string TraceOneDrop()
    {
        string[] options = ["--json", "--reason", "unknown-label", "--count", "1", "--control", _node.Control];
        using Command trace = new Command([.. _plait, "trace", .. options]).Await("tracing on ");
        _host.Udp("127.0.0.2").SendTo([.. Label(999), .. Ip.V4.Udp()], "127.0.0.1");
        trace.Wait(seconds: 30);
        return trace.Output;
    }
}
