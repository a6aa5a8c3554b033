namespace Plait.EndToEnd.Iptv;

public class RerouteTests : LabTest
{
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
        Assert.Contains(
            "cannot reach 1 of its routers",
            Command.Run([.. host.Enter, Lab.Plait, "doctor", node.File]).Output
        );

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
}
