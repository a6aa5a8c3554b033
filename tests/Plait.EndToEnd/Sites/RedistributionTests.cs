using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Sites;

/// <summary>Two nodes that are each other's peers. West follows the table of the namespace red, and east listens.</summary>
public class RedistributionTests : LabTest
{
    private const string Prefix = "198.19.16.0/24";
    private const string EastPrefix = "198.19.2.0/24";
    private const string SiteOfOrigin = ", site-of-origin: '65000:101'";

    private readonly Host _west;
    private readonly Host _east;
    private readonly Host _red;
    private readonly PlaitNode _listener;

    public RedistributionTests()
    {
        (_west, _east) = Lab.Pair();
        _red = Lab.Host("red");
        AddSite();
        _listener = _east.Node(
            Fabric.Yaml(2, "peers: [198.18.0.1]").Replace($"[{EastPrefix}]", $"[{EastPrefix}]{SiteOfOrigin}")
        );
    }

    [Fact]
    public void Reloads_and_the_limit_change_what_is_announced()
    {
        PlaitNode node = _west.Node(Yaml("redistribute: true"));
        Announces(Prefix);
        HasRouteToEast("proto 113 .*metric 2000");

        _red.Run("ip route add 2001:db8:17::/48 dev site proto static");
        Announces(Prefix, "2001:db8:17::/48");
        node.Reload(Yaml("redistribute: {protocols: [static]}"));
        Announces("2001:db8:17::/48");

        node.Reload(Yaml("redistribute: {protocols: [static]}", rd: "65000:7"));
        Eventually.Holds(() => Assert.Equal(["65000:7"], Routes().Select(route => (string?)route["rd"])));

        node.Reload(Yaml($"redistribute: true{SiteOfOrigin}", rd: "65000:7"));
        Announces(Prefix, "2001:db8:17::/48");
        Eventually.Holds(() => Assert.All(Routes(), route => Assert.Contains("65000:101", route.ToJsonString())));
        HasRouteToEast("proto kernel .*metric 4278190080");

        node.Reload(Yaml("redistribute: true, site-of-origin: '65000:102'", rd: "65000:7"));
        HasRouteToEast("proto 113 .*metric 2000");
        node.Reload(Yaml($"redistribute: true{SiteOfOrigin}", rd: "65000:7"));
        HasRouteToEast("proto kernel .*metric 4278190080");

        node.Reload(Yaml("redistribute: {max-routes: 2}", rd: "65000:7"));
        HasRouteToEast("proto 113 .*metric 2000");
        Eventually.Holds(() => Assert.All(Routes(), route => Assert.DoesNotContain("65000:101", route.ToJsonString())));
        _red.Run("ip route add 198.19.18.0/24 dev site");
        node.Process.Await("VPN red refuses new routes of the kernel's, since it redistributes 2");
        Assert.Equal((2, true), Counts(node));
        _red.Run("ip route del 2001:db8:17::/48");
        Announces(Prefix, "198.19.18.0/24");
        Eventually.Holds(() => Assert.Equal((2, false), Counts(node)));

        node.Reload(Yaml($"announce: [{Prefix}]", rd: "65000:7"));
        Announces(Prefix);
        Assert.Equal((null, null), Counts(node));
    }

    [Fact]
    public void A_search_for_stale_routes_that_must_read_the_hosts_table_comes_to_an_end()
    {
        _red.Run($"ip route add {EastPrefix} dev site metric 10; ip route add 198.19.17.0/24 dev site");
        PlaitNode node = _west.Node(Yaml("redistribute: true"));
        Eventually.Holds(() => Assert.Contains("proto 113", _red.Run($"ip route show {EastPrefix}")));

        // A removal puts the host's routes in doubt, and a site of origin starts the search.
        _red.Run("ip route del 198.19.17.0/24");
        Announces(Prefix, EastPrefix);
        node.Reload(Yaml("redistribute: true, site-of-origin: '65000:102'"));
        _red.Run($"ip route del {EastPrefix} dev site metric 10");
        Announces(Prefix);
        HasRouteToEast("proto 113 .*metric 2000");
    }

    [Fact]
    public void Routes_go_and_come_back_with_their_namespace()
    {
        _west.Node(Yaml("redistribute: true"));
        Announces(Prefix);

        Command.Check("ip", "netns", "del", _red.Name);
        try
        {
            Announces();
        }
        finally
        {
            Command.Check("ip", "netns", "add", _red.Name);
        }

        AddSite("198.19.17.1/24");
        Announces("198.19.17.0/24");
        _east.PingsInTheEnd("198.19.17.1", "");
    }

    [Fact]
    public void What_a_killed_node_leaves_on_a_persistent_tun_is_not_announced()
    {
        _red.Run("ip tuntap add red mode tun multi_queue");
        PlaitNode node = _west.Node(Yaml($"redistribute: true{SiteOfOrigin}"));
        HasRouteToEast("proto kernel");
        node.Process.Signal(Command.Kill).Wait();
        HasRouteToEast("proto kernel");

        _red.Run("ip route add 198.19.3.0/24 dev red; ip route add 198.19.17.0/24 dev site");
        node.Rewrite(Yaml("redistribute: true")).Start();
        Announces(Prefix, "198.19.17.0/24");
        HasRouteToEast("proto 113");
    }

    [Fact]
    public void A_stopping_node_forwards_while_data_comes_and_a_second_signal_ends_that()
    {
        // This route keeps the flow going to the node, whatever it withdraws.
        _listener.Reload(
            Fabric.Yaml(2, "peers: [198.18.0.1]")
                + $$"""

                tunnels: {west: {local: 198.18.0.2, remote: 198.18.0.1} }
                routes: [{interface: red, prefix: 198.19.16.1/32, via: {tunnel: west, labels: [777]} }]
                """
        );
        PlaitNode node = _west.Node(Yaml("redistribute: true, label: 777"));
        Flows flow = Lab.Own(new Flows(1, _east, "198.19.2.1", _red, "198.19.16.1"));

        TimeSpan patient = ForwardsFor(signals: 1);
        node.Start();
        TimeSpan hurried = ForwardsFor(signals: 2);

        // The node's own clock ends the first, so a slow machine makes it no shorter.
        Assert.InRange(patient.TotalSeconds, 1.5, double.MaxValue);
        Assert.InRange(hurried.TotalSeconds, 0, 1.5);

        TimeSpan ForwardsFor(int signals)
        {
            Announces(Prefix);
            flow.AwaitSteady();
            int start = flow.Round;
            node.Process.Signal(Command.Terminate);
            if (signals == 2)
                node.Process.Signal(Command.Interrupt);
            Assert.Equal(0, node.Process.Wait());
            Announces();
            return flow.WorkedSince(start);
        }
    }

    private static (int?, bool?) Counts(PlaitNode node)
    {
        JsonNode vpn = node.Status["bgp"]!["vpns"]!["red"]!;
        return ((int?)vpn["redistributed"], (bool?)vpn["refusing"]);
    }

    private string Yaml(string keys, string rd = "65000:1") =>
        $$"""
            interfaces: {red: {netns: {{_red.Name}} } }
            bgp:
              as: 65000
              local: 198.18.0.1
              peers: [198.18.0.2]
              vpns: [{interface: red, rd: "{{rd}}", import: "65000:1", export: "65000:1", {{keys}} }]
            """;

    private void AddSite(string address = "198.19.16.1/24") =>
        _red.Run(
            $"ip link add site up type veth peer name hosts; ip link set hosts up; ip addr add {address} dev site"
        );

    private IEnumerable<JsonNode> Routes() => _listener.Status["bgp"]!["routes"]!.AsArray().OfType<JsonNode>();

    private void Announces(params string[] prefixes) =>
        Eventually.Holds(() =>
            Assert.Equal(prefixes.Order(), Routes().Select(route => (string)route["prefix"]!).Order())
        );

    private void HasRouteToEast(string pattern) =>
        Eventually.Holds(() =>
            Assert.Matches($@"\A[^\n]*{pattern}[^\n]*\n\z", _red.Run($"ip route show {EastPrefix}"))
        );
}
