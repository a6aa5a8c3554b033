using Plait.Model;

namespace Plait.Tests.Engine.DetNet;

public class OrderingTests
{
    private const string Order = "order: {max-delay: 20ms}";

    [Fact]
    [Requirement("DN-15")]
    public void A_flow_in_order_is_not_delayed_and_sets_no_timer()
    {
        Receiver edge = new Receiver(Order).At(1).Take(0, 77).At(2).Take(1, 78).Take(0, 78).At(3).Take(0, 79);
        Assert.Equal([(77, 1), (78, 2), (79, 3)], edge.Out);
        Assert.Null(edge.Rig.Forwarder.Deadline);
    }

    [Fact]
    [Requirement("DN-14")]
    public void Packets_wait_for_a_gap_to_fill_across_the_wrap() =>
        Assert.Equal(
            [(65534, 0), (65535, 9), (0, 9), (1, 9)],
            new Receiver($"sequence-bits: 16, {Order}").TakeAll(0, 65534, 1, 0).At(9).Take(1, 65535).At(100).Out
        );

    [Fact]
    [Requirement("DN-15")]
    public void A_packet_waits_no_longer_than_the_limit_though_nothing_follows_and_lower_ones_leave_first() =>
        Assert.Equal(
            [(1, 0), (3, 25), (5, 25), (8, 35)],
            new Receiver(Order).Take(0, 1).At(5).Take(0, 5).At(10).Take(1, 3).At(15).Take(0, 8).At(1000).Out
        );

    [Fact]
    [Requirement("DN-15")]
    public void A_late_packet_leaves_at_once_and_turns_nothing_back()
    {
        Receiver edge = new Receiver(Order).TakeAll(0, 1, 3).At(30).Take(1, 2).At(31).Take(0, 4);
        Assert.Equal([(1, 0), (3, 20), (2, 30), (4, 31)], edge.Out);
        Assert.Equal([0, 1, 0], edge.Service.From.Select(member => member.Late));
    }

    [Fact]
    [Requirement("DN-15")]
    public void The_first_packet_after_a_silence_is_taken_as_it_comes() =>
        Assert.Equal(
            [(1, 0), (9, 2000), (3, 4000)],
            new Receiver(Order).Take(0, 1).At(2000).Take(0, 9).At(4000).Take(0, 3).Out
        );

    [Fact]
    [Requirement("DN-14")]
    public void No_more_than_the_history_is_held() =>
        Assert.Equal(
            [0, 2, 3, 4, 5, 6, 7],
            new Receiver($"{Order}, eliminate: {{history: 4}}").TakeAll(0, 0, 2, 3, 4, 5, 6, 7).Ids
        );

    [Fact]
    [Requirement("DN-14")]
    public void When_its_memory_is_full_the_wait_ends_early_and_nothing_is_lost()
    {
        var edge = new Receiver($"{Order}, eliminate: {{history: 4096}}");
        int[] sent = [0, .. Enumerable.Range(2, 1100)];
        byte[] packet = Ip.V4.Udp(data: new byte[40_000]);
        foreach (int number in sent)
        {
            edge.Take(0, [.. Be32(number), .. packet[..^4], .. Be32(number)]);
            Assert.InRange(edge.Service.Data!.Ordering!.Count * 40_000L, 0, 64 << 20);
        }

        Assert.Equal(sent, edge.Ids);
    }

    [Fact]
    public void Nothing_waits_for_a_packet_that_was_policed()
    {
        Receiver edge = new Receiver($"{Order}, rate: 8Mbit, burst: 1ms")
            .Take(0, 0, size: 1400)
            .Take(0, 1)
            .At(5)
            .Take(0, 2);
        Assert.Equal([(0, 0), (2, 5)], edge.Out);
        Assert.Equal(new() { [DropReason.RateLimit] = 1 }, edge.Rig.Drops);
    }
}
