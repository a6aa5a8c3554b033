using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class NativeMplsTests
{
    private const string Own = "020000000001",
        Far = "020000000009";

    private readonly Rig _rig = new(
        """
        routes: [{interface: red, prefix: 198.19.2.0/24, via: {interface: lan, next-hop: 198.18.9.2, labels: 200}}]
        labels:
          - {label: 100, via: {interface: lan, next-hop: 198.18.9.2, labels: [200]}}
          - {label: 101, via: {interface: lan, next-hop: 198.18.9.2}}
          - {label: 102, via: {interface: lan, next-hop: "2001:db8:9::2", labels: [200]}}
          - {label: 100, via: {tunnel: a, labels: [300]}, from: lan}
        """,
        interfaces: ", lan: {type: ethernet, mpls: true}"
    );

    public NativeMplsTests() => _rig.Interface("lan").Mac = MacAddress.Read(Hex(Own));

    [Theory]
    [InlineData(4, "00064140", 0x8847, "000c813f", 64)]
    [InlineData(4, "00065020 12345140", 0x8847, "1234511f", 64)]
    [InlineData(4, "00065120", 0x0800, "", 31)]
    [InlineData(6, "00065120", 0x86dd, "", 31)]
    [Requirement("SR-1", "MPLS-2")]
    public void A_tunnels_packet_leaves_as_a_frame_and_the_last_pop_leaves_IP(
        int version,
        string stack,
        int type,
        string left,
        int ttl
    )
    {
        Hear().From("a", [.. Hex(stack), .. Ip.Of(version).Udp()]);
        Assert.Equal(
            Frame(type, [.. Hex(left), .. (Ip.Of(version) with { Ttl = ttl }).Udp()], to: Far, from: Own),
            Assert.Single(_rig.Delivered).Bytes
        );
    }

    [Fact]
    public void A_route_can_lead_onto_the_link_within_its_MTU()
    {
        byte[] data = Filler(1500);
        Hear().FromHost(Ip.V4.Tcp(0, data, partial: true), SegmentationTests.Offload(Ip.V4, tcp: true, size: 1000));
        Assert.Equal(
            data.Chunk(1000)
                .Select(
                    (chunk, i) =>
                        Frame(0x8847, [.. Label(200), .. (Ip.V4 with { Id = i }).Tcp(i * 1000, chunk)], Far, Own)
                ),
            _rig.Delivered.Select(delivery => delivery.Bytes)
        );
        Assert.Equal(Be16(1496), _rig.FromHost(Ip.V4.Udp(data: data)).Delivered[^1].Bytes[26..28]);
    }

    [Fact]
    [Requirement("DS-1", "OP-6")]
    public void A_frame_matches_only_labels_that_name_its_interface_and_its_class_sets_the_DSCP()
    {
        Assert.Equal(
            40 << 2,
            _rig.FromHost(Frame(0x8847, Hex("00064b40 cafe")), ingress: "lan").Sends("a", Hex("0012cb3f cafe")).Tos
        );

        _rig.FromHost(Frame(0x8847, Hex("00065140 cafe")), ingress: "lan")
            .FromHost(Frame(0x8847, Hex("00064140 cafe"), to: "020000000005"), ingress: "lan");
        Assert.Equal(new() { [DropReason.UnknownLabel] = 1, [DropReason.NoRoute] = 1 }, _rig.Drops);
    }

    [Fact]
    [Requirement("ECN-4")]
    public void A_congestion_mark_goes_into_the_IP_packet_or_else_drops_it()
    {
        Ip ip = Ip.V4 with { Tos = 2 };
        Hear().From("a", [.. Label(100), .. ip.Udp()], tos: 3).From("a", [.. Label(101), .. ip.Udp()], tos: 3);
        Assert.Equal((1L, 3), (_rig.Drops[DropReason.Congestion], (int)Assert.Single(_rig.Delivered).Bytes[15]));
    }

    [Fact]
    public void A_neighbor_is_down_until_it_is_heard_and_again_when_it_falls_silent()
    {
        _rig.From("a", Hex("00066140 cafe")).DropsAs(DropReason.NoNeighbor);

        // An advertisement has an error's layout: flags, the target, and here its link-layer address.
        Ip answer = new("2001:db8:9::2", "fe80::1");
        byte[] target = [.. Hex("20010db8000900000000000000000002"), 2, 1, .. Hex("02000000000a")];
        Neighbor neighbor = _rig.Interface("lan").Neighbors[Address.Parse(answer.Source)];
        _rig.FromHost(Frame(0x86dd, answer.Error(136, 0, target, 0x60000000)), ingress: "lan");
        Assert.False(neighbor.IsUp);
        _rig.FromHost(Frame(0x86dd, (answer with { Ttl = 255 }).Error(136, 0, target, 0x60000000)), ingress: "lan");
        Assert.Equal("02:00:00:00:00:0a", neighbor.Mac.ToString());

        Assert.Equal(
            [(false, true), (true, true), (true, false)],
            new[] { 9, 10, 15 }.Select(seconds => (neighbor.Age(TimeSpan.FromSeconds(seconds)), neighbor.IsUp))
        );
    }

    private Rig Hear() =>
        _rig.FromHost(Frame(0x0806, Hex($"0001 0800 0604 0002 {Far} c6120902 {Own} 00000000")), ingress: "lan");
}
