using System.Diagnostics;
using System.Text.Json.Nodes;
using Plait.Benchmarks.Queues;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Labs;

/// <summary>Compares each service's delay with its planned latency, in a lab of six routers with every link full of TCP.</summary>
internal sealed class FullLinks(Lab lab, Scorecard card)
{
    private const int Megabits = 20;
    private const int StreamsEachWay = 2;
    private const int PacketsPerSecond = 200;

    private static readonly TimeSpan SlowStart = TimeSpan.FromSeconds(2);

    // Those with no delay are the kernel's cables, and the others the lab's own.
    private static readonly (char Near, char Far, int Milliseconds)[] Links =
    [
        ('a', 'b', 2),
        ('b', 'c', 0),
        ('c', 'd', 1),
        ('a', 'e', 1),
        ('e', 'f', 2),
        ('f', 'd', 0),
    ];

    private static readonly (string Name, char From, char To, int Port, int Paths)[] Services =
    [
        ("control", 'a', 'd', 5000, 2),
        ("answer", 'd', 'a', 5000, 2),
        ("single", 'a', 'c', 5001, 1),
    ];

    public void Run(TimeSpan duration)
    {
        var running = new RunningLab(lab, "full", Topology());
        JsonNode planned = JsonNode.Parse(Command.Check(Lab.Plait, "plan", running.File, "--report", "--json"))!;
        TcpStreams[] loads =
        [
            .. Links.SelectMany(link =>
                (TcpStreams[])
                    [Fill(running, VpnOf(link), link.Near, link.Far), Fill(running, VpnOf(link), link.Far, link.Near)]
            ),
        ];
        Thread.Sleep(SlowStart);

        long[] before = [.. loads.Select(load => load.Bytes)];
        var clock = Stopwatch.StartNew();
        foreach ((string name, char from, char to, int port, _) in Services)
        {
            Delays delays = TimedStream.Measure(
                running.Udp($"{from}/red", HostAt(from)),
                running.Udp($"{to}/red", HostAt(to), port),
                PacketsPerSecond,
                duration
            );
            double latency = (double)planned["detnet"]![name]!["latency-us"]! / 1000;
            card.Judge($"Service '{name}': median ms, under its planned latency", delays.Median, Bound.Under(latency));
            card.Judge($"Service '{name}': 99th percentile, ms", delays.Percentile99);
            card.Judge($"Service '{name}': packets lost", delays.Lost, Bound.AtMost(0));
        }

        // Headers and the queues' margin take about a sixth.
        double least =
            loads.Zip(before, (load, start) => load.Bytes - start).Min() * 8 / clock.Elapsed.TotalSeconds / 1e6;
        card.Judge($"TCP on the least full link of {Megabits} Mbit/s, in Mbit/s", least, Bound.AtLeast(0.7 * Megabits));
    }

    private static string HostAt(char router) => $"198.19.{router - 'a' + 1}.1";

    private static string VpnOf((char Near, char Far, int) link) => $"bulk-{link.Near}{link.Far}";

    private static string Vpn(string name, params char[] sites) =>
        $"  {name}: {{netns: {name}, sites: {{{string.Join(", ", sites.Select(site => $"{site}: {HostAt(site)}/24"))}}}}}";

    /// <summary>Each link has a VPN of its own, so that TCP also fills those that no shortest path takes.</summary>
    private static string Topology() =>
        string.Join(
            '\n',
            [
                "routers:",
                .. "abcdef".Select((name, index) => $"  {name}: {{address: 198.18.0.{index + 1}}}"),
                "links:",
                .. Links.Select(link =>
                    $"  - {{between: [{link.Near}, {link.Far}], rate: {Megabits}Mbit"
                    + (link.Milliseconds > 0 ? $", delay: {link.Milliseconds}ms}}" : "}")
                ),
                "vpns:",
                Vpn("red", 'a', 'c', 'd'),
                .. Links.Select(link => Vpn(VpnOf(link), link.Near, link.Far)),
                "detnet:",
                .. Services.Select(service =>
                    $"  {service.Name}: {{vpn: red, from: {service.From}, to: {service.To}, paths: {service.Paths}, "
                    + $"rate: 1Mbit, burst: 3000, match: {{protocol: udp, destination-port: {service.Port}}}}}"
                ),
            ]
        );

    private TcpStreams Fill(RunningLab running, string vpn, char from, char to) =>
        lab.Own(
            new TcpStreams(
                running.Namespace($"{from}/{vpn}"),
                running.Namespace($"{to}/{vpn}"),
                HostAt(to),
                StreamsEachWay,
                "cubic"
            )
        );
}
