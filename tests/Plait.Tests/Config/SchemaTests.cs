using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Json.Schema;
using Plait.Config;
using Plait.Config.Yaml;
using YamlDotNet.Serialization;

namespace Plait.Tests.Config;

/// <summary>The JSON Schema against the parser, with a validator that is not Plait's.</summary>
public class SchemaTests
{
    // Where a range depends on another key, that key allows the widest.
    private const string ManyKeys = """
        version: 1
        name: west
        control: west.sock
        metrics: 127.0.0.1:9635
        metrics-limit: 10
        workers: 2
        cpus: [0]
        busy-poll: false
        detnet-worker: {cpu: 1, busy-poll: true, priority: 10}
        offloads: [gro]
        source-ports: 64
        ttl-model: pipe
        log-ecn: true
        underlay: [198.18.0.0/15]
        interfaces:
          red: {type: tun, addresses: [198.19.1.1/24], mtu: 1400, install-routes: true, netns: red, clamp-mss: true}
          wire: {type: ethernet, device: eth1, vlan: 7, mpls: true}
        tunnels:
          east: {local: 198.18.0.1, remote: 198.18.0.2, direction: both, device: eth0, payload: mpls, port: 7000, remote-port: 7001, entropy: flow,
            checksum: on, dscp: af41, ecn: on, ttl: 64, mtu: 1500, fragment: false, deliver: red, rate: 2.5Gbit,
            queue: {rate: 2Gbit, target: 2ms}}
          west: {local: 198.18.0.1, remote: 198.18.0.3, probe: {interval: 1s, ports: 8, hold-down: 1m, self-ping: {source: 198.19.2.1, destination: 198.19.1.1, labels: [200]}},
            breaker: {loss: 2.5%, period: 1s, periods: 2, hold: 1h}}
        routes:
          - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200], weight: 2, backup: false, tc: 1, entropy-label: true}}
        labels:
          - {label: 100, pop: true, from: [east]}
        pseudowires:
          - {interface: wire, label: 500, control-word: true}
        bier:
          - {subdomain: 1, bfr-id: 1, bitstring-length: 64, max-bfr-id: 64, bift-id: 1000, label: 3000, ttl: 9, interface: red, ingress: [2-3],
            prefix: 198.18.9.1, routers: [{bfr-id: 2, prefix: 198.18.9.2}],
            neighbors: [{tunnel: east, bfr-ids: [2], label: 3000, gateways: ["fe80::2%eth1"], backup: true}], labels: [{label: 700, bfir-id: 2, deliver: red}],
            groups: [{group: 233.252.0.1, source: 198.19.1.1, bfr-ids: [2], labels: [700], label-space: upstream}]}
        detnet:
          out:
            from: {interface: wire, match: {source: 198.19.1.0/24, protocol: udp, source-port: 1-9, destination-port: 9, dscp: 46, vlan: 1, pcp: 1, ethertype: ipv4, source-mac: "02:00:00:00:00:01"}}
            to: {tunnel: east, labels: [2001], tc: 5, source-port: 50000, remote-port: 7002, dscp: ef, checksum: on}
            rate: 10Mbit
            burst: 64kB
            measure: {interval: 50ms, one-way: true}
            max-latency: 5ms
          secure: {from: {interface: red, match: {flow-label: 1, spi: 0x100}}, to: {tunnel: east, labels: [2002]}}
          in: {from: {label: 1001, tunnel: east, source-port: 50000, dscp: ef, reply-tunnel: east}, sequence-bits: 28, eliminate: {history: 64, reset-after: 2s}, order: {max-delay: 500us}, to: {interface: red}}
        """;

    private static readonly string Text = File.ReadAllText(Repository.At("packaging/plait.schema.json"));
    private static readonly JsonSchema Schema = JsonSchema.FromText(Text);

    [Fact]
    public void The_schema_is_one() => Assert.True(MetaSchemas.Draft7.Evaluate(JsonNode.Parse(Text)).IsValid);

    [Fact]
    public void Each_mapping_has_the_parsers_keys_and_no_others()
    {
        JsonNode root = JsonNode.Parse(Text)!;
        JsonNode[] mappings =
        [
            root,
            .. root["definitions"]!
                .AsObject()
                .Select(definition => definition.Value!)
                .Where(definition => definition["title"] is not null),
        ];
        IEnumerable<Keys> known = typeof(Keys)
            .Assembly.GetTypes()
            .Where(type => type.Namespace != "Plait.Config.Planning")
            .SelectMany(type => type.GetFields())
            .Where(field => field.IsStatic && field.FieldType == typeof(Keys))
            .Select(field => (Keys)field.GetValue(null)!);

        // A mapping's title in the schema is its name in the parser's messages.
        Assert.Equal(
            known.SelectMany(keys => keys.Names.Select(key => $"{keys.What}: {key}")).Order(),
            mappings
                .SelectMany(mapping =>
                    mapping["properties"]!.AsObject().Select(key => $"{mapping["title"]}: {key.Key}")
                )
                .Order()
        );
        Assert.All(mappings, mapping => Assert.False((bool)mapping["additionalProperties"]!));
    }

    [Fact]
    public void Every_example_and_every_file_in_the_manual_is_valid()
    {
        string[] examples = [.. Repository.Files("examples", "*.yaml").Select(Read)];
        string[] quoted =
        [
            .. Repository
                .Files("docs", "*.md")
                .SelectMany(page =>
                    Regex.Matches(
                        Read(page),
                        "```yaml\n((version|tunnels): .*?|tunnels:\n.*?)```",
                        RegexOptions.Singleline
                    )
                )
                .Select(match => match.Groups[1].Value)
                .Select(text => text.StartsWith('v') ? text : "version: 1\n" + text),
        ];
        Assert.Contains(quoted, text => text.Contains("psk-file"));
        Assert.All([.. examples, .. quoted, ManyKeys], text => Assert.True(Accepts(FromYaml(text)), text));

        static string Read(string file) => File.ReadAllText(Repository.At(file));
    }

    [Theory]
    [InlineData("name: x")]
    [InlineData("version: 2")]
    [InlineData("{version: 1, nmae: x}")]
    [InlineData("{version: 1, tunnels: [a]}")]
    [InlineData("{version: 1, tunnels: {a: {local: 198.18.0.1}}}")]
    [InlineData("{version: 1, tunnels: {a: {local: 198.18.0.1, remote: 198.18.0.2, rate: 100Mbps}}}")]
    [InlineData("{version: 1, tunnels: {a: {local: 198.18.0.1, remote: 198.18.0.2, dtls: {psk-identity: a}}}}")]
    [InlineData("{version: 1, interfaces: {red: {}}, routes: {interface: red, prefix: 198.19.2.0/24}}")]
    [InlineData("{version: 1, labels: [{label: 100, via: []}]}")]
    [InlineData("{version: 1, labels: [{label: 100, via: {labels: [200]}}]}")]
    [InlineData("{version: 1, detnet: {a: {from: {label: 100}}}}")]
    [InlineData(
        "{version: 1, interfaces: {red: {}}, detnet: {a: {from: {label: 100}, to: {interface: red}, order: {max-delay: 20}}}}"
    )]
    public void A_wrong_file_is_refused_by_both(string text) =>
        Assert.Equal((false, true), (Accepts(FromYaml(text)), Errors(text).Length > 0));

    [Fact]
    public void A_file_that_includes_others_may_leave_a_tunnels_ends_to_them() =>
        Assert.True(Accepts(FromYaml("{version: 1, include: [planned.yaml], tunnels: {a: {probe: true}}}")));

    [Fact]
    public void The_ranges_and_the_words_are_those_that_the_parser_asks_for()
    {
        JsonNode file = FromYaml(ManyKeys);
        Assert.Empty(Errors(file.ToJsonString()));

        List<string> differences = [];
        int compared = 0;
        foreach (JsonNode leaf in Leaves(file).ToArray())
        {
            string path = leaf.GetPath();
            JsonNode current = leaf;
            string? Demand(JsonNode value)
            {
                current.ReplaceWith(value);
                current = value;
                return Errors(file.ToJsonString())
                    .FirstOrDefault(error =>
                        Regex.IsMatch(error, $"must be .*, but is '{Regex.Escape(value.ToString())}'")
                    );
            }

            foreach (JsonNode probe in Demand("nonsense") is { } demand ? Probes(demand) : [])
            {
                compared++;
                if (Demand(probe) is null != Accepts(file))
                    differences.Add($"{path}: {probe}");
            }

            current.ReplaceWith(leaf);
        }

        Assert.Empty(differences);
        Assert.InRange(compared, 250, int.MaxValue);
    }

    /// <summary>The edges of the range that a message gives, and each word of its list.</summary>
    private static IEnumerable<JsonNode> Probes(string demand)
    {
        long[] ends =
        [
            .. Regex
                .Match(demand, @"whole number from (\d+) to (\d+)")
                .Groups.Values.Skip(1)
                .Select(end => long.Parse(end.Value, CultureInfo.InvariantCulture)),
        ];
        long[] edges = ends is [var low, var high] ? [low - 1, low, high, high + 1] : [];
        IEnumerable<string> words = Regex
            .Match(demand, @"must be (?:(?<word>\w+), )*(?:(?<word>\w+) or (?<word>\w+), but)?")
            .Groups["word"]
            .Captures.Select(word => word.Value);
        return
        [
            "nonsense",
            .. edges.Select(edge => (JsonNode)edge),
            .. words.Select(word => FromYaml($"[{word}]")[0]!.DeepClone()),
        ];
    }

    private static IEnumerable<JsonNode> Leaves(JsonNode? node) =>
        node switch
        {
            JsonObject mapping => mapping.SelectMany(pair => Leaves(pair.Value)),
            JsonArray list => list.SelectMany(Leaves),
            _ => [node!],
        };

    private static JsonNode FromYaml(string text) =>
        JsonSerializer.SerializeToNode(
            new DeserializerBuilder()
                .WithAttemptingUnquotedStringTypeDeserialization()
                .Build()
                .Deserialize<object>(text)
        )!;

    private static bool Accepts(JsonNode file) => Schema.Evaluate(file).IsValid;

    private static string[] Errors(string text) =>
        [
            .. ConfigFile
                .Parse(Encoding.UTF8.GetBytes(text), "node.yaml")
                .Diagnostics.Where(diagnostic => !diagnostic.IsWarning)
                .Select(diagnostic => diagnostic.Message),
        ];
}
