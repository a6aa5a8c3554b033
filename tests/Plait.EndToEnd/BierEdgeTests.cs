using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class BierEdgeTests : LabTest
{
    private const string Group = "233.252.0.1";

    private byte _round;

    [Fact]
    public void Two_edges_behind_a_snooping_bridge_with_a_querier_serve_a_viewer_once_and_replace_each_other()
    {
        Host source = Lab.Host("source"),
            viewer = Lab.Host("viewer");
        Host[] sites = [Lab.Host("one"), Lab.Host("two")];
        Lab.Bridge("wire", [.. sites, source]);
        Lab.Number("wire", [.. sites, source]);
        Host hub = Lab.Bridge("lan", [.. sites, viewer]);

        // The bridge asks each second, from the lowest address, and gives IGMPv2 reports only to routers' ports.
        hub.Run(
            """
            ip addr add 198.19.2.1/24 dev hub
            ip link set hub type bridge mcast_query_use_ifaddr 1 mcast_query_response_interval 50 mcast_query_interval 100 mcast_startup_query_interval 100
            ip link set hub type bridge mcast_snooping 1 mcast_querier 1
            """
        );
        viewer.Run(
            """
            ip addr add 198.19.2.9/24 dev lan; ip route add default dev lan
            echo 2 >/proc/sys/net/ipv4/conf/lan/force_igmp_version
            """
        );
        sites[0].Run("ip addr add 198.19.2.11/24 dev lan");
        sites[1].Run("ip addr add 198.19.2.12/24 dev lan");
        PlaitNode ingress = source.Node(
            """
            interfaces: {red: {addresses: 198.19.1.1/24}}
            tunnels:
              one: {local: 198.18.0.3, remote: 198.18.0.1, payload: bier}
              two: {local: 198.18.0.3, remote: 198.18.0.2, payload: bier}
            bier: {bfr-id: 3, bift-id: 1000, interface: red, neighbors: [{tunnel: one, bfr-ids: 1}, {tunnel: two, bfr-ids: 2}]}
            """
        );
        PlaitNode[] edges = [sites[0].Node(Edge(1)), sites[1].Node(Edge(2))];
        Socket sender = source.Udp("198.19.1.1"),
            member = viewer.Member(Group, "lan");
        void Serves(PlaitNode forwarder, PlaitNode? standby)
        {
            Eventually.Holds(() =>
            {
                Assert.Equal("forwarder", (string?)Subdomain(forwarder)["role"]);
                Assert.Equal("standby", standby is null ? "standby" : (string?)Subdomain(standby)["role"]);
            });
            ArrivesOnce(sender, member);

            // A standby that is slow to read its copies would deliver them once it has taken over.
            standby?.HasDropped("standby", 2);
        }

        Eventually.Holds(() =>
            Assert.Equal("1-2", (string?)Assert.Single(Subdomain(ingress)["groups"]!.AsArray())!["learned"])
        );
        Serves(edges[0], edges[1]);
        Eventually.Holds(() =>
            Assert.Matches(@"lan +0/256 +standby +1 +1 +198\.19\.2\.1 +fe80::", edges[1].Ask("show").Output)
        );
        Assert.Contains(
            "plait_bier_forwarder{subdomain=\"0\",bitstring_length=\"256\",interface=\"lan\"} 0",
            sites[1].Get("http://127.0.0.1:9635/metrics")
        );

        edges[0].Process.Signal(Command.Kill).Wait();
        Serves(edges[1], standby: null);
        edges[0].Start();
        Eventually.Holds(() => Assert.NotEmpty(Subdomain(edges[0])["joins"]!.AsArray()));
        Serves(edges[1], edges[0]);

        edges[1].Process.Signal(Command.Terminate).Wait();
        edges[0].Process.Await("forwarder of interface lan in BIER subdomain 0: BFR-id 2 is stopping");
        Serves(edges[0], standby: null);
    }

    [Fact]
    public void Programs_of_two_tenants_join_one_group_and_each_gets_only_its_own()
    {
        (Host west, Host east) = Lab.Pair();
        Host[] tenants = [Lab.Host("red1"), Lab.Host("blue1"), Lab.Host("red2"), Lab.Host("blue2")];
        string Router(int id, Host red, Host blue) =>
            $$$"""
                interfaces:
                  red: {netns: {{{red.Name}}}, addresses: 198.19.1.{{{id}}}/24}
                  blue: {netns: {{{blue.Name}}}, type: tap, addresses: 198.19.1.{{{id}}}/24}
                tunnels: {far: {local: 198.18.0.{{{id}}}, remote: 198.18.0.{{{3 - id}}}, payload: bier}}
                bier:
                  bfr-id: {{{id}}}
                  bift-id: 1000
                  neighbors: {tunnel: far, bfr-ids: {{{3 - id}}} }

                """;
        PlaitNode root = west.Node(
            Router(1, tenants[0], tenants[1])
                + $"  groups: [{{interface: red, group: {Group}, labels: 700}}, {{interface: blue, group: {Group}, labels: 701}}]"
        );
        east.Node(
            Router(2, tenants[2], tenants[3])
                + "  ingress: 1\n  labels: [{label: 700, bfir-id: 1, deliver: red}, {label: 701, bfir-id: 1, deliver: blue}]"
        );
        Socket[] senders = [tenants[0].Udp("198.19.1.1"), tenants[1].Udp("198.19.1.1")];
        void Learns(params string[] routers) =>
            Eventually.Holds(() =>
                Assert.Equal(routers, Subdomain(root)["groups"]!.AsArray().Select(group => (string)group!["learned"]!))
            );

        Socket red = tenants[2].Member(Group, "red");
        Learns("2", "");
        senders[1].SendTo([0], Group, 5000);
        root.HasDropped("no-receivers", 1);
        Socket blue = tenants[3].Member(Group, "blue");
        Learns("2", "2");
        ArrivesOnce(senders[0], red);
        ArrivesOnce(senders[1], blue);
        ArrivesOnce(senders[0], red);
    }

    private static string Edge(int id) =>
        $$$"""
            metrics: 127.0.0.1:9635
            interfaces: {lan: {type: ethernet}}
            tunnels: {far: {local: 198.18.0.{{{id}}}, remote: 198.18.0.3, payload: bier}}
            bier: {bfr-id: {{{id}}}, bift-id: 1000, interface: lan, ingress: 3, neighbors: {tunnel: far, bfr-ids: 3}}
            """;

    private static JsonNode Subdomain(PlaitNode node) => node.Status["bier"]![0]!;

    // A copy of the first packet, or a packet of another round, would come before the second.
    private void ArrivesOnce(Socket sender, Socket member)
    {
        for (int i = 0; i < 2; i++)
        {
            sender.SendTo([++_round], Group, 5000);
            Assert.Equal([_round], member.Take().Bytes);
        }
    }
}
