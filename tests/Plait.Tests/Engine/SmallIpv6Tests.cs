using Plait.Engine.Core;
using Plait.Model;

namespace Plait.Tests.Engine;

/// <summary>RFC 2473 section 7.1, on tunnels whose outer packets may have 1,280 bytes.</summary>
public class SmallIpv6Tests
{
    private readonly List<bool> _mayFragment = [];

    private static byte[] Packet(int length) => Ip.V6.Udp(data: Filler(length - 48));

    [Theory]
    [Requirement("MTU-1")]
    [InlineData(1228, false)]
    [InlineData(1229, true)]
    [InlineData(1280, true)]
    public void Only_what_does_not_fit_may_go_in_fragments(int length, bool mayFragment)
    {
        Node().FromHost(Packet(length)).Sends("narrow", [.. Label(200), .. Packet(length)]);
        Node().From("a", [.. Label(101, 65), .. Packet(length)]).Sends("narrow", [.. Label(200), .. Packet(length)]);
        Assert.Equal([mayFragment, mayFragment], _mayFragment);
    }

    [Fact]
    public void So_it_is_in_an_IP_tunnel_in_a_frame_and_for_each_segment()
    {
        Node().From("a", [.. Label(102, 65), .. Packet(1280)]).Sends("narrow-ip", Packet(1280));
        byte[] frame = Frame(0x86dd, Packet(1280), vlan: 7);
        Node().FromHost(frame, ingress: "wire").Sends("narrow", [.. Hex("001f51ff 00000000"), .. frame]);
        Node()
            .FromHost(
                Ip.V6.Udp(data: Filler(2500), partial: true),
                SegmentationTests.Offload(Ip.V6, tcp: false, size: 1232)
            );
        Assert.Equal([true, true, true, true, false], _mayFragment);
    }

    [Fact]
    [Requirement("MTU-5")]
    public void The_sender_of_a_larger_packet_is_told_1280()
    {
        Rig rig = Node().FromHost(Packet(1281));
        Assert.Equal((0, 1), (rig.Sent.Count, rig.Drops[DropReason.TooBig]));
        Assert.Equal(Ip.V6.Reversed.Error(2, 0, Packet(1281)[..1232], 1280), Assert.Single(rig.Delivered).Bytes);
    }

    [Fact]
    public void A_DetNet_service_sends_it_on_its_narrow_member_too()
    {
        var rig = new Rig(
            """
              narrow: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 1280}
            detnet: {flow: {from: {interface: red}, to: [{tunnel: a, labels: 16}, {tunnel: narrow, labels: 17}]}}
            """
        ).FromHost(Packet(1280));
        Assert.Equal(
            [("a", 1288), ("narrow", 1288)],
            rig.Sent.Select(sent => (sent.Tunnel, sent.Bytes.Length)).Order()
        );
        Assert.Empty(rig.Delivered);
    }

    [Fact]
    public void Nothing_else_of_that_size_is_sent()
    {
        Node().FromHost(Frame(0x0800, Ip.V4.Udp(data: Filler(1230))), ingress: "wire").DropsAs(DropReason.TooBig);
        Node().From("a", [.. Label(101), .. new byte[1270]]).DropsAs(DropReason.TooBig);
    }

    private Rig Node() =>
        new(
            """
              narrow: {local: "2001:db8::1", remote: "2001:db8::8", mtu: 1280}
              narrow-ip: {local: 198.18.0.1, remote: 198.18.0.8, mtu: 1280, payload: ip}
            routes: {interface: red, prefix: "::/0", via: {tunnel: narrow, labels: 200}}
            labels: [{label: 101, via: {tunnel: narrow, labels: 200}}, {label: 102, via: {tunnel: narrow-ip}}]
            pseudowires: {interface: wire, label: 500, via: {tunnel: narrow, labels: 501}}
            """,
            interfaces: ", wire: {type: tap}"
        )
        {
            BeforeSending = (batch, queue) =>
            {
                for (int i = queue.First; i != DatagramBatch.End; i = batch[i].Next)
                    _mayFragment.Add(batch[i].MayFragment);
                return true;
            },
        };
}
