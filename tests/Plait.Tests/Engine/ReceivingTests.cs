using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model;

namespace Plait.Tests.Engine;

public class ReceivingTests
{
    private static Rig Node =>
        new(
            """
              anyone: {local: 198.18.0.1, remote: 198.18.0.0/24, deliver: blue}
              outbound: {local: 198.18.0.1, remote: 198.18.1.1, direction: send}
              zero: {local: "2001:db8::1", remote: "2001:db8::5", checksum: zero}
            labels: [{label: 100, deliver: red}]
            """
        );

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("IPU-1", "IPU-3", "TTL-6")]
    public void An_IP_tunnel_delivers_either_version_unchanged(int version) =>
        Node.From("plain", Ip.Of(version).Udp()).Delivers("blue", Ip.Of(version).Udp());

    [Fact]
    [Requirement("IPU-1", "TTL-6")]
    public void An_IP_tunnel_drops_another_nibble_a_bad_header_and_TTL_0()
    {
        byte[] packet = Ip.V4.Udp();
        Node.From("plain", [0x55, .. packet[1..]]).DropsAs(DropReason.Malformed);
        Node.From("plain", [0, 4, 0, 0, .. packet]).DropsAs(DropReason.Malformed);
        Node.From("plain", [.. packet[..10], 0, 1, .. packet[12..]]).DropsAs(DropReason.Malformed);
        Node.From("plain", (Ip.V6 with { Ttl = 0 }).Udp()).DropsAs(DropReason.TtlExpired);
    }

    [Fact]
    public void Padding_after_the_packet_is_left_behind() =>
        Node.From("plain", [.. Ip.V4.Udp(), 0, 0, 0]).Delivers("blue", Ip.V4.Udp());

    [Fact]
    [Requirement("OP-4", "UDP-5")]
    public void The_longest_remote_takes_the_datagram_from_any_port_and_strangers_are_dropped()
    {
        byte[] datagram = [.. Label(0), .. Ip.V4.Udp()];
        Node.From("a", datagram, sourcePort: 1).Delivers("red", Ip.V4.Udp());
        Node.From("a", datagram, source: "198.18.0.77").Delivers("blue", Ip.V4.Udp());
        Node.From("a", datagram, source: "198.18.2.2").DropsAs(DropReason.UnknownSource);
        Node.From("a", datagram, source: "198.18.1.1").DropsAs(DropReason.UnknownSource);
        Node.From("plain", Ip.V4.Udp(), source: "198.18.0.2").DropsAs(DropReason.UnknownSource);
    }

    [Fact]
    [Requirement("UDP-8", "ZCS-1", "ZCS-4", "ZCS-10")]
    public void Only_a_zero_tunnels_pair_may_send_no_checksum_over_IPv6()
    {
        byte[] datagram = [.. Label(100), .. Ip.V4.Udp()];
        Rig rig = Node.From("zero", datagram, zeroChecksum: true);
        rig.Delivers("red", Ip.V4.Udp());
        Assert.Equal(1, rig.From("zero", datagram).Tunnel("zero").Counters.ZeroChecksums);
        Node.From("c", datagram, zeroChecksum: true).DropsAs(DropReason.ZeroChecksum);
    }

    [Theory] // RFC 6040 figure 4: for one inner codepoint, the result under Not-ECT, ECT(1), ECT(0) and CE. -1 is a drop.
    [InlineData(0, 0, 0, 0, -1)]
    [InlineData(2, 2, 1, 2, 3)]
    [InlineData(1, 1, 1, 1, 3)]
    [InlineData(3, 3, 3, 3, 3)]
    [Requirement("ECN-3", "DS-3")]
    public void Decapsulation_merges_ECN_and_leaves_the_DSCP(int inner, params int[] results)
    {
        foreach (
            (Ip ip, int outer) in new[] { Ip.V4, Ip.V6 }.SelectMany(ip =>
                Enumerable.Range(0, 4).Select(outer => (ip, outer))
            )
        )
        {
            Rig rig = Node.From("a", [.. Label(100), .. (ip with { Tos = 0x28 + inner }).Udp()], tos: 0xb8 + outer);
            if (results[outer] < 0)
                rig.DropsAs(DropReason.Congestion);
            else
                rig.Delivers("red", (ip with { Tos = 0x28 + results[outer] }).Udp());
        }
    }

    [Fact]
    [Requirement("ECN-3")]
    public void The_pairs_of_marks_that_no_ingress_makes_are_reported_once()
    {
        (int Inner, int Outer)[] reported =
        [
            .. from inner in Enumerable.Range(0, 4)
            from outer in Enumerable.Range(0, 4)
            let packet = (Ip.V4 with { Tos = inner }).Udp()
            where Node.From("plain", packet, outer).From("plain", packet, outer).Notifications == 1
            select (inner, outer),
        ];
        Assert.Equal([(0, 1), (0, 2), (0, 3), (1, 2), (3, 1)], reported);
    }

    [Fact]
    public void Each_datagram_of_a_train_is_classified_alone()
    {
        Rig rig = Node;
        byte[] packet = Ip.V4.Udp(),
            train = [.. Label(100), .. packet, .. Label(999), .. packet, .. Label(100), .. packet, 1, 2];
        rig.Forwarder.FromNetwork(
            rig.EndpointOf("a"),
            new OuterHeader(rig.Tunnel("a").Settings.Remote.Address, 1),
            rig.Pin(train),
            4 + packet.Length
        );
        rig.Flush();

        Assert.Equal([packet, packet], rig.Delivered.Select(delivered => delivered.Bytes));
        Assert.Equal(new() { [DropReason.UnknownLabel] = 1, [DropReason.Malformed] = 1 }, rig.Drops);
        Assert.Equal(new Traffic(4, train.Length), rig.Tunnel("a").Counters.Received);
    }

    [Theory] // File, link header, label, inner packets under that label.
    [InlineData("tcpdump-mpls-over-udp.pcap", 14, 21, 1)]
    [InlineData("linux-mpls-fou-udp4.pcap", 14, 100, 2)]
    [InlineData("linux-mpls-bareudp-udp6.pcap", 14, 100, 2)]
    [InlineData("yanet-mpls-udp4-ipv4.pcap", 18, 1100, 8)]
    [InlineData("yanet-mpls-udp6-ipv6.pcap", 18, 1200, 8)]
    [Requirement("UDP-1")]
    public void Other_implementations_packets_are_delivered(string name, int linkHeader, int label, int count)
    {
        string path = Repository.At($"../shared/captures/{name}");
        Assert.SkipUnless(File.Exists(path), "The captures are not beside this checkout.");

        byte[] file = File.ReadAllBytes(path);
        var rig = new Rig($"labels: [{{label: {label}, deliver: red}}]");
        for (int at = 24; at < file.Length; at += 16 + BitConverter.ToInt32(file, at + 8))
        {
            byte[] ip = file.AsSpan(at + 16, BitConverter.ToInt32(file, at + 8))[linkHeader..].ToArray();
            rig.From("a", ip[(ip[0] >> 4 == 6 ? 48 : 28)..]);
        }

        Assert.Equal(count, rig.Delivered.Count);
        Assert.Equal([DropReason.UnknownLabel], rig.Drops.Keys);
    }
}
