using System.Diagnostics;
using System.Globalization;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Xunit;

namespace Plait.Benchmarks.Labs;

/// <summary>The checks of <c>plait plan</c> and <c>plait lab</c> that depend on the machine's speed.</summary>
internal sealed class LabBenchmark(Lab lab, Scorecard card, TimeSpan duration)
{
    private const int PlanRounds = 3;

    private static readonly OrderedDictionary<string, Action<LabBenchmark>> Parts = new()
    {
        ["latency"] = benchmark => benchmark.CompareLatencies(),
        ["ready"] = benchmark => benchmark.TimeLab(),
        ["plan"] = benchmark => benchmark.TimePlans(),
    };

    public static string[] PartNames => [.. Parts.Keys];

    /// <summary>Runs the parts that are named, or all if none is.</summary>
    public static void Run(Scorecard card, string[] names, TimeSpan duration)
    {
        foreach (string name in Parts.Keys.Where(name => names.Length == 0 || names.Contains(name)))
        {
            card.Attempt(name, () =>
            {
                using var lab = new InterruptibleLab();
                Parts[name](new LabBenchmark(lab.Lab, card, duration));
            });
        }
    }

    private void CompareLatencies() => new FullLinks(lab, card).Run(duration);

    private void TimeLab()
    {
        string topology = Mesh.Topology(routers: 30, links: 60, services: 30, hasBier: true);
        var clock = Stopwatch.StartNew();
        var running = new RunningLab(lab, "thirty", topology);
        card.Judge(
            "A lab of 30 routers and 60 links: seconds until ready",
            clock.Elapsed.TotalSeconds,
            Bound.AtMost(15)
        );

        clock.Restart();
        Assert.Equal(0, running.Up.Signal(Command.Terminate).Wait());
        card.Judge("The same: seconds to stop", clock.Elapsed.TotalSeconds);
    }

    private void TimePlans()
    {
        (double seconds, double megabytes) = TimePlan(routers: 500, links: 2000, services: 1000);
        card.Judge("A plan of 500 routers, 2,000 links and 1,000 services: seconds", seconds, Bound.AtMost(10));
        card.Judge("The same: peak MB", megabytes, Bound.AtMost(500));

        (seconds, megabytes) = TimePlan(routers: 50, links: 200, services: 100);
        card.Judge("A plan of a tenth of that: seconds", seconds, Bound.AtMost(1));
        card.Judge("The same: peak MB", megabytes, Bound.AtMost(50));
    }

    private (double Seconds, double Megabytes) TimePlan(int routers, int links, int services)
    {
        string file = lab.Write("mesh.topology", Mesh.Topology(routers, links, services, hasBier: false));
        string usage = Path.Combine(lab.Folder, "usage");
        string output = Path.Combine(lab.Folder, $"plan{routers}");
        List<double> seconds = [];
        List<double> megabytes = [];
        for (int round = 0; round < PlanRounds; round++)
        {
            var clock = Stopwatch.StartNew();
            Command.Check("/usr/bin/time", "-o", usage, "-f", "%M", Lab.Plait, "plan", file, "--output", output);
            seconds.Add(clock.Elapsed.TotalSeconds);
            megabytes.Add(double.Parse(File.ReadAllText(usage), CultureInfo.InvariantCulture) / 1024);
        }

        Assert.Equal(routers, Directory.GetFiles(output).Length);
        return (Samples.Median(seconds), megabytes.Max());
    }
}
