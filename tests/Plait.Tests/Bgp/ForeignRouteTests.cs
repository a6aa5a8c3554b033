using Plait.Bgp;
using Plait.Model.Settings;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>What other BGP speakers send, and Plait does not.</summary>
public class ForeignRouteTests
{
    private const string Far = "198.19.2.0/24",
        Host = "198.19.2.1";
    private const string Srv6Service =
        "c02825 050022 00 01001e 00 20010db8000300000000000000000000 00 0013 00 010006 201010001030";

    private static string[] Prefixes(Client client) =>
        [
            .. Enumerable
                .Range(1, client.Speaker.Table.Paths.Extent - 1)
                .Select(at => client.Speaker.Table.Paths[at])
                .Where(path => path.Source != 0)
                .Select(path => $"{path.Key.Prefix}"),
        ];

    // RFC 8277 section 2.3. The second and the fourth also have a length that one label could have.
    [Theory]
    [InlineData("88 001900 001911 0000fde800000063 c61304", "198.19.4.0/24")]
    [InlineData("b0 001900 001911 0000fde800000063 20010db800040000", "2001:db8:4::/64")]
    [InlineData("c8 001900 001910 001921 0000fde800000063 20010db800040000", "2001:db8:4::/64")]
    [InlineData("70 001900 001911 0000fde800000063", "0.0.0.0/0")]
    public void A_route_with_several_labels_is_not_used_and_harms_no_other(string route, string prefix)
    {
        bool v6 = prefix.Contains(':');
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Update(Reach("198.18.0.3", Route(prefix, 400, rd: 99), v6), Usual, Targets(1)));
        client.Take(Update(Reach("198.18.0.3", Hex(route), v6), Usual, Targets(1)));
        Assert.Equal(SessionState.Established, client.First.State);
        Assert.Equal([Far, prefix], Prefixes(client));
        Assert.Equal(["used", "it has more than one label"], client.Verdicts());
        Assert.Single(client.RedVrf.Routes.Entries());

        Assert.Equal([Far], Prefixes(client.Take(Update(Unreach(Hex(route), v6))).Wait(1)));
    }

    [Fact]
    public void A_lone_label_counts_as_one_though_its_S_bit_is_clear() =>
        Assert.Equal(
            ["198.18.0.3 500"],
            new Client()
                .Establish()
                .Take(Update(Reach("198.18.0.3", Hex("70 001f40 0000fde800000063 c61305")), Usual, Targets(1)))
                .Ways("198.19.5.1")
        );

    [Theory]
    [InlineData(Srv6Service, "198.18.0.2 200")]
    [InlineData("c0280d 010007 00 0000 00000005 060000", "198.18.0.2 200")]
    [InlineData("c0280a 010007 00 0000 00000005", "2001:db8::3 917520")]
    public void An_SRv6_route_is_no_MPLS_route_and_a_label_index_changes_nothing(string prefixSid, string way)
    {
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(
                Update(
                    Reach("2001:db8::3", Route(Far, 0xe0010, rd: 3)),
                    Hex("400504000000c8"),
                    Usual,
                    Targets(1),
                    Hex(prefixSid)
                )
            );
        Assert.Equal([way], client.Ways(Host));
        Assert.Equal(way.EndsWith("200", StringComparison.Ordinal), client.Verdicts()[1].Contains("SRv6"));
    }

    [Theory]
    [InlineData("ff ff 0009 02 0006 010400010080", SessionState.Established)]
    [InlineData("ff ff 0012 02 0006 010400010080 02 0006 41040000fde8", SessionState.Established)]
    [InlineData("ff ff 000a 02 0006 010400010080", SessionState.Idle)]
    [InlineData("ff ff 0009 02 0007 010400010080", SessionState.Idle)]
    internal void An_OPEN_may_have_lengths_of_two_bytes(string parameters, SessionState state) =>
        Assert.Equal(
            state,
            new Client()
                .Connect()
                .Take([.. Message(1, Hex($"04 fde8 005a c61200fe {parameters}")), .. Keepalive])
                .First.State
        );

    [Fact]
    public void Both_forms_of_a_target_are_one_and_both_forms_of_an_rd_are_shown_apart()
    {
        Assert.Equal(
            ["198.18.0.2 200"],
            new Client().Establish().Take(Announce(Far, "198.18.0.2", 200, "c01008 02020000fde80001")).Ways(Host)
        );
        Assert.Equal(
            ("65000:1", "65000L:1"),
            ($"{new RouteDistinguisher(0x0000_fde8_0000_0001)}", $"{new RouteDistinguisher(0x0002_0000_fde8_0001)}")
        );
    }

    [Theory]
    [InlineData("400303 c61200", true)]
    [InlineData("800304 c6120002", true)]
    [InlineData("c01103 000000", true)]
    [InlineData("400708 0000fde8 c6120002", false)]
    [InlineData("401208 0000fde8 c6120002", false)]
    [InlineData("c00600", false)]
    [InlineData("402800", false)]
    public void NEXT_HOP_is_ignored_and_wrong_flags_on_a_known_attribute_only_withdraw(string attribute, bool isUsed)
    {
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce(Far, "198.18.0.2", 200, attribute))
            .Wait(1);
        Assert.Equal((SessionState.Established, isUsed ? 1 : 0), (client.First.State, client.Ways(Host).Length));
    }

    [Fact]
    [Requirement("BGP-6")]
    public void Any_feasible_tunnel_of_the_attribute_is_used()
    {
        const string Ends =
            "c0172c 000d0018 0616000000000002 20010db8000000000000000000000009 000d000c 060a000000000001c6120009";
        Assert.Equal(
            ["198.18.0.9 200"],
            new Client(local: "198.18.0.1").Establish().Take(Announce(Far, "198.18.0.2", 200, Ends)).Ways(Host)
        );
    }

    [Theory]
    [InlineData("198.18.0.1, '2001:db8::1'", "'2001:db8::2', 198.18.0.2", "198.18.0.")]
    [InlineData("'2001:db8::1', 198.18.0.1", "'2001:db8::2', 198.18.0.2", "2001:db8::")]
    [InlineData("198.18.0.1", "'2001:db8::2', 198.18.0.2", "198.18.0.")]
    public void Two_nodes_pick_the_same_IP_version_whatever_the_order_of_their_addresses(
        string first,
        string second,
        string network
    )
    {
        Client one = new Client(local: first).Establish();
        Client two = new Client(vpns: Client.Red.Replace("198.19.1.0", "198.19.2.0"), local: second).Establish();

        // After the OPEN, each takes what the other has sent as if a reflector had passed it on.
        static byte[] Updates(Client client) => Hex(client.Sent()) is var sent ? sent[sent[17]..] : [];
        (byte[] fromOne, byte[] fromTwo) = (Updates(one), Updates(two));
        Assert.Equal([$"{network}2 100"], one.Take(fromTwo).Ways(Host));
        Assert.Equal([$"{network}1 100"], two.Take(fromOne).Ways("198.19.1.9"));
    }
}
