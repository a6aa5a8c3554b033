using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables.Oam;

namespace Plait.Tests.Engine.Oam;

public class FastProbeTests
{
    private const string Fast = "probe: {interval: 10ms, ports: 4}";

    private static readonly int[] Seeds = [.. Enumerable.Range(0, 12)];

    [Theory]
    [InlineData(100, 500, 600)]
    [InlineData(50, 300, 350)]
    [InlineData(20, 140, 160)]
    [InlineData(10, 70, 80)]
    [InlineData(5, 35, 40)]
    [InlineData(2, 30, 34)]
    public void The_time_to_call_a_cut_tunnel_down_follows_the_interval(int interval, int least, int most) =>
        Assert.All(Seeds, seed =>
        {
            var pair = new Pair($"probe: {{interval: {interval}ms, ports: 4}}", seed, seed % 3 == 0 ? "bier" : "mpls")
            {
                DataEvery = seed % 2,
            };

            // The cut may take an answer that is on its way.
            Assert.InRange(TimeToGoDown(pair.Run(5 * interval + 20 + seed)), least - 1, most + 1);
            Assert.Equal([OamEvent.Down], pair.West.News);
        });

    [Fact]
    public void A_long_round_trip_adds_no_more_than_its_own_length() =>
        Assert.All(Seeds, seed =>
            Assert.InRange(TimeToGoDown(new Pair(Fast, seed) { Delay = _ => 20 }.Run(500 + seed)), 80, 80 + 40 + 20)
        );

    [Theory]
    [InlineData(40)]
    [InlineData(100)]
    public void A_long_round_trip_is_no_failure_even_when_ways_back_die(int oneWay) => Assert.All(Seeds, seed =>
        {
            var pair = new Pair(Fast, seed);
            pair.Delay = _ => oneWay + pair.Random.Next(oneWay / 4);
            pair.Run(1000).Drops = (eastward, path, _) => !eastward && path % 2 == seed % 2;
            Assert.DoesNotContain(OamEvent.Down, pair.Run(2000).West.News);
        });

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void Lost_probes_and_a_short_outage_are_no_failure(int dataEvery) => Assert.All(Seeds, seed =>
        {
            Pair pair = new Pair(Fast, seed) { DataEvery = dataEvery }.Run(200);
            pair.Drops = (_, _, _) => pair.Now % 500 < 50 || pair.Random.Next(100) == 0;
            Assert.DoesNotContain(OamEvent.Down, pair.Run(2000).West.News);
        });

    [Fact]
    public void A_nodes_own_stall_is_no_failure_and_does_not_slow_the_next_verdict() => Assert.All(Seeds, seed =>
        {
            Pair pair = new Pair(Fast, seed).Run(200 + seed);
            pair.IsStalled = () => true;
            pair.Run(2000).IsStalled = () => false;

            Assert.Empty(pair.Run(15).West.News);
            Assert.InRange(TimeToGoDown(pair), 69, 91);
        });

    [Fact]
    public void A_far_end_that_has_stalled_lately_is_given_a_little_longer() => Assert.All(Seeds, seed =>
        {
            Pair pair = new Pair(Fast, seed).Run(200 + seed);
            foreach (int stall in (int[])[60, 90])
            {
                int end = pair.Now + stall;
                pair.Delay = _ => Math.Max(1, end - pair.Now);
                Assert.Empty(pair.Run(1000).West.News);
            }

            Assert.InRange(TimeToGoDown(pair), 99, 111);
        });

    [Fact]
    public void A_starved_node_waits_for_its_workers_but_still_finds_a_cut()
    {
        Pair pair = new Pair(Fast).Run(200);
        pair.IsStalled = () => pair.Now % 25 != 0;
        pair.Delay = _ => Math.Max(1, 450 - pair.Now);

        Assert.Empty(pair.Run(1000).West.News);

        // No round is on time, so it takes 300 ms' worth of them, and one for the last answer and one for the lag.
        Assert.InRange(TimeToGoDown(pair), 300, (30 + 2) * 25);
    }

    [Fact]
    public void Ports_whose_answers_were_only_held_up_are_acquitted_and_given_longer_next_time() =>
        Assert.All(Seeds, seed =>
        {
            Pair pair = new Pair("probe: {interval: 10ms}", seed) { DataEvery = 1 }.Run(500);
            int[] homes = pair.Shares;

            // The far end's worker for one path waits 80 ms for a CPU, twice a second.
            pair.Delay = path => path == 0 ? Math.Max(1, 80 - pair.Now % 500) : 1;
            Assert.Equal(homes, pair.Run(500).Shares);
            Assert.All(pair.Tunnel.FindProber()!.Set.Ports, port =>
                Assert.Equal((PortState.Good, 0), (port.State, port.Flaps))
            );

            pair.West.News.Clear();
            Assert.DoesNotContain(OamEvent.FlowsMoved, pair.Run(2000).West.News);

            pair.Drops = (eastward, path, _) => eastward && path == 1;
            pair.Run(300).HasLeftOnly(1);
        });

    private static int TimeToGoDown(Pair pair)
    {
        Assert.Equal(ProbeState.Up, pair.Tunnel.FindProber()!.State);
        int cutAt = pair.Now;
        pair.Drops = (_, _, _) => true;
        while (pair.Tunnel.IsUp && pair.Now < cutAt + 2000)
            pair.Run(1);
        return pair.Now - cutAt;
    }
}
