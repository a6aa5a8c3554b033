using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Plait.Testing;
using Xunit;
using static Plait.Benchmarks.Soak.SoakNetwork;

namespace Plait.Benchmarks.Soak;

/// <summary>
/// The soak's second part: the node is offered twice what it can carry, and junk besides. It must still forward most of
/// its peak, answer <c>show</c>, and keep its probes, its sessions and its DetNet flow.
/// </summary>
internal sealed class Overload(SoakNetwork network, Scorecard card)
{
    private int TunnelDowns => Regex.Count(network.Node.Process.Output + network.Node.Process.Errors, "is down");

    public void Run()
    {
        Eventually.Holds(
            () => Assert.True(network.Status is { IsEstablished: true, IsProbedTunnelUp: true }, "The peer is down."),
            seconds: 10
        );
        int peak = FindPeak();
        SoakStatus before = network.Status;
        int downsBefore = TunnelDowns;

        using Command junk = network.SendJunk(rate: peak / 5);
        using Command detNet = network.SendDetNet(rate: 1000);
        using Command dtls = network.SendDtls(rate: 1000, flows: 1);
        Task<TimeSpan> shows = Task.Factory.StartNew(TimeSlowestShow, TaskCreationOptions.LongRunning);
        (int offered, int forwarded) = Offer(2 * peak);
        junk.Wait();
        dtls.Wait();
        long detNetSent = AwaitCount(detNet);
        long slowestShow = (long)shows.Result.TotalMilliseconds;
        SoakStatus after = network.Status;

        long junkRate = (after.JunkPackets - before.JunkPackets) / StreamSeconds;
        card.Check(
            $"The peak is {peak} packets a second; offered {offered} and {junkRate} of junk, it forwards {forwarded}",
            peak > 10_000 && junkRate > peak / 50 && offered >= peak * 19 / 10 && forwarded >= peak * 8 / 10
        );
        card.Check($"The slowest show takes {slowestShow} ms", slowestShow < 1000);

        long detNetDelivered = after.DetNetPackets - before.DetNetPackets;
        long dtlsDelivered = after.DtlsPackets - before.DtlsPackets;
        card.Check(
            $"DetNet delivers {detNetDelivered} of {detNetSent} packets, and DTLS {dtlsDelivered}",
            detNetDelivered >= detNetSent * 99 / 100 && dtlsDelivered >= 4000
        );
        card.Check(
            "Probes and sessions stay up",
            after.IsEstablished == before.IsEstablished
                && after.TimesEstablished == before.TimesEstablished
                && after.Handshakes == before.Handshakes
                && TunnelDowns == downsBefore
        );
    }

    // A node that is flooded may forward less than one that is offered just what it can carry.
    private int FindPeak()
    {
        int flooded = Offer(rate: 0).Forwarded;
        return Math.Max(flooded, Offer(flooded).Forwarded);
    }

    /// <summary>Sends 1,000 flows to be swapped, and returns the packets a second that were sent and forwarded.</summary>
    private (int Offered, int Forwarded) Offer(int rate)
    {
        long before = network.Status.PacketsToSink;
        using Command stream = network.SendLabelled(rate, flows: 1000, labels: 1);
        long offered = AwaitCount(stream);
        long forwarded = network.Status.PacketsToSink - before;
        return ((int)(offered / StreamSeconds), (int)(forwarded / StreamSeconds));
    }

    private TimeSpan TimeSlowestShow()
    {
        List<TimeSpan> times = [];
        while (times.Count < 6)
        {
            Thread.Sleep(TimeSpan.FromSeconds(1));
            var clock = Stopwatch.StartNew();
            _ = network.Status;
            times.Add(clock.Elapsed);
        }

        return times.Max();
    }

    /// <summary>Waits for a stream to end, and returns how many packets it sent.</summary>
    private static long AwaitCount(Command stream)
    {
        Assert.True(stream.Wait() == 0, stream.Errors);
        return long.Parse(stream.Output, CultureInfo.InvariantCulture);
    }
}
