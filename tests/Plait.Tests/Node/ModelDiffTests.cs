using System.Text;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Node.Components;

namespace Plait.Tests.Node;

/// <summary>Compares two readings of a file, with no node.</summary>
public class ModelDiffTests
{
    private const string File = """
        version: 1
        underlay: [198.18.0.0/16]
        interfaces:
          red: {addresses: [198.19.1.1/32]}
          blue: {netns: blue}
          wire: {type: tap}
          core: {type: ethernet, mpls: true}
          heard: {type: tap}
        tunnels:
          a: {local: 198.18.0.1, remote: 198.18.0.2}
          b: {local: 198.18.0.1, remote: 198.18.0.3, probe: true, breaker: {loss: 10%}}
        routes:
          - {interface: red, prefix: 198.19.2.0/24, via: [{tunnel: a, labels: [200]}]}
          - {interface: red, prefix: 198.19.3.0/24, via: {interface: core, next-hop: 198.18.9.2}}
        labels:
          - {label: 100, deliver: red, from: [a, core]}
          - {label: 101, replicate: {tunnel: a, labels: [201]}, from: b}
        pseudowires:
          - {interface: wire, label: 500, via: {tunnel: a, labels: [501]}}
          - {interface: heard, label: 502}
        bier:
          {bfr-id: 1, label: 3000, interface: red, groups: {group: 233.252.0.1, bfr-ids: 2}, labels: {label: 700, bfir-id: 2, deliver: red}}
        detnet:
          in: {from: {label: 302, tunnel: a}, to: {interface: blue}}
          out: {from: {interface: red}, to: {tunnel: b, labels: [301], source-port: 50001}}
        bgp:
          as: 65000
          local: 198.18.1.1
          reflectors: [198.18.0.254]
          tunnel: {mtu: 1400}
          vpns: {interface: blue, rd: '65000:1', label: 900}
        """;

    [Theory]
    [InlineData(
        "version: 1",
        "version: 1\ndetnet-worker: {cpu: 1}",
        "~ node: detnet-worker: {busy-poll: false} -> {cpu: 1, busy-poll: false}"
    )]
    [InlineData(
        "version: 1",
        "version: 1\noffloads: [gro]",
        "~ node: offloads: [checksum, tso, uso, gso, gro] -> [gro]"
    )]
    [InlineData("version: 1", "version: 1\nlsp-ping: false", "~ node: lsp-ping: true -> false")]
    [InlineData("version: 1", "version: 1\nlsp-ping: 198.18.5.0/24", "~ node: lsp-ping: true -> [198.18.5.0/24]")]
    [InlineData("198.18.0.0/16", "198.18.0.0/15", "~ node: underlay: [198.18.0.0/16] -> [198.18.0.0/15]")]
    [InlineData("[198.19.1.1/32]", "[]", "~ interface red: addresses: [198.19.1.1/32] -> []")]
    [InlineData("0.2}", "0.9}", "~ tunnel a: remote: 198.18.0.2 -> 198.18.0.9")]
    [InlineData("0.2}", "0.2, entropy: 50000}", "~ tunnel a: entropy: flow -> 50000")]
    [InlineData("0.2}", "0.2, checksum: zero}", "~ tunnel a: checksum: on -> zero")]
    [InlineData("0.2}", "0.2, deliver: RED}", "~ tunnel a: deliver: none -> red")]
    [InlineData(
        "10%",
        "10.001%",
        "~ tunnel b: breaker: {loss: 10%, period: 10s, periods: 3} -> {loss: 10.001%, period: 10s, periods: 3}"
    )]
    [InlineData(
        "[200]}",
        "[200], weight: 2}, {tunnel: b, labels: [16, 17], backup: true, entropy-label: true}",
        "~ route 198.19.2.0/24 of red: via a [200] -> via a [200] weight 2, b [16 17] backup entropy-label"
    )]
    [InlineData("9.2}", "9.3}", "~ route 198.19.3.0/24 of red: via 198.18.9.2 on core [] -> via 198.18.9.3 on core []")]
    [InlineData("[a, core]", "[a, b, core]", "+ label 100 from b: deliver red")]
    [InlineData(
        "101,",
        "101, deliver: red,",
        "~ label 101 from b: replicate a [201] -> deliver red, replicate a [201]"
    )]
    [InlineData("[501]", "[503]", "~ pseudowire wire: via: a [501] -> a [503]")]
    [InlineData("label: 500", "label: 500, control-word: false", "~ pseudowire wire: control-word: true -> false")]
    [InlineData("label: 502", "label: 502, control-word: false", "~ label 502: control-word: true -> false")]
    [InlineData(
        "bfr-ids: 2",
        "bfr-ids: 2, labels: 16, label-space: downstream",
        "~ BIER subdomain 0 of 256 bits: groups: [{group: 233.252.0.1, interface: red, bfr-ids: [2], labels: []}] -> [{group: 233.252.0.1, interface: red, bfr-ids: [2], labels: [16], label-space: downstream}]"
    )]
    [InlineData(
        "tunnel: a}, to",
        "tunnel: a, dscp: ef}, to",
        "~ service in: from: [{label: 302, tunnel: a}] -> [{label: 302, tunnel: a, dscp: 46}]"
    )]
    [InlineData("to: {interface: blue}", "to: {interface: red}", "~ service in: to interface: blue -> red")]
    [InlineData(
        "50001",
        "50001, checksum: zero",
        "~ service out: to: [{tunnel: b, labels: [301], source-port: 50001, remote-port: 6635}] -> [{tunnel: b, labels: [301], source-port: 50001, remote-port: 6635, checksum: zero}]"
    )]
    [InlineData("as: 65000", "as: 65000\n  router-id: 198.18.7.7", "~ bgp: router-id: 198.18.1.1 -> 198.18.7.7")]
    [InlineData(
        "[198.18.0.254]",
        "{address: 198.18.0.254, port: 1179}",
        "~ bgp: reflectors: [198.18.0.254] -> [198.18.0.254:1179]"
    )]
    [InlineData("mtu: 1400", "mtu: 1400, dscp: ef", "~ bgp's tunnel: dscp: inherit -> 46")]
    [InlineData(
        "mtu: 1400",
        "mtu: 1400, probe: {ports: 8}",
        "~ bgp's tunnel: probe: none -> {interval: 100ms, ports: 8, hold-down: 30s}"
    )]
    [InlineData("label: 900", "label: 900, local-preference: 50", "~ VPN blue: local-preference: 100 -> 50")]
    public void A_changed_key_is_one_line_in_the_files_words(string before, string after, string line) =>
        Assert.Equal([line], Changes(File.Replace(before, after)));

    [Theory]
    [InlineData("version: 1")]
    [InlineData("version: 1\nlsp-ping: false")]
    public void An_underlay_is_listed_under_its_own_key(string file) =>
        Assert.Equal(["~ node: underlay: none -> [198.18.0.0/24]"], Changes(file, $"{file}\nunderlay: 198.18.0.0/24"));

    [Theory]
    [InlineData("destination: 198.19.22.0/24")]
    [InlineData("destination: 198.19.22.7, source: 198.18.0.0/15")]
    [InlineData("destination: 2001:db8::/32")]
    [InlineData("destination: 2001:db8:0:8000::/49, source: 2001:db8::1:2")]
    [InlineData("source: 2001:db8::ff00/120")]
    [InlineData("destination: 0.0.0.0/0")]
    [InlineData("source: 0.0.0.0/0")]
    [InlineData("destination: ::/0, source: ::/0, flow-label: 7")]
    [InlineData("source-mac: 02:00:00:00:00:01, destination-mac: fe:dc:ba:98:76:54")]
    [InlineData("protocol: 17, source-port: 1-9, destination-port: 5000, dscp: 46")]
    [InlineData("protocol: 50, spi: 256")]
    [InlineData("flow-label: 7, vlan: 10-19, pcp: 5, ethertype: 34525")]
    public void A_match_is_listed_as_the_file_has_it(string keys)
    {
        string old = File.Replace("from: {interface: red}", "from: {interface: heard}");
        string next = old.Replace("from: {interface: heard}", $"from: {{interface: heard, match: {{{keys}}}}}");
        Assert.Equal([$"~ service out: match: [{{}}] -> [{{{keys}}}]"], Changes(old, next));
    }

    [Theory]
    [InlineData("1h", "1h")]
    [InlineData("120s", "2m")]
    [InlineData("90s", "90s")]
    [InlineData("30.5s", "30500ms")]
    [InlineData("30000.5ms", "30000500us")]
    public void A_time_is_listed_in_its_largest_whole_unit(string given, string listed) =>
        Assert.EndsWith($", hold: {listed}}}", Assert.Single(Changes(File.Replace("10%", $"10%, hold: {given}"))));

    [Theory]
    [InlineData("red")]
    [InlineData("a")]
    [InlineData("-")]
    public void Moving_an_entry_changes_nothing_that_refers_to_it(string start)
    {
        List<string> lines = [.. File.Split('\n')];
        int first = lines.FindIndex(line => line.StartsWith($"  {start}", StringComparison.Ordinal));
        lines.Reverse(first, 2);
        Assert.Empty(Changes(string.Join('\n', lines)));
    }

    [Fact]
    public void Accepting_a_prefix_adds_its_tunnel_and_moves_no_neighbor() =>
        Assert.Equal(
            ["+ tunnel bgp-accept-198.18.8.0/24"],
            Changes(File.Replace("as: 65000", "as: 65000\n  accept: 198.18.8.0/24"))
        );

    [Fact]
    public void A_new_property_is_a_key_with_no_more_code() =>
        Assert.Equal(
            "{queue-depth: 8, max-wait: 5ms}",
            SettingsText.Word(new Queue { QueueDepth = 8, MaxWait = TimeSpan.FromMilliseconds(5) })
        );

    // Any other record would be compared by its ToString, which leaves out what its lists hold.
    [Fact]
    public void Every_key_holds_a_value_that_has_words()
    {
        Type[] wordedByHand =
        [
            typeof(ViaGroupSettings),
            typeof(IdRange),
            typeof(RouteDistinguisher),
            typeof(RouteTarget),
            typeof(Announcement),
            typeof(KeyFileList),
            typeof(Gateway),
        ];
        IEnumerable<Type> held = typeof(ISettings)
            .Assembly.GetTypes()
            .Where(type => type.IsAssignableTo(typeof(ISettings)))
            .SelectMany(type => type.GetProperties())
            .Where(property => property.CanWrite && !property.IsDefined(typeof(NotAKeyAttribute), inherit: false))
            .Select(property => Innermost(property.PropertyType))
            .Where(type => type.Assembly == typeof(ISettings).Assembly && !type.IsEnum);

        Assert.Contains(typeof(SelfPing), held);
        Assert.All(held.Except(wordedByHand), type => Assert.True(type.IsAssignableTo(typeof(ISettings)), type.Name));

        static Type Innermost(Type type) => type.IsGenericType ? Innermost(type.GetGenericArguments()[0]) : type;
    }

    private static string[] Changes(string text) => Changes(File, text);

    private static string[] Changes(string old, string next) =>
        [.. new ConfigDiff(Parse(old), Parse(next), rekeyedParts: []).Changes.Select(change => change.ToString())];

    private static NodeConfig Parse(string text)
    {
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "node.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        return file.Config!;
    }

    private sealed record Queue : ISettings
    {
        public int QueueDepth { get; init; }

        public TimeSpan MaxWait { get; init; }

        public bool IsDeep => QueueDepth > 4;
    }
}
