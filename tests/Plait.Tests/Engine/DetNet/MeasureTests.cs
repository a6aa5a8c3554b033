using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model;
using Plait.Model.Status;

namespace Plait.Tests.Engine.DetNet;

/// <summary>A measured service from edge to edge. Each link takes 1 ms each way, unless a test says otherwise.</summary>
public class MeasureTests
{
    private const string AllUp = "Up: Up Up; Up: Up Up";

    [Fact]
    [Requirement("OAM-8")]
    public void Each_member_is_measured_through_its_relay_with_no_data()
    {
        var network = new MeasuredNetwork("measure: {one-way: true}");
        network["west", "north"].Milliseconds = 11;
        network["south", "east"].Milliseconds = 31;
        Assert.Equal("Idle: Up Up; Idle: Idle Idle", network.States);

        Assert.Equal(AllUp, network.Run(2000).States);
        Assert.Equal(new LatencyStatus(Always(14), Always(12)), Latency(network, 0));
        Assert.Equal(new LatencyStatus(Always(34), Always(32)), Latency(network, 1));
        Assert.Equal([0, 0], Losses(network));
        Assert.Equal(20, network["west", "north"].Offered.Count);
        Assert.All(["west", "north", "south", "east"], node =>
        {
            Assert.Empty(network[node].Drops);
            Assert.Empty(network[node].Delivered);
            Assert.Equal(0, network.ServiceOf(node).Passed.Packets);
        });
    }

    [Fact]
    public void The_figures_are_those_of_the_last_minute()
    {
        var network = new MeasuredNetwork();
        network.Run(9700)["west", "north"].Milliseconds = 21;
        network.Run(200)["west", "north"].Milliseconds = 51;
        network.Run(100)["west", "north"].Milliseconds = 1;
        Assert.Equal(new LatencyStatus(new DelayStatus(4000, 24_000, 54_000), null), Latency(network, 0));
        Assert.Equal(new LatencyStatus(Always(4), null), Latency(network.Run(60_000), 0));
    }

    [Fact]
    public void Both_edges_see_a_cut_after_five_intervals_and_its_mend_after_one()
    {
        MeasuredNetwork network = new MeasuredNetwork().Run(1050);
        network["north", "east"].IsCut = true;
        Assert.Equal(AllUp, network.Run(450).States);
        Assert.Equal("Degraded: Unanswered Up; Degraded: Silent Up", network.Run(10).States);
        Assert.True(network.Sender.IsUnprotected(network.Now) && network.Receiver.IsUnprotected(network.Now));

        network["west", "south"].IsCut = true;
        Assert.Equal("Down: Unanswered Unanswered; Down: Silent Silent", network.Run(510).States);
        Assert.Equal(ServiceHealth.NoReplies, network.Sender.DownReason(network.Now));
        Assert.Equal(ServiceHealth.NoMeasurements, network.Receiver.DownReason(network.Now));
        Assert.Equal(ServiceState.Down, network.ServiceOf("south").State(network.Now));

        // Long enough for the d-ACH's numbers to come round to those that the nodes saw last.
        network.Run(24_000);
        network["north", "east"].IsCut = network["west", "south"].IsCut = false;
        Assert.Equal(AllUp, network.Run(110).States);
        Assert.False(network.Sender.IsUnprotected(network.Now) || network.Receiver.IsUnprotected(network.Now));
        Assert.Equal(1, network.Receiver.Reception.Outages);
    }

    [Fact]
    public void A_sender_is_not_up_before_a_reply_even_when_its_interval_changes()
    {
        var network = new MeasuredNetwork();
        network["west", "north"].IsCut = network["west", "south"].IsCut = true;
        network["west"].FromHost(Ip.V4.Udp());
        Assert.Equal(ServiceState.Idle, network.Run(100).Sender.State(network.Now));

        network.Run(500).ReloadSender("measure: {interval: 5s}");
        Assert.StartsWith("Down: Unanswered Unanswered", network.Run(100).States);
    }

    [Fact]
    public void The_sender_is_down_while_the_far_edges_interface_is()
    {
        MeasuredNetwork network = new MeasuredNetwork().Run(200);
        network.Receiver.Egress!.DownReason = "it is set down";
        Assert.StartsWith("Down: Unanswered Unanswered; Down", network.Run(600).States);
        network.Receiver.Egress.DownReason = null;
        Assert.Equal(AllUp, network.Run(110).States);
    }

    [Fact]
    public void A_member_that_never_worked_shows_at_both_edges()
    {
        var network = new MeasuredNetwork();
        network["west", "south"].IsCut = true;
        Assert.Equal("Degraded: Up Unanswered; Degraded: Up Silent", network.Run(510).States);
        Assert.Equal([0, 1], Losses(network));
        Assert.Null(Latency(network, 1));
    }

    [Fact]
    public void Data_goes_on_over_members_whose_replies_are_lost()
    {
        MeasuredNetwork network = new MeasuredNetwork().Run(200);
        network["east", "north"].IsCut = network["east", "south"].IsCut = true;
        network.Run(1000)["west"].FromHost(Ip.V4.Udp());
        Assert.Equal("Down: Unanswered Unanswered; Up: Up Up", network.Run(10).States);
        Assert.Single(network["east"].Delivered);
    }

    [Fact]
    public void Loss_is_that_of_the_way_there()
    {
        var network = new MeasuredNetwork();
        network["north", "east"].LosesOneIn = 4;
        network["north", "west"].LosesOneIn = 7;
        network["east", "south"].LosesOneIn = 3;
        double[] losses = Losses(network.Run(30_000));
        Assert.Equal(0.25, losses[0], tolerance: 0.005);
        Assert.Equal(0, losses[1]);
    }

    [Theory] // The fast member takes 22 ms there and 2 ms back.
    [InlineData("max-latency: 12ms", "Up")]
    [InlineData("max-latency: 11ms", "Degraded")]
    [InlineData("max-latency: 22ms, measure: {one-way: true}", "Up")]
    [InlineData("max-latency: 21ms, measure: {one-way: true}", "Degraded")]
    public void A_service_is_degraded_while_its_fastest_members_recent_median_is_over_the_limit(
        string keys,
        string state
    )
    {
        var network = new MeasuredNetwork(keys);
        network["west", "south"].Milliseconds = 80;
        network.Run(10_000)["west", "north"].Milliseconds = 21;
        Assert.Equal(AllUp, network.Run(1300).States);
        Assert.Equal($"{state}: Up Up; Up: Up Up", network.Run(500).States);

        network.Run(3000)["west", "north"].Milliseconds = 1;
        Assert.Equal(AllUp, network.Run(1800).States);
    }

    [Fact]
    public void A_service_is_late_once_only_its_slow_member_answers()
    {
        var network = new MeasuredNetwork("max-latency: 10ms");
        network["west", "south"].Milliseconds = 37;
        network.Run(1000)["west", "north"].IsCut = true;
        Assert.Null(network.Sender.ExcessiveLatency(network.Now));
        Assert.Equal(TimeSpan.FromMilliseconds(20), network.Sender.ExcessiveLatency(network.Run(500).Now));
    }

    [Fact]
    public void In_a_ladder_a_query_takes_the_rung_as_data_does_and_has_one_reply()
    {
        MeasuredNetwork network = new MeasuredNetwork(hasRung: true).Run(1000);
        Assert.Equal(AllUp, network.States);
        Assert.Equal(10, network["north", "west"].Offered.Count);
        Assert.Equal(20, network["east", "north"].Offered.Count + network["east", "south"].Offered.Count);

        network["north", "east"].IsCut = network["east", "north"].IsCut = true;
        Assert.Equal("Up: Up Up; Degraded: Silent Up", network.Run(2000).States);
        Assert.Equal(6000, Latency(network, 0)!.RoundTripUs.P50);
        Assert.Equal([0, 0], Losses(network));
    }

    [Fact]
    [Requirement("OAM-8")]
    public void Measurements_take_neither_numbers_nor_rate_from_the_data()
    {
        var network = new MeasuredNetwork("measure: {interval: 10ms}, rate: 16kbit, burst: 1ms");
        for (int packet = 0; packet < 50; packet++)
            network.Run(40)["west"].FromHost(Ip.V4.Udp(data: Filler(40)));

        network.Run(10);
        Assert.Equal(50, network["east"].Delivered.Count);
        Assert.Equal(0, network.Receiver.Data!.Elimination.Lost);
        Assert.Equal([(50, 0), (0, 50)], network.Receiver.From.Select(member => (member.First, member.Duplicate)));
        Assert.Equal(new() { [DropReason.Duplicate] = 50 }, network["east"].Drops);
    }

    [Fact]
    public void A_member_that_missed_the_last_of_the_data_is_up_once_it_is_mended()
    {
        MeasuredNetwork network = new MeasuredNetwork().Run(200);
        network["west", "north"].IsCut = true;
        for (int packet = 0; packet < 20; packet++)
            network.Run(100)["west"].FromHost(Ip.V4.Udp());

        network.Run(10)["west", "north"].IsCut = false;
        Assert.Equal(AllUp, network.Run(110).States);
        Assert.Equal(AllUp, network.Run(5000).States);
        Assert.Equal(1, network.Receiver.From[0].Recoveries);
    }

    [Theory]
    [InlineData("west")]
    [InlineData("north")]
    [InlineData("east")]
    public void A_reload_loses_no_measurement_and_a_restart_only_those_under_way(string node)
    {
        var network = new MeasuredNetwork();
        network["north", "east"].Milliseconds = 30;
        network.Run(1010).Reload(node);
        Assert.Equal(AllUp, network.Run(90).States);
        Assert.Equal(11, network["north", "west"].Offered.Count);

        network.Run(10).Restart(node);
        Assert.Equal(AllUp, network.Run(250).States);
        Assert.Equal([0, 0], Losses(network));
    }

    [Fact]
    public void A_reload_starts_slows_and_stops_the_measurements_and_no_edge_goes_down()
    {
        MeasuredNetwork network = new MeasuredNetwork("measure: false").Run(1000);
        Assert.Null(network["west"].Forwarder.Deadline);
        Assert.Empty(network["west", "north"].Offered);

        network.ReloadSender("measure: {interval: 10ms}");
        Assert.Equal(AllUp, network.Run(105).States);
        network.ReloadSender("measure: {interval: 1s}");
        Assert.Equal(AllUp, network.Run(900).States);

        network.ReloadSender("measure: false");
        Assert.Equal("Idle: Up Up; Idle: Idle Idle", network.Run(10_000).States);
        Assert.Null(network["west"].Forwarder.Deadline);
        Assert.Equal(0, network.Receiver.Reception.Outages);
    }

    [Fact]
    public void Data_without_measurements_tells_a_receiver_that_missed_the_last_query()
    {
        MeasuredNetwork network = new MeasuredNetwork().Run(200);
        network["west", "north"].IsCut = network["west", "south"].IsCut = true;
        network.ReloadSender("measure: false");
        network.Run(1000)["west", "north"].IsCut = network["west", "south"].IsCut = false;
        network["west"].FromHost(Ip.V4.Udp());
        Assert.Equal(AllUp, network.Run(1900).States);
        Assert.Equal("Up: Up Up; Silent: Silent Silent", network.Run(200).States);
    }

    [Fact]
    public void A_member_keeps_its_figures_while_a_reload_removes_and_adds_another()
    {
        var network = new MeasuredNetwork();
        network["west", "south"].Milliseconds = 31;
        network.Run(1010)["west", "south"].Milliseconds = 1;
        network.ReloadSender("measure: true", "{tunnel: south, labels: 101}");
        Assert.Equal("Up: Up; Degraded: Silent Up", network.Run(2000).States);
        Assert.Equal(new DelayStatus(4000, 34_000, 34_000), Latency(network, 0)!.RoundTripUs);

        network.ReloadSender("measure: true");
        Assert.Equal(AllUp, network.Run(110).States);
        Assert.Equal([0, 0], Losses(network));
    }

    private static DelayStatus Always(int milliseconds) =>
        new(1000 * milliseconds, 1000 * milliseconds, 1000 * milliseconds);

    private static LatencyStatus? Latency(MeasuredNetwork network, int member) =>
        network.Sender.To[member].Latency(network.Now);

    private static double[] Losses(MeasuredNetwork network) =>
        [.. network.Sender.To.Select(member => member.Queries!.Loss(network.Now))];
}
