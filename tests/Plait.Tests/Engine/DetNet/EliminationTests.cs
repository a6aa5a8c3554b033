using CsCheck;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Status;

namespace Plait.Tests.Engine.DetNet;

public class EliminationTests
{
    [Theory]
    [InlineData(16)]
    [InlineData(28)]
    [Requirement("DN-8", "DN-12")]
    public void The_first_copy_of_each_number_passes_across_the_wrap(int bits)
    {
        int last = (1 << bits) - 1;
        Receiver edge = new Receiver($"sequence-bits: {bits}")
            .TakeAll(0, last - 1, 0, 2)
            .TakeAll(1, last - 1, last, 0, 1, 2)
            .TakeAll(0, last, 1);
        Assert.Equal([last - 1, 0, 2, last, 1], edge.Ids);
        Assert.Equal(new() { [DropReason.Duplicate] = 5 }, edge.Rig.Drops);
    }

    [Theory]
    [InlineData(16, 32767)]
    [InlineData(28, 65536)]
    [InlineData(28, 1)]
    [Requirement("DN-12", "DN-13")]
    public void Paths_may_differ_by_the_whole_history_and_no_more(int bits, int history)
    {
        // The fast path loses every third packet, and the slow one has them all.
        var edge = new Receiver($"sequence-bits: {bits}, eliminate: {{history: {history}}}");
        int mask = (1 << bits) - 1,
            first = mask - 100,
            count = history + 3000;
        for (int i = 0; i < count + history; i++)
        {
            if (i < count && i % 3 != 1)
                edge.Take(0, (first + i) & mask, id: i);
            if (i >= history)
                edge.Take(1, (first + i - history) & mask, id: i - history);
        }

        Assert.Equal(Enumerable.Range(0, count), edge.Ids.Order());
        Assert.Equal([DropReason.Duplicate], edge.Rig.Drops.Keys);
        if (bits == 28)
            Assert.Equal(1, edge.Take(2, (first + count - history - 2) & mask).Rig.Drops[DropReason.OutOfWindow]);
    }

    [Fact]
    [Requirement("DN-13")]
    public void Refused_packets_do_not_put_the_reset_off()
    {
        Receiver edge = new Receiver("eliminate: {history: 64, reset-after: 100ms}").TakeAll(0, 50_000, 50_001);
        for (int i = 0; i < 120; i++)
            edge.At(i).Take(0, i).Take(1, i);

        Assert.Equal([50_000, 50_001, .. Enumerable.Range(100, 20)], edge.Ids);
        Assert.Equal((200, 1), (edge.Rig.Drops[DropReason.OutOfWindow], edge.Service.Data!.Elimination.Resets));
    }

    [Fact]
    [Requirement("DN-13")]
    public void After_a_restart_the_flow_resumes_within_the_reset_time_at_any_rate() =>
        Gen.Select(Gen.Int[2, 400], Gen.OneOf(0.05, 0.3, 1, 7), Gen.Int[0, 3], Gen.OneOf(0.0, 0.1), Gen.Int)
            .Holds(150, sample =>
            {
                // The old run ends inside the window or far from it, and may have left gaps for the new one to fall
                // into.
                (int before, double step, int lag, double loss, int seed) = sample;
                var (edge, random) = (
                    new Receiver("sequence-bits: 16, eliminate: {history: 100, reset-after: 50ms}"),
                    new Random(seed)
                );
                edge.TakeAll(0, Enumerable.Range(0, before).Where(number => number < 2 || random.NextDouble() >= loss));

                int settled = (int)(50 / step) + PacketElimination.RunLength + 1,
                    count = settled + 300;
                for (int i = 0; i < count + lag; i++)
                {
                    edge.At(i * step);
                    if (i < count)
                        edge.Take(0, i, id: 1000 + i);
                    if (i >= lag)
                        edge.Take(1, i - lag, id: 1000 + i - lag);
                }

                Assert.Equal(Enumerable.Range(1000 + settled, 300), edge.Ids.Where(id => id >= 1000 + settled));
                Assert.Distinct(edge.Ids);
            });

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(5)]
    public void One_wild_number_does_not_stall_the_flow(int after)
    {
        Receiver edge = new Receiver()
            .TakeAll(0, Enumerable.Range(0, after))
            .Take(0, 9_000_000)
            .Take(1, 9_000_000)
            .TakeAll(0, Enumerable.Range(after, 20));

        // As the very first packet it has to be believed, and then a short run takes its place.
        Assert.Equal(after == 0 ? [9_000_000, .. Enumerable.Range(2, 18)] : Enumerable.Range(0, after + 20), edge.Ids);
    }

    [Theory]
    [InlineData(16, 32_000)]
    [InlineData(28, 134_000_000)]
    [Requirement("DN-13")]
    public void After_an_outage_of_every_path_the_third_packet_passes(int bits, int gap)
    {
        Receiver edge = new Receiver($"sequence-bits: {bits}")
            .TakeAll(0, 0, 1)
            .TakeAll(0, gap, gap + 1, gap + 3, gap + 4)
            .TakeAll(1, gap + 1, gap + 2, gap + 3);
        Assert.Equal([0, 1, gap + 3, gap + 4, gap + 1, gap + 2], edge.Ids);
    }

    [Fact]
    public void A_path_that_lags_past_the_history_doubles_nothing()
    {
        var edge = new Receiver("eliminate: {history: 8, reset-after: 20ms}");
        for (int i = 0; i < 500; i++)
            edge.At(i).Take(0, 100 + i).Take(1, i);
        Assert.Equal(Enumerable.Range(100, 500), edge.Ids);
    }

    [Theory]
    [InlineData(20)]
    [InlineData(500)]
    public void A_path_that_is_slower_than_the_reset_time_doubles_nothing_and_a_restart_still_resets(int backlog)
    {
        Receiver edge = new Receiver("eliminate: {history: 64, reset-after: 100ms}")
            .Take(0, 0)
            .Take(1, 0)
            .TakeAll(0, Enumerable.Range(1, backlog));
        for (int i = 1; i < backlog - 5; i++)
            edge.At(150 + 10 * i).Take(1, i);
        Assert.Equal(Enumerable.Range(0, backlog + 1), edge.Ids);
        Assert.Equal(1000, edge.Take(1, 0, id: 1000).Ids[^1]);
    }

    [Fact]
    public void A_wild_number_inside_a_long_history_does_not_make_the_slow_path_look_ahead()
    {
        var edge = new Receiver("sequence-bits: 16, eliminate: {history: 20000}");
        for (int i = 0; i < 17_000; i++)
        {
            edge.Take(0, i);
            if (i >= 15_000)
                edge.Take(1, i - 15_000);
            if (i == 16_000)
                edge.Take(2, i + 19_000);
        }

        Assert.Equal([.. Enumerable.Range(0, 17_000), 35_000], edge.Ids.Order());
    }

    [Fact]
    public void A_member_whose_copies_are_all_outside_the_history_is_silent()
    {
        var edge = new Receiver("eliminate: {history: 64}");
        for (int i = 0; i < 1500; i++)
            edge.At(i).Take(0, 200 + i).Take(1, i);
        Assert.Equal(MemberState.Silent, edge.Service.From[1].State(edge.Now));
    }

    [Fact]
    public void A_copy_that_can_go_no_further_does_not_use_up_its_number()
    {
        Receiver edge = new Receiver()
            .Take(0, [.. Be32(7), 0x45, 0, 0])
            .Take(1, [.. Be32(7), .. Ip.V4.Udp()], ttl: 0)
            .Take(2, 7);
        Assert.Equal([7], edge.Ids);
        Assert.Equal(new() { [DropReason.Malformed] = 1, [DropReason.TtlExpired] = 1 }, edge.Rig.Drops);
    }

    [Theory]
    [InlineData("eliminate: false")]
    [InlineData("sequence-bits: 0")]
    [Requirement("DN-7", "DN-12")]
    public void Without_elimination_every_copy_passes(string keys) =>
        Assert.Equal([0, 0, 0], new Receiver(keys).TakeAll(0, 0, 0).Take(1, 0).Ids);

    [Fact]
    public void Each_member_has_its_counts_and_its_delay()
    {
        var edge = new Receiver("eliminate: {history: 100}");
        for (int i = 0; i < 1010; i++)
        {
            edge.At(i);
            if (i < 1000 && i % 10 != 5)
                edge.Take(0, i);
            if (i >= 10 && i % 100 != 15)
                edge.Take(1, i - 10);
        }

        // Ten numbers are lost on both, and ninety come late by the second.
        edge.Take(1, 500_000).At(5000);
        Assert.Equal(
            [(900, 0, 100, 0, 0), (90, 900, 10, 90, 1), (0, 0, 1000, 0, 0)],
            edge.Service.From.Select(member =>
                (
                    (int)member.First,
                    (int)member.Duplicate,
                    (int)member.Lost(edge.Now),
                    (int)member.Late,
                    (int)member.OutOfWindow
                )
            )
        );
        Assert.Equal(10, edge.Service.Data!.Elimination.Expected - edge.Service.Data.Elimination.Accepted);
        Assert.Equal(
            (0, 10),
            (edge.Service.From[0].MaxDelay.TotalMilliseconds, edge.Service.From[1].MaxDelay.TotalMilliseconds)
        );
        Assert.InRange(edge.Service.From[1].Delay.TotalMilliseconds, 8.5, 10);
    }

    [Theory]
    [InlineData(16)]
    [InlineData(28)]
    [Requirement("DN-12")]
    public void The_default_history_serves_paths_that_are_3000_packets_apart(int bits)
    {
        var edge = new Receiver($"sequence-bits: {bits}");
        for (int i = 0; i < 9000; i++)
        {
            if (i < 6000 && i % 10 != 5)
                edge.Take(0, i);
            if (i >= 3000)
                edge.Take(1, i - 3000);
        }

        Assert.Equal(Enumerable.Range(0, 6000), edge.Ids.Order());
    }
}
