using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class PseudowireTests
{
    private static readonly byte[] ControlWord = [0, 0, 0, 0];

    // Its first nibble is that of IPv4, and it has a customer's tag.
    private static readonly byte[] Tagged = Frame(0x88b5, Filler(46), to: "460000000001", vlan: 7);

    private static Rig Node =>
        new(
            """
            pseudowires:
              - {interface: wire, label: 500, via: {tunnel: a, labels: [16003, 501]}}
              - {interface: bare, label: 600, via: {tunnel: a, labels: 601}, control-word: false, from: a}
              - {interface: service, label: 700, from: a}
              - {interface: rest, label: 800, via: {tunnel: a, labels: 801}}
            """,
            interfaces: ", wire: {type: tap, mtu: 1400}, bare: {type: tap}, service: {type: ethernet, vlan: 100}, rest: {type: ethernet, device: service}"
        );

    [Fact]
    [Requirement("PW-1", "PW-2", "PW-3", "PW-4")]
    public void The_frame_follows_the_label_and_the_control_word_if_there_is_one()
    {
        Node.FromHost(Tagged, ingress: "wire").Sends("a", [.. Hex("03e830ff 001f51ff 00000000"), .. Tagged]);
        Node.FromHost(Tagged, ingress: "bare").Sends("a", [.. Hex("002591ff"), .. Tagged]);
        Node.From("a", [.. Label(500), .. ControlWord, .. Tagged]).Delivers("wire", Tagged);
        Node.From("a", [.. Label(600), .. Tagged]).Delivers("bare", Tagged);
        Node.From("a", [.. Label(600), .. ControlWord, .. Tagged]).Delivers("bare", [.. ControlWord, .. Tagged]);
        Node.From("b", [.. Label(600), .. Tagged]).DropsAs(DropReason.UnknownLabel);
    }

    [Fact]
    [Requirement("PW-1")]
    public void A_service_tag_goes_on_above_the_customers() =>
        Node.From("a", [.. Label(700), .. ControlWord, .. Tagged])
            .Delivers("service", [.. Tagged[..12], .. Hex("81000064"), .. Tagged[12..]]);

    [Fact]
    public void The_rest_of_a_device_cannot_send_into_another_interfaces_VLAN_and_leaves_the_hosts_frames_alone()
    {
        Node.From("a", [.. Label(800), .. ControlWord, .. Tagged]).Delivers("rest", Tagged);
        Node.From("a", [.. Label(800), .. ControlWord, .. Frame(0x88b5, Filler(46), vlan: 0xa000 + 100)])
            .DropsAs(DropReason.ForeignVlan);

        Rig rig = Node;
        rig.Interface("rest").Mac = MacAddress.Read(Tagged);
        rig.FromHost(Tagged, ingress: "rest").DropsAs(DropReason.LinkLocal);
    }

    [Fact]
    [Requirement("PW-3", "PW-5")]
    public void The_control_words_flags_and_number_are_ignored_and_its_channel_is_no_frame()
    {
        Node.From("a", [.. Label(500), .. Hex("0fff8001"), .. Tagged]).Delivers("wire", Tagged);
        Node.From("a", [.. Label(500), .. Hex("10000021"), .. Tagged]).DropsAs(DropReason.AssociatedChannel);
        Node.From("a", [.. Label(500), .. Tagged]).DropsAs(DropReason.Malformed);
        Node.From("a", [.. Label(500), .. ControlWord, .. Tagged[..13]]).DropsAs(DropReason.Malformed);
    }

    [Fact]
    [Requirement("PW-6")]
    public void Frames_that_are_too_big_and_PAUSE_frames_are_dropped()
    {
        Assert.Single(Node.FromHost(Frame(0x88b5, Filler(1454)), ingress: "bare").Sent);
        Node.FromHost(Frame(0x88b5, Filler(1455)), ingress: "bare").DropsAs(DropReason.TooBig);
        Assert.Single(
            Node.From("a", [.. Label(500), .. ControlWord, .. Frame(0x88b5, Filler(1400), vlan: 7)]).Delivered
        );
        Node.From("a", [.. Label(500), .. ControlWord, .. Frame(0x88b5, Filler(1401))]).DropsAs(DropReason.TooBig);
        Node.FromHost(Frame(0x8808, Hex("0001ffff"), to: "0180c2000001"), ingress: "wire")
            .DropsAs(DropReason.LinkLocal);
    }

    [Fact]
    [Requirement("ECN-4", "DS-1")]
    public void A_frame_is_sent_as_Not_ECT_and_dropped_if_it_arrives_marked()
    {
        byte[] frame = Frame(0x0800, (Ip.V4 with { Tos = 0xba, Ttl = 1 }).Udp());
        Assert.Equal(0xb8, Node.FromHost(frame, ingress: "bare").Sends("a", [.. Label(601, 255, tc: 5), .. frame]).Tos);
        Node.From("a", [.. Label(600, ttl: 9), .. frame], tos: 1).Delivers("bare", frame);
        Node.From("a", [.. Label(600), .. frame], tos: 3).DropsAs(DropReason.Congestion);
    }

    [Fact]
    [Requirement("UDP-2")]
    public void Entropy_is_the_inner_five_tuple_or_else_the_addresses()
    {
        Rig rig = Node;
        byte[][] frames =
        [
            Frame(0x86dd, Ip.V6.Udp(1), vlan: 7),
            Frame(0x86dd, Ip.V6.Udp(2), vlan: 7),
            Frame(0x88b5, [1]),
            Frame(0x88b5, [1], from: "020000000008"),
            Frame(0x86dd, Ip.V6.Udp(1, data: [9]), vlan: 7),
            Frame(0x88b5, [2]),
        ];
        int[] slots = [.. frames.Select(frame => rig.FromHost(frame, ingress: "wire").Sent[^1].Slot)];
        Assert.Distinct(slots[..4]);
        Assert.Equal([slots[0], slots[2]], slots[4..]);
    }

    [Fact]
    public void Large_TCP_frames_are_cut_and_merged_again()
    {
        byte[] data = Filler(2500),
            large = Frame(0x0800, Ip.V4.Tcp(0, data, partial: true), vlan: 7);
        VirtioNetHeader offload = SegmentationTests.Offload(Ip.V4, tcp: true, size: 1000) with
        {
            ChecksumStart = 38,
            HeaderLength = 70,
        };
        byte[][] frames =
        [
            .. data.Chunk(1000)
                .Select((chunk, i) => Frame(0x0800, (Ip.V4 with { Id = i }).Tcp(i * 1000, chunk), vlan: 7)),
        ];
        Assert.Equal(frames, Node.FromHost(large, offload, "bare").Sent.Select(sent => sent.Bytes[4..]));

        Rig rig = Node;
        rig.Interface("bare").Offloads = Offloads.All;
        Array.ForEach(frames, frame => rig.Queue("a", [.. Label(600), .. frame]));
        rig.Flush().Delivers("bare", large);
        Assert.Equal(offload, rig.Delivered[0].Offload);

        // The same addresses and ports in another VLAN are another flow.
        rig.Queue("a", [.. Label(600), .. frames[0]])
            .From("a", [.. Label(600), .. frames[1][..15], 8, .. frames[1][16..]]);
        Assert.Equal(3, rig.Delivered.Count);
    }

    [Fact]
    public void An_unfinished_SCTP_checksum_is_a_CRC()
    {
        // RFC 3720 appendix B.4: 32 zero bytes.
        var offload = new VirtioNetHeader
        {
            Flags = VirtioNetHeader.NeedsChecksumFlag,
            ChecksumStart = 34,
            ChecksumOffset = 8,
        };
        Assert.Equal(
            Hex("aa36918a"),
            Assert.Single(Node.FromHost(Frame(0x0800, Ip.V4.Packet(132, new byte[32])), offload, "bare").Sent).Bytes[
                46..50
            ]
        );
    }
}
