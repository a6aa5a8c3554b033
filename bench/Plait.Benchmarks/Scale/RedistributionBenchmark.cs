using System.Diagnostics;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Xunit;

namespace Plait.Benchmarks.Scale;

/// <summary>A PE with two tenants that redistribute. One has a large table, and the other must not notice.</summary>
internal sealed class RedistributionBenchmark : IDisposable
{
    private const int Large = 0;
    private const int Small = 1;
    private const int SmallPrefixes = 20;
    private const double Idle = 0.03;

    private static readonly TimeSpan BetweenPrefixes = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly Announcements _announced = new();
    private readonly Host[] _tenants = new Host[2];
    private readonly Scorecard _card;
    private readonly int _routes;
    private readonly ProviderEdge _edge;

    public RedistributionBenchmark(Scorecard card, int routes)
    {
        _card = card;
        _routes = routes;
        _edge = new ProviderEdge(MakeTenants);
        _edge.Session.OnUpdate = _announced.Take;
    }

    public ProviderEdge Edge => _edge;

    /// <summary>Fills the large table. The time counts from the start of the command that does so.</summary>
    public void Announce()
    {
        // A VPN that has learned routes also keeps track of the host's.
        _edge.Session.Send(Updates.OneRouteEach(_tenants.Length));
        _edge.Await("the learned routes", () => _tenants.All(tenant => tenant.Run("ip route show proto 113") != ""));
        string additions = WriteBatch("add");
        _edge.Meter.AwaitIdle(Idle);
        long before = _edge.Meter.ResidentKilobytes;
        TimeSpan cpuBefore = _edge.Meter.CpuTime;

        var clock = Stopwatch.StartNew();
        _tenants[Large].Run($"ip -batch '{additions}'");
        _card.Judge($"Seconds for 'ip' to add {_routes:N0} routes", clock.Elapsed.TotalSeconds);
        AwaitCount(Large, _routes);
        _card.Judge("Seconds from its start until all are announced", clock.Elapsed.TotalSeconds, Bound.AtMost(5));

        _edge.Meter.AwaitIdle(Idle);
        _card.Judge("CPU seconds that the PE spends on them", (_edge.Meter.CpuTime - cpuBefore).TotalSeconds);
        double added = 1024.0 * (_edge.Meter.ResidentKilobytes - before);
        _card.Judge("Bytes of resident memory for each", added / _routes, Bound.Under(400));
    }

    /// <summary>Empties and fills the large table again and again, while the small one gains one prefix at a time.</summary>
    public void Churn()
    {
        string[] batches = [WriteBatch("del"), WriteBatch("add")];
        using var stop = new CancellationTokenSource();
        Task churn = Task.Factory.StartNew(
            () =>
            {
                while (!stop.IsCancellationRequested)
                    Array.ForEach(batches, batch => _tenants[Large].Run($"ip -batch '{batch}'"));
            },
            TaskCreationOptions.LongRunning
        );

        long before = _announced.Changes;
        try
        {
            TimeSpan slowest = Enumerable.Range(1, SmallPrefixes).Max(AddSmallPrefix);
            _card.Judge(
                "Seconds to announce another tenant's prefix meanwhile, at most",
                slowest.TotalSeconds,
                Bound.AtMost(1)
            );
        }
        finally
        {
            stop.Cancel();
            churn.Wait();
        }

        Assert.True(_announced.Changes - before > _routes, "The large table's churn was not announced.");
        AwaitCount(Large, _routes);
    }

    public void Dispose() => _edge.Dispose();

    private string MakeTenants(Lab lab)
    {
        foreach (int vpn in (int[])[Large, Small])
        {
            _tenants[vpn] = lab.Host($"tenant{vpn}");
            _tenants[vpn].Run("ip link add site up type veth peer name hosts; ip link set hosts up");
        }

        return ProviderEdge.Yaml(_tenants.Length, vpn => $"netns: {_tenants[vpn].Name}", vpn => "redistribute: true");
    }

    // Half of the routes are IPv4.
    private string WriteBatch(string verb)
    {
        IEnumerable<string> prefixes = Enumerable
            .Range(0, _routes)
            .Select(route =>
                route % 2 == 0 ? $"{Updates.Add("198.19.0.0", route / 2)}/32" : $"2001:db8:1:{route / 2:x}::/64"
            );
        return _edge.Host.Lab.Write(
            verb,
            string.Concat(prefixes.Select(prefix => $"route {verb} {prefix} dev site\n"))
        );
    }

    private TimeSpan AddSmallPrefix(int number)
    {
        Thread.Sleep(BetweenPrefixes);
        var clock = Stopwatch.StartNew();
        _tenants[Small].Run($"ip route add 198.19.{number}.0/24 dev site");
        AwaitCount(Small, number);
        return clock.Elapsed;
    }

    private void AwaitCount(int vpn, int routes)
    {
        for (var clock = Stopwatch.StartNew(); _announced.CountOf(vpn) != routes; Thread.Sleep(5))
        {
            _edge.Session.RequireEstablished();
            Assert.True(
                clock.Elapsed < Patience,
                $"v{vpn} announces {_announced.CountOf(vpn):N0} routes, and not {routes:N0}.\n{_edge.Node.Process.Errors}"
            );
        }
    }
}
