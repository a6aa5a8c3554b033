namespace Plait.Tests.Engine;

public class EntropyTests
{
    private readonly Rig _rig = new(
        """
          still: {local: 198.18.0.1, remote: 198.18.0.9, entropy: fixed}
        source-ports: 16384
        routes:
          - {interface: red, prefix: 198.19.0.0/16, via: {tunnel: a, labels: 200}}
          - {interface: red, prefix: "2001:db8::/32", via: {tunnel: plain}}
          - {interface: red, prefix: 198.18.9.0/24, via: {tunnel: still, labels: 200}}
          - {interface: blue, prefix: 198.19.0.0/16, via: {tunnel: a, labels: 201}}
        labels: [{label: 100, via: {tunnel: b, labels: 200}}, {label: 101, via: {tunnel: b, labels: 200}}]
        """
    );

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("UDP-2", "IPU-2")]
    public void Each_part_of_the_five_tuple_counts_and_nothing_else_does(int version)
    {
        Ip ip = Ip.Of(version);
        byte[][] flows =
        [
            ip.Udp(),
            ip.Udp(1001),
            ip.Udp(1000, 2001),
            ip.Tcp(0, []),
            (ip with { Source = ip.Source + "1" }).Udp(),
            (ip with { Destination = ip.Destination + "1" }).Udp(),
        ];
        Assert.Distinct(flows.Select(packet => Routed(packet)));

        byte[][] oneFlow =
        [
            ip.Udp(),
            ip.Udp(data: Filler(99)),
            (ip with { Ttl = 9, Tos = 0xff, Id = 5 }).Udp(),
            (ip with { Options = new byte[version == 4 ? 4 : 6] }).Udp(),
        ];
        Assert.Single(oneFlow.Select(packet => Routed(packet)).Distinct());
    }

    [Fact]
    [Requirement("UDP-2", "MPLS-7")]
    public void Labels_count_but_not_reserved_ones_nor_their_TC_or_TTL()
    {
        byte[] packet = Ip.V4.Udp();
        Assert.NotEqual(Routed(packet), Routed(packet, "blue"));

        int slot = Switched([.. Label(100), .. packet]);
        Assert.NotEqual(slot, Switched([.. Label(101), .. packet]));
        Assert.NotEqual(slot, Switched([.. Label(100, bottom: false), .. Label(777), .. packet]));
        Assert.NotEqual(slot, Switched([.. Label(100), .. Ip.V4.Udp(1001)]));
        Assert.Equal(slot, Switched([.. Label(100, ttl: 9, tc: 7), .. packet], sourcePort: 60000));
        Assert.Equal(
            slot,
            Switched([.. Label(0, bottom: false), .. Label(100, bottom: false), .. Label(0), .. packet])
        );
    }

    [Fact]
    [Requirement("MPLS-7", "SR-4")]
    public void An_entropy_label_or_else_the_incoming_port_stands_for_a_payload_that_is_not_IP()
    {
        static byte[] WithEntropy(int label, byte[] payload) =>
            [.. Label(100, bottom: false), .. Label(7, bottom: false), .. Label(label, 0), .. payload];
        Assert.Equal(
            Switched(WithEntropy(5000, Ip.V4.Udp())),
            Switched(WithEntropy(5000, Ip.V4.Udp(9)), sourcePort: 60000)
        );
        Assert.NotEqual(Switched(WithEntropy(5000, Ip.V4.Udp())), Switched(WithEntropy(5001, Ip.V4.Udp())));

        // Frames whose destination MAC address looks like the start of an IPv4 header.
        int slot = Switched([.. Label(100), 0x45, 0, 0, 60, .. Filler(56)]);
        Assert.Equal(slot, Switched([.. Label(100), 0x45, 0, 0, 60, .. new byte[56]]));
        Assert.NotEqual(slot, Switched([.. Label(100), 0x45, 0, 0, 60, .. Filler(56)], sourcePort: 60000));
    }

    [Fact]
    [Requirement("IPU-5")]
    public void All_fragments_of_a_datagram_share_a_port()
    {
        Assert.Single(
            new[] { 0x2000, 0x2001, 0x0002 }
                .Select(field => Routed((Ip.V4 with { Fragment = field }).Packet(17, [.. Be16(field), .. Filler(6)])))
                .Distinct()
        );
        foreach (Ip ip in new[] { Ip.V6, Ip.V6 with { Options = new byte[6] } })
            Assert.Single(
                new[] { 1, 9, 16 }
                    .Select(field =>
                        Routed(ip.Packet(44, [17, 0, .. Be16(field), 0, 0, 0, 5, .. Be16(field), .. Filler(6)]))
                    )
                    .Distinct()
            );
    }

    [Fact]
    [Requirement("UDP-3", "UDP-4")]
    public void Flows_spread_over_all_fourteen_bits_unless_entropy_is_fixed()
    {
        int[] slots = [.. Enumerable.Range(1, 8000).Select(port => Routed(Ip.V4.Udp(port)))];
        Assert.All(slots.CountBy(slot => slot / 1024), sixteenth => Assert.InRange(sixteenth.Value, 400, 600));
        Assert.Equal(16, slots.DistinctBy(slot => slot / 1024).Count());
        Assert.Equal(
            [0],
            Enumerable
                .Range(1, 50)
                .Select(port => Routed((Ip.V4 with { Destination = "198.18.9.1" }).Udp(port)))
                .Distinct()
        );
    }

    private int Routed(byte[] packet, string ingress = "red") => Slot(() => _rig.FromHost(packet, ingress: ingress));

    private int Switched(byte[] datagram, ushort sourcePort = 50000) =>
        Slot(() => _rig.From("a", datagram, sourcePort: sourcePort));

    private int Slot(Action feed)
    {
        _rig.Sent.Clear();
        feed();
        return Assert.Single(_rig.Sent).Slot;
    }
}
