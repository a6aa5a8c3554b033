using Plait.Tests.Engine;
using Xunit.Sdk;

namespace Plait.Tests.Simulation;

public class SimulationTests
{
    [Fact]
    public void Under_loss_delay_doubling_reloads_and_restarts_every_packet_ends_where_it_is_owed()
    {
        // The programs take longer. In seed 86 a copy from before the window's first number comes by both paths.
        ForEach(Rig.RunsThroughKernel ? Enumerable.Range(71, 20) : Enumerable.Range(1, 200), seed =>
        {
            Network network = new Network(seed).Run(700);
            Check(network);
            CheckOrder(network);
        });
    }

    [Fact]
    [Requirement("BIER-13", "BIER-15")]
    public void As_BIER_is_rerouted_no_packet_comes_twice_and_once_the_tables_agree_each_comes_once()
    {
        (int calm, long reroutes) = (0, 0);
        ForEach(Enumerable.Range(1, Rig.RunsThroughKernel ? 8 : 60), seed =>
        {
            RoutedNetwork network = new RoutedNetwork(seed).Run(600);
            foreach (Broadcast packet in network.Packets)
            {
                Assert.InRange(packet.Delivered.Max(), 0, 1);
                if (network.WasCalm(packet))
                    Assert.Equal(packet.Owed.Select(isOwed => isOwed ? 1 : 0), packet.Delivered);
            }

            calm += network.Packets.Count(packet =>
                network.WasCalm(packet) && packet.SentAt > network.Changes.FirstOrDefault()
            );
            reroutes += network.Reroutes;
        });

        Assert.True(calm > 0 && reroutes > 0, "No packet was sent after a reroute.");
    }

    private static void ForEach(IEnumerable<int> seeds, Action<int> check)
    {
        string? only = Environment.GetEnvironmentVariable("SEED");
        foreach (int seed in only is null ? seeds : [int.Parse(only, null)])
        {
            try
            {
                check(seed);
            }
            catch (Exception e) when (e is XunitException or SystemException)
            {
                Assert.Fail($"To repeat this: SEED={seed} ./test.sh --filter Simulation\n{e}");
            }
        }
    }

    // A packet waits no longer than max-delay, and is passed only by one that has waited so long (RFC 9550 section
    // 4.3).
    private static void CheckOrder(Network network)
    {
        (Ring ring, int firstArrival, int firstTurn) = (network.Ring, int.MaxValue, int.MaxValue);
        foreach (
            PacketTrace trace in network
                .Traces.Where(candidate => candidate is { IsFeed: true, Left: not null })
                .Reverse()
        )
        {
            (int arrived, (int left, int turn)) = (trace.ArrivedAt!.Value, trace.Left!.Value);
            if (
                trace.SentAt > network.Flight
                && !network.Restarted(0, trace, network.Recovery)
                && !network.Restarted(ring.Listener, trace, network.Recovery)
            )
            {
                Assert.InRange(left - arrived, 0, ring.Orders ? Ring.MaxDelay : 0);
                Assert.True(
                    !ring.Orders || turn < firstTurn || arrived - firstArrival >= Ring.MaxDelay,
                    $"The feed's packet sent at {trace.SentAt} was passed, though it came in time."
                );
            }

            (firstArrival, firstTurn) = (Math.Min(firstArrival, arrived), Math.Min(firstTurn, turn));
        }
    }

    private static void Check(Network network)
    {
        Assert.Equal(0, network.Held);
        int listener = network.Ring.Listener;
        foreach ((int number, PacketTrace trace) in network.Traces.Index())
        {
            if (!trace.IsFeed)
            {
                Assert.True(
                    trace.Owed.SequenceEqual(trace.Delivered),
                    $"Packet {number} on {trace.Interface} is owed {string.Join(' ', trace.Owed)}, and got {string.Join(' ', trace.Delivered)}."
                );
                continue;
            }

            // A listener that restarts forgets what it held and passed.
            bool forgot = network.Restarted(listener, trace, 0);
            int least = forgot || network.Restarted(0, trace, network.Recovery) ? 0 : Math.Min(trace.Owed[listener], 1),
                most = forgot ? trace.Owed[listener] : 1;
            Assert.True(
                trace.Delivered.Sum() == trace.Delivered[listener]
                    && trace.Delivered[listener] >= least
                    && trace.Delivered[listener] <= most,
                $"Packet {number} of the feed, sent at {trace.SentAt}, arrived {trace.Owed[listener]} times and was delivered {trace.Delivered.Sum()} times. Restarts: {string.Join(' ', network.Restarts)}"
            );
        }
    }
}
