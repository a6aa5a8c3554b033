using Plait.Tests.Engine;
using Xunit.Sdk;

namespace Plait.Tests.Simulation;

public class SimulationTests
{
    [Fact]
    public void Under_loss_delay_doubling_reloads_and_restarts_every_packet_ends_where_it_is_owed()
    {
        string? only = Environment.GetEnvironmentVariable("SEED");

        // The programs take longer. In seed 86 a copy from before the window's first number comes by both paths.
        IEnumerable<int> seeds = Rig.RunsThroughKernel ? Enumerable.Range(71, 20) : Enumerable.Range(1, 200);
        foreach (int seed in only is null ? seeds : [int.Parse(only, null)])
        {
            try
            {
                Network network = new Network(seed).Run(700);
                Check(network);
                CheckOrder(network);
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
