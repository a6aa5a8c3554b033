using Plait.Bgp;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class SessionTests
{
    private static readonly byte[] Sound = Reach("198.18.0.2", Route("198.19.2.0/24", 200, rd: 200));

    [Fact]
    [Requirement("BGP-1", "BGP-2", "BGP-3", "BGP-5")]
    public void It_opens_announces_and_ends_its_routes_in_the_RFCs_bytes()
    {
        Client client = new Client(
            vpns: Client.Red.Replace("198.19.1.0/24", "[198.19.1.0/24, '2001:db8:1::/48']"),
            local: "198.18.0.1"
        ).Connect();
        Assert.Equal(
            Text(Open("0104 00010080 0104 00020080 0200 0506 000100800002 40028000 4104 0000fde8", id: "198.18.0.1")),
            client.Sent()
        );
        Assert.Equal(
            Text(
                Keepalive,
                Update(
                    Hex("800e20 0001 80 0c 0000000000000000 c6120001 00 70 000641 0000fde800000001 c61301"),
                    Usual,
                    Hex("c01010 0002fde800000001 030c00000000000d")
                ),
                Update(Reach("::ffff:198.18.0.1", Route("2001:db8:1::/48", 100), v6: true), Usual, Targets(1)),
                Update(Unreach([])),
                Update(Unreach([], v6: true))
            ),
            client.Take([.. Open(), .. Keepalive]).Sent()
        );
    }

    [Fact]
    [Requirement("BGP-1")]
    public void A_family_that_the_peer_did_not_offer_is_neither_sent_nor_taken()
    {
        Client client = new Client().Connect();
        client.Sent();
        client.Take([.. Open("0104 00020080"), .. Keepalive, .. Announce("198.19.2.0/24", "198.18.0.2", 200)]);
        Assert.Equal(
            (Text(Keepalive, Update(Unreach([], v6: true))), 0),
            (client.Sent(), client.Speaker.Table.Paths.Count)
        );
    }

    [Fact]
    [Requirement("BGP-2")]
    public void A_reload_sends_what_changed_withdraws_a_label_before_its_new_one_and_asks_for_new_targets()
    {
        Client client = new Client(local: "198.18.0.1").Establish();
        client.Sent();
        Assert.Equal("", client.Reload(Client.Red).Sent());
        Assert.Equal(Text(Withdraw("198.19.1.0/24", rd: 1)), client.Reload(Client.Red.Replace("100", "101")).Sent());
        string announcement = Text(Update(Reach("198.18.0.1", Route("198.19.1.0/24", 101)), Usual, Targets(1)));
        Assert.Equal(announcement, client.Wait(1).Sent());
        Assert.Equal(announcement, client.Take(Message(5, Hex("00010080"))).Wait(0).Sent());
        Assert.Equal(
            Text(Message(5, Hex("00010080")), Message(5, Hex("00020080"))),
            client.Reload(Client.Red.Replace("100", "101").Replace("import: '65000:1'", "import: '65000:2'")).Sent()
        );
    }

    [Theory]
    [InlineData(", tunnel: {port: 7000}", "c01008 0002fde800000001 c01710 000d000c 0606000000000000 08021b58")]
    [InlineData(", send-encapsulation: false", "c01008 0002fde800000001")]
    [Requirement("BGP-5", "BGP-8")]
    public void Another_port_is_announced_in_the_attribute_and_either_can_be_left_out(string keys, string attributes) =>
        Assert.Contains(
            Text(Update(Reach("198.18.0.1", Route("198.19.1.0/24", 100)), Usual, Hex(attributes))),
            new Client(keys, local: "198.18.0.1").Establish().Sent()
        );

    [Fact]
    public void The_lesser_hold_time_holds_and_silence_ends_the_session()
    {
        Client client = new Client().Connect().Take([.. Open(hold: 9), .. Keepalive]);
        Assert.Equal(TimeSpan.FromSeconds(9), client.First.HoldTime);
        client.Wait(6).Take(Keepalive);
        Assert.Equal(SessionState.Established, client.Wait(8.9).First.State);
        Assert.EndsWith(Text(Message(3, [4, 0])), client.Wait(0.1).Sent());
        Assert.Equal(SessionState.Connect, client.Wait(4).First.State);
    }

    [Fact]
    public void Messages_may_come_a_byte_at_a_time()
    {
        Client client = new Client().Connect();
        byte[] stream = [.. Open(), .. Keepalive, .. Announce("198.19.2.0/24", "198.18.0.2", 200)];
        for (int start = 0, end = 1; end <= stream.Length; end++)
            start += client.First.Receive(stream.AsSpan(start..end), client.Now);
        Assert.Equal(["198.18.0.2 200"], client.Ways("198.19.2.1"));
    }

    public static TheoryData<byte[], string> Refused =>
        new()
        {
            { Open("0104 00010080", system: 65001), "0202" },
            { Open("0104 00010080 4104 00010000"), "0202" },
            { Open(id: "198.18.0.1"), "0203" },
            { Open(hold: 2), "0206" },
            { Open("0104 00010001"), "0207 010400010080" },
            { Open("0109 00"), "0200" },
            { Open().With(19, 3), "0201 0004" },
            { Open().With(0, 0), "0101" },
            { Message(4, [0]), "0102 0014" },
            { Message(9, []), "0103 09" },
            { Keepalive, "0501" },
        };

    [Theory]
    [MemberData(nameof(Refused))]
    public void A_wrong_start_gets_its_notification(byte[] message, string notification)
    {
        Client client = new Client().Connect();
        client.Sent();
        Assert.Equal(
            (Text(Message(3, Hex(notification))), SessionState.Idle),
            (client.Take(message).Sent(), client.First.State)
        );
    }

    // RFC 7606 sections 3, 4 and 7, and RFC 9012 section 13.
    [Theory]
    [InlineData("400101 03")]
    [InlineData("400102 0000")]
    [InlineData("c00101 00")]
    [InlineData("400202 0200")]
    [InlineData("400206 0502 0000fde9")]
    [InlineData("400205 0201 0000fd")]
    [InlineData("800403 000000")]
    [InlineData("400500")]
    [InlineData("c00803 000000")]
    [InlineData("800905 0000000000")]
    [InlineData("800a00")]
    [InlineData("c01007 0002fde8000000")]
    [InlineData("c02004 00000000")]
    [InlineData("80170c 000d0008 0606000000000000")]
    [InlineData("c0170c 000d0009 0606000000000000")]
    [InlineData("c0170c 000d0008 0607000000000000")]
    [InlineData("c01704 000d0000")]
    [InlineData("c01714 000d0010 0606000000000000 0606000000000000")]
    [InlineData("c0630a 00", true)]
    [InlineData("c0", true)]
    [InlineData("400200 c01008 0002fde800000001", false, true)]
    [Requirement("BGP-7")]
    public void A_malformed_attribute_withdraws_the_routes_and_the_session_goes_on(
        string attribute,
        bool isLast = false,
        bool isAlone = false
    )
    {
        Client client = new Client()
            .Establish()
            .Take(Update(Sound, Usual, Targets(1)))
            .Take(Announce("198.19.3.0/24", "198.18.0.3", 300));
        client
            .Take(
                isAlone ? Update(Sound, Hex(attribute))
                : isLast ? Update(Sound, Usual, Targets(1), Hex(attribute))
                : Update(Hex(attribute), Sound, Usual, Targets(1))
            )
            .Wait(0.5);
        Assert.Equal((SessionState.Established, 1), (client.First.State, client.First.Malformed));
        Assert.Equal(["198.18.0.3"], client.Linger().Tunnels);
        Assert.Empty(client.Ways("198.19.2.1"));
    }

    [Theory]
    [InlineData("400601 00")]
    [InlineData("c00703 000000")]
    [InlineData("e06302 cafe")]
    [InlineData("500100 0100 400101 09")]
    public void What_may_be_discarded_is(string attribute) =>
        Assert.Equal(
            ["198.18.0.2 200"],
            new Client().Establish().Take(Update(Sound, Hex(attribute), Usual, Targets(1))).Ways("198.19.2.1")
        );

    public static TheoryData<byte[], string> Fatal =>
        new()
        {
            { Message(2, Hex("0009 0000")), "0301" },
            { Message(2, Hex("0000 0009 00")), "0301" },
            { Message(2, Hex("0000 0000 21")), "030a" },
            { Update(Sound, Sound, Usual), "0301" },
            { Update(Sound[..^1]), "0301" },
            { Update(Hex("400101 09")), "0301" },
            { Update(Reach("198.18.0.2", Route("198.19.2.0/24", 200)[..^1]), Usual), "0309" },
            { Update(Reach("198.18.0.2", [87, .. new byte[11]]), Usual), "0309" },
            { Update(Reach("198.18.0.2", [121, .. new byte[16]]), Usual), "0309" },
            { Update(Hex("800e09 0001 80 04 c6120002 00"), Usual), "0309" },
            { Update(Sound.With(0, 0xc0), Usual), "0309" },
            { Update(Hex("800f02 0001")), "0309" },
            { Update(Sound, Usual, Hex("406300")), "0302 406300" },
        };

    [Theory]
    [MemberData(nameof(Fatal))]
    public void An_update_whose_routes_cannot_be_told_resets_its_session_and_no_other(
        byte[] update,
        string notification
    )
    {
        Client client = new Client()
            .Establish()
            .Establish(1)
            .Take(Announce("198.19.2.0/24", "198.18.0.2", 200))
            .Take(Announce("198.19.3.0/24", "198.18.0.3", 300), 1);
        client.Sent();
        Assert.Equal(Text(Message(3, Hex(notification))), client.Take(update).Wait(0).Sent());
        Assert.Equal(["198.18.0.3"], client.Linger().Tunnels);
    }

    [Fact]
    public void Garbled_messages_throw_nothing_and_leave_nothing_behind()
    {
        var random = new Random(7606);
        byte[][] bodies =
        [
            Announce(
                "198.19.2.0/24",
                "198.18.0.2",
                200,
                "400206 0201 0000fde9 c01719 000d0015 060a000000000001c6120009 0701b8 08021b58 800000"
            )[19..],
            Announce("2001:db8:2::/64", "2001:db8::2", 201)[19..],
            Withdraw("198.19.2.0/24", 200)[19..],
            Open()[19..],
        ];
        var client = new Client();
        for (int i = 0; i < 20_000; i++)
        {
            if (
                client.First.State != SessionState.Established
                && client
                    .Wait(64)
                    .Connect()
                    .Take([.. Message(1, Garbled(random, bodies[^1..])), .. Keepalive])
                    .First.State != SessionState.Established
            )
                client.Wait(64).Establish();
            client.Take(Message(2, Garbled(random, bodies))).Sent();
        }

        Assert.InRange(client.First.Malformed, 100, 20_000);
        client.First.Lost("the end", client.Now);
        Assert.Equal(
            (0, 0, 0),
            (client.Wait(200).Speaker.Table.Paths.Count, client.Tunnels.Length, client.RedVrf.Routes.Entries().Count())
        );
    }
}
