using System.Text;
using CsCheck;
using Plait.Config;
using Plait.Config.Errors;
using Plait.Engine.Tables;

namespace Plait.Tests.Config;

public class ErrorTests
{
    internal const string Head = """
        version: 1
        interfaces: {red: {}, link: {type: tap, mpls: true}}
        tunnels:
          pe2: {local: 198.18.0.1, remote: 198.18.0.2}

        """;

    [Theory] // The text goes on from Head. ^ marks the place of the one error.
    [InlineData("^xylophone: {}", "unknown key 'xylophone' in the file; the keys there are version, ")]
    [InlineData("^tunels: {}", "unknown key 'tunels' in the file; did you mean 'tunnels'?")]
    [InlineData("^Version: 1", "the key 'version' is repeated; keep this one or the one on line 1")]
    [InlineData("  x: {local: 198.18.0.1, ^remot: 198.18.0.3}", "did you mean 'remote'?")]
    [InlineData("  x: ^{local: 198.18.0.1}", "a tunnel needs the key 'remote'")]
    [InlineData("  ^pe2: {}", "the tunnel 'pe2' is repeated")]
    [InlineData(
        "  ^x: {local: 198.18.0.1, remote: 198.18.0.2}",
        "the tunnel 'pe2' has the same local, remote and port"
    )]
    [InlineData("  x: {local: ^198.18.0.256, remote: 198.18.0.3}", "local must be an IP address")]
    [InlineData("  x: {local: ^0.0.0.0, remote: 198.18.0.3}", "the address of one host")]
    [InlineData("  x: {local: 198.18.0.1, remote: ^'2001:db8::2'}", "remote must be IPv4, as local is")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.1.0/24, direction: ^both}", "can only receive")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, port: ^6636}", "for MPLS with DTLS alone")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, payload: ip, port: ^6635}", "for MPLS alone")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, payload: ^gre}", "payload must be mpls, ip or bier")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.0.3, entropy: ^70000}",
        "flow, fixed, or a whole number from 1 to 65535"
    )]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, checksum: ^off}", "on or zero")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, dscp: ^af44}", "a name such as ef")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.0.3, deliver: ^rde}",
        "no interface named 'rde'; did you mean 'red'?"
    )]
    [InlineData("workers: ^0", "from 1 to 64")]
    [InlineData("workers: ^[1]", "but is a list")]
    [InlineData("^workers:", "but is empty")]
    [InlineData("source-ports: ^16385", "from 1 to 16384")]
    [InlineData("offloads: ^[tso]", "only with checksum")]
    [InlineData("name: ^\"a\\e[2Jb\"", "no control characters, but is 'a\\u001b[2Jb'")]
    [InlineData("routes: {interface: red, prefix: ^198.19.2.1/24, via: {tunnel: pe2}}", "such as 198.19.2.0/24")]
    [InlineData("routes: {interface: red, prefix: 198.19.2.0/24, via: ^[]}", "via is empty")]
    [InlineData("routes: {interface: red, prefix: 198.19.2.0/24, via: ^pe2}", "a via must be a mapping")]
    [InlineData(
        "routes: [{interface: red, prefix: 198.19.2.0/24, via: &v {tunnel: pe2}}, {interface: red, prefix: ^198.19.2.0/24, via: *v}]",
        "has a route to 198.19.2.0/24 on line 5"
    )]
    [InlineData("labels: {label: ^15, pop: true}", "from 16 to 1048575")]
    [InlineData("labels: {label: ^1048576, pop: true}", "from 16 to 1048575")]
    [InlineData("labels: ^{label: 16}", "exactly one of")]
    [InlineData("labels: ^{label: 16, pop: true, deliver: red}", "exactly one of")]
    [InlineData("labels: {label: 16, via: {tunnel: pe2, labels: [^3]}}", "implicit null is never sent")]
    [InlineData("labels: {label: 16, via: {tunnel: pe2, labels: [^1]}}", "explicit null (0 or 2), or")]
    [InlineData("labels: {label: 16, via: {tunnel: pe2, labels: ^[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]}}", "limit of 16")]
    [InlineData("labels: [{label: 16, pop: true}, {label: ^16, pop: true, from: pe2}]", "also on line 5")]
    [InlineData("labels: [{label: 16, pop: true, from: pe2}, {label: ^16, pop: true}]", "also on line 5")]
    [InlineData("labels: {label: 16, pop: true, from: ^[]}", "from is empty")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.1.0/24}\nlabels: {label: 16, via: {tunnel: ^x}}",
        "only receives"
    )]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.0.3, payload: ip, deliver: red}\nlabels: {label: 16, via: {tunnel: x, labels: ^16}}",
        "carries no labels"
    )]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, queue: ^{target: 5ms}}", "needs the key 'rate'")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, queue: {rate: ^45}}", "with its unit")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, queue: {rate: 45Mbit, target: ^2s}}", "from 100us to 1s")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.0.3, direction: receive, queue: ^{rate: 45Mbit}}",
        "a tunnel that sends"
    )]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, rate: ^100}", "with its unit")]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, rate: ^100Mbps}", "such as 100Mbit")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 198.18.0.3, source: ^198.18.0.4}",
        "whose remote is a multicast group"
    )]
    [InlineData("  x: {local: 198.18.0.1, remote: ^233.252.0.0/24}", "one group")]
    [InlineData("  x: {local: 198.18.0.1, remote: 233.252.0.1, direction: ^receive}", "add 'source: ROOT'")]
    [InlineData("  x: {local: 198.18.0.1, remote: 233.252.0.1, source: ^198.18.0.1}", "at the root itself")]
    [InlineData(
        "  x: {local: 198.18.0.1, remote: 233.252.0.1}\nlabels: {label: 16, pop: true, from: ^x}",
        "receives no labels"
    )]
    [InlineData("labels: {label: 16, deliver: ^link}", "IP is routed through tun only")]
    [InlineData("labels: {label: 16, pop: true, from: ^red}", "switches no labels")]
    [InlineData("labels: {label: 16, via: ^{interface: link}}", "needs the key 'next-hop'")]
    [InlineData("labels: {label: 16, via: {interface: ^red, next-hop: 198.18.0.2}}", "carries no frames")]
    [InlineData("labels: {label: 16, via: ^{tunnel: pe2}, replicate: {tunnel: pe2}}", "keep one of the two")]
    [InlineData("labels: {label: 16, replicate: {tunnel: pe2, weight: ^2}}", "every via gets every packet")]
    [InlineData("pseudowires: {interface: ^red, label: 16}", "carries no frames")]
    [InlineData("pseudowires: {interface: link, label: 16, via: ^{tunnel: pe2}}", "must end in the label")]
    [InlineData(
        "pseudowires: [{interface: link, via: &v {tunnel: pe2, labels: 16}}, {interface: ^link, via: *v}]",
        "another pseudowire"
    )]
    [InlineData("labels: {label: 16, pop: true}\npseudowires: {interface: link, label: ^16}", "also on line 5")]
    [InlineData("name: a\n^\tworkers: 1", "cannot be indented with tabs")]
    [InlineData("name: ^*nowhere", "no anchor '&nowhere'")]
    [InlineData("name: a^\0", "control character U+0000")]
    [InlineData("---\n^version: 1", "a second document")]
    [Requirement("MPLS-5")]
    public void An_error_has_its_place_and_its_fix(string text, string message) => HasOneError(Head + text, message);

    [Theory]
    [InlineData("^", "needs the key 'version'")]
    [InlineData("version: ^2", "version must be 1")]
    [InlineData("^- 1", "must be a mapping")]
    [InlineData("version: 1\ninterfaces: {^a-very-long-device-name: {}}", "1 to 15 bytes")]
    [InlineData("version: 1\ninterfaces: {^all: {}}", "other than all and default")]
    [InlineData("version: 1\ninterfaces: {^tun%d: {}}", "1 to 15 bytes")]
    [InlineData("version: 1\ninterfaces: {red: {vlan: ^5}}", "of type ethernet")]
    [InlineData("version: 1\ninterfaces: {red: {mpls: ^true}}", "of type tap or ethernet")]
    [InlineData(
        "version: 1\ninterfaces: {eth1: {type: ethernet}, ^again: {type: ethernet, device: eth1}}",
        "has the same device"
    )]
    [InlineData("version: 1\ninterfaces: {red: {netns: ^..}}", "as 'ip netns list' shows it")]
    [InlineData("version: 1\ninterfaces: {red: {reaches: [^blue]}, blue: {netns: blue}}", "is in another namespace")]
    [InlineData("version: 1\ninterfaces: {red: {reaches: [^bleu]}, blue: {}}", "did you mean 'blue'")]
    [InlineData("version: 1\ninterfaces: {red: {bridge: ^lan}}", "is for interfaces of type tap")]
    [InlineData("version: 1\ninterfaces: {wire: {type: tap, mac: ^01-00-5e-00-00-01}}", "of one station")]
    [InlineData("version: 1\ninterfaces: {wire: {type: tap, split-horizon: ^false}}", "add 'bridge: NAME'")]
    [InlineData("version: 1\ninterfaces: {red: {addresses: '2001:db8::1/64', mtu: ^1279}}", "from 1280")]
    [InlineData(
        "version: 1\ninterfaces: {a: {}, b: {}}\ntunnels: {t: {local: 198.18.0.1, remote: 198.18.0.2}}\nroutes:\n"
            + "- {interface: a, prefix: 0.0.0.0/0, via: {tunnel: t}}\n- {interface: b, prefix: ^0.0.0.0/0, via: {tunnel: t}}",
        "the interface 'a' installs 0.0.0.0/0"
    )]
    public void So_has_an_error_in_a_file_of_its_own(string text, string message) => HasOneError(text, message);

    [Theory]
    [InlineData("probe: {interval: ^100}", "a time from 1ms to 1m")]
    [InlineData("probe: ^{interval: 1ms}", "64000 probes a second")]
    [InlineData("probe: {ports: ^0}", "from 1 to 1024")]
    [InlineData("direction: receive, probe: ^true", "needs a tunnel that sends")]
    [InlineData("payload: bier, probe: {self-ping: ^true}", "remove self-ping")]
    [InlineData("probe: {self-ping: ^{source: '2001:db8::1'}}", "of one IP version")]
    [InlineData("breaker: {loss: ^0.1}", "with its sign")]
    [InlineData("breaker: {hold: ^29s}", "make hold 30s or more")]
    public void Probes_and_breakers_are_checked(string keys, string message) =>
        HasOneError(Head + $"  x: {{local: 198.18.0.1, remote: 198.18.0.3, {keys}}}", message);

    [Fact]
    public void All_errors_come_at_once_in_the_files_order()
    {
        ConfigFile file = Parse(
            "labels: {label: 1, deliver: nowhere}\nworkers: many\ntunnels: {t: {local: here, remote: there}}"
        );
        Assert.Equal(
            ["x.yaml:1:1", "x.yaml:1:17", "x.yaml:1:29", "x.yaml:2:10", "x.yaml:3:22", "x.yaml:3:36"],
            file.Diagnostics.Select(d => d.Format("x.yaml").Split(": ")[0])
        );
    }

    [Fact]
    public void A_label_open_to_every_tunnel_among_tenants_is_a_warning_only()
    {
        ConfigFile file = Parse("version: 1\ninterfaces: {red: {}, blue: {}}\nlabels: {label: 16, deliver: red}");
        Assert.NotNull(file.Config);
        Assert.StartsWith(
            "x.yaml:3:17: warning: this label is valid from every tunnel",
            Assert.Single(file.Diagnostics).Format("x.yaml")
        );
    }

    [Theory]
    [InlineData("  x: {local: 198.18.0.1, remote: ^198.19.0.1}")]
    [InlineData("  x: {local: ^198.19.0.1, remote: 198.18.0.3}")]
    [InlineData("  x: {local: 198.18.0.1, remote: ^198.18.0.0/15}")]
    [InlineData("  x: {local: 198.18.0.1, remote: 233.252.0.1, source: ^198.19.0.1}")]
    [Requirement("CB-1", "CB-3", "ZCS-9")]
    public void No_tunnel_leaves_the_underlay(string text) =>
        HasOneError($"{Head}{text}\nunderlay: 198.18.0.0/16", "outside the underlay");

    [Theory]
    [InlineData("  x: {local: 198.18.0.1, remote: 198.18.0.3, checksum: ^zero}", "into the wrong VPN")]
    [InlineData(
        "  x: {local: '2001:db8::1', remote: '2001:db8::2', checksum: zero, payload: ip, deliver: red}\n"
            + "  y: {local: '2001:db8::1', remote: '2001:db8::3', checksum: ^zero, payload: ip, deliver: red}",
        "a 'local' of its own"
    )]
    [InlineData(
        "  x: {local: '2001:db8::1', remote: '2001:db8::2', checksum: zero, payload: ip, deliver: red}\n"
            + "  y: {local: '2001:db8::9', remote: '2001:db8::3', checksum: ^zero, payload: ip, deliver: red, port: 7000}",
        "on another port"
    )]
    [Requirement("ZCS-6", "ZCS-7", "OP-5")]
    public void Unwise_zero_checksums_draw_a_warning(string text, string message) =>
        HasOneError(Head + text, message, warning: true);

    [Theory]
    [InlineData("pseudowires: {interface: link, via: ^{tunnel: x, labels: 16}}")]
    [InlineData("routes: {interface: red, prefix: 233.252.0.0/24, via: ^{tunnel: x, labels: 16}}")]
    [InlineData("labels: {label: 16, replicate: ^{tunnel: x, labels: 16}}")]
    [Requirement("CB-2")]
    public void Uncontrolled_traffic_to_a_public_address_draws_a_warning_until_it_has_a_rate(string traffic)
    {
        string text = $"{Head}  x: {{local: 198.18.0.1, remote: 203.0.113.1}}\n{traffic}";
        HasOneError(text, "give that tunnel a 'rate'", warning: true);
        Assert.Empty(Parse(text.Replace("^", "").Replace("113.1", "113.1, rate: 1Gbit")).Diagnostics);
        Assert.Empty(Parse(text.Replace("^", "").Replace("203.0.113.1", "198.19.0.1")).Diagnostics);
    }

    [Theory]
    [InlineData("routes: {interface: red, prefix: '2001:db8:2::/64', via: ^{tunnel: x, labels: 16}}", 1312)]
    [InlineData(
        "routes: {interface: red, prefix: '2001:db8:2::/64', via: ^{tunnel: x, labels: 16, entropy-label: true}}",
        1320
    )]
    [InlineData(
        "detnet: {s: {from: {interface: red, match: {destination: '2001:db8:2::/64'}}, to: {tunnel: ^x, labels: 16}}}",
        1316
    )]
    public void IPv6_into_a_tunnel_too_small_for_it_draws_a_warning(string traffic, int needed)
    {
        string text = $"{Head}  x: {{local: 198.18.0.1, remote: 198.18.0.3, mtu: 1300}}\n{traffic}";
        HasOneError(text, $"raise it to {needed}", warning: true);
        Assert.Empty(Parse(text.Replace("^", "").Replace("1300", $"{needed}")).Diagnostics);
        Assert.Empty(Parse(text.Replace("^", "").Replace("2001:db8:2::/64", "198.19.2.0/24")).Diagnostics);
    }

    [Fact]
    public void A_tunnel_to_itself_draws_a_warning() =>
        HasOneError(Head + "  x: {local: 198.18.0.1, remote: ^198.18.0.1}", "sends to itself", warning: true);

    [Fact]
    public void A_leafs_label_with_no_from_draws_a_warning() =>
        HasOneError(
            "version: 1\ntunnels: {t: {local: 198.18.0.1, remote: 233.252.0.1, source: 198.18.0.2}}\nlabels: {label: ^700, pop: true}",
            "nothing can match",
            warning: true
        );

    [Fact]
    public void An_unclosed_bracket_is_found_near_where_it_is() =>
        Assert.InRange(Assert.Single(Parse("version: 1\nname: x\na: [1\nb: 2").Diagnostics).Place.Line, 3, 4);

    [Fact]
    public void A_legacy_code_page_is_named_and_not_guessed()
    {
        Diagnostic error = Assert.Single(
            ConfigFile.Parse(Encoding.Latin1.GetBytes("version: 1\nname: café"), "x.yaml").Diagnostics
        );
        Assert.Equal("x.yaml:2:10: this character is not valid UTF-8; save the file as UTF-8", error.Format("x.yaml"));
    }

    [Fact]
    public void Past_a_limit_the_refusal_gives_its_figure()
    {
        Assert.Contains("limit of 32", Assert.Single(Parse(new string('[', 100_000)).Diagnostics).Message);
        Assert.Contains(
            "limit of 32",
            Assert.Single(Parse("a0: &a0 []\n" + Lines(40, i => $"a{i}: &a{i} [*a{i - 1}]")).Diagnostics).Message
        );
        Assert.Contains(
            "limit of 64 MiB",
            Assert
                .Single(Parse("a0: &a0 [x]\n" + Lines(30, i => $"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]")).Diagnostics)
                .Message
        );
        Assert.Contains("limit of 64 MiB", Assert.Single(ConfigFile.Load("/dev/zero").Diagnostics).Message);

        static string Lines(int count, Func<int, string> line) =>
            string.Join('\n', Enumerable.Range(1, count).Select(line));
    }

    [Fact]
    public void A_damaged_file_gives_a_node_or_a_placed_error_and_never_throws()
    {
        string[] files =
        [
            .. Repository.Files("examples", "*.yaml").Select(path => File.ReadAllText(Repository.At(path))),
        ];
        Gen<string> insert = Gen.OneOf(
            "",
            "[",
            "]",
            "{",
            "}",
            ":",
            ",",
            "\n",
            " ",
            "\t",
            "'",
            "\"",
            "&a ",
            "*a",
            "<<: ",
            "? ",
            "- ",
            "!!x ",
            "|",
            "%",
            "\\",
            "-1",
            "~",
            "é",
            "\u0085"
        );
        Gen.Select(Gen.OneOf(files), Gen.Select(Gen.Double.Unit, Gen.Int[0, 6], insert).Array[1, 4])
            .Holds(5000, sample =>
            {
                string text = sample.Item1;
                foreach ((double where, int cut, string put) in sample.Item2)
                    text = text.Remove((int)(where * (text.Length - 7)), cut)
                        .Insert((int)(where * (text.Length - 7)), put);

                ConfigFile file = Parse(text);
                Assert.Equal(file.Config is null, file.Diagnostics.Any(d => !d.IsWarning));
                Assert.All(file.Diagnostics, d => Assert.True(d.Place is { Line: > 0, Column: > 0 }));
                if (file.Config is { } config)
                    Assert.Equal(config.Tunnels.Count, FibBuilder.Build(config, 1).Tunnels.Length);
            });
    }

    private static ConfigFile Parse(string text) => ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "x.yaml");

    internal static void HasOneError(string marked, string message, bool warning = false)
    {
        string[] before = marked[..marked.IndexOf('^', StringComparison.Ordinal)].Split('\n');
        ConfigFile file = Parse(marked.Replace("^", "", StringComparison.Ordinal));
        Diagnostic error = Assert.Single(file.Diagnostics, d => d.IsWarning == warning);
        Assert.Contains(message, error.Message);
        Assert.Equal(new Place(before.Length, before[^1].Length + 1), error.Place);
        Assert.Equal(warning, file.Config is not null);
    }
}
