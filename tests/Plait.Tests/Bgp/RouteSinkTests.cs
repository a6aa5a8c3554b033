using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Bgp;

/// <summary>The test is itself a source of routes, in a VRF that is no BGP VPN.</summary>
public class RouteSinkTests
{
    private const string Interfaces = "version: 1\ninterfaces: {red: {}, blue: {netns: blue} }\n";
    private const string WithTemplate =
        $"{Interfaces}bgp: {{as: 65000, local: 198.18.0.1, reflectors: [198.18.0.253], vpns: [{Client.Red}] }}";

    private static readonly VrfId Blue = new("blue");
    private static readonly Prefix Far = Prefix.Parse("198.19.2.0/24");
    private static readonly TunnelEnd End = new(Prefix.Parse("198.18.0.2/32").Address);

    private readonly FibWriter _writer = new();

    [Fact]
    public void A_route_carries_packets_across_a_reload_until_it_is_withdrawn()
    {
        Rig rig = Load(WithTemplate, Blue);
        NextHopId nextHop = Learn();
        Assert.Equal(["bgp-198.18.0.2"], TunnelsTaken(rig));

        rig = Load(WithTemplate, Blue);
        Assert.Equal(["bgp-198.18.0.2"], TunnelsTaken(rig));

        _writer.SetRoute(Blue, Far, [], isDead: false);
        _writer.ReleaseNextHop(nextHop, [Blue]);
        Assert.Empty(TunnelsTaken(rig));
        Assert.Empty(rig.Fib.LearnedTunnels);
    }

    [Fact]
    public void A_source_that_leaves_with_its_VRF_may_still_ask_and_comes_back_to_nothing()
    {
        Load(WithTemplate, Blue);
        NextHopId nextHop = Learn();

        Rig rig = Load(Interfaces);
        Assert.Null(rig.Interface("blue").Learned);
        Assert.Empty(rig.Fib.LearnedTunnels);
        Assert.False(_writer.IsUp(Blue));
        Assert.False(_writer.HasStaticRoute(Blue, Far));
        Assert.Equal(Reachability.Down, _writer.StateOf(nextHop).Reachability);
        _writer.ReleaseNextHop(nextHop, [Blue]);

        rig = Load(WithTemplate, Blue);
        Assert.Empty(TunnelsTaken(rig));
        Assert.Empty(rig.Fib.LearnedTunnels);
        Learn();
        Assert.Equal(["bgp-198.18.0.2"], TunnelsTaken(rig));
    }

    [Fact]
    public void A_file_with_no_template_allows_no_next_hop()
    {
        Load(Interfaces, Blue);
        (NextHopId? nextHop, string? problem) = _writer.HoldNextHop(End, [Blue]);
        Assert.Null(nextHop);
        Assert.Equal("'local' has no IPv4 address", problem);
    }

    private NextHopId Learn()
    {
        NextHopId nextHop = _writer.HoldNextHop(End, [Blue]).NextHop!.Value;
        _writer.SetRoute(Blue, Far, [new LearnedHop(nextHop, Label: 200)], isDead: false);
        return nextHop;
    }

    private static string[] TunnelsTaken(Rig rig)
    {
        rig.Sent.Clear();
        rig.FromHost(new Ip("198.19.1.1", "198.19.2.1").Udp(), ingress: "blue");
        return [.. rig.Sent.Select(sent => sent.Tunnel)];
    }

    private Rig Load(string file, params VrfId[] vrfs)
    {
        var rig = Rig.Of(file);
        _writer.Prepare(rig.Fib, new LearningSettings([.. vrfs]));
        _writer.Commit(rig.Fib);
        return rig;
    }
}
