using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd.KernelPath;

/// <summary>What the programs must leave alone, and what must not outlive them.</summary>
public class SafetyTests : LabTest
{
    private const string Needed = "+bpf,+perfmon,+net_admin,+net_raw";

    [Fact]
    public void After_a_kill_nothing_is_forwarded_and_nothing_is_left_attached()
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = west.Node(
            KernelNode.Key
                + """
                tunnels: {far: {local: "2001:db8::1", remote: "2001:db8::2"}}
                labels: {label: 100, via: {tunnel: far, labels: 200}}
                """
        );
        Socket far = east.Udp("2001:db8::2", 6635);
        byte[] packet = Ip.V4.Udp();
        far.SendTo([.. Label(100), .. packet], "2001:db8::1");
        Assert.Equal([.. Label(200, ttl: 63), .. packet], far.Take().Bytes);
        Assert.Equal((1, 2, 1), (node.KernelPackets(), west.CountPrograms("wire"), west.CountPrograms("lo")));

        node.Process.Signal(Command.Kill).Wait();

        Assert.Equal((0, 0), (west.CountPrograms("wire"), west.CountPrograms("lo")));
        far.Connect("2001:db8::1", 6635);
        far.Send([.. Label(100), .. packet]);
        Assert.Equal(SocketError.ConnectionRefused, Assert.Throws<SocketException>(() => far.Take()).SocketErrorCode);
    }

    [Theory]
    [InlineData(4, true)]
    [InlineData(6, false)]
    public void A_tunnel_under_an_IPsec_policy_stays_on_sockets(int outer, bool comesFirst)
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { Outer = outer };
        string selector = $"src {vpn.End(1)} dst {vpn.End(2)} proto udp dport 6635 dir out";
        string add = $"ip xfrm policy add {selector} tmpl proto esp mode transport";

        // These two are none of the tunnel's business.
        west.Run("ip xfrm policy add src 198.18.7.1 dst 198.18.7.2 dir out action block");
        west.Run($"ip xfrm policy add src {vpn.End(1)} dst {vpn.End(2)} proto tcp dir out action block");
        if (comesFirst)
            west.Run(add);
        PlaitNode node = west.Node(KernelNode.Key + vpn.Yaml(1));
        Socket far = east.Udp(vpn.End(2), 6635);
        Socket host = west.Udp(Vpn.Inner(1, 4));
        if (!comesFirst)
        {
            node.Serves("far");
            west.Run(add);
        }

        // With no key for the policy, the kernel sends nothing.
        node.Serves("far", "IPsec");
        host.SendTo([1], Vpn.Inner(2, 4), 5000);
        Eventually.Holds(() =>
            Assert.Equal(
                1,
                (long)node.Status["workers"]!.AsArray().Sum(worker => (long)worker!["packets"]!) - LinkChatter(node)
            )
        );
        Assert.Equal((0, 0), (node.KernelPackets(), far.Available));

        west.Run($"ip xfrm policy delete {selector}");
        node.Serves("far");
        host.SendTo([2], Vpn.Inner(2, 4), 5000);
        Assert.Equal((2, 1L), ((int)far.Take().Bytes[^1], node.KernelPackets()));

        static long LinkChatter(PlaitNode node) => (long?)node.Status["drops"]!["link-local"] ?? 0;
    }

    [Fact]
    public void The_documented_capabilities_are_enough_and_with_fewer_auto_falls_back_and_kernel_refuses()
    {
        (Host west, Host east) = Lab.Pair();
        string program = Lab.PublicPlait();
        const string Transit = """
            metrics: 127.0.0.1:9635
            tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}
            labels: {label: 100, via: {tunnel: far, labels: 200}}
            """;
        Socket far = east.Udp("198.18.0.2", 6635);
        foreach (string capabilities in new[] { Needed, "+bpf,+net_admin,+net_raw", "+net_admin" })
        {
            PlaitNode node = Node("auto", capabilities).Start();
            far.SendTo([.. Label(100), .. Ip.V4.Udp()], "198.18.0.1");
            Assert.Equal(Label(200, ttl: 63), far.Take().Bytes[..4]);
            JsonNode datapath = node.Status["datapath"]!;
            bool isEnough = capabilities == Needed;
            Assert.Equal(
                isEnough ? ("kernel", 1) : ("sockets", 0),
                ((string?)datapath["mode"], (int)datapath["packets"]!)
            );
            string metrics = west.Get("http://127.0.0.1:9635/metrics");
            Assert.Contains($"\nplait_kernel_path_up {(isEnough ? 1 : 0)}\n", metrics);
            Assert.Contains($"\nplait_kernel_path_refused {(isEnough ? 0 : 1)}\n", metrics);
            if (!isEnough)
            {
                string cause = capabilities.Contains("bpf") ? "without CAP_PERFMON" : "CAP_BPF";
                Assert.Contains(cause, (string?)datapath["reason"]);
                node.Process.Await("the node forwards on sockets: cannot");
                Assert.Equal(1, node.Rewrite(KernelNode.Key + Transit).Ask("reload").Code);
            }

            node.Process.Signal(Command.Terminate).Wait();
        }

        Node("kernel", "+net_admin").Refuses("operation not permitted", "datapath: auto");

        PlaitNode Node(string mode, string capabilities) =>
            new(
                Lab,
                $"datapath: {mode}\n{Transit}",
                [.. west.Enter, .. Lab.AsOrdinaryUser, "--inh-caps", capabilities, "--ambient-caps", capabilities]
            )
            {
                Program = program,
            };
    }

    [Fact]
    public void A_flow_comes_back_when_a_firewall_has_dropped_the_packet_that_it_waited_behind()
    {
        Lab.RequirePrograms("nft");
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { NodeKeys = "datapath: kernel" };
        vpn.Start(west, east);
        east.Run("nft 'add table inet t; add chain inet t c { type filter hook input priority 0; }'");
        east.Run("nft 'add rule inet t c udp dport 6635 counter drop'");
        west.Pings(Vpn.Inner(2, 4));

        // The programs leave a packet with IP options to the worker.
        west.Run($"! ping -n -c 1 -W 0.1 -R {Vpn.Inner(2, 4)}");

        Assert.Contains("packets 1 ", east.Run("nft list table inet t"));
        west.PingsInTheEnd(Vpn.Inner(2, 4), "");
    }

    [Fact]
    public void A_link_that_becomes_a_tenants_loses_its_program()
    {
        (Host west, Host east) = Lab.Pair();
        const string Tunnel = KernelNode.Key + "tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}\n";
        Lab.Join("lan", 5, west, east);
        west.Run("ip route add 198.18.0.2 via 198.18.5.2");
        PlaitNode node = west.Node(Tunnel + "labels: {label: 100, via: {tunnel: far, labels: 200}}");
        Assert.Equal(1, west.CountPrograms("lan"));

        west.Run("ip route del 198.18.0.2");
        node.Reload(
            Tunnel
                + """
                interfaces: {red: {type: ethernet, device: lan}}
                pseudowires: {interface: red, label: 300, via: {tunnel: far, labels: 301}}
                labels: {label: 100, via: {tunnel: far, labels: 200}}
                """
        );

        node.Serves("far");
        Assert.Equal((0, 1), (west.CountPrograms("lan"), west.CountPrograms("wire")));
    }

    [Fact]
    public void Another_nodes_programs_and_a_tc_filter_on_the_same_link_keep_working()
    {
        (Host west, Host east) = Lab.Pair();
        west.Run(
            "tc qdisc add dev wire clsact;"
                + "tc filter add dev wire ingress protocol ip u32 match ip dport 7003 0xffff action mirred egress redirect dev lo"
        );
        int[] ports = [7001, 7002];
        PlaitNode[] nodes = Array.ConvertAll(ports, port => west.Node(
                $$$"""
                {{{KernelNode.Key}}}
                tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2, port: {{{port}}}, entropy: fixed}}
                labels: {label: 100, replicate: [{tunnel: far, labels: 200}, {tunnel: far, labels: 201}]}
                """
            ));
        foreach (int port in ports)
        {
            Socket far = east.Udp("198.18.0.2", port);
            far.SendTo([.. Label(100), .. Ip.V4.Udp()], "198.18.0.1", port);
            Assert.Equal(
                [Label(200, ttl: 63), Label(201, ttl: 63)],
                new[] { far.Take().Bytes[..4], far.Take().Bytes[..4] }
            );
        }

        east.Udp("198.18.0.2").SendTo([1], "198.18.0.1", 7003);
        east.Pings("198.18.0.1");
        Assert.Contains(" 1 pkt", west.Run("tc -s filter show dev wire ingress"));
        Assert.All(nodes, node => Assert.Equal(1, node.KernelPackets()));
    }

    [Fact]
    public void Show_and_trace_say_what_the_kernel_serves_and_why_not_the_rest_as_the_host_changes()
    {
        (Host west, Host east) = Lab.Pair();
        east.Node(new Vpn().Yaml(2));
        PlaitNode node = west.Node(
            KernelNode.Key
                + new Vpn()
                    .Yaml(1)
                    .Replace("tunnels: {", "tunnels: {slow: {local: 198.18.0.1, remote: 198.18.0.3, rate: 1Mbit}, ")
                + "\ndetnet: {feed: {from: {label: 300}, order: {max-delay: 5ms}, to: {interface: red}}}"
        );
        string shown = node.Ask("show").Output;
        Assert.Matches(@"tunnel far +kernel\b", shown);
        Assert.Matches("tunnel slow +sockets +it has a rate", shown);
        Assert.Matches("service feed +sockets +it orders its packets", shown);

        using (Command trace = node.Trace("-c", "6", "--json", "--protocol", "icmp"))
        {
            west.Pings(Vpn.Inner(2, 4));
            Assert.Equal((6, 0), (trace.Packets().Length, node.KernelPackets()));
            Assert.Contains("otherwise in the kernel: interface red, tunnel far", trace.Errors);
        }

        (string Make, string Undo, string Objection)[] changes =
        [
            ("tc qdisc add dev wire root tbf rate 1gbit burst 100k latency 10ms", "tc qdisc del dev wire root", "tbf"),
            ("ip rule add sport 65000-65100 lookup 9", "ip rule del sport 65000-65100 lookup 9", "routing rule"),
            ("ip route add blackhole 198.18.0.2 tos 0x10", "ip route del blackhole 198.18.0.2 tos 0x10", "tos"),
            ("ip route add 198.18.0.2 tos 4 via 198.18.0.9", "ip route del 198.18.0.2 tos 4", "tos"),
            ("ip link set wire down", "ip link set wire up", "no path"),
        ];
        foreach ((string make, string undo, string objection) in changes)
        {
            west.Run(make);
            node.Serves("far", objection);
            west.Run(undo);
            node.Serves("far");
        }

        // The device that the node makes again has another index.
        west.Run("ip link del red");
        Eventually.Holds(() =>
        {
            long before = node.KernelPackets();
            west.Pings(Vpn.Inner(2, 4), "-W 1");
            Assert.Equal(before + 6, node.KernelPackets());
        });
    }
}
