using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class RouteTests
{
    private const string Far = "198.19.2.0/24",
        Host = "198.19.2.1";

    [Fact]
    [Requirement("BGP-2", "BGP-3", "BGP-4")]
    public void Routes_enter_by_their_targets_alone_with_next_hops_of_either_family()
    {
        Client client = new Client(
            vpns: Client.Red + ", {interface: blue, rd: '65000:2', import: ['65000:2', '198.18.0.9:7', '70000:7']}"
        )
            .Establish()
            .Take(Update(Reach("198.18.0.2", Route(Far, 201, rd: 2, low: 3)), Usual, Targets(1)))
            .Take(Update(Reach("2001:db8::3", Route(Far, 302, rd: 1, low: 0)), Usual, Targets(2)))
            .Take(Update(Reach("::ffff:198.18.0.2", Route("2001:db8:2::/64", 203), v6: true), Usual, Targets(1, 2)))
            .Take(Update(Reach("198.18.0.4", Route("198.19.4.0/24", 404)), Usual, Hex("c01008 0102c61200090007")))
            .Take(Update(Reach("198.18.0.4", Route("198.19.5.0/24", 405)), Usual, Hex("c01008 0202000111700007")))
            .Take(Update(Reach("198.18.0.6", Route("198.19.6.0/24", 606)), Usual, Targets(3)));

        string[] addresses = [Host, "2001:db8:2::1", "198.19.4.1", "198.19.5.1", "198.19.6.1"];
        Assert.Equal(["198.18.0.2 201", "198.18.0.2 203"], addresses.SelectMany(address => client.Ways(address)));
        Assert.Equal(
            ["2001:db8::3 302", "198.18.0.2 203", "198.18.0.4 404", "198.18.0.4 405"],
            addresses.SelectMany(address => client.Ways(address, "blue"))
        );
        Assert.Equal(["198.18.0.2", "198.18.0.4", "2001:db8::3"], client.Tunnels);
    }

    [Theory]
    [InlineData("40050400000063", "another has a higher local preference")]
    [InlineData("400206 0201 0000fde9", "another has a shorter AS path")]
    [InlineData("400101 02", "another has a better origin")]
    [InlineData("80040400000005", "another has a lower MED")]
    public void Equal_paths_share_the_flows_and_a_worse_one_stands_by(string attribute, string why)
    {
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.4", 400, attribute))
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce(Far, "198.18.0.3", 300));
        Assert.Equal(["198.18.0.2 200", "198.18.0.3 300"], client.Ways(Host));
        Assert.Equal([$"backup, as {why}", "used", "used"], client.Verdicts());
        foreach (Tunnel tunnel in client.Rig.Fib.LearnedTunnels.Skip(1))
            tunnel.ProbeFault = "dead";
        Assert.Equal(["198.18.0.4 400"], client.Ways(Host));
    }

    [Fact]
    public void MEDs_count_only_within_one_neighboring_AS() =>
        Assert.Equal(
            ["198.18.0.2 200", "198.18.0.4 400"],
            new Client()
                .Establish()
                .Take(Announce(Far, "198.18.0.2", 200, "400206 0201 0000fde9 80040400000009"))
                .Take(Announce(Far, "198.18.0.3", 300, "400206 0201 0000fdea 80040400000002"))
                .Take(Announce(Far, "198.18.0.4", 400, "400206 0201 0000fdea 80040400000001"))
                .Ways(Host)
        );

    [Theory]
    [InlineData("198.18.0.2", 200, "800904 c6120001", "it is this node's own")]
    [InlineData("198.18.0.1", 200, "", "it is this node's own")]
    [InlineData("198.18.0.2", 200, "400206 0201 0000fde8", "it has been through this AS")]
    [InlineData(
        "198.18.0.2",
        200,
        "c01010 0002fde800000001 030c000000000008",
        "it names tunnels, and none is MPLS-in-UDP"
    )]
    [InlineData("198.18.0.2", 200, "c01008 0002fde800000002", "no VPN imports its route targets")]
    [InlineData(
        "198.18.0.2",
        200,
        "c01710 000d000c 0606000000000000 080219ec",
        "its tunnel needs DTLS, and 'tunnel' has none"
    )]
    [InlineData("198.18.0.2", 3, "", "the label 3 is reserved")]
    [InlineData("127.0.0.1", 200, "", "its next hop is no address to send to")]
    [InlineData("233.252.0.1", 200, "", "its next hop is no address to send to")]
    [InlineData("198.19.0.2", 200, "", "its next hop is outside the underlay")]
    public void A_route_that_cannot_be_used_says_why(string nextHop, int label, string attribute, string why)
    {
        Client client = new Client(more: "underlay: [198.18.0.0/16, '2001:db8::/48']")
            .Establish()
            .Take(Announce(Far, nextHop, label, attribute));
        Assert.Equal([why], client.Verdicts());
        Assert.Empty(client.Ways(Host));
    }

    [Theory]
    [InlineData("", "c0171d 000d0019 060a000000000001c6120009 0701b8 08021b58 c80003aabbcc", "198.18.0.9:7000-dscp-46")]
    [InlineData("", "c0171c 00080008 0606000000000000 000d000c 0606000000000000 08020000", "198.18.0.2")]
    [InlineData("", "c01720 000d000c 060a0000000000017f000001 000d000c 060a000000000001c6120009", "198.18.0.9")]
    [InlineData("", "c01008 0002fde800000001", "198.18.0.2")]
    [InlineData(", use-encapsulation: false", "c01710 000d000c 060a000000000001c6120009", "198.18.0.2")]
    [Requirement("BGP-5", "BGP-6", "BGP-7", "BGP-8")]
    public void The_encapsulation_attribute_gives_the_tunnels_end_port_and_class(
        string keys,
        string attribute,
        string tunnel
    )
    {
        Client client = new Client(keys).Establish().Take(Announce(Far, "198.18.0.2", 200, attribute));
        Assert.Equal([$"{tunnel} 200"], client.Ways(Host));
        Assert.Equal(
            tunnel.EndsWith("46", StringComparison.Ordinal) ? (0xb8, 7000) : (0, 6635),
            (client.Rig.Sent[0].Tos, client.Rig.Fib.LearnedTunnels.Single().Settings.RemotePort)
        );
    }

    [Fact]
    public void The_files_routes_and_tunnels_win()
    {
        Client client = new Client(
            more: "tunnels: {own: {local: 198.18.0.1, remote: 198.18.0.3}}\nroutes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: own, labels: [999]}}"
        )
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce("198.19.2.128/25", "198.18.0.3", 300))
            .Take(Announce("198.19.1.0/24", "198.18.0.2", 201));
        Assert.Equal(["own 999", "own 300"], [.. client.Ways(Host), .. client.Ways("198.19.2.129")]);
        Assert.Equal(["a static route wins", "used", "the node has this prefix itself"], client.Verdicts());
        Assert.Equal(["own 999"], client.Take(Withdraw(Far, 200)).Wait(1).Ways(Host));
    }

    [Fact]
    [Requirement("OP-4")]
    public void Only_next_hops_and_accepted_prefixes_may_send()
    {
        Client client = new Client(", accept: 198.18.9.0/24").Establish().Take(Announce(Far, "198.18.0.2", 200));
        int Delivered(string source)
        {
            client.Rig.Delivered.Clear();
            return client
                .Rig.From("bgp-accept-198.18.9.0/24", [.. Label(100), .. Ip.V4.Udp()], source: source)
                .Delivered.Count;
        }

        Assert.Equal([1, 1, 0], [Delivered("198.18.0.2"), Delivered("198.18.9.7"), Delivered("198.18.0.3")]);
        client.Take(Withdraw(Far, 200)).Wait(0.3).Wait(1.9);
        Assert.Equal((0, 1), (client.Ways("198.19.2.1").Length, Delivered("198.18.0.2")));
        client.Wait(0.1);
        Assert.Equal((0, 2), (Delivered("198.18.0.2"), client.Rig.Drops[DropReason.UnknownSource]));
    }

    [Fact]
    public void A_lost_sessions_routes_serve_for_the_stale_time_whatever_its_reflector_says_on_its_return()
    {
        Client client = new Client(", stale-time: 60s")
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce("198.19.3.0/24", "198.18.0.3", 300));

        // As it stops, it withdraws what the clients that it dropped first had sent.
        client
            .Take([.. Withdraw(Far, 200), .. Message(3, [6, 2])])
            .Wait(50)
            .Establish()
            .Take(Update(Unreach([])))
            .Wait(20);
        Assert.Equal(["198.18.0.2", "198.18.0.3"], client.Tunnels);
        client.Take(Announce(Far, "198.18.0.2", 200)).Wait(10);
        Assert.Equal(["198.18.0.2 200"], [.. client.Ways(Host), .. client.Ways("198.19.3.1")]);
        Assert.Equal(1, client.Speaker.Table.Paths.Count);
    }

    [Fact]
    public void What_a_live_reflector_withdraws_is_gone_though_a_dead_one_had_it_too()
    {
        Client client = new Client()
            .Establish()
            .Establish(1)
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce(Far, "198.18.0.2", 200), 1);
        Assert.Single(client.Take(Withdraw(Far, 200), 1).Wait(1).Ways(Host));
        client.Take(Announce(Far, "198.18.0.2", 200), 1).First.Lost("killed", client.Now);
        Assert.Empty(client.Take(Withdraw(Far, 200), 1).Wait(0.3).Ways(Host));
    }

    [Fact]
    public void Past_the_limit_routes_are_refused_and_asked_for_again_when_there_is_room()
    {
        Client client = new Client(", max-routes: 10").Establish();
        for (int i = 0; i < 15; i++)
            client.Take(Announce($"198.19.2.{i}/32", "198.18.0.2", 200));
        client.Sent();
        Assert.Equal(
            (10, 5, ""),
            (client.Speaker.Table.Paths.Count, client.Speaker.Table.Limits.Refused, client.Wait(1).Sent())
        );
        client.Take([.. Withdraw("198.19.2.0/32", 200), .. Withdraw("198.19.2.1/32", 200)]).Wait(1).Wait(0);
        Assert.StartsWith(Convert.ToHexString(Message(5, Hex("00010080"))), client.Sent());
    }

    [Fact]
    public void Routes_that_no_VPN_imports_take_no_room_from_those_that_one_does()
    {
        Client client = new Client(", max-routes: 2").Establish();
        for (int i = 0; i < 5; i++)
            client.Take(Update(Reach("198.18.0.2", Route($"198.19.9.{i}/32", 200)), Usual, Targets(9)));
        Assert.Equal(["198.18.0.2 200"], client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200)).Ways("198.19.2.1"));
        Assert.Equal(0, client.Speaker.Table.Limits.Refused);
    }

    [Fact]
    public void A_host_in_accept_gives_way_to_its_learned_tunnel_and_comes_back()
    {
        Client client = new Client(", accept: 198.18.0.2/32").Establish();
        string Receiver() =>
            client
                .Rig.Fib.TunnelAt(client.Rig.Fib.Endpoints[0].Remotes.Find(Address.Parse("198.18.0.2")))
                .Settings.Name;
        client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        Assert.Equal("bgp-198.18.0.2", Receiver());
        client.Take(Withdraw("198.19.2.0/24", 200)).Wait(1).Linger();
        Assert.Equal("bgp-accept-198.18.0.2/32", Receiver());
    }

    [Fact]
    public void A_node_with_a_port_of_its_own_sends_to_the_usual_one() =>
        Assert.Equal(
            6635,
            new Client(", tunnel: {port: 7000}")
                .Establish()
                .Take(Announce("198.19.2.0/24", "198.18.0.2", 200))
                .Rig.Fib.LearnedTunnels.Single()
                .Settings.RemotePort
        );

    [Fact]
    public void After_any_changes_and_reloads_the_table_agrees_with_a_simple_model_and_has_not_grown()
    {
        (var random, Client client) = (new Random(4364), new Client().Establish());
        Dictionary<(Prefix Prefix, int Rd), string> model = [];
        for (int step = 0; step < 6000; step++)
        {
            (Prefix prefix, int hop) = (
                Prefix.Parse($"198.19.{2 + random.Next(2)}.{random.Next(256)}/{random.Next(23, 33)}").Network,
                2 + random.Next(3)
            );
            if (model.Count > 60 || random.Next(4) == 0)
                (prefix, hop) =
                    model.Count == 0
                        ? (prefix, hop)
                        : (
                            model.Keys.ElementAt(random.Next(model.Count)) is var key
                                ? (key.Prefix, key.Rd / 100)
                                : default
                        );
            if (model.Remove((prefix, 100 * hop)))
                client.Take(Withdraw($"{prefix}", 100 * hop)).Wait(0.3);
            else
                (model[(prefix, 100 * hop)], _) = (
                    $"198.18.0.{hop} {100 * hop}",
                    client.Take(Announce($"{prefix}", $"198.18.0.{hop}", 100 * hop))
                );
            if (step == 1000)
                client.Reload(Client.Red);

            var probe = Prefix.Parse($"198.19.{2 + random.Next(2)}.{random.Next(256)}");
            IEnumerable<string> expected = model
                .Where(pair => pair.Key.Prefix.Covers(probe))
                .GroupBy(pair => pair.Key.Prefix.Length, pair => pair.Value)
                .MaxBy(same => same.Key)
                ?? Enumerable.Empty<string>();
            Assert.Equal(expected.Order(), client.Ways($"{probe.Address}"));
        }

        Assert.InRange(client.Speaker.Table.Paths.Extent, 1, 70);
        Assert.All(client.RedVrf.Routes.Entries(), route => Assert.InRange(route.Value, 0, 30));
    }

    [Fact]
    public void Prefixes_that_come_and_go_take_no_more_memory()
    {
        var table = new LpmTrie();
        long before = 0;
        for (int i = 0; i < 100_000; i++)
        {
            before = i == 1000 ? GC.GetAllocatedBytesForCurrentThread() : before;
            table.Set(Prefix.Host(new Address((UInt128)(i * 2654435761L) << 96, false)), i);
            Assert.True(
                i < 50
                    || table.Remove(Prefix.Host(new Address((UInt128)((i - 50) * 2654435761L) << 96, false))) == i - 50
            );
            table.Reclaim();
        }

        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
    }
}
