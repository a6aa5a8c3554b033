using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>Unicast routes of the interface blue, in the bytes of RFC 4271, RFC 4760 and RFC 8950.</summary>
public class SoftwireTests
{
    private const string Announces = ", announce: [198.19.1.0/24, '2001:db8:1::/48']";
    private const string Attributes = "40010100 400200 40050400000064";
    private const string Mapped2 = "00000000000000000000ffff c6120002";
    private const string Node1 = "20010db8000000000000000000000001";
    private const string Node2 = "20010db8000000000000000000000002";
    private const string LinkLocal = "fe800000000000000000000000000002";

    private static readonly byte[] V6EndOfRib = Update(Hex("800f03 0002 01"));
    private static readonly byte[] PlainRoute = PlainUpdate("", Attributes + "400304 c6120002", "18 c61302");

    [Fact]
    [Requirement("BGP-11")]
    public void Over_an_IPv4_core_an_IPv6_route_has_a_mapped_next_hop_and_names_no_tunnel()
    {
        Client client = Node("198.18.0.1", Announces).Connect();
        const string Families = "0104 00010080 0104 00020080 0104 00010001 0104 00020001";
        Assert.Equal(
            Text(Open($"{Families} 0200 050c 000100800002 000100010002 40028000 4104 0000fde8", id: "198.18.0.1")),
            client.Sent()
        );
        Assert.Equal(
            Text(
                Keepalive,
                PlainUpdate("", "40010100 400200 400304 c6120001 40050400000064", "18 c61301"),
                Update(Hex("800e1c 0002 01 10 00000000000000000000ffffc6120001 00 30 20010db80001"), Usual),
                PlainUpdate("", "", ""),
                V6EndOfRib
            ),
            client.Take([.. Open(UnicastCapabilities), .. Keepalive]).Sent()
        );

        client.Speaker.WithdrawAll();
        Assert.Equal(
            Text(PlainUpdate("18 c61301", "", ""), Update(Hex("800f0a 0002 01 30 20010db80001"))),
            client.Wait(0).Sent()
        );
    }

    [Theory]
    [InlineData(UnicastCapabilities, true)]
    [InlineData("0104 00010001 0104 00020001", false)]
    [InlineData("0104 00010001 0104 00020001 0506 000100800002", false)]
    [Requirement("BGP-11")]
    public void An_IPv4_route_has_an_IPv6_next_hop_only_for_a_peer_that_takes_one(string capabilities, bool isSent)
    {
        byte[] target = Hex("c01008 0002fde800000007");
        Assert.Equal(
            Text(
                Keepalive,
                isSent ? Update(Hex($"800e19 0001 01 10 {Node1} 00 18 c61301"), Usual, target) : [],
                Update(Hex($"800e1c 0002 01 10 {Node1} 00 30 20010db80001"), Usual, target),
                PlainUpdate("", "", ""),
                V6EndOfRib
            ),
            Meet(Node("'2001:db8::1'", Announces + ", export: '65000:7'"), capabilities).Sent()
        );
    }

    [Fact]
    public void A_peer_that_names_no_family_gets_plain_IPv4() =>
        Assert.Equal(
            Text(
                Keepalive,
                PlainUpdate("", "40010100 400200 400304 c6120001 40050400000064", "18 c61301"),
                PlainUpdate("", "", "")
            ),
            Meet(Node("'2001:db8::1', 198.18.0.1", Announces), "0200").Sent()
        );

    public static TheoryData<byte[], string, string, byte[]> Routes =>
        new()
        {
            { PlainRoute, "198.19.2.1", "198.18.0.2", PlainUpdate("18 c61302", "", "") },
            {
                Unicast(1, "c6120002", "18 c61302"),
                "198.19.2.1",
                "198.18.0.2",
                Update(Hex("800f07 0001 01 18 c61302"))
            },
            { Unicast(1, Node2, "18 c61302"), "198.19.2.1", "2001:db8::2", PlainUpdate("18 c61302", "", "") },
            { Unicast(1, Node2 + LinkLocal, "00"), "198.19.2.1", "2001:db8::2", PlainUpdate("00", "", "") },
            {
                Unicast(2, Mapped2, "30 20010db80002"),
                "2001:db8:2::1",
                "198.18.0.2",
                Update(Hex("800f0a 0002 01 30 20010db80002"))
            },
            { Unicast(2, Node2 + LinkLocal, "00"), "2001:db8:2::1", "2001:db8::2", Update(Hex("800f04 0002 01 00")) },
        };

    [Theory]
    [MemberData(nameof(Routes))]
    [Requirement("BGP-11")]
    public void A_route_takes_bare_IP_to_its_next_hop_until_it_is_withdrawn(
        byte[] route,
        string address,
        string end,
        byte[] withdrawal
    )
    {
        Client client = Meet(Node()).Take(route);
        bool isV6 = address.Contains(':');
        client.Rig.FromHost(new Ip(isV6 ? "2001:db8:1::1" : "198.19.1.1", address).Udp(), ingress: "blue");
        var sent = Assert.Single(client.Rig.Sent);
        Assert.Equal(($"bgp-softwire-{end}", isV6 ? 6 : 4), (sent.Tunnel, sent.Bytes[0] >> 4));
        Assert.Empty(client.Ways(address, ingress: "red"));

        Assert.Empty(client.Take(withdrawal).Wait(0.3).Ways(address, ingress: "blue"));
        Assert.Empty(client.Linger().Tunnels);
    }

    [Fact]
    public void One_update_may_have_plain_routes_and_those_of_a_VPN()
    {
        string vpnRoute = Text(Reach("198.18.0.3", Route("198.19.2.0/24", 300)), Targets(1));
        Client client = Meet(Node(), "0104 00010080 0104 00010001");
        client.Take(PlainUpdate("", $"{vpnRoute} {Attributes} 400304 c6120002", "18 c61302"));
        Assert.Equal(["198.18.0.3 300"], client.Ways("198.19.2.1"));

        // The encapsulation community is the plain route's too.
        Assert.Equal(["used", "it names tunnels, and a softwire has only IP-in-UDP"], client.Verdicts());
    }

    [Theory]
    [InlineData("", "c01008 0002fde800000001", "used")]
    [InlineData(", import: '65000:7'", "c01008 0002fde800000007", "used")]
    [InlineData(", import: '65000:7'", "c01008 0002fde800000001", "no VPN imports its route targets")]
    [InlineData(", import: '65000:7'", "", "no VPN imports its route targets")]
    public void Import_narrows_the_routes_and_no_unicast_route_enters_a_VPN(string keys, string targets, string verdict)
    {
        Client client = Meet(Node(keys: keys));
        client.Take(PlainUpdate("", $"{Attributes} 400304 c6120002 {targets}", "18 c61302"));
        Assert.Equal([verdict], client.Verdicts());
        Assert.Empty(client.Ways("198.19.2.1", ingress: "red"));
    }

    // RFC 7606 sections 3 and 7.3.
    [Theory]
    [InlineData("", "NEXT_HOP is missing")]
    [InlineData("400305 c612000200", "attribute 3 has wrong contents")]
    public void A_plain_route_with_no_sound_next_hop_is_withdrawn(string nextHop, string fault)
    {
        Client client = Meet(Node()).Take(PlainRoute).Take(PlainUpdate("", Attributes + nextHop, "18 c61302"));
        Assert.Empty(client.Wait(0.3).Verdicts());
        Assert.EndsWith(fault, client.First.LastError);
    }

    public static TheoryData<byte[], string> Unreadable =>
        new()
        {
            { PlainUpdate("", Attributes + "400304 c6120002", "21 c613020000"), "030a" },
            { Unicast(2, Mapped2, "81" + Node2 + "00"), "0309" },
            { Unicast(2, "0000000000000000" + Node2, "00"), "0309" },
        };

    [Theory]
    [MemberData(nameof(Unreadable))]
    public void Routes_that_cannot_be_read_end_the_session(byte[] update, string notification) =>
        Assert.EndsWith(Text(Message(3, Hex(notification))), Meet(Node()).Take(update).Sent());

    [Fact]
    public void A_node_with_no_softwire_takes_no_unicast_route()
    {
        Client client = Meet(new Client(), "0104 00010080 " + UnicastCapabilities);
        Assert.Empty(client.Take(PlainRoute).Take(Unicast(2, Mapped2, "00")).Verdicts());
        Assert.Null(client.First.LastError);
    }

    private static byte[] Unicast(int afi, string nextHop, string routes) =>
        Update(Attribute(0x80, 14, Hex($"{afi:x4} 01 {Hex(nextHop).Length:x2} {nextHop} 00 {routes}")), Usual);

    private static Client Node(string local = "198.18.0.1, '2001:db8::1'", string keys = "") =>
        new(
            $", router-id: 198.18.0.1, softwire: {{interface: blue{keys}}}",
            local: local,
            sessions: local.Contains("198.18") ? "reflectors: 198.18.0.254" : "reflectors: '2001:db8::254'"
        );

    private static Client Meet(Client client, string capabilities = UnicastCapabilities)
    {
        client.Connect().Sent();
        return client.Take([.. Open(capabilities, hold: 0), .. Keepalive]);
    }
}
