using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Plait.Wire;

namespace Plait.Benchmarks.Queues;

/// <summary>What a tunnel's <c>queue</c> does for delays and for shares, where TCP fills a slow link.</summary>
internal sealed class Bottleneck(Scorecard card, TimeSpan duration, string congestionControl, bool isOnNode)
{
    private const int LinkMegabits = 50;
    private const int QueueMegabits = 47;
    private const int Streams = 8;
    private const int ServiceRate = 1000;
    private const int PingRate = 50;

    // IPv4, and TCP with timestamps.
    private const int TcpHeaders = 20 + 32;

    private static readonly int TunnelHeaders = UdpPacket.HeaderSize(v6: false) + LabelEntry.Size;

    // TCP leaves its slow start meanwhile.
    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(2);

    public void CompareDelays()
    {
        Loaded plain = MeasureLoaded(queueMegabits: null);
        card.Judge("No queue: DetNet's median delay, ms", plain.Service.Median);
        card.Judge($"No queue: DetNet packets lost, of {plain.Service.Sent}", plain.Service.Lost);
        card.Judge("No queue: ping's median, ms", plain.Ping.Median);
        card.Judge($"No queue: Mbit/s of {Streams} TCP streams", plain.Megabits);

        Loaded queued = MeasureLoaded(QueueMegabits);
        card.Judge("Queue: DetNet's median delay, ms", queued.Service.Median);
        card.Judge("Queue: DetNet's 99th percentile, ms", queued.Service.Percentile99);
        card.Judge(
            "Queue: DetNet's median, over that with no queue",
            queued.Service.Median / plain.Service.Median,
            Bound.Under(1.0 / 20)
        );
        card.Judge($"Queue: DetNet packets lost, of {queued.Service.Sent}", queued.Service.Lost, Bound.AtMost(0));
        card.Judge("Queue: ping's median, ms", queued.Ping.Median, Bound.Under(10));
        card.Judge($"Queue: pings lost, of {queued.Ping.Sent}", queued.Ping.Lost);
        card.Judge($"Queue: Mbit/s of {Streams} TCP streams", queued.Megabits);
        card.Judge(
            "Queue: their % of what the rate leaves for payload",
            100 * queued.Megabits / queued.PayloadMegabits,
            Bound.AtLeast(90)
        );
    }

    public void ShareEqually() => Share("Equal weights", new SiteKeys(), redFloor: 45, blueFloor: 45);

    public void ShareByWeight()
    {
        Share("Weights 1 and 3", new SiteKeys { RedWeight = 1, BlueWeight = 3 }, redFloor: 20, blueFloor: 70);
        Share("Weights 3 and 1", new SiteKeys { RedWeight = 3, BlueWeight = 1 }, redFloor: 70, blueFloor: 20);
    }

    private static double PayloadMegabits(int mtu) =>
        (double)QueueMegabits * (mtu - TcpHeaders) / (mtu + TunnelHeaders);

    private static Delays ReadPings(Command ping, int count)
    {
        ping.Wait();
        return new Delays(
            count,
            Regex
                .Matches(ping.Output, @"time=([\d.]+) ms$", RegexOptions.Multiline)
                .Select(reply => double.Parse(reply.Groups[1].Value, CultureInfo.InvariantCulture))
        );
    }

    /// <summary>The two shares make 100%, so each one's floor is the other's ceiling.</summary>
    private void Share(string title, SiteKeys keys, int redFloor, int blueFloor)
    {
        using var sites = new TwoSites();
        sites.AddBottleneck(LinkMegabits, isOnNode);
        sites.Start(keys with { QueueMegabits = QueueMegabits });
        using var one = new TcpStreams(sites.Red, count: 1, congestionControl);
        using var many = new TcpStreams(sites.Blue, count: 16, congestionControl);
        Thread.Sleep(WarmUp);

        var redMeter = new RateMeter(() => one.Bytes);
        var blueMeter = new RateMeter(() => many.Bytes);
        Thread.Sleep(duration);
        double red = redMeter.Megabits;
        double blue = blueMeter.Megabits;

        card.Judge($"{title}: % for the tenant with 1 stream", 100 * red / (red + blue), Bound.AtLeast(redFloor));
        card.Judge($"{title}: % for the tenant with 16", 100 * blue / (red + blue), Bound.AtLeast(blueFloor));
        card.Judge($"{title}: Mbit/s of both", red + blue);
    }

    private Loaded MeasureLoaded(int? queueMegabits)
    {
        using var sites = new TwoSites();
        sites.AddBottleneck(LinkMegabits, isOnNode);
        sites.Start(new SiteKeys { QueueMegabits = queueMegabits, HasService = true });
        using var streams = new TcpStreams(sites.Red, Streams, congestionControl);
        Thread.Sleep(WarmUp);

        int pings = (int)(PingRate * duration.TotalSeconds);
        string interval = (1.0 / PingRate).ToString(CultureInfo.InvariantCulture);
        Command ping = sites.Red.West.Spawn("ping", "-n", "-i", interval, "-c", $"{pings}", Tenant.EastAddress);
        var meter = new RateMeter(() => streams.Bytes);
        Delays service = TimedStream.Measure(sites.Red, TwoSites.ServicePort, ServiceRate, duration);
        double megabits = meter.Megabits;
        return new Loaded(service, ReadPings(ping, pings), megabits, PayloadMegabits(sites.Mtu));
    }

    /// <summary><c>PayloadMegabits</c> is the most that the queue would let the streams carry if they were alone.</summary>
    private sealed record Loaded(Delays Service, Delays Ping, double Megabits, double PayloadMegabits);
}
