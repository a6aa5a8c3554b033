using Plait.Bgp.Routes;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public sealed class ReachabilityTests : IDisposable
{
    private const string Far = "198.19.2.0/24",
        Host = "198.19.2.1";
    private const string Blue = "{interface: blue, rd: '65000:2', import: '65000:2', label: 101}";

    // With this label a crowd of routes takes its room, and stays out of the ranking, which would only slow a test.
    private const int Reserved = 3;

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    private string Dtls => $", tunnel: {{dtls: {new Pki(_folder.FullName).Psk()}}}";

    private static string Preference(int value) => $"400504{value:x8}";

    private static Tunnel To(Client client, string address) =>
        client.Rig.Fib.LearnedTunnels.Single(tunnel => tunnel.Settings.Name == $"bgp-{address}");

    private static byte[] OfTenant(string nextHop, int label, params int[] targets) =>
        Update(Reach(nextHop, Route(Far, label, rd: label)), Usual, Targets(targets));

    private static byte[] Flood(int first, int count, int target) =>
        [
            .. Enumerable
                .Range(first, count)
                .SelectMany(rd => Update(Reach("198.18.0.9", Route(Far, Reserved, rd)), Usual, Targets(target))),
        ];

    [Fact]
    public void The_best_route_that_can_be_reached_is_used()
    {
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200, Preference(300)))
            .Take(Announce(Far, "198.18.0.3", 300, Preference(200)))
            .Take(Announce(Far, "198.18.0.4", 400))
            .Take(Announce("198.19.0.0/16", "198.18.0.5", 500));
        string[] Without(string address)
        {
            To(client, address).ProbeFault = "it is silent";
            return client.Wait(0.1).Ways(Host);
        }

        Assert.Equal(
            ["198.18.0.3 300", "198.18.0.4 400", "198.18.0.5 500"],
            [.. Without("198.18.0.2"), .. Without("198.18.0.3"), .. Without("198.18.0.4")]
        );
        Assert.True(client.Rig.Interface("red").Learned!.HasWorkingCover(Prefix.Parse(Far)));
        Assert.Empty(Without("198.18.0.5"));
        Assert.Equal(new() { [DropReason.TunnelDown] = 64 }, client.Rig.Drops);
        Assert.All(client.Verdicts(), verdict =>
            Assert.Equal("unreachable, as its tunnel is down: it is silent", verdict)
        );

        To(client, "198.18.0.3").ProbeFault = null;
        Assert.Equal(["198.18.0.3 300"], client.Wait(0.1).Ways(Host));
        Assert.Equal(1, client.Rig.Interface("red").Learned!.DeadCount);
    }

    [Fact]
    public void Only_the_flows_of_a_next_hop_that_fails_move()
    {
        Client client = new Client()
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200))
            .Take(Announce(Far, "198.18.0.3", 300))
            .Take(Announce(Far, "198.18.0.4", 400));
        string[] Tunnels() => client.Ways(Host).Length == 0 ? [] : [.. client.Rig.Sent.Select(sent => sent.Tunnel)];
        string[] before = Tunnels();
        To(client, "198.18.0.2").ProbeFault = "it is silent";
        client.Wait(0.1);
        Assert.Equal(
            ["bgp-198.18.0.2"],
            before.Zip(Tunnels()).Where(flow => flow.First != flow.Second).Select(flow => flow.First).Distinct()
        );
    }

    [Fact]
    public void A_stale_route_ranks_below_every_live_one()
    {
        Client client = new Client()
            .Establish()
            .Establish(1)
            .Take(Announce(Far, "198.18.0.2", 200, Preference(300)))
            .Take(Announce(Far, "198.18.0.3", 300), 1);
        Assert.Equal(["198.18.0.2 200"], client.Ways(Host));
        client.First.Lost("killed", client.Now);
        Assert.Equal(["198.18.0.3 300"], client.Wait(0.1).Ways(Host));
        Assert.Equal(["it is stale, and another is live", "used"], client.Verdicts());
        Assert.Equal(["198.18.0.2 200"], client.Take(Withdraw(Far, 300), 1).Wait(1).Ways(Host));
    }

    [Fact]
    public void A_next_hop_that_has_never_answered_ranks_below_one_that_has_and_serves_alone()
    {
        Client client = new Client(", tunnel: {probe: true}")
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200, Preference(300)));
        Assert.Equal(["198.18.0.2 200"], client.Ways(Host));
        To(client.Take(Announce(Far, "198.18.0.3", 300)), "198.18.0.3").IsUnanswered = false;
        Assert.Equal(["198.18.0.3 300", "198.18.0.3 300"], [.. client.Ways(Host), .. client.Wait(0.1).Ways(Host)]);
        Assert.Equal(
            ["backup, as its next hop has never answered a probe, or has no sure path", "used"],
            client.Verdicts()
        );
    }

    [Fact]
    public void Equal_routes_with_no_target_in_common_never_share_flows_or_stand_in_for_each_other()
    {
        Client client = new Client(
            vpns: Client.Red.Replace("import: '65000:1'", "import: ['65000:1', '65000:2']")
        ).Establish();
        List<string> conflicts = [];
        client.Speaker.Table.Importer.Conflicted = (vpn, prefix, chosen, other) =>
            conflicts.Add($"{vpn.Interface} {prefix} {chosen} {other}");
        client
            .Take(OfTenant("198.18.0.2", 200, 1, 2))
            .Take(OfTenant("198.18.0.3", 300, 1))
            .Take(OfTenant("198.18.0.4", 400, 2));
        Assert.Equal(["198.18.0.2 200", "198.18.0.3 300"], client.Ways(Host));
        Assert.Equal(
            "in conflict with the route from 198.18.0.3, which has no route target in common with it",
            client.Verdicts()[2]
        );
        Assert.Equal(["red 198.19.2.0/24 198.18.0.3 198.18.0.4"], conflicts);

        To(client, "198.18.0.2").ProbeFault = To(client, "198.18.0.3").ProbeFault = "it is silent";
        Assert.Empty(client.Wait(0.1).Ways(Host));
        Assert.Equal(["198.18.0.4 400"], client.Take(Withdraw(Far, 300)).Wait(1).Ways(Host));
        Assert.Equal(0, client.Speaker.Table.Importer.Conflicts);
    }

    [Fact]
    public void A_VPN_is_withdrawn_while_its_interface_is_down()
    {
        Client client = new Client(local: "198.18.0.1").Establish().Wait(0);
        client.Sent();
        client.Rig.Interface("red").DownReason = "its device is set down";
        Assert.Equal(Convert.ToHexString(Withdraw("198.19.1.0/24", rd: 1)), client.Wait(0).Sent());
        client.Rig.Interface("red").DownReason = null;
        Assert.Equal(
            Convert.ToHexString(Update(Reach("198.18.0.1", Route("198.19.1.0/24", 100)), Usual, Targets(1))),
            client.Wait(0).Sent()
        );
    }

    [Fact]
    [Requirement("BGP-5")]
    public void A_node_with_DTLS_offers_no_plain_tunnel() =>
        Assert.Contains(
            Convert.ToHexString(
                Update(
                    Reach("198.18.0.1", Route("198.19.1.0/24", 100)),
                    Usual,
                    Hex("c01008 0002fde800000001 c01710 000d000c 0606000000000000 080219ec")
                )
            ),
            new Client(Dtls, local: "198.18.0.1").Establish().Sent()
        );

    [Fact]
    public void What_a_DTLS_VPN_has_learned_never_falls_to_a_plain_route_and_the_oldest_is_forgotten_past_the_bound()
    {
        const string Plain =
            "tunnels: {plain: {local: 198.18.0.1, remote: 198.18.0.7, direction: send}}\nroutes: {interface: red, prefix: 0.0.0.0/0, via: {tunnel: plain, labels: [700]}}";
        Client client = new Client(Dtls + ", max-routes: 2", more: Plain)
            .Establish()
            .Take(Announce(Far, "198.18.0.2", 200));
        To(client, "198.18.0.2").PathFault = "it has no session";
        Assert.Empty(client.Wait(0.1).Ways(Host));
        Assert.Empty(client.Take(Withdraw(Far, 200)).Wait(1).Ways(Host));
        Assert.Equal(new() { [DropReason.TunnelDown] = 64, [DropReason.NoRoute] = 64 }, client.Rig.Drops);
        Assert.Empty(client.Reload(Client.Red).Ways(Host));
        Assert.Equal(["plain 700"], client.Ways("198.19.9.1"));

        foreach (string prefix in (string[])["198.19.3.0/24", "198.19.4.0/24"])
            client.Take(Announce(prefix, "198.18.0.2", 200)).Take(Withdraw(prefix, 200)).Wait(1);
        Assert.Equal(
            ["198.19.3.0/24", "198.19.4.0/24"],
            client.RedVrf.Unreachable.Prefixes.Select(prefix => $"{prefix}")
        );
        Assert.Equal(RouteState.None, client.RedVrf.StateOf(Prefix.Parse(Far)));
    }

    [Theory]
    [InlineData(9)]
    [InlineData(2)]
    public void Routes_of_no_VPN_or_of_another_crowd_out_none(int target)
    {
        Client client = new Client(vpns: $"{Client.Red}, {Blue}").Establish().Establish(1);
        byte[] crowd = Flood(1000, 2100, target);
        Assert.Equal(
            ["198.18.0.2 200"],
            client.Take(crowd).Take(crowd, 1).Take(Announce(Far, "198.18.0.2", 200)).Ways(Host)
        );
    }

    [Fact]
    public void A_route_that_found_its_prefix_crowded_is_asked_for_again_once_there_is_room()
    {
        byte[] crowd = Flood(1000, RouteLimits.MaxToOnePrefix, target: 1);
        Client client = new Client().Establish().Take(crowd).Take(Announce(Far, "198.18.0.2", 200)).Wait(1);
        Assert.Equal((1, true), (client.Speaker.Table.Limits.Refused, client.Speaker.Table.Limits.IsRefusing));
        client.Sent();
        client.Take([.. Enumerable.Range(1000, 500).SelectMany(rd => Withdraw(Far, rd))]).Wait(1);
        Assert.StartsWith(Convert.ToHexString(Message(5, Hex("00010080"))), client.Sent());
    }

    [Fact]
    public void One_VPN_cannot_use_up_another_ones_share_of_the_routes()
    {
        Client client = new Client(", max-routes: 10", $"{Client.Red}, {Blue}")
            .Establish()
            .Take(Flood(1000, 20, target: 2));
        for (int i = 0; i < 8; i++)
            client.Take(Announce($"198.19.2.{i}/32", "198.18.0.2", 200));
        Assert.Equal((10, 5), (client.Speaker.Table.Paths.Count, client.RedVrf.Routes.Entries().Count()));
    }

    [Fact]
    public void Routes_are_refused_while_memory_is_short_and_asked_for_again_after()
    {
        var memory = new Gauge { IsPlentiful = true };
        Client client = new Client(memory: memory).Establish().Take(Announce(Far, "198.18.0.2", 200));
        memory.IsPlentiful = false;
        client
            .Take(Announce("198.19.3.0/24", "198.18.0.3", 300))
            .Take(Update(Reach("198.18.0.2", Route(Far, 201, rd: 200)), Usual, Targets(1)))
            .Wait(1)
            .Sent();
        Assert.Equal(["198.18.0.2 201"], [.. client.Ways(Host), .. client.Ways("198.19.3.1")]);
        memory.IsPlentiful = true;
        Assert.StartsWith(Convert.ToHexString(Message(5, Hex("00010080"))), client.Wait(1).Sent());
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private sealed class Gauge : IMemoryGauge
    {
        public bool IsPlentiful { get; set; }

        public bool IsShort() => !IsPlentiful;
    }
}
