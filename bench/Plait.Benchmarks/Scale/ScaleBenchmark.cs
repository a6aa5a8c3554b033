using System.Diagnostics;
using System.Text.RegularExpressions;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Xunit;

namespace Plait.Benchmarks.Scale;

/// <summary>
/// Checks that urgent work never waits for slow work, and that a reload or a start costs what it changes.
/// docs/performance.md gives the method.
/// </summary>
internal sealed class ScaleBenchmark(Scorecard card, int routes, int vpns, int sites) : IDisposable
{
    // Shares of a core under which a node counts as idle. Answering the scrapes takes some of it.
    private const double Idle = 0.03;
    private const double IdleButScraped = 0.25;

    private static readonly TimeSpan TimeToReact = TimeSpan.FromSeconds(2);

    private static readonly OrderedDictionary<string, Action<ScaleBenchmark>> Parts = new()
    {
        ["install"] = benchmark => benchmark.InstallRoutes(),

        // This comes before the others can leave garbage, which would hide the memory that it adds.
        ["reload"] = benchmark => benchmark.ReloadUnchanged(),
        ["tcpdump"] = benchmark => benchmark.StartTcpdump(),
        ["flap"] = benchmark => benchmark.FlapDevice(),
        ["remove"] = benchmark => benchmark.RemoveVpns(),
        ["sites"] = benchmark => benchmark.LearnSites(),
        ["vpns"] = benchmark => benchmark.CompareVpnCounts(),
        ["redistribute"] = benchmark => benchmark.Redistribute(),
    };

    // The node with the large table, which one part leaves for the next.
    private ProviderEdge? _loaded;

    public static string[] PartNames => [.. Parts.Keys];

    /// <summary>Runs the parts that are named, or all if none is.</summary>
    public void Run(string[] names)
    {
        foreach (string name in Parts.Keys.Where(name => names.Length == 0 || names.Contains(name)))
        {
            if (!card.Attempt(name, () => Parts[name](this)))
                StopLoadedNode();
        }
    }

    public void Dispose() => StopLoadedNode();

    private void InstallRoutes()
    {
        byte[] table = Updates.LargeTable(routes);
        ProviderEdge edge = _loaded = new ProviderEdge(vpns: 1);
        Watch(edge, $"{routes:N0} routes are installed", () =>
        {
            var clock = Stopwatch.StartNew();
            edge.Session.Send(table);
            AwaitLargeTable(edge);
            card.Judge($"Seconds to install {routes:N0} routes", clock.Elapsed.TotalSeconds);
        });
        RequireRoutes(edge, routes);
    }

    private void ReloadUnchanged()
    {
        ProviderEdge edge = LoadedNode();
        edge.Meter.AwaitIdle(Idle);
        edge.Meter.ResetPeak();
        long before = edge.Meter.ResidentKilobytes;
        TimeSpan cpu = MeasureReload(edge, ProviderEdge.Yaml(vpns: 1));
        double added = (double)(edge.Meter.PeakKilobytes - before) / before;

        card.Judge($"Resident MB with {routes:N0} routes", before / 1024.0);
        card.Judge("CPU seconds of a reload that changes nothing", cpu.TotalSeconds, Bound.Under(0.3));
        card.Judge("Percent that it adds to resident memory, at its peak", 100 * added, Bound.Under(10));
        RequireRoutes(edge, routes);
    }

    private void StartTcpdump()
    {
        Lab.RequirePrograms("tcpdump");
        ProviderEdge edge = LoadedNode();
        Watch(edge, "tcpdump starts and stops", () =>
        {
            Command tcpdump = edge.Host.Spawn("tcpdump", "-n", "-i", "v0").Await("listening on");
            Thread.Sleep(TimeToReact);
            tcpdump.Signal(Command.Terminate).Wait();
        });
    }

    private void FlapDevice()
    {
        ProviderEdge edge = LoadedNode();
        Watch(edge, "the device goes down and up", () =>
        {
            edge.Host.Run("ip link set v0 down");
            Thread.Sleep(TimeToReact);
            var clock = Stopwatch.StartNew();
            edge.Host.Run("ip link set v0 up");
            AwaitLargeTable(edge);
            card.Judge("Seconds until the routes are back", clock.Elapsed.TotalSeconds);
        });
        RequireRoutes(edge, routes);
    }

    private void RemoveVpns()
    {
        StopLoadedNode();
        int kept = vpns / 2;
        using var edge = new ProviderEdge(vpns);
        LearnOneRouteEach(edge, vpns);
        Watch(edge, $"a reload removes {vpns - kept:N0} of {vpns:N0} VPNs", () =>
        {
            edge.Node.Reload(ProviderEdge.Yaml(kept));
            edge.Await("the devices to go", () => edge.Devices == kept);
        });
        RequireRoutes(edge, kept);
    }

    private void LearnSites()
    {
        StopLoadedNode();
        byte[] table = Updates.OnePrefixFrom(sites);
        using var edge = new ProviderEdge(vpns: 1);
        Watch(edge, $"{sites:N0} sites are learned", () =>
        {
            var clock = Stopwatch.StartNew();
            edge.Session.Send(table);
            edge.Await("the sites", () => HasLearnedSites(edge));
            string text = $"Seconds to learn {sites:N0} sites that announce one prefix";
            card.Judge(text, clock.Elapsed.TotalSeconds, Bound.AtMost(3));
        });
        Watch(edge, "reloads run with those sites", () =>
        {
            edge.Node.Reload(ProviderEdge.Yaml(vpns: 1));
            edge.Node.Reload(ProviderEdge.Yaml(vpns: 1, announcesMore: true));
        });
        Assert.True(HasLearnedSites(edge), "The reloads lost sites.");
    }

    private void CompareVpnCounts()
    {
        StopLoadedNode();
        int few = vpns / 10;
        Costs small = MeasureVpns(few);
        Costs large = MeasureVpns(vpns);
        card.Judge($"CPU to start {vpns:N0} VPNs, over {few:N0}", large.StartCpu / small.StartCpu, Bound.AtMost(15));
        card.Judge($"CPU to reload {vpns:N0} VPNs, over {few:N0}", large.ReloadCpu / small.ReloadCpu, Bound.AtMost(15));
        card.Judge($"Seconds to stop {vpns:N0} VPNs", large.StopTime.TotalSeconds, Bound.AtMost(3));
    }

    private void Redistribute()
    {
        StopLoadedNode();
        using var tenants = new RedistributionBenchmark(card, routes / 10);
        tenants.Announce();
        Watch(tenants.Edge, "those routes churn", tenants.Churn);
    }

    private Costs MeasureVpns(int count)
    {
        using var edge = new ProviderEdge(count);
        LearnOneRouteEach(edge, count);
        TimeSpan start = edge.Meter.CpuTime;
        card.Judge($"CPU seconds to start {count:N0} VPNs", start.TotalSeconds);
        TimeSpan reload = MeasureReload(edge, ProviderEdge.Yaml(count, announcesMore: true));
        card.Judge($"CPU seconds to reload {count:N0} VPNs", reload.TotalSeconds);
        RequireRoutes(edge, count);

        var clock = Stopwatch.StartNew();
        int code = edge.Node.Process.Signal(Command.Terminate).Wait();
        Assert.True(code == 0, $"The node ended with {code}.");
        return new Costs(start, reload, clock.Elapsed);
    }

    /// <summary>Judges the keepalives and the scrapes, from the start of some work until the node is idle again.</summary>
    private void Watch(ProviderEdge edge, string during, Action work)
    {
        // The first scrape also pays for this program's own HTTP client.
        edge.Scrape();
        edge.Session.ResetLongestGap();
        using var scraper = new Scraper(edge);
        work();
        Thread.Sleep(TimeToReact);
        edge.Meter.AwaitIdle(IdleButScraped);

        TimeSpan gap = edge.Session.AwaitLongestGap();
        card.Judge($"Longest keepalive gap while {during}, s", gap.TotalSeconds, Bound.AtMost(1.5));
        card.Judge($"Slowest scrape while {during}, s", scraper.Stop().TotalSeconds, Bound.AtMost(1));
    }

    private ProviderEdge LoadedNode()
    {
        if (_loaded is null)
        {
            _loaded = new ProviderEdge(vpns: 1);
            _loaded.Session.Send(Updates.LargeTable(routes));
            AwaitLargeTable(_loaded);
            _loaded.Meter.AwaitIdle(Idle);
        }

        return _loaded;
    }

    private void StopLoadedNode()
    {
        _loaded?.Dispose();
        _loaded = null;
    }

    private void AwaitLargeTable(ProviderEdge edge) =>
        edge.AwaitKernelRoutes(ipv4: Updates.Ipv4Share(routes), ipv6: routes - Updates.Ipv4Share(routes));

    /// <summary>Whether both prefixes are in the kernel, and the node has every site's route and tunnel.</summary>
    private bool HasLearnedSites(ProviderEdge edge)
    {
        if (edge.CountLearnedRoutes() != 2)
            return false;
        string metrics = edge.Scrape();
        return Regex.IsMatch(metrics, $@"(?m)^plait_bgp_routes\{{.*\}} {sites + 1}$")
            && Regex.IsMatch(metrics, $@"(?m)^plait_tunnels\{{.*state=""up"".*\}} {sites}$");
    }

    private static void LearnOneRouteEach(ProviderEdge edge, int count)
    {
        edge.Session.Send(Updates.OneRouteEach(count));
        edge.Await("each VPN's route", () => edge.CountLearnedRoutes() == count);
        edge.Meter.AwaitIdle(Idle);
    }

    /// <summary>The node's CPU time for a reload, with all that it does afterwards until it is idle.</summary>
    private static TimeSpan MeasureReload(ProviderEdge edge, string yaml)
    {
        TimeSpan before = edge.Meter.CpuTime;
        edge.Node.Reload(yaml);
        edge.Meter.AwaitIdle(Idle);
        return edge.Meter.CpuTime - before;
    }

    private static void RequireRoutes(ProviderEdge edge, int expected)
    {
        int found = edge.CountLearnedRoutes();
        Assert.True(found == expected, $"The kernel has {found:N0} of the node's routes, and not {expected:N0}.");
        edge.Session.RequireEstablished();
    }

    private sealed record Costs(TimeSpan StartCpu, TimeSpan ReloadCpu, TimeSpan StopTime);
}
