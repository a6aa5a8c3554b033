using System.Net.Sockets;

namespace Plait.EndToEnd;

public class EthernetTests : LabTest
{
    [Theory]
    [InlineData("tap", true, true)]
    [InlineData("tap", false, false)]
    [InlineData("ethernet", true, true)]
    [InlineData("ethernet", false, false)]
    [Requirement("PW-1", "PW-2")]
    public void ARP_tagged_frames_and_TCP_cross_a_pseudowire(string type, bool controlWord, bool offloads)
    {
        (Host[] sites, Host[] hosts, PlaitNode[] nodes) = Wire(
            type,
            $"control-word: {controlWord}",
            node: $"offloads: {offloads}"
        );
        Array.ForEach(hosts, host => host.Run("ip link set lan mtu 1400"));
        var capture = new Tcpdump(sites[1], "wire");
        hosts[0].Pings("198.19.1.2");
        Assert.Contains(capture.Read("mpls", "udp.payload"), packet =>
            packet[0].StartsWith($"001f61ff{(controlWord ? "00000000" : "")}ffffffffffff", StringComparison.Ordinal)
        );

        byte[][] frames =
        [
            Frame(0x88b5, Filler(50), vlan: 7),
            [.. Frame(0x88a8, Hex("a064")), .. Frame(0x88b5, Filler(50), vlan: 7)[12..]],
        ];
        Assert.Equal(
            [
                ["7", ""],
                ["7", "100"],
            ],
            Cross(hosts[0], hosts[1], frames, arriving: 2, "vlan.id", "ieee8021ad.id")
        );

        hosts[0].Transfers(200_000_000, hosts[1], "198.19.1.2");
        hosts[1].Transfers(20_000_000, hosts[0], "2001:db8:1::1");
        Assert.Equal(offloads, sites[0].SentPackets("wire") < (long)nodes[0].Tunnel("far")["tx"]!["packets"]! / 4);
        Assert.Empty(nodes.SelectMany(node => node.Drops.Keys).Except(["socket-drop", "interface-queue-full"]));
    }

    [Theory]
    [InlineData("tap", 4)]
    [InlineData("ethernet", 6)]
    [Requirement("PW-6", "MTU-1")]
    public void With_fragment_full_payloads_cross_a_core_of_the_same_MTU(string type, int outer)
    {
        (_, Host[] hosts, _) = Wire(type, "", tunnel: ", fragment: true", outer: outer);
        hosts[0].Pings("198.19.1.2", "-s 1472 -M do");
        hosts[0].Transfers(20_000_000, hosts[1], "198.19.1.2");
        Assert.Equal(
            [
                ["1518"],
            ],
            Cross(hosts[0], hosts[1], [Frame(0x88b5, Filler(1500), vlan: 7)], arriving: 1, "frame.len")
        );
    }

    [Fact]
    [Requirement("PW-6")]
    public void Without_it_a_tap_gets_the_MTU_that_fits_and_a_link_that_is_too_large_draws_a_warning()
    {
        (Host west, _) = Lab.Pair();
        west.Run("ip link add eth1 type veth peer name eth2");
        PlaitNode node = west.Node(
            """
            interfaces: {lan: {type: tap}, eth1: {type: ethernet, addresses: 198.19.9.1/24}}
            tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}
            pseudowires: [{interface: lan, via: {tunnel: far, labels: 16}}, {interface: eth1, via: {tunnel: far, labels: 17}}]
            """
        );
        Assert.Contains("mtu 1450", west.Run("ip link show lan"));
        node.Process.Await("interface eth1 has an MTU of 1500, but its tunnels carry only 1450")
            .Signal(Command.Terminate)
            .Wait();
        Assert.DoesNotContain("198.19.9.1", west.Run("ip addr"));
        new PlaitNode(Lab, "interfaces: {lo: {type: ethernet}}", west.Enter).Refuses("lo is not one", "'device'");
    }

    [Fact]
    [Requirement("PW-1")]
    public void A_service_VLAN_is_taken_off_and_the_far_ends_put_on()
    {
        (_, Host[] hosts, _) = Wire("ethernet", "", link: site => $", vlan: {site}00");
        byte[] customer = Frame(0x88b5, Filler(50), vlan: 7);
        byte[][] frames =
        [
            .. new[] { "81000065", "", "88a80064", "81000064" }.Select(tag =>
                (byte[])[.. customer[..12], .. Hex(tag), .. customer[12..]]
            ),
        ];
        Assert.Equal(
            [
                ["200,7"],
            ],
            Cross(hosts[0], hosts[1], frames, arriving: 1, "vlan.id")
        );
    }

    [Fact]
    [Requirement("SR-1", "MPLS-2")]
    public void Labelled_frames_from_the_Linux_kernel_cross_a_pair_and_come_back()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("wire", 5, west, east);
        west.Run("ip tuntap add tap0 mode tap");
        east.Node(
            new Vpn { Ends = ("198.18.5.1", "198.18.5.2") }
                .Yaml(2)
                .Replace("198.19.2.1/24", "198.19.7.1/24")
                .Replace("198.19.1.0/24", "198.19.2.0/24")
        );
        PlaitNode border = west.Node(
            """
            interfaces: {tap0: {type: ethernet, mpls: true}}
            tunnels: {far: {local: 198.18.5.1, remote: 198.18.5.2}}
            labels:
              - {label: 300, from: tap0, via: {tunnel: far, labels: [200]}}
              - {label: 100, via: {interface: tap0, next-hop: 198.18.0.2, labels: [200]}}
            """
        );

        LinuxPeer.Boot(
            west,
            "mpls-fou",
            4,
            "sysctl -qw net.mpls.conf.eth0.input=1; ip route add 198.19.7.0/24 encap mpls 300 via 198.18.0.1 src 198.19.2.1;"
                + "n=0; until ping -c 1 -W 1 198.19.7.1; do n=$((n + 1)); test $n -lt 30; done"
        );
        east.Pings("198.19.2.1", "-s 1400");
        Assert.Equal("02:00:00:00:00:02", (string?)border.Status["interfaces"]!["tap0"]!["neighbors"]!["198.18.0.2"]);
    }

    [Theory]
    [InlineData("198.19.1.1")]
    [InlineData("2001:db8:1::1")]
    public void On_a_tap_the_host_is_the_next_hop_and_its_labelled_frames_are_switched(string nextHop)
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = west.Node(
            $$$"""
            interfaces: {lan: {type: tap, mpls: true, addresses: [198.19.1.1/24, "2001:db8:1::1/64"]}}
            tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}
            labels: [{label: 100, via: {interface: lan, next-hop: "{{{nextHop}}}"}}, {label: 300, from: lan, via: {tunnel: far, labels: 200}}]
            """
        );
        node.Settles();
        (Socket peer, Socket receiver) = (east.Udp("198.18.0.2", 6635), west.Udp("198.19.1.1", 2000));

        peer.SendTo([.. Label(100), .. new Ip("198.19.1.9", "198.19.1.1").Udp()], "198.18.0.1");
        Assert.Equal("data"u8.ToArray(), receiver.Take().Bytes);
        west.SendFrames("lan", Frame(0x8847, Hex("0012c140 cafe")));
        Assert.Equal(Hex("000c813f cafe"), peer.Take().Bytes);

        west.Run("ip link set lan down");
        node.Process.Await($"next hop {nextHop} on lan is down: its link is down");
    }

    private static string[][] Cross(Host from, Host to, byte[][] frames, int arriving, params string[] fields)
    {
        var capture = new Tcpdump(to, "lan", "ether src 02:00:00:00:00:09");
        from.SendFrames("lan", frames);
        return capture.Await(arriving).Read("frame", fields);
    }

    /// <summary>A pseudowire between two hosts' devices "lan". With a tap the hosts are the sites themselves.</summary>
    private (Host[] Sites, Host[] Hosts, PlaitNode[] Nodes) Wire(
        string type,
        string keys,
        string node = "",
        string tunnel = "",
        int outer = 4,
        Func<int, string>? link = null
    )
    {
        (Host west, Host east) = Lab.Pair();
        Host[] sites = [west, east],
            hosts = type == "tap" ? sites : [Lab.Host("left"), Lab.Host("right")];
        PlaitNode[] nodes =
        [
            .. Enumerable
                .Range(1, 2)
                .Select(site =>
                {
                    if (type != "tap")
                        sites[site - 1].Run($"ip link add lan up type veth peer name lan netns {hosts[site - 1].Name}");
                    PlaitNode started = sites[site - 1]
                        .Node(
                            $$$"""
                            {{{node}}}
                            interfaces: {lan: {type: {{{type}}}{{{link?.Invoke(site)}}}}}
                            tunnels: {far: {local: "{{{Lab.At(outer, 0, site)}}}", remote: "{{{Lab.At(
                                outer,
                                0,
                                3 - site
                            )}}}"{{{tunnel}}}}}
                            pseudowires: {interface: lan, label: 50{{{site}}}, via: {tunnel: far, labels: 50{{{3
                                - site}}}}, {{{keys}}}}
                            """
                        );
                    hosts[site - 1]
                        .Run(
                            $"ip addr add 198.19.1.{site}/24 dev lan; ip addr add 2001:db8:1::{site}/64 dev lan nodad; ip link set lan up"
                        );
                    return started;
                }),
        ];
        return (sites, hosts, nodes);
    }
}
