using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Plait.TestNet;

namespace Plait.Benchmarks.Queues;

/// <summary>With default settings, red sends twice what the nodes can carry, and blue must hardly notice.</summary>
internal sealed class NoisyNeighbor(Scorecard card, TimeSpan duration)
{
    private const int QuietRate = 500;
    private const int QuietPort = 5002;
    private const int MostSteps = 6;
    private const double Step = 1.2;

    // Beside busy workers, one thread's share of the cores is too small to send twice what they carry.
    private const int FloodThreads = 4;

    // The buffers fill meanwhile, and what they then let through is the steady rate.
    private static readonly TimeSpan Filling = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan Window = TimeSpan.FromSeconds(1);

    public void FloodSender() => Run("Sender flooded", sites => Flood.IntoSender(sites.Red));

    public void FloodReceiver() => Run("Receiver flooded", sites => Flood.IntoReceiver(sites.Red, sites.West));

    /// <summary>
    /// The most that arrives in a second. A flood takes CPU time from the nodes, so the search starts from what they
    /// carry under one, and offers more for as long as more arrives.
    /// </summary>
    private static double FindCapacity(Flood flood, Sink sink)
    {
        double most = Carry(double.PositiveInfinity);
        for (int step = 0; step < MostSteps; step++)
        {
            double carried = Carry(Step * most);
            if (carried <= most)
                break;
            most = carried;
        }

        return most;

        double Carry(double rate) => flood.During(rate, threads: 1, () =>
            {
                Thread.Sleep(Filling);
                var meter = new RateMeter(() => sink.Packets);
                Thread.Sleep(Window);
                return meter.PerSecond;
            });
    }

    private void Run(string title, Func<TwoSites, Flood> makeFlood)
    {
        using var sites = new TwoSites();
        sites.Start(new SiteKeys());
        using Sink sink = sites.Red.East.Namespace.Run(() => new Sink(v6: false, Flood.Port));
        using Flood flood = makeFlood(sites);
        double capacity = FindCapacity(flood, sink);
        card.Judge($"{title}: packets a second that can be carried", capacity);
        if (capacity == 0)
            throw new InvalidOperationException("None of the flood arrived.");

        (Delays quiet, double offered, double carried) = flood.During(2 * capacity, FloodThreads, () =>
        {
            Thread.Sleep(Filling);
            var sent = new RateMeter(() => flood.Sent);
            var arrived = new RateMeter(() => sink.Packets);
            Delays delays = TimedStream.Measure(sites.Blue, QuietPort, QuietRate, duration);
            return (delays, sent.PerSecond, arrived.PerSecond);
        });

        card.Judge($"{title}: packets a second offered", offered);
        card.Judge($"{title}: packets a second carried", carried);
        card.Judge($"{title}: offered, over what can be carried", offered / capacity, Bound.AtLeast(1.9));
        card.Judge($"{title}: % that the other tenant loses", quiet.LostPercent, Bound.Under(1));
        card.Judge($"{title}: its median delay, ms", quiet.Median, Bound.Under(5));
        card.Judge($"{title}: its 99th percentile, ms", quiet.Percentile99);
        ShowDrops($"{title}: west", sites.WestNode);
        ShowDrops($"{title}: east", sites.EastNode);
    }

    // They show which node was overloaded.
    private void ShowDrops(string title, PlaitNode node)
    {
        foreach ((string reason, long packets) in node.Drops.Where(drop => drop.Value > 0))
            card.Judge($"{title} dropped as {reason}, in all", packets);
    }
}
