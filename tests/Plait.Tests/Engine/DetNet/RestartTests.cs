using Plait.Engine.Tables.DetNet;

namespace Plait.Tests.Engine.DetNet;

/// <summary>The sender sends a packet each millisecond, whose id is the time at which it was sent.</summary>
public class RestartTests
{
    private const int Down = 100;

    [Theory] // The bits, the first number of each life, the first life's packets, and how far the second member lags.
    [InlineData(28, 5_000_000, 90_000_000, 5000, 0)]
    [InlineData(28, 90_000_000, 5_000_000, 5000, 0)]
    [InlineData(28, 5_000_000, 90_000_000, 5000, 700)]
    [InlineData(28, 90_000_000, 5_000_000, 5000, 700)]
    [InlineData(28, 90_000_000, 5_000_000, 900, 700)]
    [InlineData(28, 0, 0, 9000, 700)]
    [InlineData(28, 0, 0, 3500, 700)]
    [InlineData(16, 1000, 30_000, 5000, 700)]
    [InlineData(16, 30_000, 10_000, 5000, 700)]
    [InlineData(16, 30_000, 29_500, 3000, 0)]
    [Requirement("DN-13")]
    public void A_restart_loses_a_few_packets_at_most_and_doubles_none(
        int bits,
        int first,
        int second,
        int life,
        int lag
    )
    {
        foreach (string order in new[] { "", ", order: {max-delay: 1s}" })
        {
            // The fast member loses every tenth packet, so the slow one's old copies are still needed after the
            // restart.
            var edge = new Receiver($"sequence-bits: {bits}{order}");
            int end = life + Down + 5000;
            long? Number(int sent) =>
                sent < 0 || sent >= end ? null
                : sent < life ? first + sent
                : sent >= life + Down ? second + sent - life - Down
                : null;
            for (int now = 0; now < end + lag; now++)
            {
                edge.At(now);
                if (Number(now) is { } fast && now % 10 != 9)
                    edge.Take(0, fast, id: now);
                if (Number(now - lag) is { } slow)
                    edge.Take(1, slow, id: now - lag);
            }

            int[] delivered = edge.At(end + 5000).Ids;
            Assert.Distinct(delivered);
            int[] lost = [.. Enumerable.Range(0, end).Where(sent => Number(sent) is not null).Except(delivered)];
            Assert.All(lost, sent => Assert.InRange(sent - life - Down, 0, PacketElimination.RunLength - 2));
            PacketElimination history = edge.Service.Data!.Elimination;
            Assert.Equal((0, 1), (history.Lost, history.Restarts));
        }
    }

    [Theory] // The first number of the second life, and how far the second member lags.
    [InlineData(90_000_000, 0)]
    [InlineData(90_000_000, 1)]
    [InlineData(90_000_000, 3)]
    [InlineData(90_000_000, 60)]
    [InlineData(1_000_000, 3)]
    [Requirement("DN-14")]
    public void An_ordered_service_stays_in_order_through_a_restart(int second, int lag)
    {
        var edge = new Receiver("order: {max-delay: 100ms}");
        int[] sent = [.. Enumerable.Range(0, 3000), .. Enumerable.Range(3000 + Down, 500)];
        var copies = sent.SelectMany(id => new[] { (At: id, Member: 0, Id: id), (At: id + lag, Member: 1, Id: id) });
        foreach ((int at, int member, int id) in copies.OrderBy(copy => copy.At).ThenBy(copy => copy.Member))
            edge.At(at).Take(member, id + (id < 3000 ? 5_000_000 : second), id);

        // A copy that comes before the third number of the faster member is refused.
        int refused = Math.Max(0, PacketElimination.RunLength - 1 - lag);
        Assert.Equal(sent.Except(Enumerable.Range(3000 + Down, refused)), edge.At(5000).Ids);
        Assert.Equal((0, 1), (edge.Service.Data!.Elimination.Lost, edge.Service.Data.Elimination.Restarts));
        Assert.All(edge.Service.From[..2], member => Assert.Equal(0, member.Late));
    }

    [Theory]
    [InlineData(90_000_000)]
    [InlineData(200_000_000)]
    public void A_restart_after_a_silence_loses_nothing_and_counts_no_loss(int second)
    {
        var edge = new Receiver();
        for (int now = 0; now < 100; now++)
            edge.At(now).Take(0, now);
        edge.At(60_000).TakeAll(0, second, second + 1);
        Assert.Equal(102, edge.Ids.Length);
        Assert.Equal((0, 1), (edge.Service.Data!.Elimination.Lost, edge.Service.Data.Elimination.Restarts));
    }

    [Theory]
    [InlineData(16, 1000)]
    [InlineData(16, 20_000)]
    [InlineData(28, 300_000)]
    public void An_outage_of_every_path_is_loss_and_no_restart(int bits, int outage)
    {
        var edge = new Receiver($"sequence-bits: {bits}, eliminate: {{history: 64}}");
        foreach (int now in Enumerable.Range(0, 3000).Concat(Enumerable.Range(3000 + outage, 100)))
            edge.At(now).Take(0, now);
        PacketElimination history = edge.Service.Data!.Elimination;
        Assert.Equal((3100 + outage - edge.Ids.Length, 0), (history.Lost, history.Restarts));
        Assert.InRange(edge.Ids.Length, 3098, 3100);
    }

    [Theory] // The first number of the second life. From 0, the mended member seems to go on from where it was cut.
    [InlineData(0, 40_000)]
    [InlineData(0, 3000)]
    [InlineData(90_000_000, 40_000)]
    [InlineData(200_000_000, 40_000)]
    [Requirement("DN-13")]
    public void A_member_that_was_cut_for_long_does_not_pass_for_a_slow_one(int second, int cut)
    {
        var edge = new Receiver();
        int restart = 1000 + cut,
            mend = restart + 1200;
        for (int now = 0; now < restart; now++)
        {
            edge.At(now).Take(0, now);
            if (now < 1000)
                edge.Take(1, now);
        }

        for (int now = mend; now < mend + 3000; now++)
            edge.At(now).Take(1, second + now - restart, id: now);
        Assert.Equal(Enumerable.Range(mend + 2000, 1000), edge.Ids[^1000..]);
        Assert.Distinct(edge.Ids);
    }

    [Fact]
    public void A_mended_member_that_lags_past_the_reset_time_is_no_restart()
    {
        var edge = new Receiver("eliminate: {history: 64, reset-after: 100ms}");
        for (int now = 0; now < 3000; now++)
        {
            edge.At(now).Take(0, now);
            if (now is (>= 500 and < 600) or >= 2000)
                edge.Take(1, now - 500);
        }

        Assert.Equal(Enumerable.Range(0, 3000), edge.Ids);
    }

    [Fact]
    public void Two_quick_restarts_double_nothing_that_a_slow_member_still_brings()
    {
        var edge = new Receiver();
        static int Number(int sent) =>
            sent
            + (
                sent < 3000 ? 100_000_000
                : sent < 3100 ? 50_000_000
                : 10_000_000
            );
        for (int now = 0; now < 6000; now++)
        {
            edge.At(now).Take(0, Number(now), id: now);
            if (now >= 700)
                edge.Take(1, Number(now - 700), id: now - 700);
        }

        Assert.Equal(Enumerable.Range(0, 6000), edge.Ids.Order());
    }

    [Fact]
    public void A_run_of_wild_numbers_neither_stalls_the_flow_nor_doubles_it()
    {
        var edge = new Receiver("eliminate: {history: 100}");
        for (int now = 0; now < 4000; now++)
        {
            edge.At(now).Take(0, now);
            if (now >= 20)
                edge.Take(1, now - 20);
            if (now == 3000)
                edge.TakeAll(0, 9_000_000, 9_000_001, 9_000_002);
        }

        Assert.Distinct(edge.Ids);
        Assert.InRange(Enumerable.Range(0, 4000).Except(edge.Ids).Count(), 0, PacketElimination.RunLength - 1);
    }
}
