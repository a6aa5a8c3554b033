using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class DoctorKernelPathTests : LabTest
{
    private const string Parts = """
        interfaces: {red: {addresses: [198.19.1.1/24]}, blue: {type: tap}}
        tunnels:
          far: {local: 198.18.0.1, remote: 198.18.0.2}
          slow: {local: 198.18.0.1, remote: 198.18.0.3, rate: 10Mbit}
        """;
    private const string Auto = $"datapath: auto\n{Parts}";

    private static readonly string[] WithoutBpf = ["setpriv", "--bounding-set=-bpf,-perfmon,-sys_admin"];

    [Fact]
    public void With_no_node_the_file_says_what_the_kernel_serves()
    {
        Host host = Wired();
        string file = Write(Auto);
        Assert.Matches(
            """
            ^The kernel path, by the file alone:
              tunnel 'far': in the kernel
              tunnel 'slow': on sockets, since it has a rate
              interface 'red': in the kernel
              interface 'blue': on sockets, since it carries frames

            not checked: what on this host keeps .* does not answer.*
            Nothing was found.
            """,
            Command.Check(Doctor(host.Enter, file))
        );
        Assert.Equal("file", (string?)Examine(host.Enter, file)["datapath"]!["source"]);
    }

    [Fact]
    public void A_running_node_adds_the_reasons_of_its_host_and_a_tunnel_on_sockets_passes_no_rule_by()
    {
        Host host = Wired();
        host.Run("nft 'add table inet t; add chain inet t c { type filter hook input priority 0; policy drop; }'");
        PlaitNode node = host.Node(Auto);
        JsonNode report = Examine(host.Enter, node.File);
        Assert.Equal("node", (string?)report["datapath"]!["source"]);
        Assert.Equal("kernel", (string?)report["datapath"]!["tunnels"]!["far"]!["mode"]);
        Assert.Contains("tunnel 'far' past the drop policy in chain 'c'", Assert.Single(Causes(report, "firewall")));

        host.Run("ip rule add to 198.18.0.2 ipproto udp sport 50000-60000 table 7");
        Eventually.Holds(() =>
        {
            report = Examine(host.Enter, node.File);
            Assert.Contains("a routing rule", (string?)report["datapath"]!["tunnels"]!["far"]!["reason"]);
        });
        Assert.Empty(Causes(report, "firewall"));
    }

    [Fact]
    public void A_node_that_has_fallen_back_is_a_finding()
    {
        Host host = Wired();
        PlaitNode node = new PlaitNode(Lab, Auto, [.. host.Enter, .. WithoutBpf]).Start();
        JsonNode report = Examine(host.Enter, node.File);
        Assert.Matches("^the node has fallen back to sockets: .*CAP_BPF", Assert.Single(Causes(report, "datapath")));
        Assert.Equal("sockets", (string?)report["datapath"]!["tunnels"]!["far"]!["mode"]);
    }

    [Theory]
    [InlineData("auto", "fall back to sockets")]
    [InlineData("kernel", "refuse this file")]
    public void A_host_that_cannot_run_the_programs_is_a_finding(string mode, string result)
    {
        Lab.RequirePrograms("unshare");
        JsonNode report = Examine(["unshare", "--map-root-user", "--net"], Write($"datapath: {mode}\n{Parts}"));
        Assert.Matches($"^the node will {result}: .*user namespace", Assert.Single(Causes(report, "datapath")));
    }

    [Fact]
    public void What_takes_privileges_is_unchecked_without_them()
    {
        Host host = Wired();
        JsonNode report = Examine([.. host.Enter, "setpriv", "--bounding-set=-all"], Write(Auto));
        Assert.Empty(report["findings"]!.AsArray());
        Assert.Matches(
            "whether the kernel takes the programs.*the firewall's rules .*run as root",
            string.Join(' ', report["unchecked"]!.AsArray().Select(what => (string?)what))
        );
    }

    [Fact]
    public void The_rules_that_could_see_a_served_tunnel_are_named_and_no_others()
    {
        const string Rules = """
            table inet filter {
                chain input {
                    type filter hook input priority 0; policy drop;
                    ct state established accept comment "named"
                    udp dport 6635 accept comment "named"
                    udp dport 6000-7000 counter comment "named"
                    udp dport { 53, 6635 } counter comment "named"
                    ip saddr 198.18.0.0/24 counter comment "named"
                    iifname "wi*" counter comment "named"
                    iif "wire" jump core comment "named"
                    tcp dport 22 jump admin
                    ip protocol icmp accept
                    udp dport 53 accept
                    udp dport != 6635 drop
                    udp dport 100-200 drop
                    udp dport < 1024 drop
                    iifname "lo" accept
                    iif "peer" accept
                    ip saddr 198.18.0.3 drop
                    ip6 saddr 2001:db8::2 drop
                }
                chain core { limit rate 10/second accept comment "named"; }
                chain admin { counter; }
                chain forward { type filter hook forward priority 0; policy drop; counter; }
                chain quiet { type filter hook output priority 0; oifname "red" drop; }
            }
            table ip mangle {
                chain out { type filter hook postrouting priority 0; ip daddr vmap { 198.18.0.2 : jump far } comment "named"; }
                chain far { ip daddr 198.18.0.2 meta mark set 1 comment "named"; }
            }
            table ip6 other { chain input { type filter hook input priority 0; policy drop; counter; }; }
            table ip asleep { flags dormant; chain input { type filter hook input priority 0; policy drop; }; }
            table netdev edge {
                chain in { type filter hook ingress device "wire" priority 0; ip ttl 1 drop comment "named"; }
                chain out { type filter hook egress device "wire" priority 0; counter comment "named"; }
                chain elsewhere { type filter hook ingress device "peer" priority 0; policy drop; }
            }
            """;
        Host host = Wired();
        host.Run($"nft -f '{Lab.Write("rules.nft", Rules + "\n")}'");
        string Named(string table, string chain)
        {
            IEnumerable<string> handles = Regex
                .Matches(host.Run($"nft --handle list chain {table} {chain}"), @"""named"" # handle (\d+)")
                .Select(rule => rule.Groups[1].Value);
            string policy = chain == "input" ? " and the drop policy" : "";
            return $"{string.Join(", ", handles)}{policy} in chain '{chain}' of table '{table}'";
        }

        string[] expected =
        [
            Named("inet filter", "input"),
            Named("inet filter", "core"),
            Named("ip mangle", "out"),
            Named("ip mangle", "far"),
            Named("netdev edge", "in"),
            Named("netdev edge", "out"),
        ];
        IEnumerable<string> found = Causes(Examine(host.Enter, Write(Auto)), "firewall")
            .Select(cause => Regex.Match(cause, "tunnel 'far' past the rules? with handles? (.*?);").Groups[1].Value);
        Assert.Equal(expected.Order(), found.Order());

        JsonNode onSockets = Examine(host.Enter, Write(Parts));
        Assert.Empty(onSockets["findings"]!.AsArray());
        Assert.Null(onSockets["datapath"]);
    }

    private static string[] Doctor(string[] enter, string file) =>
        [.. enter, Lab.Plait, "doctor", file, "--skip", "buffers", "--skip", "forwarding", "--skip", "reverse-path"];

    private static JsonNode Examine(string[] enter, string file)
    {
        (int code, string output, string errors) = Command.Run([.. Doctor(enter, file), "--json"]);
        Assert.True(output.Length > 0, errors);
        JsonNode report = JsonNode.Parse(output)!;
        Assert.Equal(Math.Min(report["findings"]!.AsArray().Count, 1), code);
        return report;
    }

    private static IEnumerable<string> Causes(JsonNode report, string check) =>
        report["findings"]!
            .AsArray()
            .Where(finding => (string?)finding!["check"] == check)
            .Select(finding => (string)finding!["cause"]!);

    private Host Wired()
    {
        Lab.RequirePrograms("nft", "setpriv");
        Host host = Lab.Host("host");
        host.Run(
            """
            ip link add wire type veth peer name peer
            ip link set peer up
            ip link set wire up
            ip address add 198.18.0.1/24 dev wire
            """
        );
        Eventually.Holds(() => Assert.Contains("state UP", host.Run("ip link show wire")));
        return host;
    }

    private string Write(string yaml) => Lab.Write("node.yaml", $"version: 1\n{yaml}");
}
