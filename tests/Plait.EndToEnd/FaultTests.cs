using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class FaultTests : LabTest
{
    [Fact]
    public void A_hundred_thousand_garbled_datagrams_are_each_forwarded_or_counted()
    {
        (Host west, Host east) = Lab.Pair();
        west.Run("ip addr add 198.18.0.9/24 dev wire");
        PlaitNode node = east.Node(
            """
            interfaces: {red: {addresses: 198.19.2.1/24}}
            tunnels:
              far: {local: 198.18.0.2, remote: 198.18.0.1}
              plain: {local: 198.18.0.2, remote: 198.18.0.1, payload: ip, deliver: red}
            labels: [{label: 200, deliver: red}, {label: 201, via: {tunnel: far, labels: 100}}]
            """
        );
        west.Pings("198.18.0.2");
        (Socket peer, Socket stranger, var random) = (west.Udp("198.18.0.1"), west.Udp("198.18.0.9"), new Random(7510));
        byte[][] inner = [Ip.V4.Udp(), Ip.V6.Tcp(0, Filler(99))],
            labelled =
            [.. inner.SelectMany(packet => new byte[][] { [.. Label(200), .. packet], [.. Label(201), .. packet] })];

        for (int i = 0; i < 100_000; i++)
            (i % 10 == 0 ? stranger : peer).SendTo(
                Garbled(random, i % 3 == 0 ? inner : labelled),
                "198.18.0.2",
                i % 3 == 0 ? 6080 : 6635
            );

        Eventually.Holds(() =>
        {
            JsonNode status = node.Status;
            long dropped =
                status["drops"]!.AsObject().Sum(drop => (long)drop.Value!)
                - (long)status["interfaces"]!["red"]!["rx"]!["packets"]!;
            Assert.Equal(
                100_000 + (long)status["icmp-errors"]!,
                (long)status["tunnels"]!["far"]!["tx"]!["packets"]!
                    + (long)status["interfaces"]!["red"]!["tx"]!["packets"]!
                    + dropped
            );
        });
        Assert.Superset(
            new HashSet<string> { "malformed", "unknown-source", "unknown-label" },
            node.Drops.Keys.ToHashSet()
        );

        Socket receiver = east.Udp("198.19.2.1", 2001);
        east.Run("ip route add 198.19.1.0/24 dev red");
        peer.SendTo([.. Label(200), .. Ip.V4.Udp(1000, 2001)], "198.18.0.2");
        Assert.Equal("data"u8.ToArray(), receiver.Take().Bytes);
    }

    [Fact]
    public void What_the_kernel_drops_while_the_node_stands_still_is_counted()
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = east.Node(new Vpn { NodeKeys = "workers: 1" }.Yaml(2));
        west.Pings("198.18.0.2");
        (Socket outside, Socket inside) = (west.Udp("198.18.0.1"), east.Udp(Vpn.Inner(2, 4)));

        node.Process.Signal(Command.Pause);
        for (int i = 0; i < 20_000; i++)
        {
            outside.SendTo([.. Label(999), .. new byte[1000]], "198.18.0.2");
            if (i < 4500)
                inside.SendTo([1], Vpn.Inner(1, 4), 5000);
        }

        node.Process.Signal(Command.Continue);
        Eventually.Holds(() =>
            Assert.Equal(
                20_000,
                node.Drops.GetValueOrDefault("unknown-label") + node.Drops.GetValueOrDefault("socket-drop")
            )
        );
        Eventually.Holds(() =>
            Assert.Equal(
                4500,
                (long)node.Tunnel("far")["tx"]!["packets"]! + node.Drops.GetValueOrDefault("interface-queue-full")
            )
        );
        Assert.True(node.Drops["socket-drop"] > 0);
    }

    [Fact]
    public void After_SIGKILL_the_same_command_starts_at_once_and_after_SIGTERM_nothing_is_left()
    {
        (Host west, Host east) = Lab.Pair();
        string before = west.Run("ip -br link; ip route; ip -6 route; ip rule; ss -Hua");
        (PlaitNode node, _) = new Vpn().Start(west, east);
        foreach (int signal in new[] { Command.Terminate, Command.Interrupt })
        {
            node.Process.Signal(Command.Kill);
            node.Start().Process.Signal(Command.Hangup).Await("reloaded");
            west.Pings(Vpn.Inner(2, 4));

            Assert.Equal((0, "ready\n"), (node.Process.Signal(signal).Wait(), node.Process.Output));
            Assert.Equal(before, west.Run("ip -br link; ip route; ip -6 route; ip rule; ss -Hua"));
            Assert.False(Path.Exists(node.Control));
            node.Start();
        }
    }

    [Theory]
    [InlineData(Command.Interrupt)]
    [InlineData(Command.Terminate)]
    public void Signals_work_though_the_parent_ignored_them_as_nohup_does(int stop)
    {
        PlaitNode node = new PlaitNode(
            Lab,
            "workers: 1",
            [.. Lab.Host("host").Enter, "env", "--ignore-signal=HUP,INT,TERM"]
        ).Start();
        Assert.Equal(0, node.Process.Signal(Command.Hangup).Await("reloaded").Signal(stop).Wait(seconds: 30));
    }

    [Fact]
    public void A_second_node_shares_no_socket_port_or_device()
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { NodeKeys = "workers: 2" };
        (PlaitNode node, _) = vpn.Start(west, east);

        node.Refuses("already running", "'control'");
        new PlaitNode(Lab, vpn.Yaml(1), west.Enter).Refuses("UDP port 6635 on 198.18.0.1 is in use", "'port'");
        new PlaitNode(Lab, (vpn with { TunnelKeys = ", port: 7000" }).Yaml(1), west.Enter).Refuses(
            "a device named red already exists",
            "rename"
        );
        west.Pings(Vpn.Inner(2, 4));
        Assert.Equal(3, (int)node.Tunnel("far")["tx"]!["packets"]!);
    }

    [Fact]
    public void What_the_host_lacks_is_one_sentence_with_the_remedy()
    {
        Host host = Lab.Host("host");
        string yaml = new Vpn().Yaml(1);
        new PlaitNode(Lab, yaml, [.. host.Enter, .. Lab.AsOrdinaryUser]) { Program = Lab.PublicPlait() }.Refuses(
            "CAP_NET_ADMIN",
            "run as root"
        );
        new PlaitNode(Lab, yaml, [.. host.Enter, "setpriv", "--bounding-set", "-net_admin"]).Refuses(
            "CAP_NET_ADMIN",
            "run as root"
        );
        new PlaitNode(
            Lab,
            yaml,
            [.. host.Enter, "sh", "-c", "mount -t tmpfs none /dev/net && exec \"$@\"", "sh"]
        ).Refuses("/dev/net/tun, which is absent", "modprobe tun");
        new PlaitNode(
            Lab,
            yaml,
            [.. host.Enter, "prlimit", "--nofile=500", "setpriv", "--bounding-set", "-sys_resource"]
        ).Refuses("the limit is 500", "ulimit -n 1");
        Assert.DoesNotContain("red", host.Run("ip link"));
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_tunnel_is_down_while_its_address_or_route_is_missing_and_comes_up_by_itself(int outer)
    {
        (Host west, Host east) = Lab.Pair();
        (string near, string far, string gateway) =
            outer == 4 ? ("198.18.7.1", "198.18.8.1", "198.18.0.") : ("2001:db8:7::1", "2001:db8:8::1", "2001:db8::");
        east.Run($"ip addr add {far} dev lo; ip route add {near} via {gateway}1");
        (PlaitNode node, _) = new Vpn { Ends = (near, far) }.Start(west, east);
        Assert.Equal($"this host does not have the local address {near}", (string?)node.Tunnel("far")["reason"]);
        west.Udp(Vpn.Inner(1, 4)).SendTo([1], Vpn.Inner(2, 4), 5000);
        node.HasDropped("tunnel-down", 1);

        west.Run($"ip addr add {near} dev lo");
        Eventually.Holds(() => Assert.Equal($"there is no route to {far}", (string?)node.Tunnel("far")["reason"]));
        west.Run($"ip route add {far} via {gateway}2 mtu 1400");
        node.Reaches("far", "up");
        Assert.Equal(1400, (int)node.Tunnel("far")["mtu"]!);
        west.Pings(Vpn.Inner(2, 4));

        east.Run("ip link set wire down");
        Eventually.Holds(() => Assert.Equal("the link wire has no carrier", (string?)node.Tunnel("far")["reason"]));
        east.Run("ip link set wire up");
        node.Reaches("far", "up");
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void Under_a_default_route_a_tunnel_still_uses_every_uplink_and_outlives_them_without_a_leak(int outer)
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        (string near, string far) = outer == 4 ? ("198.18.7.1", "198.18.8.1") : ("2001:db8:7::1", "2001:db8:8::1");
        west.Run($"ip addr add {near} dev lo");
        PlaitNode node = west.Node(
            new Vpn { Ends = (near, far) }
                .Yaml(1)
                .Replace("198.19.2.0/24", "0.0.0.0/0")
                .Replace("2001:db8:2::/64", "::/0")
        );
        Socket sender = west.Udp(Vpn.Inner(1, 4));
        string[] links = ["up1", "up2"];
        for (int round = 1; round <= 3; round++)
        {
            Lab.Join("up1", 1, west, east);
            Lab.Join("up2", 2, west, east);
            Assert.All([1, 2], subnet => west.Pings(Lab.At(outer, subnet, 2)));
            west.Run(
                $"ip -{outer} route add default metric 9 nexthop via {Lab.At(outer, 1, 2)} nexthop via {Lab.At(outer, 2, 2)}"
            );
            node.Reaches("far", "up");

            for (int port = 1; port <= 400; port++)
                sender.SendTo([1], Vpn.Inner(2, 4), port);
            Eventually.Holds(() => Assert.All(links, link => Assert.InRange(west.SentPackets(link), 130, 300)));
            Eventually.Holds(() =>
                Assert.InRange(Directory.GetFileSystemEntries($"/proc/{node.Process.Id}/fd").Length, 1024, 1100)
            );
            west.Run("ip link del up1; ip link del up2");
            node.Reaches("far", "down");
        }
    }

    [Theory]
    [InlineData(4, "mpls")]
    [InlineData(6, "mpls")]
    [InlineData(4, "ip")]
    [Requirement("IPU-6")]
    public void A_default_route_into_the_tunnel_works_and_never_loops(int outer, string payload)
    {
        (Host west, Host east) = Lab.Pair();
        (string far, string gateway) = outer == 4 ? ("198.18.8.1", "198.18.0.2") : ("2001:db8:8::1", "2001:db8::2");
        var vpn = new Vpn { Payload = payload, Ends = (outer == 4 ? "198.18.0.1" : "2001:db8::1", far) };
        east.Run($"ip addr add {far} dev lo; ip addr add 198.19.77.1 dev lo; ip addr add 2001:db8:77::1 dev lo");
        west.Run($"ip route add default via {gateway}");
        string routes = west.Run("ip route; ip -6 route");
        PlaitNode node = west.Node(
            vpn.Yaml(1).Replace("198.19.2.0/24", "0.0.0.0/0").Replace("2001:db8:2::/64", "::/0")
        );
        east.Node(vpn.Yaml(2));

        west.Pings("198.19.77.1");
        west.Pings("2001:db8:77::1");
        Assert.Equal(6, (int)node.Tunnel("far")["tx"]!["packets"]!);
        Assert.Empty(node.Drops);

        // With no way out but the tunnel itself, it goes down.
        west.Run($"ip route del default via {gateway}");
        Eventually.Holds(() => Assert.Contains("own interface red", (string?)node.Tunnel("far")["reason"] ?? ""));
        west.Run($"ip route append default via {gateway}");
        node.Reaches("far", "up");
        west.Pings("198.19.77.1");

        node.Process.Signal(Command.Terminate).Wait();
        Assert.Equal(routes, west.Run("ip route; ip -6 route"));
    }

    [Fact]
    public void A_tunnel_forced_into_its_own_interface_drops_and_does_not_loop()
    {
        (Host west, _) = Lab.Pair();
        PlaitNode node = west.Node(
            new Vpn { Ends = ("198.18.0.1", "198.19.2.9"), TunnelKeys = ", device: red" }.Yaml(1)
        );
        west.Udp(Vpn.Inner(1, 4)).SendTo([1], Vpn.Inner(2, 4), 5000);
        node.HasDropped("loop", 1);
        Assert.Equal(1, (int)node.Tunnel("far")["tx"]!["packets"]!);
    }

    [Fact]
    public void A_closed_far_port_and_a_firewall_cost_only_their_own_packets()
    {
        Lab.RequirePrograms("nft");
        (Host west, _) = Lab.Pair();
        PlaitNode node = west.Node(new Vpn().Yaml(1));
        Socket sender = west.Udp(Vpn.Inner(1, 4));
        void Send() => Assert.All(Enumerable.Range(0, 50), _ => sender.SendTo([1], Vpn.Inner(2, 4), 5000));

        Send();
        Eventually.Holds(() => Assert.Equal(50, (int)node.Tunnel("far")["tx"]!["packets"]!));
        west.Run(
            "nft 'add table ip t; add chain ip t out { type filter hook output priority 0; }; add rule ip t out udp dport 6635 drop'"
        );
        Send();
        node.HasDropped("send-failed", 50);
        Assert.Single(node.Process.Await("cannot send").Errors.Split('\n'), line => line.Contains("cannot send"));
    }
}
