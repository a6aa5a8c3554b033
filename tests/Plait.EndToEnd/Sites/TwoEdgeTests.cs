using Plait.EndToEnd.KernelPath;
using static Plait.EndToEnd.Network.CustomerSite;

namespace Plait.EndToEnd.Sites;

/// <summary>Runs examples/two-edges.</summary>
public class TwoEdgeTests(ITestOutputHelper output) : LabTest
{
    [Fact]
    public void Flows_outlive_the_failure_of_either_edge_and_a_planned_stop_loses_none()
    {
        var site = new CustomerSite(Lab, edges: 2);
        RoutingDaemon.Start(site.Edges[0].Red, "examples/two-edges/bird-north.conf");
        RoutingDaemon.Start(site.Edges[1].Red, "examples/two-edges/bird-south.conf");
        RoutingDaemon.Start(site.Router, "examples/two-edges/bird-router.conf");
        site.StartNodes("two-edges", "north", "south");
        Flows inward = Lab.Own(new Flows(100, site.Far, FarAddress, site.Router, LanAddress));

        site.Router.Run("echo 1 >/proc/sys/net/ipv4/fib_multipath_hash_policy");
        Flows outward = Lab.Own(new Flows(16, site.Router, LanAddress, site.Far, FarAddress));

        foreach (Edge edge in site.Edges)
        {
            Survives($"{edge.Link} is cut", () => edge.SetSiteLink(isUp: false));
            edge.SetSiteLink(isUp: true);

            Survives($"{edge.Address} loses the core", () => edge.SetCore(isJoined: false));
            edge.SetCore(isJoined: true);

            Survives($"{edge.Address} is killed", () => edge.Node.Process.Signal(Command.Kill).Wait());
            edge.Node.Start();

            (int inwardStart, int outwardStart) = Survives($"{edge.Address} is stopped", () =>
                Assert.Equal(0, edge.Node.Process.Signal(Command.Terminate).Wait())
            );
            inward.LoseNothingSince(inwardStart);
            outward.LoseNothingSince(outwardStart);
            if (edge != site.Edges[^1])
                edge.Node.Start();
        }

        Assert.Empty(site.AnnouncersOf(FarPrefix));

        (int Inward, int Outward) Survives(string failure, Action fail)
        {
            site.RouterRoutes(FarPrefix, site.Edges);
            Array.ForEach(site.Edges, edge => edge.CarriesFlows());
            AwaitProbes(site);
            inward.AwaitSteady();
            outward.AwaitSteady();

            int inwardStart = inward.Round;
            int outwardStart = outward.Round;
            fail();
            output.WriteLine(
                $"When {failure}, flows to the site are out for {inward.OutageSince(inwardStart).TotalSeconds:F2} s, "
                    + $"and those from it for {outward.OutageSince(outwardStart).TotalSeconds:F2} s."
            );
            return (inwardStart, outwardStart);
        }
    }

    [Theory]
    [InlineData("sockets")]
    [InlineData("kernel")]
    public void An_edge_turns_round_what_it_cannot_deliver_and_two_make_no_loop(string datapath)
    {
        var site = new CustomerSite(Lab, edges: 2, hasKernelPath: datapath == "kernel");
        Edge north = site.Edges[0];
        Edge south = site.Edges[1];
        foreach (Edge edge in site.Edges)
            edge.Red.Run($"ip route add {LanPrefix} via {edge.RouterAddress}");

        site.StartNodes("two-edges", "north", "south");
        Flows flows = Lab.Own(new Flows(100, site.Far, FarAddress, site.Router, LanAddress));
        foreach (Edge edge in site.Edges)
        {
            edge.CarriesFlows();
            HasOwnSiteRoute(edge, LanPrefix);
        }

        if (datapath == "kernel")
            IsServedByKernel(north);

        // No withdrawal gets through, so the far site goes on sending to both edges.
        site.Reflector.Signal(Command.Pause);
        int start = flows.Round;
        north.SetSiteLink(isUp: false);
        output.WriteLine($"Flows are turned round after {flows.OutageSince(start).TotalSeconds:F2} s.");

        south.SetSiteLink(isUp: false);
        foreach (Edge edge in site.Edges)
            Eventually.Holds(() => Assert.InRange(edge.Node.Drops.GetValueOrDefault("loop"), 100, long.MaxValue));

        // A daemon would remove the routes, which leaves the host with the one to the other edge.
        foreach (Edge edge in site.Edges)
            edge.Red.Run($"ip route del {LanPrefix} via {edge.RouterAddress}");
        start = flows.Round;
        Eventually.Holds(() => Assert.InRange(flows.Round, start + 10, int.MaxValue));
        site.Reflector.Signal(Command.Continue);
        site.IsAnnounced(LanPrefix);
        Assert.All(site.Edges, edge => Assert.Equal((0, 0), CountExpired(edge)));

        north.SetSiteLink(isUp: true);
        north.Red.Run($"ip route add {LanPrefix} via {north.RouterAddress}");
        flows.AwaitSteady();
        if (datapath == "kernel")
            IsServedByKernel(north);

        south.SetSiteLink(isUp: true);
        south.Red.Run($"ip route add {LanPrefix} via {south.RouterAddress}");
        south.CarriesFlows();
        start = flows.AwaitSteady();
        Assert.Equal(0, north.Node.Process.Signal(Command.Terminate).Wait());
        flows.LoseNothingSince(start);
    }

    [Theory]
    [InlineData("bird-ospf", "frr-ospf", "customer/router/bird-ospf")]
    [InlineData("frr-bgp", "frr-bgp", "two-edges/bird-router")]
    public void No_route_goes_round_through_the_site_or_outlives_its_withdrawal(
        string northFile,
        string southFile,
        string routerFile
    )
    {
        var site = new CustomerSite(Lab, edges: 2);
        foreach ((Edge edge, string file) in site.Edges.Zip([northFile, southFile]))
        {
            RoutingDaemon.Start(edge.Red, $"examples/customer/{file}.conf", text =>
                text.Replace("198.19.0.2", edge.RouterAddress)
            );
        }

        RoutingDaemon.Start(site.Router, $"examples/{routerFile}.conf");
        site.StartNodes("two-edges", "north", "south");
        site.RouterRoutes(FarPrefix, site.Edges);
        site.IsAnnounced(LanPrefix, site.Edges);
        Array.ForEach(site.Edges, edge => HasOwnSiteRoute(edge, LanPrefix));
        Assert.Empty(site.AnnouncersOf(FarPrefix));

        // While no withdrawal gets through, each edge has only the other's route, which its daemon must keep to itself.
        site.Reflector.Signal(Command.Pause);
        site.Router.Run($"ip addr del {LanAddress}/24 dev lan; ip addr add 198.19.17.1/24 dev lan");
        foreach (Edge edge in site.Edges)
        {
            Eventually.Holds(() => Assert.Contains("dev site", edge.Red.Run("ip route show 198.19.17.0/24")));
            Eventually.Holds(() => Assert.DoesNotContain("dev site", edge.Red.Run($"ip route show {LanPrefix}")));
        }

        // A route that is added now reaches the router after any that the daemons have wrongly passed on.
        foreach (Edge edge in site.Edges)
            edge.Red.Run("ip route add 198.19.2.0/24 dev red proto 113 metric 2000");
        site.RouterRoutes("198.19.2.0/24", site.Edges);
        Assert.Equal("", site.Router.Run($"ip route show {LanPrefix}"));

        site.Reflector.Signal(Command.Continue);
        site.IsAnnounced(LanPrefix);
        foreach (Edge edge in site.Edges)
            Eventually.Holds(() => Assert.Equal("", edge.Red.Run($"ip route show {LanPrefix}")));

        // An edge with no route of its own to another site must not take the other edge's from the customer.
        foreach (Edge edge in site.Edges)
        {
            string prefix = $"198.19.{3 + Array.IndexOf(site.Edges, edge)}.0/24";
            edge.Red.Run($"ip route add {prefix} dev red proto 113 metric 2000");
            site.RouterRoutes(prefix, edge);
        }

        site.Router.Run("ip addr add 198.19.18.1/24 dev lan");
        site.IsAnnounced("198.19.18.0/24", site.Edges);
        Assert.All([FarPrefix, "198.19.3.0/24", "198.19.4.0/24"], prefix => Assert.Empty(site.AnnouncersOf(prefix)));
    }

    private static void HasOwnSiteRoute(Edge edge, string prefix) =>
        Eventually.Holds(() =>
            Assert.Matches("dev red proto kernel .*metric 4278190080", edge.Red.Run($"ip route show {prefix}"))
        );

    private static void IsServedByKernel(Edge edge)
    {
        long before = edge.Node.KernelPackets();
        Eventually.Holds(() => Assert.InRange(edge.Node.KernelPackets(), before + 500, long.MaxValue));
    }

    // A tunnel that has never been answered does not go down.
    private static void AwaitProbes(CustomerSite site) =>
        Eventually.Holds(() =>
            Assert.All([site.FarNode, .. site.Edges.Select(edge => edge.Node)], node =>
                Assert.DoesNotContain("unanswered", node.Ask("show").Output)
            )
        );

    /// <summary>The packets whose TTL has run out in the node, and in the VPN's namespace.</summary>
    private static (long Node, long Host) CountExpired(Edge edge) =>
        (
            edge.Node.Drops.GetValueOrDefault("ttl-expired"),
            long.Parse(edge.Red.Run("nstat -asz IpInHdrErrors | awk '/^Ip/ {print $2}'"), null)
        );
}
