using System.Net.Sockets;

namespace Plait.EndToEnd.Iptv;

public class RerouteTests : LabTest
{
    private const string Group = "233.252.0.1";

    [Fact]
    [Requirement("BIER-13")]
    public void Under_OSPF_the_stream_goes_round_a_cut_and_the_viewer_on_another_path_loses_nothing()
    {
        var network = new SixRouters(Lab);
        network.RunOspf();
        network.AwaitUsualPaths();
        network.Broadcast(rate: 200);
        int before = network.AwaitPicture(packets: 40);

        network.SetCut("bd", isCut: true, losesCarrier: true);
        int after = network.AwaitPicture(packets: 40);

        Assert.Equal(("route", "c"), network.Nodes['b'].WayTo(4));
        Assert.Empty(network.Viewers['e'].Lost(before..after));
        Assert.All(network.Viewers.Values, viewer => Assert.Empty(viewer.Doubled(..after)));
    }

    [Fact]
    public void A_bit_follows_each_kind_of_route_that_the_kernel_has()
    {
        (Host host, Host far) = (Lab.Host("router"), Lab.Host("far"));
        Lab.Join("one", 1, host, far);
        Lab.Join("two", 2, host, far);
        const string File = """
            tunnels:
              x: {local: 198.18.1.1, remote: 198.18.1.2, payload: bier}
              y: {local: 198.18.2.1, remote: 198.18.2.2, payload: bier}
            bier:
              bift-id: 1000
              routers: [{bfr-id: 1, prefix: 198.18.9.1}, {bfr-id: 2, prefix: "2001:db8:9::2"}]
              neighbors: [{tunnel: x, gateways: "fe80::2%one"}, {tunnel: y, gateways: "fe80::2%two"}]
            """;
        PlaitNode node = host.Node(File);
        void Expect(string command, int bfrId, string neighbors, Host? at = null)
        {
            (at ?? host).Run(command);
            Eventually.Holds(() => Assert.Equal((neighbors == "" ? "none" : "route", neighbors), node.WayTo(bfrId)));
        }

        Expect("ip route add 198.18.8.0/21 via 198.18.1.2", 1, "x");
        Expect("ip route add 198.18.9.1 via inet6 fe80::2 dev two", 1, "y");
        Expect("ip route replace 198.18.9.1 nexthop via 198.18.1.2 nexthop via 198.18.2.2", 1, "x y");
        Expect("ip route add 2001:db8:9::2 nexthop via fe80::2 dev one nexthop via fe80::2 dev two", 2, "x y");
        Expect("ip link set two down", 2, "x", at: far);
        Expect("ip link set two up", 2, "x y", at: far);
        Expect("ip route replace blackhole 198.18.9.1", 1, "");

        // With this setting the kernel tells only of the objects, and not of the routes that use them.
        host.Run(
            """
            echo 0 >/proc/sys/net/ipv4/nexthop_compat_mode
            ip nexthop add id 1 via 198.18.1.2 dev one
            ip nexthop add id 2 via 198.18.2.2 dev two
            ip nexthop add id 3 group 1/2
            """
        );
        Expect("ip route replace 198.18.9.1 nhid 3", 1, "x y");
        Expect("ip nexthop replace id 3 group 2", 1, "y");
        node.Reload(File + "\n  ttl: 9");
        Assert.Equal(("route", "y"), node.WayTo(1));
        Expect("ip link set two down", 1, "x");
    }

    [Theory]
    [InlineData("sockets")]
    [InlineData("kernel")]
    [Requirement("BIER-1", "BIER-5")]
    public void A_transit_router_sends_straight_across_one_that_does_not_speak_BIER_once_it_has_a_route(string datapath)
    {
        Host[] hosts = [.. new[] { "west", "transit", "plain", "east" }.Select(Lab.Host)];
        (Host west, Host transit, Host plain, Host east) = (hosts[0], hosts[1], hosts[2], hosts[3]);
        Array.ForEach([1, 2, 3], link => Lab.Join($"wire{link}", link, hosts[link - 1], hosts[link]));
        plain.Forward();
        west.Run("ip route add default via 198.18.1.2");
        east.Run("ip route add default via 198.18.3.1");
        const string Common = """
            bier:
              bift-id: 1000
              routers: [{bfr-id: 1, prefix: 198.18.1.1}, {bfr-id: 2, prefix: 198.18.3.2}, {prefix: 198.18.2.1}]
            """;
        west.Node(
            $$"""
            interfaces: {tv: {addresses: 198.19.1.1/24} }
            tunnels: {next: {local: 198.18.1.1, remote: 198.18.1.2, payload: bier} }
            {{Common}}
              bfr-id: 1
              interface: tv
              neighbors: {tunnel: next}
              groups: {group: {{Group}}, bfr-ids: 2}
            """
        );
        PlaitNode node = transit.Node(
            $$"""
            datapath: {{datapath}}
            tunnels: {west: {local: 198.18.1.2, remote: 198.18.1.1, payload: bier} }
            {{Common}}
              prefix: 198.18.2.1
              neighbors: {tunnel: west}
            """
        );
        east.Node($"interfaces: {{tv: {{addresses: 198.19.2.1/24}}}}\n{Common}\n  bfr-id: 2\n  interface: tv");
        (Socket sender, Socket viewer) = (west.Udp("198.19.1.1"), east.Member(Group, "tv"));

        sender.SendTo([1], Group, 5000);
        node.HasDropped("no-route", 1);
        Assert.Equal(["west"], node.Status["tunnels"]!.AsObject().Select(tunnel => tunnel.Key));
        transit.Run("ip route add 198.18.3.0/24 via 198.18.2.2");
        Eventually.Holds(() => Assert.Equal(("straight", "bier-198.18.3.2"), node.WayTo(2)));

        Eventually.Holds(() =>
        {
            sender.SendTo([2], Group, 5000);
            Assert.Equal([2], viewer.Take().Bytes);
            Assert.Equal(datapath == "kernel", (long?)node.Status["datapath"]!["packets"] > 0);
        });
    }
}
