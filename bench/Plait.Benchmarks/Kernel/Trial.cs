using System.Diagnostics;

namespace Plait.Benchmarks.Kernel;

/// <summary>What one forwarder did with one job's load.</summary>
/// <param name="Microseconds">The busy time of the node's core, for each packet of a flow.</param>
/// <param name="Offered">The load, as a share of the job's rate.</param>
/// <param name="Arrived">The share of the expected packets that left the node in order.</param>
/// <param name="OutOfOrder">Packets that left it late, or twice.</param>
/// <param name="InKernel">The share of the incoming packets that Plait's programs took.</param>
/// <param name="Background">The share of the core that was busy with no traffic.</param>
internal sealed record Trial(
    double Microseconds,
    double Offered,
    double Arrived,
    long OutOfOrder,
    double InKernel,
    double Background
)
{
    // Fills the caches and opens the sockets. A build for the .NET runtime also compiles its hot code meanwhile.
    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(1.5);
    private static readonly TimeSpan Settling = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan QuietWindow = TimeSpan.FromMilliseconds(200);

    // After a stall the source makes up for this much at most, so that it does not overrun the node.
    private static readonly TimeSpan LongestLag = TimeSpan.FromMilliseconds(10);

    public static Trial Run(ForwardingJob job, Forwarder forwarder, TimeSpan duration)
    {
        using var lab = new InterruptibleLab();
        var bed = new Testbed(lab.Lab, job, forwarder);
        Offer(bed, job.Rate, WarmUp);

        long takenBefore = bed.KernelPackets;
        long framesBefore = bed.Source.Frames;
        long packetsBefore = bed.Source.Packets;
        long arrivedBefore = bed.Sink.InOrder;
        long lateBefore = bed.Sink.OutOfOrder;
        TimeSpan quiet = MeasureCore(() => Thread.Sleep(QuietWindow));
        TimeSpan busy = MeasureCore(() => Offer(bed, job.Rate, duration));

        double packets = bed.Source.Packets - packetsBefore;
        return new Trial(
            Microseconds: busy.TotalMicroseconds / packets,
            Offered: packets / (job.Rate * duration.TotalSeconds),
            Arrived: (bed.Sink.InOrder - arrivedBefore) / (packets * job.Copies),
            OutOfOrder: bed.Sink.OutOfOrder - lateBefore,
            InKernel: (double)(bed.KernelPackets - takenBefore) / (bed.Source.Frames - framesBefore),
            Background: quiet / QuietWindow
        );
    }

    private static TimeSpan MeasureCore(Action work)
    {
        // A collection now makes one unlikely while the meter runs.
        GC.Collect();
        using var meter = new CoreMeter(Testbed.NodeCore);
        work();
        return meter.BusyTime;
    }

    /// <summary>Sends evenly spaced bursts, and reads the sink between them.</summary>
    private static void Offer(Testbed bed, int rate, TimeSpan duration)
    {
        TimeSpan interval = TimeSpan.FromSeconds(1) * bed.Source.PacketsInBurst / rate;
        TimeSpan due = TimeSpan.Zero;
        var clock = Stopwatch.StartNew();

        while (due < duration)
        {
            // A sleep would be longer than the interval.
            while (clock.Elapsed < due)
                Thread.SpinWait(10);

            // The node is idle by now, so the sink does not contend with it for the ring.
            bed.Sink.Drain();
            bed.Source.SendBurst();
            TimeSpan earliest = clock.Elapsed - LongestLag;
            due = (due > earliest ? due : earliest) + interval;
        }

        Thread.Sleep(Settling);
        bed.Sink.Drain();
    }
}
