using System.Diagnostics;
using System.Net.Sockets;
using Plait.Linux.Netlink;
using Plait.Wire;
using static Plait.EndToEnd.Network.CustomerSite;

namespace Plait.EndToEnd.Sites;

/// <summary>Runs examples/customer.</summary>
public class CustomerTests(ITestOutputHelper output) : LabTest
{
    private const string NewAddress = "198.19.17.1";

    [Theory]
    [InlineData("bird-bgp", "frr-bgp")]
    [InlineData("frr-bgp", "bird-bgp")]
    [InlineData("bird-ospf", "frr-ospf")]
    [InlineData("frr-ospf", "bird-ospf")]
    public void A_customers_routes_enter_the_VPN_and_it_learns_the_other_sites(string edgeFile, string routerFile)
    {
        var site = new CustomerSite(Lab, edges: 1);
        Edge edge = site.Edges[0];
        RoutingDaemon.Start(edge.Red, $"examples/customer/{edgeFile}.conf");
        RoutingDaemon.Start(site.Router, $"examples/customer/router/{routerFile}.conf");
        site.StartNodes("customer", "east");
        site.RouterRoutes(FarPrefix, edge);
        site.IsAnnounced(LanPrefix, edge);
        site.Far.PingsInTheEnd(LanAddress, "");

        Socket sender = site.Far.Udp(FarAddress);
        Socket receiver = site.Router.Udp("0.0.0.0", 5000);
        using RouteNetlink edgeTable = edge.Red.Namespace.Run(() => new RouteNetlink());
        using RouteNetlink farTable = site.Far.Namespace.Run(() => new RouteNetlink());

        site.Router.Spawn("ip", "addr", "add", $"{NewAddress}/24", "dev", "lan");
        Await("the edge's route", () => HasNewRoute(edgeTable));
        TimeSpan coming = Await("a packet", () =>
        {
            if (HasNewRoute(farTable))
                sender.SendTo([1], NewAddress, 5000);
            return receiver.Available > 0;
        });

        site.Router.Spawn("ip", "addr", "del", $"{NewAddress}/24", "dev", "lan");
        Await("the edge's route to go", () => !HasNewRoute(edgeTable));
        TimeSpan going = Await("the far route to go", () => !HasNewRoute(farTable));
        output.WriteLine(
            $"Reachable after {coming.TotalMilliseconds:F0} ms, and gone after {going.TotalMilliseconds:F0} ms."
        );
        Assert.Empty(site.AnnouncersOf(FarPrefix));

        // The probes find the far site dead, and its route becomes an unreachable one.
        edge.SetCore(isJoined: false);
        Eventually.Holds(() => Assert.StartsWith("unreachable", edge.Red.Run($"ip route show {FarPrefix}")));
        site.RouterRoutes(FarPrefix);
    }

    private static bool HasNewRoute(RouteNetlink table) => table.Lookup(Address.Parse(NewAddress)) is not null;

    private static TimeSpan Await(string what, Func<bool> condition)
    {
        var clock = Stopwatch.StartNew();
        for (; !condition(); Thread.Sleep(2))
            Assert.True(clock.Elapsed.TotalSeconds < 20, $"Gave up waiting for {what}.");
        return clock.Elapsed;
    }
}
