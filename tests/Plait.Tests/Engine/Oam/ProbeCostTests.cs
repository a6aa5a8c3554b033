using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model.Settings;

namespace Plait.Tests.Engine.Oam;

/// <summary>Probes follow the traffic, and flows heal however few of them there are.</summary>
public class ProbeCostTests
{
    private const string Usual = "probe: true";
    private const string SelfPing = "probe: {self-ping: {labels: [300]}}";
    private const string Reflecting =
        "{label: 100, deliver: red}, {label: 200, deliver: red}, {label: 300, via: {tunnel: far, labels: [100]}}";

    [Theory]
    [InlineData(Usual, "mpls", 4, false)]
    [InlineData(Usual, "mpls", 6, false)]
    [InlineData(Usual, "mpls", 6, true)]
    [InlineData(Usual, "ip", 6, false)]
    [InlineData(Usual, "bier", 6, false)]
    [InlineData("probe: {ports: 4}", "mpls", 6, false)]
    [InlineData(SelfPing, "mpls", 4, false)]
    [InlineData(SelfPing, "mpls", 6, false)]
    [InlineData(SelfPing, "mpls", 6, true)]
    public void One_packet_a_second_costs_under_100_kbit_each_way(string keys, string payload, int outer, bool kernel)
    {
        string labels = payload == "mpls" ? Reflecting : "";
        var pair = new Pair(keys, 1, payload, labels, eastIsAlike: true, outer, kernel)
        {
            DataEvery = 1000,
            Flows = [7],
        };
        pair.Run(3000);
        for (int span = 0; span < 25; span++)
            Assert.All(KilobitsWithDtls(pair, seconds: 3), rate => Assert.InRange(rate, 20, 99));
        Assert.Equal(ProbeState.Up, pair.Tunnel.FindProber()!.State);
    }

    [Fact]
    public void A_narrow_path_is_not_searched_again_while_it_stays_so()
    {
        var pair = new Pair(Usual, eastIsAlike: true) { DataEvery = 1000, Flows = [7] };
        pair.Drops = (_, _, size) => size > 1300;
        Assert.Equal(1300, pair.Run(5000).Tunnel.Mtu);
        for (int span = 0; span < 25; span++)
            Assert.All(KilobitsWithDtls(pair, seconds: 3), rate => Assert.InRange(rate, 20, 99));
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(12, false)]
    [InlineData(12, true)]
    [InlineData(600, false)]
    public void Each_round_probes_the_ports_with_flows_and_a_few_more_until_the_flows_end(int flows, bool kernel)
    {
        Pair pair = new Pair(Usual, hasKernel: kernel) { DataEvery = 1000, Flows = Many(flows) }.Run(3000);
        int[] slots = [.. pair.Flows!.Select(pair.SlotOf).Distinct()];
        Prober prober = pair.Tunnel.FindProber()!;
        long[] before = [.. slots.Select(slot => prober.Set.Find(slot)!.Sent)];
        long all = prober.Sent;

        pair.Run(5000);
        Assert.Equal(before.Select(sent => sent + 50), slots.Select(slot => prober.Set.Find(slot)!.Sent));
        Assert.InRange((prober.Sent - all) / 50, slots.Length + 1, slots.Length + slots.Length / 8 + 1);
        if (kernel)
            Assert.Equal(8 * flows, pair.West.Rig.Kernel!.Taken);

        pair.DataEvery = 0;
        all = pair.Run(1000).Tunnel.FindProber()!.Sent;
        pair.Run(5000);
        Assert.Equal(2, (prober.Sent - all) / 50);
    }

    [Theory]
    [InlineData(48, false, 500)]
    [InlineData(48, true, 700)]
    [InlineData(1, false, 700)]
    [InlineData(1, true, 700)]
    public void Flows_leave_a_dead_path_at_their_first_move(int flows, bool bothWays, int milliseconds) =>
        Assert.All(Enumerable.Range(0, 24), seed =>
        {
            Pair pair = new Pair(Usual, seed) { DataEvery = 500, Flows = Many(flows) }.Run(9000 + 7 * seed);
            int dead = pair.PathOf(pair.SlotOf(pair.Flows![0]));
            pair.Drops = (eastward, path, _) => path == dead && (eastward || bothWays);
            HasLeft(pair.Run(milliseconds), dead);

            // The idle ports of that path follow.
            pair.Run(1000).HasLeftOnly(dead);
            Assert.Equal([OamEvent.FlowsMoved], pair.West.News.Distinct());
        });

    [Theory]
    [InlineData(48)]
    [InlineData(1)]
    public void Flows_leave_a_lossy_path_within_ten_seconds_and_its_idle_ports_follow(int flows) =>
        Assert.All(Enumerable.Range(0, 16), seed =>
        {
            Pair pair = new Pair(Usual, seed) { DataEvery = 500, Flows = Many(flows) }.Run(5000);
            int lossy = pair.PathOf(pair.SlotOf(pair.Flows![0]));
            pair.Drops = (_, path, _) => path == lossy && pair.Random.NextDouble() < 0.2;
            HasLeft(pair.Run(10_000), lossy);
            pair.Run(10_000).HasLeftOnly(lossy);
        });

    [Theory]
    [InlineData(Usual, false)]
    [InlineData(Usual, true)]
    [InlineData(SelfPing, false)]
    public void A_new_flow_on_a_dead_port_that_was_not_being_probed_heals(string keys, bool kernel) =>
        Assert.All(Enumerable.Range(0, 8), seed =>
        {
            Pair pair = new Pair(keys, seed, eastLabels: Reflecting, hasKernel: kernel) { DataEvery = 0 }.Run(9000);

            // The port that has just had its turn is the furthest from its next.
            Prober prober = pair.Tunnel.FindProber()!;
            int flow = Many(2000).First(flow => prober.Set.Find(pair.SlotOf(flow))!.IsChosen);
            int slot = pair.SlotOf(flow);
            pair.DropsSlot = slot;
            pair.Flows = [flow];
            pair.DataEvery = 1000;

            Assert.NotEqual(slot, pair.Run(500).SlotOf(flow));
            Assert.Equal(1, prober.Set.Moves);
        });

    [Fact]
    public void A_new_flow_on_a_narrow_path_has_its_MTU_tried_at_once()
    {
        Pair pair = new Pair(Usual) { DataEvery = 1000, Flows = [7] }.Run(5000);
        int narrow = (pair.PathOf(pair.SlotOf(7)) + 1) % 4;
        pair.Drops = (_, path, size) => path == narrow && size > 1300;
        Assert.Equal(1500, pair.Run(60_000).Tunnel.Mtu);

        pair.Flows = [7, Many(100).First(flow => pair.PathOf(pair.SlotOf(flow)) == narrow)];
        Assert.Equal(1300, pair.Run(2500).Tunnel.Mtu);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1000)]
    public void A_quiet_tunnel_goes_down_as_soon_as_a_busy_one(int dataEvery)
    {
        Pair pair = new Pair(Usual) { DataEvery = dataEvery, Flows = [7] }.Run(20_000);
        pair.Drops = (_, _, _) => true;
        Assert.Equal("down", pair.Run(700).Tunnel.State);
        Assert.Equal("down", pair.Run(20_000).Tunnel.State);
        pair.Drops = (_, _, _) => false;
        Assert.Equal("up", pair.Run(600).Tunnel.State);
    }

    [Fact]
    public void One_flow_finds_the_one_path_that_is_left_and_the_tunnel_stays_up() =>
        Assert.All(Enumerable.Range(0, 24), seed =>
        {
            Pair pair = new Pair(Usual, seed) { DataEvery = 1000, Flows = [7] }.Run(9000);
            int alive = (pair.PathOf(pair.SlotOf(7)) + 1) % 4;
            pair.Drops = (_, path, _) => path != alive;
            Assert.Equal(alive, pair.PathOf(pair.Run(1200).SlotOf(7)));
            Assert.DoesNotContain(OamEvent.Down, pair.Run(5000).West.News);
        });

    [Fact]
    public void Misses_from_before_a_pause_in_a_ports_probes_do_not_condemn_it()
    {
        var set = new WorkingSet(new ProbeSettings(), slots: 1024);
        WatchedPort port = set.Ports[0];

        // As after a stall, three rounds tell only once the port is no longer being probed.
        foreach (bool probes in (bool[])[true, true, true, false])
            Round(probes);
        Assert.Equal((3, PortState.Good), Judge());

        foreach (bool probes in (bool[])[true, true, true])
            Round(probes);
        Assert.Equal((6, PortState.Dead), Judge());

        void Round(bool probes)
        {
            port.Probed |= probes ? 1ul : 0;
            port.BeginRound();
        }

        (int, PortState) Judge()
        {
            port.Judge(telling: ~1ul, recent: 0);
            set.Review(fatalMisses: 3, lag: 1, stallRounds: 3, TimeSpan.Zero);
            return (port.Misses, port.State);
        }
    }

    // In doubt a round has 11 probes, and sweeps and second tries add some. All ports would be 72.
    [Theory]
    [InlineData(0.001, 3)]
    [InlineData(0.01, 13)]
    [InlineData(0.1, 20)]
    public void Loss_on_every_path_is_not_laid_to_the_one_port_in_use(double loss, int probesPerRound) =>
        Assert.All(Enumerable.Range(0, 6), seed =>
        {
            Pair pair = new Pair(Usual, seed) { DataEvery = 1000, Flows = [7] }.Run(5000);
            Prober prober = pair.Tunnel.FindProber()!;
            long before = prober.Sent;
            pair.Drops = (_, _, _) => pair.Random.NextDouble() < loss;
            pair.Run(60_000);
            Assert.InRange((prober.Sent - before) / 600.0, 2, probesPerRound);

            // Nor is it afterwards, when the other ports are no longer there to compare.
            pair.Drops = (_, _, _) => false;
            pair.DataEvery = 0;
            Assert.Empty(pair.Run(20_000).West.News);
        });

    private static int[] Many(int flows) => [.. Enumerable.Range(20_000, flows)];

    private static void HasLeft(Pair pair, int path) =>
        Assert.DoesNotContain(path, pair.Flows!.Select(flow => pair.PathOf(pair.SlotOf(flow))));

    /// <summary>Each end's rate, if every datagram were a record of the suite that adds the most.</summary>
    private static long[] KilobitsWithDtls(Pair pair, int seconds)
    {
        long[] before = Array.ConvertAll(pair.Sent, Bytes);
        pair.Run(1000 * seconds);
        return [.. pair.Sent.Zip(before, (sent, earlier) => (Bytes(sent) - earlier) * 8 / 1000 / seconds)];

        static long Bytes(Traffic sent) => sent.Bytes + sent.Packets * DtlsSettings.MaxOverhead;
    }
}
