using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class BierTests : LabTest
{
    private const string Group = "233.252.0.1";

    [Theory]
    [InlineData(4, 0)]
    [InlineData(4, 2)]
    [InlineData(6, 0)]
    [InlineData(6, 1)]
    [Requirement("BIER-1", "BIER-2", "BIER-13")]
    public void Socat_joins_receives_and_leaves_across_six_routers_with_no_groups_entry(int version, int forced)
    {
        Lab.RequirePrograms("socat");
        Host[] hosts = [.. "abcdef".Select(name => Lab.Host($"{name}"))];
        Lab.Bridge("wire", hosts);
        Lab.Number("wire", hosts);
        PlaitNode[] nodes =
        [
            .. "abcdef".Zip(hosts, (name, host) =>
                host.Node(File.ReadAllText(Repository.At($"examples/bier/{name}.yaml")))
            ),
        ];
        Tcpdump[] captures = forced == 0 ? [.. hosts[3..].Select(host => new Tcpdump(host, "red"))] : [];
        (string group, string join) =
            version == 4
                ? (Group, $"ip-add-membership={Group}:0.0.0.0")
                : ("[ff3e::1]", "ipv6-join-group=[ff3e::1]:red");
        Command[] receivers =
        [
            .. new[] { hosts[3], hosts[5] }.Select(host =>
            {
                host.Run(
                    $"echo {forced} >/proc/sys/net/ipv{version}/conf/red/force_{(version == 4 ? "igmp" : "mld")}_version"
                );
                return host.Spawn("socat", "-u", $"UDP{version}-RECV:5000,{join}", "STDOUT");
            }),
        ];
        void Send(string word) => hosts[0].Run($"echo {word} | socat -u STDIN 'UDP{version}-DATAGRAM:{group}:5000'");

        Learns(nodes[0], "1-2");
        Send("both");
        Array.ForEach(receivers, receiver => receiver.Await("both\n"));
        receivers[0].Signal(Command.Terminate).Wait();
        Learns(nodes[0], "2");
        Send("one");

        Assert.Equal("both\none\n", receivers[1].Await("one\n").Output);
        Assert.Equal(
            forced == 0 ? [1, 0, 2] : [],
            captures.Select(capture => capture.Read("udp", "udp.length").Length)
        );
        Assert.Matches(
            $@"{group.Trim('[', ']')} +0/256 +any +red +2 +2 ",
            Command.Check(Lab.Plait, "show", "--control", nodes[0].Control)
        );
        Assert.All(nodes, node => Assert.Empty(node.Drops));
    }

    [Fact]
    public void Hosts_on_a_LAN_join_by_source_and_the_joins_come_back_after_either_end_restarts()
    {
        (Host west, Host east) = Lab.Pair();
        Host lan = Lab.Host("lan");
        Lab.Join("eth1", 9, east, lan);
        PlaitNode ingress = west.Node(Edge(1, "red: {addresses: [198.19.1.1/24, 198.19.1.2/24]}", "red") + "}");
        PlaitNode egress = east.Node(Edge(2, "eth1: {type: ethernet}", "eth1") + ", ingress: 1}");
        Socket receiver = lan.Udp("0.0.0.0", 5000);
        const int AddSourceMembership = 39;
        receiver.SetRawSocketOption(
            0,
            AddSourceMembership,
            [
                .. new[] { Group, "198.18.9.2", "198.19.1.2" }.SelectMany(address =>
                    IPAddress.Parse(address).GetAddressBytes()
                ),
            ]
        );

        foreach (PlaitNode? restarted in new[] { null, egress, ingress })
        {
            restarted?.Process.Signal(Command.Kill).Wait();
            restarted?.Start();
            Eventually.Holds(() =>
                Assert.Equal("198.19.1.2", (string?)Assert.Single(Subdomain(egress)["joins"]!.AsArray())!["source"])
            );
            Learns(ingress, "2");
            west.Udp("198.19.1.1").SendTo([1], Group, 5000);
            west.Udp("198.19.1.2").SendTo([2], Group, 5000);
            Assert.Equal([2], receiver.Take().Bytes);
        }

        ingress.HasDropped("no-receivers", 1);
    }

    [Fact]
    [Requirement("BIER-3", "BIER-4")]
    public void Frames_cross_between_taps_with_DF_set_and_a_port_for_each_flow()
    {
        (Host west, Host east) = Lab.Pair();
        var wire = new Tcpdump(east, "wire");
        west.Node(Edge(1, "lan: {type: tap}", "lan") + $", groups: {{group: {Group}, bfr-ids: 2}}}}");
        east.Node(Edge(2, "lan: {type: tap}", "lan") + "}");
        var lan = new Tcpdump(east, "lan", "vlan");
        west.SendFrames(
            "lan",
            [
                .. Enumerable
                    .Range(0, 40)
                    .Select(flow =>
                        Frame(0x0800, (Ip.V4 with { Destination = Group }).Udp(flow % 20), to: "01005e7c0001", vlan: 7)
                    ),
            ]
        );

        // Each frame was sent twice, and a repeat has the edge's mark.
        Assert.Equal(
            [.. Enumerable.Repeat("02:00:00:00:00:09 7", 20), .. Enumerable.Repeat("42:49:45:52:00:02 7", 20)],
            lan.Await(40).Read("udp", "eth.src", "vlan.id").Select(row => string.Join(' ', row)).Order()
        );
        string[][] packets = wire.Read("udp.dstport == 8138", "ip.flags.df", "udp.srcport", "udp.payload");
        Assert.All(packets, row =>
            Assert.Matches("^1 003e8140003.{5}000300010{62}0201005e7c0001", $"{row[0]} {row[2]}")
        );
        Assert.Equal(20, packets.DistinctBy(row => (row[1], row[2][11..16])).Count());
        Assert.InRange(packets.DistinctBy(row => row[1]).Count(), 18, 20);
    }

    [Fact]
    [Requirement("BIER-7", "BIER-8")]
    public void Bad_headers_are_counted_and_logged()
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = east.Node(Edge(2, "red: {}", "red") + "}");
        Socket sender = west.Udp("198.18.0.1");
        foreach (
            string start in new[] { "003e9140 00300000", "003e8140 00200000", "003e8140 01300000", "003e8140 00300000" }
        )
            sender.SendTo([.. Hex(start + "00040001"), .. new byte[32], .. Ip.V4.Udp()], "198.18.0.2", 8138);

        Eventually.Holds(() =>
            Assert.Equal(
                new()
                {
                    ["unknown-bift-id"] = 1,
                    ["bitstring-length"] = 1,
                    ["bier-version"] = 1,
                    ["empty-bitstring"] = 1,
                },
                node.Drops
            )
        );
        Eventually.Holds(() =>
            Assert.Contains("tunnel far receives BIER packets with a wrong version", node.Process.Errors)
        );
        Assert.Contains("VPP and Scapy", Command.Check(Lab.Plait, "check", node.File));
    }

    [Fact]
    public void A_plan_is_printed_or_saved_and_replaces_only_its_own_files()
    {
        string[] plan = [Lab.Plait, "bier", "plan", Repository.At("examples/bier/network.topology")];
        string expected = File.ReadAllText(Repository.At("examples/bier/c.yaml")),
            saved = Path.Combine(Lab.Folder, "c.yaml");
        Assert.All(["c", "C"], name => Assert.Equal(expected, Command.Check([.. plan, "--router", name])));
        Assert.Contains($"---\n{expected}---\n", Command.Check(plan));

        Command.Check([.. plan, "--output", Lab.Folder]);
        Command.Check([.. plan, "--output", Lab.Folder]);
        Assert.Equal(expected, File.ReadAllText(saved));
        File.WriteAllText(saved, "mine");
        Assert.Equal((1, "mine"), (Command.Run([.. plan, "--output", Lab.Folder]).Code, File.ReadAllText(saved)));
    }

    [Fact]
    public void The_demo_draws_the_tree_beside_the_cost_of_unicast()
    {
        string output = Command.Check([
            .. Lab.AsOrdinaryUser,
            "env",
            "PATH=/absent",
            Lab.PublicPlait(),
            "demo",
            "bier",
        ]);
        Assert.Matches(
            @"(?s)faro +1000 +1000 .*all links +8000 +15000\n.*faro +0 +0 .*all links +5000 +9000\n",
            output
        );
        Assert.Matches(@"core > north +=[= ]*x[x ]*\n.*\n +south > north +=", output);
        Assert.Matches(@"oslo +#+[.:]+#+ +\d+ lost, 0 doubled", output);
    }

    /// <summary>One of two routers, with its subdomain left open for more keys.</summary>
    private static string Edge(int id, string interfaces, string own) =>
        $$$"""
            interfaces: { {{{interfaces}}} }
            tunnels: {far: {local: 198.18.0.{{{id}}}, remote: 198.18.0.{{{3 - id}}}, payload: bier}}
            bier: {bfr-id: {{{id}}}, bift-id: 1000, interface: {{{own}}}, neighbors: {tunnel: far, bfr-ids: {{{3
                - id}}}}
            """;

    private static JsonNode Subdomain(PlaitNode node) => node.Status["bier"]![0]!;

    private static void Learns(PlaitNode node, string bfrIds) =>
        Eventually.Holds(() =>
            Assert.Equal(bfrIds, (string?)Assert.Single(Subdomain(node)["groups"]!.AsArray())!["learned"])
        );
}
