using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>The routes that cross a session with a peer, in the node's AS or in AS 64512 (fc00).</summary>
public class PeerRouteTests
{
    private const string External = "{address: 198.18.0.2, as: 64512}";
    private const string TwoByteAs = "0104 00010080";
    private const string FourByteAs = "0104 00010080 4104 0000fc00";
    private const string FromPeer = "400206 0201 0000fc00";
    private const string Looped = "it has been through this AS";

    private static readonly byte[] Own = Reach("198.18.0.1", Route("198.19.1.0/24", 100));

    // RFC 4271 sections 5.1.2 and 5.1.5, and RFC 6793 section 4.2.2. AS_TRANS is 5ba0.
    [Theory]
    [InlineData(65000u, FourByteAs, "400206 0201 0000fde8", "")]
    [InlineData(65000u, TwoByteAs, "400204 0201 fde8", "")]
    [InlineData(4200000000u, FourByteAs, "400206 0201 fa56ea00", "")]
    [InlineData(4200000000u, TwoByteAs, "400204 0201 5ba0", "c01106 0201 fa56ea00")]
    [Requirement("BGP-8", "BGP-10")]
    public void An_external_peer_gets_the_nodes_AS_and_no_preference_or_encapsulation(
        uint system,
        string capabilities,
        string path,
        string fourBytePath
    ) =>
        Assert.EndsWith(
            Text(
                Keepalive,
                Update(Own, Hex($"40010100 {path} c01008 0002fde800000001 {fourBytePath}")),
                Update(Unreach([]))
            ),
            Meet(Node(External, system: system), capabilities).Sent()
        );

    [Theory]
    [InlineData(65000u, FourByteAs, "40020a 0202 0000fc00 0000fde9", "used")]
    [InlineData(65000u, FourByteAs, "40020a 0202 0000fc00 0000fde8", Looped)]
    [InlineData(65000u, FourByteAs, "400210 0201 0000fc00 0102 00000001 0000fde8", Looped)]
    [InlineData(65000u, TwoByteAs, "400206 0202 fc00 fde9", "used")]
    [InlineData(65000u, TwoByteAs, "400206 0202 fc00 fde8", Looped)]
    [InlineData(4200000000u, FourByteAs, "40020a 0202 0000fc00 fa56ea00", Looped)]
    [InlineData(4200000000u, TwoByteAs, "400206 0202 fc00 5ba0 c01106 0201 fa56ea00", Looped)]
    [InlineData(4200000000u, TwoByteAs, "c01106 0201 fa56ea00 400206 0202 fc00 5ba0", Looped)]
    [InlineData(4200000000u, TwoByteAs, "400206 0202 fc00 5ba0 c01106 0201 fa56ea01", "used")]
    // RFC 6793 section 6: an AS4_PATH is discarded if it is malformed, or comes from a speaker with four-byte numbers.
    [InlineData(4200000000u, TwoByteAs, "400204 0201 fc00 c01105 0201 fa56ea", "used")]
    [InlineData(4200000000u, FourByteAs, FromPeer + "c01106 0201 fa56ea00", "used")]
    [Requirement("BGP-10")]
    public void A_route_that_has_been_through_the_nodes_AS_is_not_used(
        uint system,
        string capabilities,
        string path,
        string verdict
    )
    {
        Client client = Meet(Node(External, system: system), capabilities);
        Assert.Equal([verdict], client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200, path)).Verdicts());
    }

    [Theory]
    [InlineData("400200")]
    [InlineData("40020a 0202 0000fc01 0000fc00")]
    [InlineData("400206 0101 0000fc00")]
    [Requirement("BGP-10")]
    public void A_path_that_does_not_start_with_the_peers_AS_withdraws_the_route(string path)
    {
        Client client = Meet(Node(External)).Take(Announce("198.19.2.0/24", "198.18.0.2", 200, FromPeer));
        Assert.Empty(client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200, path)).Verdicts());
        Assert.Contains("does not start with the peer's AS", client.First.LastError);
        Assert.Equal(1, client.First.Malformed);
    }

    // RFC 7606 sections 7.5 and 7.9. The last is an ORIGINATOR_ID with the node's own id.
    [Theory]
    [InlineData("400504 000000c8")]
    [InlineData("400501 00")]
    [InlineData("800904 c6120001")]
    [Requirement("BGP-10")]
    public void What_means_nothing_outside_an_AS_is_ignored(string attribute) =>
        Assert.Equal(
            ["198.18.0.2 200", "198.18.0.3 300"],
            Meet(Node(External))
                .Take(Announce("198.19.2.0/24", "198.18.0.2", 200, FromPeer + attribute))
                .Take(Announce("198.19.2.0/24", "198.18.0.3", 300, FromPeer))
                .Ways("198.19.2.1")
        );

    // RFC 4271 section 9.1.2.2: MEDs are compared only between routes from the same AS.
    [Theory]
    [InlineData(64512, "198.18.0.3 300")]
    [InlineData(64513, "198.18.0.2 200", "198.18.0.3 300")]
    public void The_lower_MED_wins_within_one_AS(int secondAs, params string[] ways)
    {
        Client client = Meet(Node($"{External}, {{address: 198.18.0.3, as: {secondAs}}}"));
        client.Connect(1).Take([.. Open(TwoByteAs, secondAs, hold: 0), .. Keepalive], 1);
        client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200, FromPeer + "800404 00000014"));
        client.Take(Announce("198.19.2.0/24", "198.18.0.3", 300, $"400204 0201 {secondAs:x4} 800404 0000000a"), 1);
        Assert.Equal(ways, client.Ways("198.19.2.1"));
    }

    // RFC 1997 has NO_EXPORT as ffffff01, and RFC 4360 section 5 the route origin as subtype 3.
    [Theory]
    [InlineData(65000, "400200 800404 0000000a 400504 00000032", "c01018", "030c00000000000d")]
    [InlineData(64512, "400204 0201 fde8 800404 0000000a", "c01010", "")]
    public void A_prefix_has_its_MED_its_communities_and_its_site_of_origin(
        int system,
        string start,
        string header,
        string encapsulation
    )
    {
        string vpn = Client.Red.Replace(
            "198.19.1.0/24",
            "{prefix: 198.19.1.0/24, local-preference: 50, med: 10, communities: ['65000:7', no-export]}, "
                + "site-of-origin: '65000:101'"
        );
        string communities = $"c00808 fde80007 ffffff01 {header} 0002fde800000001 0003fde800000065 {encapsulation}";
        Assert.Contains(
            Text(Update(Own, Hex($"40010100 {start} {communities}"))),
            Meet(Node($"{{address: 198.18.0.2, as: {system}}}", vpn), TwoByteAs, system).Sent()
        );
    }

    // The route's attribute 23 names the end 198.18.0.9.
    [Theory]
    [InlineData(64512, "", false)]
    [InlineData(64512, ", encapsulation: true", true)]
    [InlineData(65000, "", true)]
    [InlineData(65000, ", encapsulation: false", false)]
    [Requirement("BGP-8")]
    public void The_encapsulation_is_filtered_both_ways_or_neither(int system, string key, bool passes)
    {
        const string Tunnel = "c01710 000d000c 060a000000000001c6120009";
        Client client = Meet(Node($"{{address: 198.18.0.2, as: {system}{key}}}"), TwoByteAs, system);
        Assert.Equal(passes, client.Sent().Contains("030C00000000000D"));
        client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200, "400204 0201 fc00" + Tunnel));
        Assert.Equal([passes ? "198.18.0.9 200" : "198.18.0.2 200"], client.Ways("198.19.2.1"));
    }

    [Fact]
    public void A_peers_withdrawal_takes_effect_at_once_and_its_tunnel_stays_for_two_seconds()
    {
        Client client = Node("198.18.0.2").Establish().Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        Assert.Empty(client.Take(Withdraw("198.19.2.0/24", rd: 200)).Ways("198.19.2.1"));
        Assert.Equal(["198.18.0.2"], client.Wait(0).Wait(1.9).Tunnels);
        Assert.Empty(client.Wait(0.1).Tunnels);
    }

    // RFC 4486 section 3: 2 is a shutdown, 3 a peer that is no longer configured, 4 a reset, and 6 another change.
    [Theory]
    [InlineData("peers", 2, false)]
    [InlineData("peers", 3, false)]
    [InlineData("peers", 4, true)]
    [InlineData("peers", 6, true)]
    [InlineData("reflectors", 2, true)]
    [InlineData("reflectors", 3, true)]
    public void A_peer_that_leaves_for_good_leaves_no_stale_routes(string key, byte reason, bool areKept)
    {
        Client client = new Client(sessions: $"{key}: 198.18.0.2").Establish();
        client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200)).Take(Message(3, [6, reason])).Wait(0);
        Assert.Equal(areKept ? ["198.18.0.2 200"] : [], client.Ways("198.19.2.1"));
    }

    [Theory]
    [InlineData("198.18.0.3", 3, false)]
    [InlineData("{address: 198.18.0.2, port: 1790}", 6, true)]
    public void A_reload_that_removes_a_peer_removes_its_routes(string peers, byte reason, bool areKept)
    {
        Client client = Node("198.18.0.2").Establish().Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        var closed = client.First;
        client.Reload(Client.Red, $"peers: {peers}");
        Assert.EndsWith(Text(Message(3, [6, reason])), Convert.ToHexString(closed.Output.WrittenSpan));
        Assert.Equal(areKept ? ["198.18.0.2 200"] : [], client.Ways("198.19.2.1"));
    }

    [Fact]
    public void A_removed_peer_loses_its_stale_routes_too()
    {
        Client client = Node("198.18.0.2").Establish().Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        client.First.Lost("the test has cut it", client.Now);
        Assert.Empty(client.Reload(Client.Red, "peers: 198.18.0.3").Verdicts());
    }

    private static Client Node(string peers, string vpn = Client.Red, uint system = 65000) =>
        new(vpns: vpn, local: "198.18.0.1", sessions: $"peers: [{peers}]", system: system);

    private static Client Meet(Client client, string capabilities = FourByteAs, int system = 64512) =>
        client.Connect().Take([.. Open(capabilities, system, hold: 0), .. Keepalive]);
}
