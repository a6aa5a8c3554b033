using System.Net.Sockets;

namespace Plait.EndToEnd;

/// <summary>A tunnel between loopback addresses, on hosts that the links "one" and "two" join.</summary>
public class UnderlayRouteTests : LabTest
{
    private Host _west = null!,
        _east = null!;

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_tunnel_sends_wherever_a_rule_takes_its_datagrams(int outer)
    {
        Lab.RequirePrograms("nft");
        Vpn vpn = Network(outer) with { TunnelKeys = ", dscp: 4" };
        string ip = $"ip -{outer}";
        _west.Run($"{ip} route add default via {Lab.At(outer, 2, 2)} table 100");
        _west.Run("ip rule add pref 1 to 198.19.0.0/16 lookup main");
        PlaitNode node = _west.Node(vpn.Yaml(1));
        Socket sender = _west.Udp(Vpn.Inner(1, 4)),
            far = _east.Udp(vpn.End(2), 6635);
        void Works(string rule)
        {
            node.Reaches("far", "down");
            _west.Run($"{ip} rule add pref 9 {rule} lookup 100");
            node.Reaches("far", "up");
            Carries(sender, far);
            _west.Run($"{ip} rule del {rule} lookup 100");
        }

        // These select other traffic.
        foreach (string rule in new[] { "ipproto tcp", "dport 53", "tos 0x08" })
            _west.Run($"{ip} rule add pref 9 {rule} lookup 100");
        Array.ForEach(["ipproto udp", "ipproto udp dport 6635", "sport 49152-65534", "tos 0x10"], Works);

        // The main table's link has no carrier, and the firewall marks the datagrams.
        _west.Run($"{ip} route add default via {Lab.At(outer, 1, 2)}");
        node.Reaches("far", "up");
        _east.Run("ip link set one down");
        _west.Run(
            """
            nft 'add table inet t; add chain inet t out { type route hook output priority 0; }'
            nft 'add rule inet t out udp dport 6635 meta mark set 7'
            """
        );
        Works("fwmark 7");

        _west.Run($"{ip} rule del tos 0x08 lookup 100");
        node.Reload((vpn with { TunnelKeys = ", device: two" }).Yaml(1));
        if (outer == 6)
            Works($"from {vpn.End(1)}");

        // With an inherited DSCP, a rule for one of them is enough.
        node.Reload((vpn with { TunnelKeys = "" }).Yaml(1));
        sender.SetSocketOption(SocketOptionLevel.IP, SocketOptionName.TypeOfService, 0x10);
        Works("tos 0x10");
    }

    [Fact]
    public void A_rule_that_may_not_select_the_datagrams_keeps_no_traffic_from_the_backup()
    {
        Lab.RequirePrograms("nft");
        Vpn vpn = Network(4);
        _west.Run(
            """
            ip route add 198.18.9.2 via 198.18.1.2
            ip route add 198.18.9.2 via 198.18.2.2 table 100
            ip rule add fwmark 7 lookup 100
            nft 'add table inet t; add chain inet t out { type route hook output priority 0; }'
            nft 'add chain inet t pre { type filter hook prerouting priority 0; }; add rule inet t pre udp dport 53 meta mark set 7'
            nft 'add rule inet t out meta mark 7 counter'
            """
        );
        PlaitNode node = _west.Node(
            $$"""
            interfaces:
              red: {addresses: [{{Vpn.Inner(1, 4)}}/24]}
            tunnels:
              far: {local: 198.18.8.1, remote: 198.18.9.2}
              spare: {local: 198.18.2.1, remote: 198.18.2.2}
            routes:
              - {interface: red, prefix: 198.19.2.0/24, via: [{tunnel: far, labels: [200]}, {tunnel: spare, labels: [200], backup: true}]}
            """
        );
        Socket sender = _west.Udp(Vpn.Inner(1, 4)),
            far = _east.Udp(vpn.End(2), 6635),
            spare = _east.Udp(Lab.At(4, 2, 2), 6635);
        Carries(sender, far);
        void Becomes(string state, string script)
        {
            _west.Run(script);
            node.Reaches("far", state);
            Carries(sender, spare);
        }

        _east.Run("ip link set one down");
        node.Reaches("far", "down");
        Becomes("up", "nft add rule inet t out udp dport 53 meta mark set 7");
        Assert.Matches(@"IN DOUBT +WHY\nfar +its only path is by a policy rule", node.Ask("show").Output);
        Becomes("down", "nft flush ruleset");
        Becomes("up", "ip rule add tos 0x10 lookup 100");

        _west.Run("ip rule add from 198.18.8.1 to 198.18.9.0/24 iif lo lookup 100");
        Eventually.Holds(() =>
        {
            sender.SendTo([1], Vpn.Inner(2, 4), 5000);
            Assert.NotEqual(0, far.Available);
        });
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_bound_tunnel_follows_a_next_hop_object(int outer)
    {
        Vpn vpn = Network(outer);
        _west.Run(
            $"""
            echo 0 >/proc/sys/net/ipv4/nexthop_compat_mode
            ip nexthop add id 1 via {Lab.At(outer, 1, 2)} dev one
            ip -{outer} route add default nhid 1 metric 9
            """
        );
        PlaitNode node = _west.Node(
            vpn.Yaml(1).Replace("198.19.2.0/24", "0.0.0.0/0").Replace("2001:db8:2::/64", "::/0")
        );
        Socket sender = _west.Udp(Vpn.Inner(1, 4)),
            far = _east.Udp(vpn.End(2), 6635);
        node.Process.Await("bound to one");

        _west.Run($"ip nexthop replace id 1 via {Lab.At(outer, 2, 2)} dev two");
        node.Process.Await("bound to two");
        node.Reaches("far", "up");
        Carries(sender, far);

        _west.Run("ip nexthop del id 1");
        node.Reaches("far", "down");
    }

    [Fact]
    public void A_tunnel_follows_the_routes_that_come_and_go_with_no_news_of_their_own()
    {
        Vpn vpn = Network(4);
        _west.Run(
            """
            ip link set two mtu 1400
            ip addr add 198.18.7.7 dev lo
            ip route add default via 198.18.1.2 src 198.18.7.7
            """
        );
        PlaitNode node = _west.Node(vpn.Yaml(1));
        void Uses(int mtu) =>
            Eventually.Holds(() =>
                Assert.Equal(("up", mtu), ((string?)node.Tunnel("far")["state"], (int)node.Tunnel("far")["mtu"]!))
            );

        _west.Run("ip addr del 198.18.7.7/32 dev lo");
        node.Reaches("far", "down");
        _west.Run("ip route add default via 198.18.1.2; ip route add default via 198.18.2.2 metric 9");
        Uses(1500);
        _east.Run("ip link set one down");
        node.Reaches("far", "down");
        _west.Run("echo 1 >/proc/sys/net/ipv4/conf/one/ignore_routes_with_linkdown");
        Uses(1400);
        _east.Run("ip link set one up");
        Uses(1500);
        _west.Run("ip addr del 198.18.1.1/24 dev one");
        Uses(1400);

        // A route with several next hops has a carrier while any has, and goes with any one of their links.
        _west.Run(
            """
            echo 0 >/proc/sys/net/ipv4/conf/one/ignore_routes_with_linkdown
            ip addr add 198.18.1.1/24 dev one
            ip route replace default metric 9 nexthop via 198.18.1.2 nexthop via 198.18.2.2
            """
        );
        _east.Run("ip link set one down; ip link set two down");
        node.Reaches("far", "down");
        _east.Run("ip link set two up");
        node.Reaches("far", "up");
        _west.Run("ip link del one");
        node.Reaches("far", "down");
    }

    private static void Carries(Socket sender, Socket far)
    {
        byte[] data = Guid.NewGuid().ToByteArray();
        sender.SendTo(data, Vpn.Inner(2, 4), 5000);
        Assert.Equal(data, far.Take().Bytes[^data.Length..]);
    }

    private Vpn Network(int outer)
    {
        (_west, _east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("one", 1, _west, _east);
        Lab.Join("two", 2, _west, _east);
        (string near, string far) = outer == 4 ? ("198.18.8.1", "198.18.9.2") : ("2001:db8:8::1", "2001:db8:9::2");
        _west.Run($"ip addr add {near} dev lo");
        _east.Run($"ip addr add {far} dev lo; ip route add {near} via {Lab.At(outer, 2, 1)}");
        return new Vpn { Ends = (near, far) };
    }
}
