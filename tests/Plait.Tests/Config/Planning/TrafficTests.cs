using System.Text;
using Plait.Config;
using Plait.Config.Planning;
using Plait.Tests.Engine;

namespace Plait.Tests.Config.Planning;

/// <summary>Loads planned files into engines, and sends packets through them.</summary>
public class TrafficTests
{
    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 30)];

    [Fact]
    public void The_example_has_at_most_25_lines_and_only_BIER_can_lose_traffic_by_one_failure()
    {
        Plan plan = Plans.Of(Plans.Example);

        Assert.InRange(Plans.Example.Count('\n'), 1, 25);
        Assert.All(plan.Gaps, gap => Assert.Empty(gap.Vpns.Concat(gap.Lans).Concat(gap.Services)));
        HoldsItsPromises(plan);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Every_failure_that_the_plan_does_not_name_costs_no_packet(int seed) =>
        HoldsItsPromises(Plans.Of($"{RandomNetwork.Full(seed)}"));

    [Fact]
    public void In_a_triangle_of_BIER_edges_every_link_is_covered_and_a_dead_router_makes_no_loop()
    {
        Plan plan = Plans.Of(
            """
            tunnel: {probe: true}
            routers:
              a: {address: 198.18.0.1, bfr-id: 1}
              b: {address: 198.18.0.2, bfr-id: 2}
              c: {address: 198.18.0.3, bfr-id: 3}
            links: [{between: [a, b]}, {between: [b, c]}, {between: [a, c]}]
            """
        );

        Assert.Empty(plan.Gaps);
        HoldsItsPromises(plan);
    }

    [Fact]
    public void Every_planned_file_passes_the_check_with_no_warning()
    {
        for (int seed = 100; seed < 250; seed++)
        {
            Assert.All(Plans.Of($"{RandomNetwork.Full(seed)}").Files(), file =>
                Assert.Empty(ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "node.yaml").Diagnostics)
            );
        }
    }

    [Fact]
    public void No_two_failures_make_a_VPN_or_a_LAN_loop()
    {
        for (int seed = 1; seed <= 6; seed++)
        {
            Plan plan = Plans.Of($"{RandomNetwork.Full(seed)}");
            var network = new PlannedNetwork(plan);
            Flow[] flows = [.. network.Flows().Where(flow => flow.Owner is "v0" or "l0")];
            Failure[] failures = [.. PlannedNetwork.FailuresOf(plan.Topology)];
            foreach (Failure[] pair in failures.SelectMany((first, at) => failures[..at], (x, y) => new[] { x, y }))
            {
                network.Fail(pair);
                Assert.All(flows, flow => Assert.Subset(flow.To.ToHashSet(), network.Send(flow).ToHashSet()));
            }
        }
    }

    /// <summary>The lists grow from nothing, so the first VPN, LAN and service are among the additions.</summary>
    [Fact]
    public void An_addition_changes_no_byte_of_the_others_traffic_whichever_routers_have_reloaded()
    {
        for (int seed = 1; seed <= 8; seed++)
        {
            var network = new RandomNetwork(seed);
            Action[] additions =
            [
                network.AddVpn,
                network.AddService,
                network.AddLan,
                () => network.AddSite(network.Vpns[0]),
                network.AddVpn,
                network.AddService,
                () => network.AddSite(network.Lans[0]),
                network.AddService,
            ];
            foreach (Action add in additions)
            {
                Plan before = Plans.Of($"{network}");
                add();
                IsStable(before, Plans.Of($"{network}"), new Random(seed));
            }
        }
    }

    [Fact]
    public void A_VPNs_label_is_refused_from_a_tunnel_that_its_packets_do_not_come_by()
    {
        var rig = Rig.Of(Plans.Of(Plans.Square()).FileOf("d"));
        byte[] packet = new Ip("198.19.1.9", "198.19.4.9").Udp();

        rig.From("b", [.. Packets.Label(20000), .. packet]);
        Assert.Equal("red", Assert.Single(rig.Delivered).Interface);
        rig.Delivered.Clear();
        rig.From("c", [.. Packets.Label(20000), .. packet]);
        Assert.Empty(rig.Delivered);
        Assert.Single(rig.Drops);
    }

    [Fact]
    public void A_service_takes_nothing_that_is_addressed_to_another_site()
    {
        string text = Plans.Square().Replace("d: 198.19.4.1/24", "d: 198.19.4.1/24, b: 198.19.2.1/24");
        var network = new PlannedNetwork(Plans.Of(text + "detnet: {all: {vpn: red, from: a, to: d}}"));
        Flow To(string host) => new("red", 0, "red", new Ip("198.19.1.9", host).Udp(), []);

        Assert.Equal([(1, "red")], network.Send(To("198.19.2.9")));
        Assert.Single(network.Wire);
        Assert.Equal([(3, "red")], network.Send(To("198.19.4.9")));
        Assert.Equal(4, network.Wire.Count);
    }

    private static void HoldsItsPromises(Plan plan)
    {
        var network = new PlannedNetwork(plan);
        List<Flow> flows = network.Flows();
        Assert.All(flows, flow => Assert.Equal(flow.To, network.Send(flow)));
        foreach (Failure failure in PlannedNetwork.FailuresOf(plan.Topology))
        {
            Gap gap = plan.Gaps.SingleOrDefault(gap => gap.Failure == failure) ?? new Gap(failure);
            HashSet<string> named = [.. gap.Vpns, .. gap.Lans, .. gap.Services];
            HashSet<int> namedIds = [.. gap.BfrIds.SelectMany(range => range.Ids)];
            HashSet<string> hurt = [];
            network.Fail(failure);
            foreach (Flow flow in flows.Where(flow => failure != Failure.OfRouter(flow.From)))
            {
                List<(int Router, string Interface)> reached = network.Send(flow);

                // Nobody else gets it, and nobody twice.
                Assert.Equal(flow.To.Intersect(reached), reached);
                foreach ((int router, _) in flow.To.Except(reached).Where(to => failure != Failure.OfRouter(to.Router)))
                {
                    if (flow.Owner == "BIER")
                        Assert.Contains(plan.Topology.Routers[router].BfrId!.Value, namedIds);
                    else
                        hurt.Add(flow.Owner);
                }
            }

            Assert.Subset(named, hurt);

            // The report raises no false alarm either, though a group's receivers may be saved by each other's paths.
            if (failure.Kind == FailureKind.Link)
                Assert.Subset(hurt, gap.Vpns.Concat(gap.Lans).ToHashSet());
        }
    }

    private static void IsStable(Plan before, Plan after, Random random)
    {
        string[] mixed = [.. before.Files().Zip(after.Files(), (old, next) => random.Next(2) == 0 ? old : next)];
        PlannedNetwork[] networks = [new(before), new(before.Topology, mixed), new(after)];
        List<Flow> flows = networks[0].Flows();
        Failure[][] states =
        [
            [],
            [Failure.OfLink(random.Next(before.Topology.Links.Count))],
        ];
        foreach (Failure[] failures in states)
        {
            Array.ForEach(networks, network => network.Fail(failures));
            foreach (Flow flow in flows)
            {
                Array.ForEach(networks, network => network.Send(flow));
                Assert.All(networks, network =>
                    Assert.Equal(Masked(networks[0].Wire, flow), Masked(network.Wire, flow))
                );
            }
        }

        Assert.Equal(
            before.Admission.Admitted.SelectMany(service => service.Members),
            after.Admission.Admitted.Take(before.Admission.Admitted.Count).SelectMany(service => service.Members)
        );
    }

    // A service's control word follows its label, and starts at a random number.
    private static IEnumerable<string> Masked(List<string> wire, Flow flow) =>
        wire.Select(line => flow.Owner.StartsWith('s') ? line.Remove(line.LastIndexOf(' ') + 9, 8) : line);
}
