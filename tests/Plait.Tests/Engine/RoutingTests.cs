using Plait.Model;

namespace Plait.Tests.Engine;

public class RoutingTests
{
    private static Rig Via(string via, string more = "") =>
        new(
            $$"""
            {{more}}
            routes:
              - {interface: red, prefix: 0.0.0.0/0, via: {{via}}}
              - {interface: red, prefix: "::/0", via: {{via}}}
            """
        );

    [Theory]
    [InlineData(4, "a")]
    [InlineData(6, "a")]
    [InlineData(4, "c")]
    [InlineData(6, "c")]
    [Requirement("UDP-1", "TTL-2")]
    public void A_datagram_is_the_label_and_then_the_packet(int version, string tunnel)
    {
        byte[] packet = (Ip.Of(version) with { Ttl = 63 }).Udp();
        Via($"{{tunnel: {tunnel}, labels: [200]}}").FromHost(packet).Sends(tunnel, [.. Hex("000c813f"), .. packet]);
    }

    [Fact]
    [Requirement("MPLS-1")]
    public void Only_the_last_pushed_label_is_the_bottom_and_TC_follows_the_DSCP()
    {
        byte[] packet = (Ip.V4 with { Tos = 46 << 2 }).Udp();
        Via("{tunnel: a, labels: [16003, 300]}").FromHost(packet).Sends("a", [.. Hex("03e83a40 0012cb40"), .. packet]);
        Via("{tunnel: a, labels: [16003, 300], tc: 0}")
            .FromHost(packet)
            .Sends("a", [.. Hex("03e83040 0012c140"), .. packet]);
    }

    [Theory]
    [InlineData(4, "[]", "00000140")]
    [InlineData(6, "[]", "00002140")]
    [InlineData(6, "[0]", "00002140")]
    [InlineData(4, "[2, 200]", "00002040 000c8140")]
    [Requirement("SR-2", "MPLS-4")]
    public void A_bare_packet_never_goes_to_the_MPLS_port(int version, string labels, string stack) =>
        Via($"{{tunnel: a, labels: {labels}}}")
            .FromHost(Ip.Of(version).Udp())
            .Sends("a", [.. Hex(stack), .. Ip.Of(version).Udp()]);

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("IPU-1", "IPU-4", "TTL-6", "DS-2", "ECN-1")]
    public void IP_in_UDP_has_no_shim_keeps_the_TTL_and_copies_the_marks_out(int version)
    {
        byte[] packet = (Ip.Of(version) with { Ttl = 1, Tos = 0xbb }).Udp();
        SentDatagram sent = Via("{tunnel: plain}").FromHost(packet).Sends("plain", packet);
        Assert.Equal((0xbb, 64), (sent.Tos, sent.Ttl));
    }

    [Theory]
    [InlineData("dscp: af41", 0x8b, 64)]
    [InlineData("dscp: 0, ttl: 9", 0x03, 9)]
    [InlineData("ecn: off, ttl: inherit", 0xb8, 33)]
    [Requirement("DS-2", "DS-3", "ECN-2", "TTL-5")]
    public void A_tunnel_can_set_the_outer_fields(string keys, int tos, int ttl)
    {
        Rig rig = Via("{tunnel: d, labels: 200}", $"  d: {{local: 198.18.0.1, remote: 198.18.0.9, {keys}}}");
        SentDatagram sent = Assert.Single(rig.FromHost((Ip.V4 with { Tos = 0xbb, Ttl = 33 }).Udp()).Sent);
        Assert.Equal((tos, ttl), (sent.Tos, sent.Ttl));
    }

    [Fact]
    [Requirement("TTL-4")]
    public void The_pipe_model_pushes_TTL_255() =>
        Via("{tunnel: a, labels: [200]}", "ttl-model: pipe")
            .FromHost(Ip.V4.Udp())
            .Sends("a", [.. Hex("000c81ff"), .. Ip.V4.Udp()]);

    [Fact]
    [Requirement("MPLS-6")]
    public void An_entropy_label_follows_the_top_label_with_TTL_0()
    {
        Rig rig = Via("{tunnel: a, labels: [16003, 300], entropy-label: true}");
        for (int port = 1; port <= 100; port++)
            rig.FromHost(Ip.V4.Udp(port));

        Assert.All(rig.Sent, sent =>
            Assert.Equal(Hex("03e83040 00007040 0012c140"), (byte[])[.. sent.Bytes[..8], .. sent.Bytes[12..16]])
        );
        Assert.All(rig.Sent, sent => Assert.Equal((0, 0), (sent.Bytes[10] & 1, sent.Bytes[11])));
        int[] labels =
        [
            .. rig.Sent.Select(sent => (sent.Bytes[8] << 12) | (sent.Bytes[9] << 4) | (sent.Bytes[10] >> 4)),
        ];
        Assert.True(labels.Min() > 15 && labels.Distinct().Count() > 95);
    }

    [Theory]
    [InlineData("red", "198.19.2.1", 203)]
    [InlineData("red", "198.19.2.2", 202)]
    [InlineData("red", "198.19.3.1", 201)]
    [InlineData("blue", "198.19.2.1", 300)]
    [InlineData("blue", "198.19.3.1", null)]
    [InlineData("red", "198.18.7.7", null)]
    public void The_longest_prefix_of_the_interface_wins(string ingress, string destination, int? label)
    {
        byte[] packet = (Ip.V4 with { Destination = destination }).Udp();
        Rig rig = new Rig(
            """
            routes:
              - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: a, labels: 202}}
              - {interface: red, prefix: 198.19.0.0/16, via: {tunnel: a, labels: 201}}
              - {interface: red, prefix: 198.19.2.1, via: {tunnel: a, labels: 203}}
              - {interface: blue, prefix: 198.19.2.0/24, via: {tunnel: a, labels: 300}}
            """
        ).FromHost(packet, ingress: ingress);

        if (label is null)
            rig.DropsAs(DropReason.NoRoute);
        else
            rig.Sends("a", [.. Label(label.Value), .. packet]);
    }

    [Fact]
    [Requirement("TTL-6", "ICMP-1")]
    public void TTL_0_enters_no_tunnel_and_earns_a_Time_Exceeded()
    {
        byte[] packet = (Ip.V4 with { Ttl = 0 }).Udp();
        Rig rig = Via("{tunnel: plain}").FromHost(packet);
        Assert.Equal((0, 1), (rig.Sent.Count, rig.Drops[DropReason.TtlExpired]));
        Assert.Equal(Ip.V4.Reversed.Error(11, 0, packet), Assert.Single(rig.Delivered).Bytes);
    }

    [Fact]
    public void A_default_route_does_not_take_the_links_own_multicast() =>
        Via("{tunnel: a}").FromHost(new Ip("::", "ff02::16").Udp()).DropsAs(DropReason.LinkLocal);

    [Theory]
    [InlineData("a", 1468)]
    [InlineData("c", 1448)]
    [Requirement("MTU-2")]
    public void A_packet_that_just_fits_passes_and_one_byte_more_does_not(string tunnel, int room)
    {
        byte[] fits = Ip.V4.Udp(data: Filler(room - 28));
        Via($"{{tunnel: {tunnel}, labels: 200}}").FromHost(fits).Sends(tunnel, [.. Label(200), .. fits]);
        Assert.Equal(
            1,
            Via($"{{tunnel: {tunnel}, labels: 200}}").FromHost(Ip.V4.Udp(data: Filler(room - 27))).Drops[
                DropReason.TooBig
            ]
        );
    }

    [Theory]
    [InlineData("198.18.0.1")]
    [InlineData("198.18.0.5")]
    [Requirement("IPU-6")]
    public void A_packet_from_either_end_of_an_IP_tunnel_is_looping(string source) =>
        Via("{tunnel: plain}").FromHost((Ip.V4 with { Source = source }).Udp()).DropsAs(DropReason.Loop);

    [Fact]
    public void An_MPLS_tunnel_refuses_its_own_datagrams_but_not_a_tenant_with_its_addresses()
    {
        var underlay = new Ip("198.18.0.1", "198.18.0.2");
        Via("{tunnel: a, labels: 200}").FromHost(underlay.Udp(65000, 6635)).DropsAs(DropReason.Loop);
        Via("{tunnel: a, labels: 200}")
            .FromHost(underlay.Udp(65000, 53))
            .Sends("a", [.. Label(200), .. underlay.Udp(65000, 53)]);
    }

    [Fact]
    public void A_second_failure_moves_no_flow_of_a_healthy_via_either()
    {
        Rig rig = Via("[{tunnel: a}, {tunnel: b}, {tunnel: c}, {tunnel: plain}]");
        string[] Without(string tunnel)
        {
            rig.Tunnel(tunnel).DownReason = "cut";
            return [.. Enumerable.Range(1, 1200).Select(port => rig.FromHost(Ip.V4.Udp(port)).Sent[^1].Tunnel)];
        }

        Assert.Equal(
            ["b"],
            Without("a")
                .Zip(Without("b"))
                .Where(flow => flow.First != flow.Second)
                .Select(flow => flow.First)
                .Distinct()
        );
    }

    [Fact]
    public void Vias_share_flows_by_weight_and_only_a_failed_tunnels_flows_move()
    {
        Rig rig = Via(
            "[{tunnel: a, weight: 5}, {tunnel: b, weight: 3}, {tunnel: c, weight: 2}, {tunnel: plain, backup: true}]"
        );
        string[] Place()
        {
            rig.Sent.Clear();
            for (int port = 1; port <= 4000; port++)
                rig.FromHost(Ip.V4.Udp(port));
            return [.. rig.Sent.Select(sent => sent.Tunnel)];
        }

        string[] before = Place();
        Assert.Equal(
            [50, 30, 20, 0],
            new[] { "a", "b", "c", "plain" }.Select(name => (int)Math.Round(before.Count(name.Equals) / 200.0) * 5)
        );

        rig.Tunnel("a").DownReason = "cut";
        (string Before, string After)[] moves = [.. before.Zip(Place()).Where(flow => flow.First != flow.Second)];
        Assert.Equal(before.Count("a".Equals), moves.Length);
        Assert.InRange(moves.Count(move => move == ("a", "b")) / (double)moves.Length, 0.55, 0.65);
        Assert.DoesNotContain(moves, move => move.After == "plain");

        rig.Tunnel("b").DownReason = rig.Tunnel("c").DownReason = "cut";
        Assert.Equal(["plain"], Place().Distinct());

        rig.Tunnel("plain").DownReason = "cut";
        Assert.Empty(Place());
        Assert.Equal(4000, rig.Drops[DropReason.TunnelDown]);

        Array.ForEach(rig.Fib.Tunnels, tunnel => tunnel.DownReason = null);
        Assert.Equal(before, Place());
    }
}
