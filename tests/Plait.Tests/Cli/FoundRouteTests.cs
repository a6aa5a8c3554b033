using System.Text.Json;
using Plait.Cli.Show;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Model.Status;
using Plait.Node.Management.Control;
using Plait.Node.Management.Status;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Cli;

/// <summary><c>plait show route</c>, on tables into which the test itself puts the learned routes.</summary>
public class FoundRouteTests
{
    private const string File = """
        version: 1
        interfaces: {red: {}, blue: {netns: blue}, green: {netns: green}}
        tunnels:
          a: {local: 198.18.0.1, remote: 198.18.0.8}
          b: {local: 198.18.0.1, remote: 198.18.0.9}
        routes:
          - interface: red
            prefix: 198.19.0.0/16
            via: [{tunnel: a, labels: 16}, {tunnel: b, labels: 17, backup: true}]
          - {interface: red, prefix: 198.19.3.0/24, via: {tunnel: a, labels: 24}}
          - {interface: red, prefix: "2001:db8:2::/48", via: {tunnel: b, labels: 48}}
          - {interface: red, prefix: 233.252.0.0/24, replicate: [{tunnel: a, labels: 30}, {tunnel: b, labels: 31}]}
          - {interface: blue, prefix: 0.0.0.0/0, via: {tunnel: b, labels: 99}}
          - {interface: blue, prefix: 224.0.0.5/32, via: {tunnel: b, labels: 55}}
        bgp:
          as: 65000
          local: 198.18.0.1
          reflectors: 198.18.0.253
          vpns: {interface: red, rd: "65000:1", import: "65000:1"}
        """;

    private static readonly VrfId Red = new("red");

    private readonly FibWriter _writer = new();
    private readonly Rig _rig = Rig.Of(File);

    [Theory]
    [InlineData("198.19.9.9", "red", "198.19.0.0/16 Static")]
    [InlineData("198.19.2.1", "red", "198.19.2.0/24 Learned")]
    [InlineData("198.19.3.1", "red", "198.19.3.0/24 Static")]
    [InlineData("198.19.3.129", "RED", "198.19.3.128/25 Learned")]
    [InlineData("2001:db8:2::1", "red", "2001:db8:2::/48 Static")]
    [InlineData("2001:db8:2:7::1", "red", "2001:db8:2:7::/64 Learned")]
    [InlineData("198.19.2.1", "blue", "0.0.0.0/0 Static")]
    public void It_finds_the_route_that_a_packet_takes(string address, string vrf, string expected)
    {
        Start();
        foreach (string prefix in (string[])["198.19.2.0/24", "198.19.3.0/24", "198.19.3.128/25", "2001:db8:2:7::/64"])
            Learn(prefix);

        FoundRoute found = Assert.Single(Find(address, vrf));
        _rig.FromHost(
            new Ip(address.Contains(':') ? "2001:db8:1::1" : "198.19.1.1", address).Udp(),
            ingress: found.Interface
        );

        Assert.Equal(expected, $"{found.Prefix} {found.Origin}");
        Assert.Equal(Assert.Single(_rig.Sent).Tunnel, found.Via![0].Tunnel);
    }

    [Fact]
    public void Each_interface_that_has_a_route_answers()
    {
        Start();
        Learn("198.19.2.0/24");

        Assert.Equal(
            """
            [{"interface":"red","prefix":"198.19.2.0/24","origin":"learned","state":"up","via":[{"tunnel":"bgp-198.18.0.2","labels":[200],"weight":1}],"down":[]},{"interface":"blue","prefix":"0.0.0.0/0","origin":"static","state":"up","via":[{"tunnel":"b","labels":[99],"weight":1}],"down":[]}]
            """,
            JsonSerializer.Serialize(Find("198.19.2.1"), StatusJson.Plain.FoundRouteArray)
        );
        Assert.Matches(@"\n233\.252\.0\.0/24 +red +static +up +copy to a \[30\], b \[31\]\n", Text("233.252.0.1"));
    }

    [Fact]
    public void No_route_is_said_plainly()
    {
        Start();

        Assert.Equal("There is no route to 2001:db8:9::1 in any interface.", Text("2001:db8:9::1").Trim());
        Assert.Equal("There is no route to 198.19.2.1 in interface 'green'.", Text("198.19.2.1", "green").Trim());
        Assert.Equal(
            "the node has no interface 'gren'; did you mean 'green'?",
            Assert.Throws<UsageException>(() => Find("198.19.2.1", "gren")).Message
        );
    }

    [Fact]
    public void A_route_is_unreachable_once_its_last_via_is_down()
    {
        Start();
        _rig.Fib.Tunnels[0].DownReason = "its link is down";
        Assert.Matches(@"(?s) static +up .*\na \[16\] +red +its link is down\n$", Text("198.19.9.9", "red"));

        _rig.Fib.Tunnels[1].DownReason = "its probes get no answer";
        Assert.EndsWith(
            "In red, 198.19.9.9 is unreachable: every via is down. Its packets count as tunnel-down.\n",
            Text("198.19.9.9", "red")
        );
        Assert.Equal(["a", "b"], Find("198.19.9.9", "red")[0].Down.Select(down => down.Via.Tunnel));
    }

    [Fact]
    public void A_dead_prefix_is_unreachable_unless_a_shorter_one_stands_in()
    {
        Start();
        _writer.SetRoute(Red, Prefix.Parse("198.19.2.0/24"), [], isDead: true);
        _writer.SetRoute(Red, Prefix.Parse("2001:db8:9::/48"), [], isDead: true);

        Assert.Contains("In red, 198.19.0.0/16 stands in for 198.19.2.0/24,", Text("198.19.2.1"));
        Assert.Matches(@"(?s)\n2001:db8:9::/48 +red +learned +unreachable +-\n.*tunnel-down", Text("2001:db8:9::1"));
    }

    [Fact]
    public void A_plain_route_does_not_stand_in_for_a_withdrawn_one_with_DTLS()
    {
        Start(isProtected: true);
        Learn("198.19.2.0/24");
        _writer.SetRoute(Red, Prefix.Parse("198.19.2.0/24"), [], isDead: false);

        FoundRoute found = Assert.Single(Find("198.19.2.1", "red"));
        Assert.Equal(
            ("198.19.2.0/24", FoundRouteState.Unreachable, "no-route"),
            (found.Prefix, found.State, found.Drop)
        );
        Assert.Empty(found.Via!);
    }

    [Theory]
    [InlineData("224.0.0.5", null)]
    [InlineData("224.0.0.6", "link-local")]
    public void A_links_own_group_takes_only_a_route_that_names_it(string group, string? drop)
    {
        Start();
        _rig.FromHost(new Ip("198.19.1.1", group).Udp(), ingress: "blue");

        Assert.Equal(drop, Assert.Single(Find(group, "blue")).Drop);
        Assert.Equal(drop is null ? 1 : 0, _rig.Sent.Count);
    }

    [Fact]
    public void A_route_of_an_interface_that_is_down_says_so()
    {
        Start();
        _rig.Interface("blue").DownReason = "it has no carrier";

        Assert.Matches("(?s) static +down .*as the interface is down: it has no carrier", Text("198.19.2.1", "blue"));
    }

    private void Start(bool isProtected = false)
    {
        _writer.Prepare(
            _rig.Fib,
            new LearningSettings([Red], MaxWithdrawn: 10) { Protected = isProtected ? [Red] : [] }
        );
        _writer.Commit(_rig.Fib);
    }

    private void Learn(string prefix)
    {
        NextHopId nextHop = _writer.HoldNextHop(new TunnelEnd(Address.Parse("198.18.0.2")), [Red]).NextHop!.Value;
        _writer.SetRoute(Red, Prefix.Parse(prefix), [new LearnedHop(nextHop, Label: 200)], isDead: false);
    }

    private FoundRoute[] Find(string address, string? vrf = null) =>
        new RouteFinder(_rig.Fib, Address.Parse(address)).FindAll(vrf);

    /// <summary>The answer goes through its JSON, as it does from the node to the command.</summary>
    private string Text(string address, string? vrf = null)
    {
        string json = JsonSerializer.Serialize(Find(address, vrf), StatusJson.Plain.FoundRouteArray);
        FoundRoute[] routes = JsonSerializer.Deserialize(json, StatusJson.Plain.FoundRouteArray)!;
        using var text = new StringWriter();
        FoundRouteText.Write(new ShowWriter(text, all: false), new RouteRequest(address, vrf), routes);
        return text.ToString();
    }
}
