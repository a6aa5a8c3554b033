using Plait.Model;

namespace Plait.Tests.Engine.Oam;

public class EchoTests
{
    private const string Nil = "0001 0008 0010 0004 00000000",
        Mapping = "0014 0010 0000 0200 e0000002 00000000 00000000";

    private static OamRig Node(string keys = "") =>
        new(
            new Rig(
                $$"""
                labels: [{label: 100, deliver: red}, {label: 300, via: {tunnel: b, labels: [301]} }, {label: 16001, pop: true}]
                {{keys}}
                """
            )
        );

    private static byte[] Request(
        string tlvs = Nil,
        int mode = 2,
        int flags = 0,
        int version = 1,
        string source = "198.18.0.9"
    ) =>
        new Ip(source, source.Contains(':') ? "::ffff:127.0.0.9" : "127.0.0.9")
        {
            Ttl = 1,
            Options = source.Contains(':') ? [] : Hex("94040000"),
        }.Udp(
            4444,
            3503,
            Hex($"{version:x4} {flags:x4} 01{mode:x2}0000 11111111 00000007 aaaaaaaabbbbbbbb 0000000000000000 {tlvs}")
        );

    // Half a second into 1970, in NTP's seconds since 1900.
    private static byte[] Reply(int code, int depth, string tlvs = "", int mode = 2) =>
        Hex($"0001 0000 02{mode:x2}{code:x2}{depth:x2} 11111111 00000007 aaaaaaaabbbbbbbb 83aa7e8080000000 {tlvs}");

    [Theory]
    [InlineData("198.18.0.9", "198.18.0.1", "198.18.0.9:4444")]
    [InlineData("2001:db8::9", "2001:db8::1", "[2001:db8::9]:4444")]
    [Requirement("OAM-2")]
    public void The_egress_replies_to_the_requests_own_address_and_port(string source, string from, string to)
    {
        OamRig node = Node().From("a", [.. Label(16001, bottom: false), .. Label(100), .. Request(source: source)]);
        Assert.Equal((from, to), (Assert.Single(node.Replies).From, node.Replies[0].To));
        Assert.Equal(Reply(3, 1), node.Replies[0].Message);
        Assert.Equal((0, 0, 0), (node.Rig.Drops.Count, node.Rig.Delivered.Count, node.Rig.Sent.Count));
    }

    [Theory]
    [InlineData(100, 255, 1, "0001 000c 0001 0005 c6120001 20000000", 3, 1, "")]
    [InlineData(100, 255, 1, "0001 000c 0001 0005 c6120063 20000000", 4, 1, "")]
    [InlineData(100, 255, 0, "0001 000c 0001 0005 c6120063 20000000", 3, 1, "")]
    [InlineData(100, 1, 2, Nil, 3, 1, "")]
    [InlineData(300, 1, 0, Nil, 8, 1, "")]
    [InlineData(300, 1, 0, Nil + Mapping, 8, 1, "0014 0018 05c0 0100 c6120003 c6120003 00000008 0002 0004 0012d101")]
    [InlineData(999, 1, 0, Nil, 11, 1, "")]
    [InlineData(100, 255, 0, "", 1, 0, "")]
    [InlineData(100, 255, 0, "0001 0010 0010 0004 00000000", 1, 0, "")]
    [InlineData(100, 255, 0, Nil + "1234 0001 ff000000", 2, 0, "0009 0008 1234 0001 ff000000")]
    [InlineData(100, 255, 0, Nil + "8234 0001 ff000000", 3, 1, "")]
    [InlineData(100, 255, 0, Nil + "0003 0004 02abcdef 0003 0004 01abcdef", 3, 1, "0003 0004 02abcdef")]
    [Requirement("OAM-3")]
    public void The_code_tells_what_was_found(
        int label,
        int ttl,
        int flags,
        string tlvs,
        int code,
        int depth,
        string more
    )
    {
        OamRig node = Node().From("a", [.. Label(label, ttl), .. Request(tlvs, flags: flags, source: "198.18.0.2")]);
        Assert.Equal(
            Convert.ToHexString(Reply(code, depth, more)),
            Convert.ToHexString(Assert.Single(node.Replies).Message)
        );
        Assert.Empty(node.Rig.Sent);
    }

    [Theory]
    [InlineData("0003 0004 02abcdef", 3, 1, "0003 0004 02abcdef")]
    [InlineData("1234 0001 ff000000", 2, 0, "0009 0008 1234 0001 ff000000")]
    public void A_requests_own_bytes_go_back_to_the_tunnels_far_end_alone(
        string tlv,
        int code,
        int depth,
        string copied
    )
    {
        // The second is the far end of another tunnel.
        foreach (string third in new[] { "198.18.0.9", "198.18.0.3", "2001:db8::9" })
        {
            OamRig node = Node().From("a", [.. Label(100), .. Request(Nil + tlv, source: third)]);
            Assert.Equal(Reply(code, depth), Assert.Single(node.Replies).Message);
        }

        byte[] inTunnel = Assert.Single(Node().From("plain", Request(Nil + tlv, mode: 4)).Rig.Sent).Bytes;
        Assert.Equal(Reply(code, depth, copied, mode: 4), inTunnel[28..]);
    }

    [Fact]
    [Requirement("OAM-2")]
    public void The_reply_goes_as_the_request_asks_or_not_at_all()
    {
        Assert.Empty(
            Node()
                .From("a", [.. Label(100), .. Request(mode: 1)])
                .From("a", [.. Label(100), .. Request(flags: 2)])
                .Replies
        );
        Assert.Equal(
            (0xb8, true),
            Node()
                .From("a", [.. Label(100), .. Request(Nil + "000a 0004 b8000000", mode: 3)])
                .Replies.Select(reply => (reply.Tos, reply.Alert))
                .Single()
        );
        Node()
            .From("plain", Request(mode: 4))
            .Rig.Sends(
                "plain",
                new Ip("198.18.0.1", "127.0.0.1") { Ttl = 255, Fragment = 0 }.Udp(3503, 4444, Reply(3, 1, mode: 4))
            );
        Node()
            .From("a", [.. Label(100), .. new Ip("198.18.0.9", "127.0.0.1").Udp(3503, 3503, Reply(3, 1))])
            .Rig.DropsAs(DropReason.AssociatedChannel);
    }

    [Fact]
    [Requirement("OAM-4")]
    public void Requests_are_filtered_and_limited_and_nothing_else_for_loopback_passes()
    {
        foreach (
            string keys in new[]
            {
                "lsp-ping: false",
                "lsp-ping: [198.18.1.0/24]",
                "underlay: [198.18.0.0/29, '2001:db8::/64']",
            }
        )
            Node(keys).From("a", [.. Label(100), .. Request()]).Rig.DropsAs(DropReason.Loopback);
        Node().From("a", [.. Label(100), .. Request(source: "127.0.0.1")]).Rig.DropsAs(DropReason.Loopback);
        Node().From("a", [.. Label(100), .. new Ip("198.19.2.1", "127.0.0.1").Udp()]).Rig.DropsAs(DropReason.Loopback);
        Node("routes: {interface: red, prefix: '::/0', via: {tunnel: a, labels: [200]}}")
            .Rig.FromHost(Request(source: "2001:db8::9"))
            .DropsAs(DropReason.Loopback);

        OamRig node = Node();
        for (int i = 0; i < 1500; i++)
            node.From("a", [.. Label(100), .. Request()]);
        Assert.Equal((1000, 500), (node.Replies.Count, node.Rig.Drops[DropReason.OamLimit]));
    }

    [Fact]
    public void Garbled_messages_throw_nothing()
    {
        var random = new Random(8029);
        byte[][] messages =
        [
            Request(Nil + Mapping)[32..],
            Request("0001 0018 0003 0014 0c010101 00005372 0c040404 0c040404 00000010", flags: 1)[32..],
        ];
        byte[][] queries =
        [
            [.. Label(13), .. Hex($"1000000a 0000003a 81000000 {0:x88} 0002cafe 8000")],
        ];
        OamRig node = Node();
        for (int i = 0; i < 20_000; i++)
        {
            node.Rig.Forwarder.Now = TimeSpan.FromMilliseconds(i);
            node.From(
                    "a",
                    [
                        .. Label(i % 2 == 0 ? 100 : 300, ttl: 1),
                        .. new Ip("198.18.0.9", "127.0.0.1").Udp(4444, 3503, Garbled(random, messages)),
                    ]
                )
                .From("a", Garbled(random, queries));
        }

        Assert.InRange(node.Replies.Count, 2000, 19_000);
    }
}
