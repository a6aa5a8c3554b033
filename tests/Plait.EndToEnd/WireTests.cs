using System.Net.Sockets;

namespace Plait.EndToEnd;

public class WireTests : LabTest
{
    [Theory]
    [InlineData("mpls", 4, true)]
    [InlineData("mpls", 6, true)]
    [InlineData("mpls", 4, false)]
    [InlineData("ip", 6, true)]
    [Requirement("UDP-1", "UDP-3", "UDP-5", "UDP-6", "UDP-8", "UDP-10", "IPU-2", "IPU-4", "MTU-1", "OP-5")]
    public void Tshark_reads_every_packet_with_good_checksums(string payload, int outer, bool offloads)
    {
        (Host west, Host east) = Lab.Pair();
        Array.ForEach([west, east], host => host.NoOffloads("wire"));
        new Vpn
        {
            Payload = payload,
            Outer = outer,
            NodeKeys = $"offloads: {offloads}",
        }.Start(west, east);
        var capture = new Tcpdump(east, "wire");
        foreach (int inner in new[] { 4, 6 })
        {
            west.Pings(Vpn.Inner(2, inner));
            west.Transfers(1, east, Vpn.Inner(2, inner));
        }

        string[][] packets = capture.Read(
            "udp",
            "frame.protocols",
            "udp.dstport",
            "udp.checksum.status",
            "udp.srcport",
            "mpls.label",
            "tcp.checksum.status",
            "ip.flags.df",
            "ipv6.flow",
            "ip.checksum.status",
            "tcp.checksum",
            "tcp.checksum_calculated"
        );
        Assert.True(packets.Length > 1400);
        Assert.All(packets, packet =>
        {
            Assert.Matches(
                $"^eth:ethertype:{(outer == 4 ? "ip" : "ipv6")}:udp:{(payload == "mpls" ? "mpls:" : "")}(ip:)?ip(v6)?:(tcp|icmp)",
                packet[0]
            );
            Assert.Equal((payload == "mpls" ? "6635" : "6080", "1"), (packet[1], packet[2]));
            Assert.InRange(int.Parse(packet[3], null), 49152, 65535);
            Assert.Matches(payload == "mpls" ? "^[12]00$" : "^$", packet[4]);

            // Where Linux finishes a TCP checksum of zero, it writes the other form of zero, which tshark calls wrong.
            Assert.Equal(
                packet[0].Contains("tcp") ? "1" : "",
                !offloads && packet[9..] is ["0xffff", "0x0000"] ? "1" : packet[5]
            );
            Assert.True(outer == 6 || packet[6].StartsWith('1'), "DF is set");
            Assert.Matches("^(1(,1)?)?$", packet[8]);
        });

        // Four flows each way, each with a flow label of its own if there is one.
        Assert.InRange(packets.DistinctBy(packet => packet[3]).Count(), 6, 8);
        if (outer == 6)
            Assert.InRange(
                packets
                    .Select(packet => Convert.ToInt32(packet[7].Split(',')[0], 16))
                    .Where(label => label != 0)
                    .Distinct()
                    .Count(),
                6,
                8
            );
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("DS-2", "ECN-1", "ECN-3", "TTL-5")]
    public void The_outer_marks_and_TTL_reach_the_wire_and_marks_come_back_in(int outer)
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { Outer = outer, TunnelKeys = ", ttl: inherit" };
        vpn.Start(west, east);
        var (outside, inside) = (new Tcpdump(east, "wire"), new Tcpdump(east, "red"));

        west.Pings(Vpn.Inner(2, 4), "-Q 0xba -t 9");
        Socket marker = west.Udp(vpn.End(1));
        marker.SetRawSocketOption(outer == 4 ? 0 : 41, outer == 4 ? 1 : 67, BitConverter.GetBytes(3));
        marker.SendTo([.. Label(200), .. (Ip.V4 with { Tos = 2 }).Udp()], vpn.End(2));

        string[][] requests = outside.Read(
            "icmp.type == 8",
            outer == 4 ? ["ip.dsfield", "ip.ttl"] : ["ipv6.tclass", "ipv6.hlim"]
        );
        Assert.Equal(
            [(0xba, "9")],
            requests
                .Select(packet => (Convert.ToInt32(packet[0].Split(',')[0], 16), packet[1].Split(',')[0]))
                .Distinct()
        );
        Assert.Equal("3", Assert.Single(inside.Await(1).Read("udp", "ip.dsfield.ecn"))[0]);
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("UDP-7", "ZCS-2", "ZCS-3")]
    public void Zero_mode_sends_no_checksum_and_still_takes_one(int outer)
    {
        (Host west, Host east) = Lab.Pair();
        west.NoOffloads("wire");
        var vpn = new Vpn { Outer = outer, TunnelKeys = ", checksum: zero" };
        (_, PlaitNode far) = vpn.Start(west, east);
        var capture = new Tcpdump(east, "wire");
        west.Transfers(1, east, Vpn.Inner(2, 4));
        Assert.Equal(["0x0000"], capture.Read("udp", "udp.checksum").Select(packet => packet[0]).Distinct());

        Socket receiver = east.Udp(Vpn.Inner(2, 4), 2000);
        west.Udp(vpn.End(1)).SendTo([.. Label(200), .. Ip.V4.Udp()], vpn.End(2));
        Assert.Equal("data"u8.ToArray(), receiver.Take().Bytes);
        Assert.Empty(far.Drops);
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("UDP-6", "UDP-7", "UDP-8", "ZCS-1")]
    public void A_wrong_checksum_is_dropped_and_a_zero_one_passes_over_IPv4_alone(int outer)
    {
        (Host west, Host east) = Lab.Pair();
        west.NoOffloads("wire");
        east.Run("ethtool -K wire rx off");
        var vpn = new Vpn { Outer = outer };
        PlaitNode node = east.Node(vpn.Yaml(2));
        Socket receiver = east.Udp(Vpn.Inner(2, 4), 2000);
        using Socket raw = west.Namespace.Run(() =>
            new Socket(
                outer == 4 ? AddressFamily.InterNetwork : AddressFamily.InterNetworkV6,
                SocketType.Raw,
                ProtocolType.Udp
            )
        );
        raw.Bind(System.Net.IPEndPoint.Parse(vpn.End(1)));

        var ip = new Ip(vpn.End(1), vpn.End(2));
        byte[] Datagram(byte mark) =>
            ip.Udp(50000, 6635, [.. Label(200), .. Ip.V4.Udp(data: [mark, .. Filler(200)])])[ip.HeaderLength..];
        raw.SendTo([.. Datagram(1)[..6], 0x12, 0x34, .. Datagram(1)[8..]], vpn.End(2), 0);
        raw.SendTo([.. Datagram(2)[..6], 0, 0, .. Datagram(2)[8..]], vpn.End(2), 0);
        raw.SendTo(Datagram(3), vpn.End(2), 0);

        Assert.Equal(outer == 4 ? 2 : 3, receiver.Take().Bytes[0]);
        node.HasDropped("socket-drop", 1);
        node.HasDropped("zero-checksum", outer == 4 ? 0 : 1);
    }

    [Fact]
    [Requirement("ZCS-1", "ZCS-2", "ZCS-3", "ZCS-4", "ZCS-10")]
    public void A_zero_tunnel_opens_its_port_to_no_other_tunnels_zeros()
    {
        (Host west, Host east) = Lab.Pair();
        west.Run("for host in 11 12; do ip addr add 2001:db8::$host/64 dev wire nodad; done");
        PlaitNode node = east.Node(
            """
            tunnels:
              zero: {local: "2001:db8::2", remote: "2001:db8::1", checksum: zero}
              strict: {local: "2001:db8::2", remote: "2001:db8::11"}
            """
        );
        foreach (
            (string source, int zero) in new[] { "::1", "::11", "::12" }.SelectMany(source =>
                new[] { (source, 1), (source, 0) }
            )
        )
        {
            Socket sender = west.Udp("2001:db8" + source);
            sender.SetRawSocketOption(17, 101, BitConverter.GetBytes(zero));
            sender.SendTo(Hex("00064140 cafe"), "2001:db8::2");
        }

        Eventually.Holds(() =>
            Assert.Equal(
                new()
                {
                    ["unknown-label"] = 3,
                    ["zero-checksum"] = 1,
                    ["unknown-source"] = 2,
                },
                node.Drops
            )
        );
        Assert.Equal(
            (2, 1),
            ((int)node.Tunnel("zero")["rx"]!["packets"]!, (int)node.Tunnel("zero")["zero-checksums"]!)
        );
        Assert.DoesNotContain("checksum", node.Process.Errors);
    }

    [Fact]
    [Requirement("CB-3", "OP-1")]
    public void The_manuals_filter_keeps_the_ports_inside_the_network()
    {
        Lab.RequirePrograms("nft");
        (Host west, Host east) = Lab.Pair();
        string rules = File.ReadAllText(Repository.At("docs/congestion.md")).Split("```nft\n")[1].Split("```")[0];
        west.Run($"nft -f '{Lab.Write("plait.nft", rules)}'; ip route add 198.19.0.9 dev wire");
        east.Run("ip addr add 198.19.0.9 dev wire");
        (Socket inside, Socket outside, Socket own) = (
            east.Udp("198.18.0.2", 6635),
            east.Udp("198.19.0.9", 6635),
            west.Udp("198.18.0.1", 6635)
        );

        Assert.Throws<SocketException>(() => own.SendTo([1], "198.19.0.9"));
        own.SendTo([2], "198.18.0.2");
        Assert.Equal([2], inside.Take().Bytes);
        outside.SendTo([3], "198.18.0.1");
        inside.SendTo([4], "198.18.0.1");
        Assert.Equal([4], own.Take().Bytes);
    }

    [Theory]
    [InlineData("mpls-bareudp", 4)]
    [InlineData("mpls-fou", 4)]
    [InlineData("ip-bareudp", 4)]
    [InlineData("ip-gue", 4)]
    [InlineData("mpls-bareudp", 6)]
    [InlineData("ip-gue", 6)]
    [Requirement("UDP-1", "UDP-5", "IPU-1")]
    public void Ping_passes_both_ways_with_the_Linux_kernel(string setup, int outer)
    {
        Host host = Lab.Host("host");
        PlaitNode node = host.Node(new Vpn { Payload = setup.Split('-')[0], Outer = outer }.Yaml(1));
        Assert.Equal("down", (string?)node.Tunnel("far")["state"]);

        // The guest is ready only once its own pings have been answered.
        LinuxPeer.Boot(
            host,
            setup,
            outer,
            "for to in 198.19.1.1 2001:db8:1::1; do n=0; until ping -c 1 -W 1 $to; do n=$((n + 1)); test $n -lt 30; done; done"
        );
        host.Pings(Vpn.Inner(2, 4), "-s 1300");
        host.Pings(Vpn.Inner(2, 6));
    }
}
