using Plait.Engine.Protocols.Oam;
using Plait.Model;

namespace Plait.Tests.Engine.Oam;

public class ProbeTests
{
    private const string Fast = "probe: {interval: 10ms, hold-down: 1s}";

    private static readonly int[] Homes = [.. Enumerable.Range(0, 64)];

    [Theory]
    [InlineData("probe: true", 1000, false)]
    [InlineData("probe: true", 1000, true)]
    [InlineData(Fast, 100, false)]
    [InlineData(Fast, 100, true)]
    public void Flows_leave_a_dead_path_in_time_and_no_others_move(string keys, int milliseconds, bool bothWays) =>
        Assert.All(Enumerable.Range(0, 24), seed =>
        {
            int[] flows = [.. Enumerable.Range(20_000, 48)];
            Pair pair = new Pair(keys, seed) { DataEvery = 500, Flows = flows }.Run(5 * milliseconds + seed);
            pair.Drops = (eastward, path, _) => path == seed % 4 && (eastward || bothWays);
            pair.Run(milliseconds).HasLeftOnly(seed % 4);

            int[] healed = pair.Shares;
            Assert.Equal(healed, pair.Run(5 * milliseconds).Shares);
            Assert.Equal([OamEvent.FlowsMoved], pair.West.News.Distinct());
        });

    [Theory]
    [InlineData(1.0)]
    [InlineData(0.2)]
    public void A_bad_way_back_condemns_no_port(double loss) => Assert.All(Enumerable.Range(0, 16), seed =>
        {
            Pair pair = new Pair(Fast, seed).Run(200);
            pair.Drops = (eastward, path, _) => !eastward && path != seed % 4 && pair.Random.NextDouble() < loss;
            Assert.Equal(Homes, pair.Run(1500).Shares);
            Assert.Empty(pair.West.News);
        });

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Flows_leave_a_path_that_loses_a_fifth_within_ten_seconds(bool bothWays) =>
        Assert.All(Enumerable.Range(0, 12), seed =>
        {
            Pair pair = new Pair("probe: true", seed).Run(1000);
            pair.Drops = (eastward, path, _) =>
                path == seed % 4 && (eastward || bothWays) && pair.Random.NextDouble() < 0.2;
            pair.Run(10_000).HasLeftOnly(seed % 4);
        });

    [Theory]
    [InlineData(0.01)]
    [InlineData(0.1)]
    [InlineData(0.4)]
    public void Loss_on_every_path_moves_no_flow_for_good_and_takes_nothing_down(double loss) =>
        Assert.All(Enumerable.Range(0, 4), seed =>
        {
            Pair pair = new Pair(Fast, seed).Run(200);
            pair.Drops = (_, _, _) => pair.Random.NextDouble() < loss;
            Assert.InRange(pair.Run(4000).Tunnel.FindProber()!.Set.Moves, 0, 8);
            pair.Drops = (_, _, _) => false;
            Assert.Equal(Homes, pair.Run(2500).Shares);
            Assert.DoesNotContain(OamEvent.Down, pair.West.News);
        });

    [Fact]
    public void Paths_that_are_slower_than_the_interval_are_not_dead()
    {
        Pair pair = new Pair(Fast) { Delay = path => 30 + 4 * path }.Run(1000);
        Assert.Equal(Homes, pair.Shares);
        pair.Drops = (_, path, _) => path == 1;
        pair.Run(400).HasLeftOnly(1);
    }

    [Fact]
    public void A_path_that_flaps_is_held_down_for_longer_each_time()
    {
        Pair pair = new Pair(Fast).Run(200);
        foreach (int hold in new[] { 1000, 2000, 4000 })
        {
            pair.Drops = (eastward, path, _) => eastward && path == 2;
            pair.Run(200).HasLeftOnly(2);
            pair.Drops = (_, _, _) => false;
            pair.Run(hold).HasLeftOnly(2);
            Assert.Equal(Homes, pair.Run(300).Shares);
        }
    }

    [Theory]
    [InlineData("mpls", "")]
    [InlineData("ip", "")]
    [InlineData("bier", "")]
    [InlineData("mpls", ", entropy: fixed")]
    public void A_tunnel_with_no_live_port_is_down_until_one_answers(string payload, string keys)
    {
        Pair pair = new Pair("probe: true" + keys, payload: payload).Run(1000);
        Assert.Equal(ProbeState.Up, pair.Tunnel.FindProber()!.State);
        pair.Drops = (_, _, _) => true;
        Assert.True(pair.Run(300).Tunnel.IsUp);
        Assert.Equal("down", pair.Run(500).Tunnel.State);
        pair.Drops = (_, _, _) => false;
        Assert.Equal("up", pair.Run(600).Tunnel.State);
        Assert.Equal([OamEvent.Down, OamEvent.Up], pair.Run(3000).West.News);
    }

    [Fact]
    public void A_tunnel_whose_few_ports_are_all_dead_finds_another_path() => Assert.All(Enumerable.Range(0, 6), seed =>
        {
            Pair pair = new Pair("probe: {interval: 10ms, ports: 1}", seed).Run(300);
            HashSet<int> dead =
            [
                .. Enumerable.Range(0, 4).Where(path => Enumerable.Range(0, 5).Any(slot => pair.PathOf(slot) == path)),
            ];
            pair.Drops = (eastward, path, _) => eastward && dead.Contains(path);
            Assert.Equal(dead.Count < 4, pair.Run(3000).Tunnel.IsUp && !dead.Contains(pair.PathOf(pair.Shares[0])));
        });

    [Fact]
    public void A_peer_that_never_answers_is_reported_and_its_traffic_flows()
    {
        Pair pair = new Pair("probe: true") { Drops = (eastward, _, _) => !eastward }.Run(20_000);
        Assert.Equal([OamEvent.Unanswered], pair.West.News);
        Assert.Equal(Homes, pair.Shares);
        Assert.Equal((true, 400), (pair.Tunnel.IsUp, pair.Tunnel.DataSent));
    }

    [Fact]
    public void An_idle_tunnel_sends_two_probes_a_round_and_still_finds_a_dead_path()
    {
        Pair pair = new Pair(Fast) { DataEvery = 0 }.Run(2000);
        long before = pair.Tunnel.FindProber()!.Sent;

        // Each of the four or five padded probes may bring a small one.
        Assert.InRange(pair.Run(1000).Tunnel.FindProber()!.Sent - before, 200, 205);
        pair.Drops = (_, path, _) => path == 3;
        pair.Run(150).HasLeftOnly(3);
    }

    [Fact]
    public void Loss_on_every_path_as_under_overload_does_not_keep_an_idle_tunnel_at_the_full_rate()
    {
        Pair pair = new Pair(Fast) { DataEvery = 0 }.Run(2000);
        long before = pair.Tunnel.FindProber()!.Sent;
        pair.Drops = (_, _, _) => pair.Random.NextDouble() < 0.03;

        // The full rate would be 72 in each of the 1,000 rounds.
        Assert.InRange(pair.Run(10_000).Tunnel.FindProber()!.Sent - before, 2000, 24_000);
    }

    [Theory]
    [InlineData(1300, -1, "mpls")]
    [InlineData(1499, 2, "mpls")]
    [InlineData(577, -1, "ip")]
    [InlineData(1001, 0, "bier")]
    public void Padded_probes_find_the_smallest_paths_MTU_and_let_it_rise(int mtu, int narrow, string payload)
    {
        Pair pair = new Pair("probe: true", payload: payload)
        {
            Drops = (_, path, size) => size > mtu && (narrow < 0 || path == narrow),
        };
        Assert.Equal(mtu, pair.Run(6000).Tunnel.Mtu);
        Assert.Equal(mtu, pair.Run(40_000).Tunnel.Mtu);
        pair.Drops = (_, _, _) => false;
        Assert.Equal(1500, pair.Run(33_000).Tunnel.Mtu);
        Assert.Equal(Homes, pair.Shares);
    }

    [Fact]
    public void A_queue_that_drops_half_of_the_large_packets_lowers_no_MTU()
    {
        var pair = new Pair(Fast);
        pair.Drops = (_, _, size) => size > 500 && pair.Random.Next(2) == 0;
        Assert.DoesNotContain(OamEvent.MtuFound, pair.Run(10_000).West.News);
    }

    [Fact]
    public void A_self_ping_heals_through_a_peer_that_only_forwards() => Assert.All(Enumerable.Range(0, 8), seed =>
        {
            Pair pair = new Pair(
                "probe: {interval: 10ms, self-ping: {labels: [300]}}",
                seed,
                eastLabels: "{label: 200, deliver: red}, {label: 300, via: {tunnel: far, labels: [100]}}"
            ).Run(300);
            pair.Drops = (_, path, _) => path == seed % 4;
            pair.Run(100).HasLeftOnly(seed % 4);

            // The peer's breaker counts them as data, so this end must too.
            Assert.Equal((0, 0), (pair.East.Rig.Tunnel("far").Oam.Received, pair.Tunnel.Oam.Received));
            Assert.Single(
                pair.West.Rig.From(
                    "far",
                    [
                        .. Label(100),
                        .. new Ip("198.19.2.1", "198.18.0.1").Packet(
                            6,
                            [.. Be16(1000), .. Be16(8503), .. new byte[16]]
                        ),
                    ]
                ).Delivered
            );
        });

    [Fact]
    [Requirement("OAM-5")]
    public void A_query_under_a_GAL_is_answered_as_RFC_6374_says_and_never_forwarded()
    {
        static byte[] Message(string start, long first, long third, long fourth, string tlvs = "") =>
            [
                .. Label(13, ttl: 1),
                .. Hex(
                    $"1000000b {start} 83000000 abcdef00 0102030405060708 {first:x16} {0:x16} {third:x16} {fourth:x16} {tlvs}"
                ),
            ];
        var node = new OamRig(new Rig(""));
        node.From("a", Message("00000034", 7, 0, 0))
            .From("a", Message("0000003c", 8, 0, 0, "0002cafe 80020000"))
            .From("a", Message("00020034", 9, 0, 0))
            .From("a", Message("00000036", 10, 0, 0, "0300"))
            .From("a", Message("10000034", 11, 0, 0))
            .From("a", Message("00000040", 12, 0, 0));

        Assert.Equal(
            [
                Message("08010034", 0, 7, 0),
                Message("08010038", 1, 8, 1, "0002cafe"),
                Message("08170034", 3, 10, 3),
                Message("08110034", 4, 11, 4),
                Message("081c0034", 5, 12, 5),
            ],
            node.Rig.Sent.Select(sent => sent.Bytes)
        );
        Assert.Empty(node.Rig.Drops);

        new Rig("").From("a", [.. Label(13), .. Hex("10000007"), .. Filler(24)]).DropsAs(DropReason.AssociatedChannel);
        new Rig("").From("a", [.. Label(13), .. Ip.V4.Udp()]).DropsAs(DropReason.Malformed);
        new Rig("").From("a", [.. Label(13, bottom: false), .. Label(0), .. Ip.V4.Udp()]).DropsAs(DropReason.Malformed);
    }

    [Fact]
    public void Probing_allocates_nothing_while_nothing_changes()
    {
        var egress = new Counting();
        Rig rig = Rig.Of(
            "version: 1\ntunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2, probe: true, breaker: true}}",
            egress
        );
        var engine = new OamEngine(rig.Fib, rig.Counters, egress, new OamRig(new Rig("")), new Random(1));
        engine.Start(TimeSpan.Zero);
        long allocated = 0;
        for (int round = 0; round < 400; round++)
        {
            allocated = round == 200 ? GC.GetAllocatedBytesForCurrentThread() : allocated;
            engine.Run(TimeSpan.FromMilliseconds(100 * round));
        }

        Assert.Equal(allocated, GC.GetAllocatedBytesForCurrentThread());
    }
}
