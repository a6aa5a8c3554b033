using Plait.Engine.Tables.DetNet;

namespace Plait.Tests.Engine.DetNet;

public class StateTests
{
    [Fact]
    public void A_member_is_silent_a_second_after_the_others_went_on_without_it()
    {
        Receiver edge = new Receiver().Take(0, 0).Take(1, 0).At(500);
        Assert.Equal("Up: Up Up Idle", States(edge));
        Assert.Equal("Degraded: Up Up Silent", States(edge.TakeAll(0, 1, 2, 3).At(1400)));
        Assert.Equal("Degraded: Up Silent Silent", States(edge.At(1500)));
        Assert.Equal("Degraded: Up Up Silent", States(edge.TakeAll(1, 1, 2, 3)));
        Assert.Equal(1, edge.Service.From[1].Recoveries);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(28)]
    public void A_service_whose_packets_stop_is_silent_after_two_seconds_and_so_are_its_members(int bits)
    {
        var edge = new Receiver($"sequence-bits: {bits}");
        Assert.Equal("Idle: Idle Idle Idle", States(edge.At(60_000)));
        Assert.Equal("Up: Up Up Idle", States(edge.Take(0, 0).Take(1, 0).At(61_999)));
        Assert.Equal("Silent: Silent Silent Idle", States(edge.At(62_000)));
        Assert.Equal("Up: Up Up Up", States(edge.Take(0, 1).Take(1, 1).Take(2, 1)));
        Assert.Equal(1, edge.Service.Reception.Recoveries);
    }

    [Theory] // Of each 100 packets, how many the fast and the slow member lose. The third loses none.
    [InlineData(0, 0, "Up: Up Up Up")]
    [InlineData(50, 0, "Degraded: Lossy Up Up")]
    [InlineData(0, 50, "Degraded: Up Lossy Up")]
    [InlineData(6, 4, "Degraded: Lossy Up Up")]
    [InlineData(4, 6, "Degraded: Up Lossy Up")]
    public void A_member_is_lossy_while_it_misses_over_5_percent_in_5_seconds(int fast, int slow, string states)
    {
        var edge = new Receiver();
        for (int now = 0; now < 13_000; now++)
        {
            bool Comes(int number, int loss) => number >= 0 && (number >= 6000 || number % 100 < 100 - loss);
            edge.At(now);
            if (Comes(now, fast))
                edge.Take(0, now);
            if (Comes(now - 600, slow))
                edge.Take(1, now - 600);
            if (Comes(now - 300, 0))
                edge.Take(2, now - 300);
            if (now == 6000)
                Assert.Equal(states, States(edge));
        }

        Assert.Equal("Up: Up Up Up", States(edge));
    }

    [Fact]
    public void Lag_reordering_and_loss_that_all_share_make_no_member_lossy()
    {
        // The receiver starts in the middle of the flow, so the slow member begins with numbers that the fast one never
        // brought.
        var edge = new Receiver("eliminate: {history: 1000}");
        for (int now = 0; now < 9000; now++)
        {
            edge.At(now);
            foreach ((int member, int number) in new[] { (0, now + 900), (1, now), (2, (now + 800) ^ 1) })
            {
                if (number % 10 > 2 && number is < 4000 or > 5500)
                    edge.Take(member, number);
            }

            if (now > 200)
                Assert.DoesNotContain("Lossy", States(edge));
        }
    }

    [Fact]
    public void Loss_in_bursts_longer_than_the_history_counts()
    {
        var edge = new Receiver("eliminate: {history: 8}");
        for (int now = 0; now < 5000; now++)
        {
            edge.At(now).Take(0, now).Take(2, now);
            if (now % 1000 is < 600 or >= 900)
                edge.Take(1, now);
        }

        Assert.Equal(0.3, edge.Service.From[1].Loss(edge.Now), tolerance: 0.01);
    }

    [Theory] // Of each 100 packets, how many it loses. The others come in swapped pairs.
    [InlineData(0, "Up: Up")]
    [InlineData(4, "Up: Up")]
    [InlineData(6, "Degraded: Lossy")]
    [InlineData(50, "Degraded: Lossy")]
    public void An_only_member_is_lossy_while_it_skips_over_5_percent_of_the_numbers(int loss, string states)
    {
        var edge = new Receiver(members: 1);
        for (int now = 0; now < 12_000; now++)
        {
            if (now >= 6000 || now % 100 < 100 - loss)
                edge.At(now).Take(0, now ^ 1);
            if (now == 6001)
                Assert.Equal(states, States(edge));
        }

        Assert.Equal("Up: Up", States(edge));
    }

    [Theory]
    [InlineData("")]
    [InlineData("order: {max-delay: 20ms}")]
    public void An_only_member_passes_the_packets_of_a_sender_that_has_no_numbers(string keys)
    {
        var edge = new Receiver(keys, members: 1);
        for (int now = 0; now < 5000; now++)
            edge.At(now).Take(0, 0, id: now);

        // The second could be a copy of the first.
        Assert.Equal(Enumerable.Range(0, 5000).Except([1]), edge.Ids);
        Assert.Equal("Up: Up", States(edge));
        Assert.Equal([7, 8], edge.TakeAll(0, 7, 7, 7, 7, 8, 8).Ids[4999..]);
    }

    [Fact]
    public void Several_members_of_a_sender_that_has_no_numbers_are_down_until_it_has()
    {
        var edge = new Receiver(members: 2);
        edge.Take(0, 0).Take(1, 0).Take(0, 0).Take(1, 0);
        Assert.Equal("Up: Up Up", States(edge));
        for (int now = 1; now < 5000; now++)
            Assert.Equal("Down: Silent Silent", States(edge.At(now).Take(0, 0).Take(1, 0)));
        Assert.Contains("'sequence-bits'", edge.Service.DownReason(edge.Now));

        Assert.Equal("Up: Up Up", States(edge.Take(0, 900_000).Take(1, 900_000)));
        Assert.Equal([0, 900_000], edge.Ids);
    }

    private static string States(Receiver edge) =>
        $"{edge.Service.State(edge.Now)}: {string.Join(' ', edge.Service.From.Select(member => member.State(edge.Now)))}";
}
