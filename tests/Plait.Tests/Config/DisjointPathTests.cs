using CsCheck;
using Plait.Config.Planning.Paths;

namespace Plait.Tests.Config;

public class DisjointPathTests
{
    // The shortest path, 0-1-2-3, takes a link from each of the only two disjoint paths.
    private static readonly GraphLink[] Trap =
    [
        Link(0, 1, 1),
        Link(1, 2, 1),
        Link(2, 3, 1),
        Link(0, 2, 5),
        Link(1, 3, 6),
    ];

    [Fact]
    public void The_shortest_path_is_given_up_where_it_is_a_trap()
    {
        Assert.Equal(["0 1 2 3"], Routers(Find(Trap, 3, count: 1)));
        Assert.Equal(["0 2 3", "0 1 3"], Routers(Find(Trap, 3)));
    }

    [Fact]
    public void A_long_way_round_is_better_than_a_shared_router()
    {
        GraphLink[] links = [Link(0, 1, 1), Link(0, 1, 1), Link(1, 2, 1), Link(1, 2, 1), Link(0, 2, 1_000_000_000_000)];
        Assert.Equal(["0 1 2", "0 2"], Routers(Find(links, 2)));
    }

    [Fact]
    public void Paths_that_meet_share_out_the_slow_links()
    {
        GraphLink[] links = [Link(0, 1, 1), Link(0, 1, 9), Link(1, 2, 1), Link(1, 2, 9)];
        Assert.Equal([10, 10], Find(links, 2).Paths.Select(path => path.Delay));
    }

    [Fact]
    public void One_path_may_run_a_risk_twice()
    {
        GraphLink[] links = [Link(0, 1, 1, 7), Link(1, 3, 1, 7), Link(0, 2, 1, 7), Link(2, 3, 1), Link(0, 3, 9)];
        Assert.Equal(["0 1 3", "0 3"], Routers(Find(links, 3)));
    }

    [Fact]
    public void Too_few_links_are_told_by_the_cut_and_its_full_links()
    {
        GraphLink[] links = [Link(0, 1, 1), Link(0, 1, 1), Link(1, 2, 1), Link(1, 2, 1), Link(2, 3, 1), Link(2, 3, 1)];
        var finder = new PathFinder(new Graph(4, links));
        HasRoom hasRoom = (link, from) => (link, from) != (3, 1);

        PathResult result = finder.Find(0, 3, 2, hasRoom);

        Assert.Equal(PathOutcome.NoneExists, result.Outcome);
        Assert.Equal([2], result.Cut);
        Assert.Equal([3], result.Full);
        Assert.Equal(PathOutcome.Found, finder.Find(3, 0, 2, hasRoom).Outcome);
    }

    [Fact]
    public void A_risk_that_cuts_a_large_network_in_two_is_named()
    {
        const int Side = 20;
        GraphLink[] links =
        [
            .. Grid(Side).Select(link => link with { Risks = link.A / Side == 9 && link.B / Side == 10 ? [42] : [] }),
        ];

        PathResult result = Find(links, Side * Side - 1);

        Assert.Equal(PathOutcome.NoneExists, result.Outcome);
        Assert.Equal([42], result.Risks);
    }

    [Fact]
    public void A_search_that_runs_out_of_steps_does_not_claim_that_none_exists()
    {
        // Any two of the links share a risk, but no risk has all three.
        var graph = new Graph(2, [Link(0, 1, 1, 1, 2), Link(0, 1, 1, 2, 3), Link(0, 1, 1, 3, 1)]);

        Assert.Equal(PathOutcome.NoneFound, new PathFinder(graph, stepLimit: 1).Find(0, 1, 2).Outcome);
        PathResult settled = new PathFinder(graph).Find(0, 1, 2);
        Assert.Equal(PathOutcome.NoneExists, settled.Outcome);
        Assert.Equal([1, 2, 3], settled.Risks.Order());
    }

    [Fact]
    public void Long_paths_are_found_among_many_ducts()
    {
        const int Side = 22;
        var random = new Random(20);
        // Each link shares a duct with some of the others that leave its first router.
        GraphLink[] links =
        [
            .. Grid(Side).Select(link => link with { Risks = [random.Next(2) == 0 ? link.A : link.B] }),
        ];
        var finder = new PathFinder(new Graph(Side * Side, links));

        for (int row = 2; row < Side - 2; row++)
        {
            var network = new Network(Side * Side, links, [], row * Side + 2, (Side - row) * Side - 3, 2);
            PathResult result = finder.Find(network.Source, network.Target, 2);
            if (result.Outcome == PathOutcome.Found)
                AssertDisjoint(network, result.Paths);
            else
                Assert.Contains(Assert.Single(result.Risks), (int[])[network.Source, network.Target]);
        }
    }

    [Fact]
    public void Paths_of_a_thousand_hops_go_round_several_shared_risks()
    {
        const int Hops = 1000;
        List<GraphLink> links = [];
        for (int hop = 0; hop < Hops; hop++)
        {
            int[] risks = hop % 100 == 0 ? [hop] : [];
            links.AddRange(Link(hop, hop + 1, 1, risks), Link(hop, hop + 1, 1, risks), Link(hop, hop + 1, 2));
        }

        Assert.Equal(2 * Hops + 10, Find([.. links], Hops).Paths.Sum(path => path.Delay));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    [InlineData(8)]
    public void The_paths_are_those_of_brute_force(int risks)
    {
        int traps = 0;
        int refusals = 0;
        Networks(risks)
            .Holds(2000, network =>
            {
                PathResult result = network.Find();
                List<GraphPath> all = AllPaths(network);
                GraphPath[]? best = DisjointSets(network, all, []).MinBy(Rank);
                if (best is null)
                {
                    refusals++;
                    Assert.Equal(PathOutcome.NoneExists, result.Outcome);
                    AssertFault(network, all, result);
                    return;
                }

                Assert.Equal(PathOutcome.Found, result.Outcome);
                AssertDisjoint(network, result.Paths);
                if (result.IsBest || network.Count <= 2 || risks == 0)
                    Assert.Equal(Rank(best), Rank(result.Paths));

                GraphPath shortest = all.MinBy(path => Rank([path]))!;
                if (!DisjointSets(network, all, [shortest]).Any())
                    traps++;
            });

        Assert.InRange(traps, 10, 2000);
        Assert.InRange(refusals, 100, 1900);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(6)]
    public void A_new_router_changes_the_links_taken_only_for_the_better(int risks) =>
        Gen.Select(Networks(risks), Gen.Int[0, 99], Gen.Int[0, 99], Gen.Int[0, 2])
            .Holds(2000, sample =>
            {
                (Network network, int left, int right, int delay) = sample;
                int added = network.Routers;
                Network grown = network with
                {
                    Routers = added + 1,
                    Links = [.. network.Links, Link(left % added, added, delay), Link(added, right % added, 0)],
                };

                PathResult before = network.Find();
                PathResult after = grown.Find();
                if (before.IsBest && after.IsBest && Rank(before.Paths) is var old && Rank(after.Paths) is var now)
                    Assert.True(
                        now == old || (now with { Links = long.MaxValue }).CompareTo(old with { Links = 0 }) < 0
                    );
            });

    [Fact]
    public void A_search_leaves_nothing_behind_for_the_next() =>
        Networks(risks: 5)
            .Holds(300, network =>
            {
                var finder = new PathFinder(new Graph(network.Routers, network.Links));
                for (int target = 1; target < network.Routers; target++)
                {
                    PathResult fresh = (network with { Source = 0, Target = target }).Find();
                    PathResult reused = finder.Find(0, target, network.Count, network.HasRoom);
                    Assert.Equal(fresh.Paths.Select(path => path.Links), reused.Paths.Select(path => path.Links));
                    Assert.Equal(fresh.Cut, reused.Cut);
                }
            });

    /// <summary>Small networks with parallel links, one-way room and many ties. Half are built round a trap.</summary>
    private static Gen<Network> Networks(int risks) =>
        Gen.Int.Uniform.Select(seed =>
        {
            var random = new Random(seed);
            int routers = random.Next(4, 9);
            bool isTrap = random.Next(2) == 0;
            int delays = random.GetItems([1, 2, 4, 30], 1)[0];
            List<GraphLink> links = isTrap ? [.. Trap] : [];
            for (int more = isTrap ? random.Next(9) : random.Next(routers, 17); more > 0; more--)
            {
                int a = random.Next(routers);
                int b = (a + random.Next(1, routers)) % routers;
                links.Add(Link(a, b, random.Next(delays) + (isTrap ? 2 : 0)));
            }

            GraphLink[] shuffled = [.. links.Select(link => link with { Risks = SomeRisks() })];
            random.Shuffle(shuffled);
            HashSet<(int, int)> full =
            [
                .. shuffled.Index().Where(_ => random.Next(10) == 0).Select(link => (link.Index, link.Item.A)),
            ];
            return new Network(routers, shuffled, full, 0, 3, random.GetItems([1, 2, 2, 2, 2, 3], 1)[0]);

            int[] SomeRisks() => [.. Enumerable.Range(0, risks).Where(_ => random.Next(risks + 2) == 0)];
        });

    private static List<GraphPath> AllPaths(Network network)
    {
        List<GraphPath> paths = [];
        Extend(new GraphPath([network.Source], [], 0));
        return paths;

        void Extend(GraphPath path)
        {
            int end = path.Routers[^1];
            if (end == network.Target)
            {
                paths.Add(path);
                return;
            }

            foreach ((int index, GraphLink link) in network.Links.Index())
            {
                int far = link.A + link.B - end;
                if ((link.A == end || link.B == end) && !path.Routers.Contains(far) && network.HasRoom(index, end))
                    Extend(new GraphPath([.. path.Routers, far], [.. path.Links, index], path.Delay + link.Delay));
            }
        }
    }

    private static IEnumerable<GraphPath[]> DisjointSets(Network network, List<GraphPath> choices, GraphPath[] chosen)
    {
        if (chosen.Length == network.Count)
            return [chosen];

        List<GraphPath> left = chosen is [.., var last]
            ? choices.FindAll(path => AreDisjoint(network, path, last))
            : choices;
        return left.SelectMany((path, index) => DisjointSets(network, left[(index + 1)..], [.. chosen, path]));
    }

    private static bool AreDisjoint(Network network, GraphPath one, GraphPath other) =>
        !one.Links.Intersect(other.Links).Any() && !network.RisksOf(one).Intersect(network.RisksOf(other)).Any();

    private static (int Shared, long Delay, int Hops, long Links) Rank(GraphPath[] paths)
    {
        int[] transit = [.. paths.SelectMany(path => path.Routers[1..^1])];
        int[] links = [.. paths.SelectMany(path => path.Links)];
        return (
            transit.Length - transit.Distinct().Count(),
            paths.Sum(path => path.Delay),
            links.Length,
            links.Sum(link => 1L << link)
        );
    }

    private static void AssertDisjoint(Network network, GraphPath[] paths)
    {
        Assert.Equal(network.Count, paths.Length);
        foreach ((int index, GraphPath path) in paths.Index())
        {
            Assert.Equal((network.Source, network.Target), (path.Routers[0], path.Routers[^1]));
            Assert.Distinct(path.Routers);
            Assert.Equal(path.Links.Sum(link => network.Links[link].Delay), path.Delay);
            foreach ((int hop, int link) in path.Links.Index())
            {
                Assert.Equal(
                    path.Routers[hop..(hop + 2)].Order(),
                    new[] { network.Links[link].A, network.Links[link].B }.Order()
                );
                Assert.True(network.HasRoom(link, path.Routers[hop]));
            }
            Assert.All(paths[..index], other => Assert.True(AreDisjoint(network, path, other)));
        }
    }

    private static void AssertFault(Network network, List<GraphPath> all, PathResult result)
    {
        Network riskless = network with { Links = [.. network.Links.Select(link => link with { Risks = [] })] };
        bool hasLinksEnough = DisjointSets(riskless, all, []).Any();
        Assert.Equal(hasLinksEnough, result.Risks.Length > 0);
        if (hasLinksEnough)
            return;

        // Menger's theorem: a cut is the smallest if there are as many disjoint paths as it has links.
        Assert.All(all, path => Assert.NotEmpty(path.Links.Intersect(result.Cut)));
        Assert.NotEmpty(DisjointSets(riskless with { Count = result.Cut.Length }, all, []).Take(1));
    }

    private static IEnumerable<GraphLink> Grid(int side)
    {
        for (int router = 0; router < side * side; router++)
        {
            if (router % side < side - 1)
                yield return Link(router, router + 1, 1);
            if (router / side < side - 1)
                yield return Link(router, router + side, 1);
        }
    }

    private static GraphLink Link(int a, int b, long delay, params int[] risks) => new(a, b, delay, risks);

    private static PathResult Find(GraphLink[] links, int target, int count = 2) =>
        new Network(links.Max(link => Math.Max(link.A, link.B)) + 1, links, [], 0, target, count).Find();

    private static string[] Routers(PathResult result) =>
        [.. result.Paths.Select(path => string.Join(' ', path.Routers))];

    private sealed record Network(
        int Routers,
        GraphLink[] Links,
        HashSet<(int Link, int From)> Full,
        int Source,
        int Target,
        int Count
    )
    {
        public bool HasRoom(int link, int from) => !Full.Contains((link, from));

        public IEnumerable<int> RisksOf(GraphPath path) => path.Links.SelectMany(link => Links[link].Risks);

        public PathResult Find() => new PathFinder(new Graph(Routers, Links)).Find(Source, Target, Count, HasRoom);
    }
}
