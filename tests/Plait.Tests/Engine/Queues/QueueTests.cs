using Plait.Engine.Tables.Queueing;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Tests.Engine.Queues;

public class QueueTests
{
    private const int Ect0 = 2;

    [Theory]
    [InlineData(100, 20)]
    [InlineData(1400, 20)]
    [InlineData(1400, 9)]
    public void A_tunnel_sends_its_rate_in_outer_bytes(int size, double offered)
    {
        var link = new Bottleneck();
        Source bulk = link.Add("red", 6000, offered, size);
        link.Run(seconds: 1);

        Assert.Equal(Math.Min(offered, 10), bulk.MbitOver(1), tolerance: 0.05);
        link.AccountsForEveryPacket();
        Assert.Equal(offered > 10, link.Rig.Drops.Count > 0);
    }

    [Fact]
    public void A_packet_leaves_as_it_would_with_no_queue() => Assert.All([68, 120, 121, 148, 149, 268, 1500], size =>
        {
            string[] Sent(string keys)
            {
                var link = new Bottleneck(keys);
                Source source = link.Add("red", 6000, 1, size, tos: 0xb8 + Ect0);
                link.Run(seconds: 0.02);
                return
                [
                    .. source.Passed.Select(packet =>
                        $"{packet.Datagram} {Convert.ToHexString(packet.Datagram.Bytes)}"
                    ),
                ];
            }

            Assert.NotEmpty(Sent("queue: off"));
            Assert.Equal(Sent("queue: off"), Sent("queue: {rate: 10Mbit}"));
        });

    [Fact]
    [Requirement("DN-17")]
    public void A_service_and_a_light_flow_pass_a_full_queue_with_no_loss()
    {
        var link = new Bottleneck();
        link.AddMany("red", flows: 8, mbitEach: 3);
        Source service = link.Add("red", Bottleneck.ServicePort, mbit: 1, outerSize: 125);
        Source ping = link.Add("red", 7000, mbit: 0.01, outerSize: 125);
        link.Run(seconds: 2);
        link.AccountsForEveryPacket();

        // One bulk packet takes 0.8 ms.
        Assert.All([service, ping], source => Assert.Equal(source.OfferedAt.Count, source.Passed.Count));
        Assert.InRange(service.MedianDelay, 0, 0.1);
        Assert.InRange(service.Passed.Max(packet => packet.Milliseconds), 0, 0.8);
        Assert.InRange(ping.MedianDelay, 0, 1.6);
    }

    [Fact]
    public void A_service_that_floods_leaves_the_rest_a_twentieth()
    {
        var link = new Bottleneck();
        Source bulk = link.Add("blue", 6000, mbit: 5);
        Source service = link.Add("red", Bottleneck.ServicePort, mbit: 30);
        link.Run(seconds: 2);

        Assert.Equal(0.5, bulk.MbitOver(2), tolerance: 0.03);
        Assert.Equal(9.5, service.MbitOver(2), tolerance: 0.05);
        link.AccountsForEveryPacket();
    }

    [Theory]
    [InlineData("red", "blue", 1, 5)]
    [InlineData("red", "blue", 3, 2.5)]
    [InlineData("red", "blue", 100, 0.099)]
    [InlineData("a", "b", 1, 5)]
    [InlineData("a", "blue", 4, 2)]
    public void Interfaces_and_tunnels_share_by_weight_however_many_flows_they_have(
        string first,
        string second,
        int blueWeight,
        double firstMbit
    )
    {
        var link = new Bottleneck(blueWeight: blueWeight);
        Source one = link.Add(first, 7000, mbit: 12);
        Source[] many = link.AddMany(second, flows: 16, mbitEach: 2);
        link.Run(seconds: 2);

        Assert.Equal(firstMbit, one.MbitOver(2), tolerance: 0.05);
        Assert.Equal(10 - firstMbit, many.Sum(source => source.MbitOver(2)), tolerance: 0.05);
        link.AccountsForEveryPacket();
    }

    [Theory]
    [InlineData("entropy: flow")]
    [InlineData("entropy: fixed")]
    public void Flows_share_their_interfaces_part_in_bytes(string entropy)
    {
        var link = new Bottleneck($"{entropy}, queue: {{rate: 10Mbit}}");
        Source modest = link.Add("red", 6000, mbit: 1);
        Source[] greedy = [link.Add("red", 6001, 6, outerSize: 200), link.Add("red", 6002, 30, outerSize: 1400)];
        link.Run(seconds: 2);

        Assert.Equal(1, modest.MbitOver(2), tolerance: 0.02);
        Assert.All(greedy, source => Assert.Equal(4.5, source.MbitOver(2), tolerance: 0.05));
    }

    [Theory]
    [InlineData(Ect0, "ecn: on", true)]
    [InlineData(Ect0, "ecn: off", false)]
    [InlineData(0, "ecn: on", false)]
    public void A_standing_queue_is_marked_where_that_can_be_and_else_dropped_from(int tos, string ecn, bool marks)
    {
        var link = new Bottleneck($"{ecn}, queue: {{rate: 10Mbit}}");
        Source bulk = link.Add("red", 6000, mbit: 10.5, tos: tos);
        link.Run(seconds: 1);

        QueueCounters counters = link.Rig.Tunnel("slow").Queue!.Counters;
        Assert.Equal(counters.Marked, bulk.Passed.Count(packet => (packet.Datagram.Tos & 3) == (int)Ecn.Ce));
        Assert.Equal(counters.Delayed, link.Rig.Drops.GetValueOrDefault(DropReason.QueueDelay));
        Assert.Equal((marks, !marks, 0), (counters.Marked > 0, counters.Delayed > 0, counters.Overflowed));
    }

    [Fact]
    public void Signals_start_after_an_interval_and_come_closer_by_the_square_root_of_their_count()
    {
        var codel = new Codel();
        var interval = TimeSpan.FromMilliseconds(100);
        bool Signals(int millisecond, bool isAbove) =>
            codel.Signals(isAbove, TimeSpan.FromMilliseconds(1000 + millisecond), interval);

        // RFC 8289 section 5.6: 100, and then 100, 70.7, 57.7 and 50 ms more.
        Assert.Equal([100, 200, 271, 329, 379], Enumerable.Range(0, 400).Where(at => Signals(at, isAbove: true)));
        Assert.False(Signals(400, isAbove: false));

        // It soon comes back, and goes on from the count of 4.
        Assert.Equal([501, 551, 596], Enumerable.Range(401, 200).Where(at => Signals(at, isAbove: true)));
    }

    [Fact]
    public void A_flood_of_flows_fills_no_more_than_the_queues_memory_and_costs_another_tenant_nothing()
    {
        var link = new Bottleneck();
        link.AddMany("blue", flows: 2000, mbitEach: 0.05);
        Source other = link.Add("red", 7000, mbit: 4);
        for (int tenth = 0; tenth < 5; tenth++)
        {
            link.Run(seconds: 0.1);
            Assert.InRange(link.Rig.Tunnel("slow").Queue!.Bytes, 0, 256 << 10);
        }

        link.AccountsForEveryPacket();
        Assert.Contains(DropReason.QueueFull, link.Rig.Drops);
        Assert.Equal(other.OfferedAt.Count, other.Passed.Count);
    }

    [Theory]
    [InlineData("queue: {rate: 10Mbit}, dscp: af11", "198.18.0.9", false)]
    [InlineData("queue: {rate: 20Mbit, target: 10ms}", "198.18.0.9", false)]
    [InlineData("queue: off", "198.18.0.9", true)]
    [InlineData("queue: {rate: 10Mbit}", "198.18.0.10", true)]
    public void A_reload_loses_no_packet_that_waits(string keys, string remote, bool leavesAtOnce)
    {
        var link = new Bottleneck();
        Source[] all = [link.Add("red", 6000, mbit: 10), link.Add("red", Bottleneck.ServicePort, mbit: 11)];
        link.Run(seconds: 0.04);
        link.Reload(Bottleneck.File(keys, remote: remote));
        Assert.Equal(leavesAtOnce, all.All(source => source.Passed.Count == source.OfferedAt.Count));

        link.Run(seconds: 0.01);
        link.AccountsForEveryPacket();
        Assert.Empty(link.Rig.Drops);
    }

    [Fact]
    public void A_reload_changes_the_rate_of_the_same_queue_so_that_a_thread_with_the_old_tables_passes_nothing()
    {
        var link = new Bottleneck();
        TunnelQueue? queue = link.Rig.Tunnel("slow").Queue;
        Source bulk = link.Add("red", 6000, mbit: 30);
        link.Run(seconds: 0.5);
        link.Reload(Bottleneck.File("queue: {rate: 20Mbit}"));
        link.Run(seconds: 0.5);

        Assert.Same(queue, link.Rig.Tunnel("slow").Queue);
        Assert.Equal(15, bulk.MbitOver(1), tolerance: 0.05);
        link.AccountsForEveryPacket();
    }

    [Fact]
    public void What_waits_leaves_at_the_new_rate_as_soon_as_a_reload_raises_it()
    {
        var link = new Bottleneck("queue: {rate: 1kbit}");
        Source bulk = link.Add("red", 6000, mbit: 8);
        link.Run(seconds: 0.01);
        link.Reload(Bottleneck.File("queue: {rate: 100Mbit}"));
        link.Run(seconds: 0.002, offers: false);
        Assert.Equal(bulk.OfferedAt.Count, bulk.Passed.Count);
    }

    [Theory]
    [InlineData("detnet oam", 50, 50, 0)]
    [InlineData("oam ordinary", 0, 50, 50)]
    [InlineData("detnet ordinary", 95, 0, 5)]
    public void No_class_starves_another(string flooding, int detNet, int oam, int ordinary)
    {
        var queue = new FairQueue(new QueueSettings(1_000_000), overhead: 0, new QueueCounters());
        Dictionary<string, Share> shares = new()
        {
            ["detnet"] = Share.DetNet,
            ["oam"] = Share.Oam,
            ["ordinary"] = Share.OfInterface("red", weight: 1),
        };
        byte[] bytes = new byte[100];
        List<Share> sent = [];
        for (int turn = 0; turn < 2000; turn++)
        {
            foreach (string name in $"{flooding} {flooding}".Split(' '))
                queue.Add(new QueuedPacket { Share = shares[name], Length = bytes.Length }, [], bytes);
            Assert.True(queue.TryTake(TimeSpan.Zero, bytes, out QueuedPacket packet));
            sent.Add(packet.Share);
        }

        Assert.Equal(
            [detNet, oam, ordinary],
            shares.Values.Select(share => (int)Math.Round(sent.Count(one => one == share) / 20.0))
        );
    }

    [Fact]
    public void Random_streams_are_all_accounted_for_and_in_order() => Assert.All(Enumerable.Range(0, 12), seed =>
        {
            var random = new Random(seed);
            var link = new Bottleneck($"queue: {{rate: {random.Next(5, 40)}Mbit}}", blueWeight: random.Next(1, 101));
            string[] ways = ["red", "blue", "a", "b"];
            for (int flow = random.Next(1, 30); flow >= 0; flow--)
            {
                int size = random.Next(68, 1490);
                link.Add(
                    ways[random.Next(4)],
                    Bottleneck.ServicePort + flow,
                    random.NextDouble() * size / 100,
                    size,
                    random.Next(3)
                );
            }

            link.Run(seconds: 0.3);
            link.AccountsForEveryPacket();
            Assert.Equal(0, link.Rig.Tunnel("slow").Queue!.Bytes);
        });

    [Fact]
    public void No_packet_allocates()
    {
        var rig = Rig.Of(Bottleneck.File("queue: {rate: 10Mbit}"), new Counting());
        var red = rig.Interface("red");
        Pinned[] packets =
        [
            .. Enumerable.Range(0, 64).Select(flow => rig.Pin(Ip.V4.Udp(1000 + flow, data: new byte[900]))),
        ];
        long before = 0;
        for (int i = 0; i < 20_000; i++)
        {
            before = i == 10_000 ? GC.GetAllocatedBytesForCurrentThread() : before;
            rig.Forwarder.FromInterface(red, packets[i % packets.Length], default);
            rig.Forwarder.Flush();
            rig.Pacer.Wait(Bottleneck.Step);
        }

        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
        Assert.Contains(DropReason.QueueFull, rig.Drops);
    }
}
