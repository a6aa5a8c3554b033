using Plait.Engine.Protocols.Oam;
using Plait.Model;

namespace Plait.Tests.Engine.Oam;

public class BreakerTests
{
    private const string Keys = "breaker: {period: 1s}";

    [Fact]
    [Requirement("CB-3", "CB-4", "CB-5", "CB-6")]
    public void Lasting_loss_trips_it_after_the_set_periods_and_until_it_is_reset() =>
        Assert.All(Enumerable.Range(0, 10), seed =>
        {
            Pair pair = new Pair(Keys, seed) { DataEvery = 2 }.Run(1500 + 97 * seed);
            pair.Drops = (eastward, _, _) => eastward && pair.Random.Next(2) == 0;
            Assert.Equal("up", pair.Run(2800).Tunnel.State);
            Assert.Equal("tripped", pair.Run(500).Tunnel.State);
            Assert.Matches(
                @"3 period\(s\) with more than 10% loss, [3-6]\d% of \d+ packets were lost",
                pair.Tunnel.DownReason
            );

            (pair.Drops, long sent) = ((_, _, _) => false, pair.Tunnel.DataSent);
            Assert.Equal(("tripped", sent), (pair.Run(10_000).Tunnel.State, pair.Tunnel.DataSent));
            Assert.InRange(pair.West.Rig.Drops[DropReason.TunnelDown], 5000, 5300);
            Assert.True(pair.Tunnel.FindBreaker()!.Close(pair.West));
            Assert.Equal([OamEvent.Tripped, OamEvent.Closed], pair.Run(5000).West.News);
        });

    [Theory]
    [InlineData(0.05, 10_000, 2)]
    [InlineData(0.5, 1800, 2)]
    [InlineData(1, 2000, 2)]
    [InlineData(0.5, 10_000, 20)]
    [Requirement("CB-4")]
    public void Light_or_brief_loss_and_a_trickle_do_not(double loss, int milliseconds, int dataEvery) =>
        Assert.All(Enumerable.Range(0, 10), seed =>
        {
            Pair pair = new Pair(Keys, seed) { DataEvery = dataEvery }.Run(1500 + 97 * seed);
            pair.Drops = (_, _, _) => pair.Random.NextDouble() < loss;
            pair.Run(milliseconds).Drops = (_, _, _) => false;
            Assert.Empty(pair.Run(4000).West.News);
        });

    [Fact]
    [Requirement("CB-7")]
    public void Lost_reports_count_as_congestion_once_the_peer_has_answered_and_forged_ones_count_for_nothing()
    {
        Assert.Empty(
            new Pair(Keys) { DataEvery = 2, Drops = (_, _, _) => true }
                .Run(6000)
                .West.News
        );

        Pair pair = new Pair(Keys) { DataEvery = 2 }.Run(1000);
        pair.Drops = (_, _, _) => true;
        uint session = pair.Tunnel.FindBreaker()!.Id << 15;
        for (int guess = 0; guess < 45; guess++)
            pair.Run(100)
                .West.From(
                    "far",
                    [
                        .. Label(13),
                        .. Hex(
                            $"1000000a 08010034 81000000 {session:x8} {pair.Random.NextInt64():x16} {0:x32} {guess:x16} {guess:x16}"
                        ),
                    ]
                );
        Assert.EndsWith("no report came back", pair.Tunnel.DownReason);
        Assert.Equal(45, pair.West.Rig.Drops[DropReason.AssociatedChannel]);
    }

    [Fact]
    [Requirement("CB-6")]
    public void With_a_hold_it_closes_by_itself_but_not_while_the_loss_goes_on()
    {
        Pair pair = new Pair("breaker: {period: 1s, hold: 4s}") { DataEvery = 2 }.Run(1000);
        pair.Drops = (_, _, _) => pair.Random.Next(2) == 0;
        Assert.Equal([OamEvent.Tripped], pair.Run(15_000).West.News);
        pair.Drops = (_, _, _) => false;
        Assert.Equal("up", pair.Run(2100).Tunnel.State);
    }

    [Fact]
    public void Neither_probes_on_a_dead_path_nor_a_peers_restart_are_loss()
    {
        Pair pair = new Pair("breaker: {period: 1s, periods: 1}, probe: {interval: 10ms}") { DataEvery = 2 }.Run(2500);
        pair.East = new Pair(Keys).East;
        pair.Run(2000).Drops = (_, path, _) => path == 0;
        Assert.DoesNotContain(OamEvent.Tripped, pair.Run(3000).West.News);
    }
}
