using Plait.Benchmarks.Report;
using Plait.EndToEnd.Iptv;

namespace Plait.Benchmarks.Multicast;

/// <summary>
/// Fails each part of six routers in turn, under a channel of 1,000 packets a second. So a lost packet is a millisecond.
/// </summary>
internal sealed class RerouteBenchmark(SixRouters network, Scorecard card)
{
    private const int Rate = 1000;
    private const int Picture = 500;

    // OSPF gives a neighbor up after 3 s, and BIRD then waits for its next tick.
    private static readonly TimeSpan Convergence = TimeSpan.FromSeconds(5);

    /// <summary>Unicast comes back when the kernels' routes change, so what multicast loses beyond that is Plait's.</summary>
    public void UnderOspf()
    {
        network.RunOspf();
        network.Broadcast(Rate);
        Outcome[] carriers = [.. SixRouters.Links.Select(link => Cut(link, losesCarrier: true, Convergence / 2))];
        Outcome[] silent = [.. SixRouters.Links.Select(link => Cut(link, losesCarrier: false, Convergence))];
        Outcome[] routers =
        [
            .. "bc".Select(router =>
                Try($"{router}", () => network.Fail(router), () => network.Restart(router), Convergence)
            ),
        ];
        foreach (
            (string name, Outcome[] outcomes) in new[]
            {
                ("a lost carrier", carriers),
                ("a silent cut", silent),
                ("a dead router", routers),
            }
        )
        {
            card.Judge($"OSPF, {name}: ms without the stream, worst", outcomes.Max(outcome => outcome.Lost));
            card.Judge(
                $"OSPF, {name}: ms after unicast is back, worst",
                outcomes.Max(outcome => outcome.Lag),
                Bound.AtMost(100)
            );
        }

        JudgeBystanders("OSPF", [.. carriers, .. silent, .. routers]);
    }

    public void WithBackups()
    {
        network.RunPlan("{probe: {interval: 10ms, ports: 4}}");
        network.Broadcast(Rate);
        TimeSpan wait = TimeSpan.FromSeconds(1);
        Outcome[] carriers = [.. SixRouters.Links.Select(link => Cut(link, losesCarrier: true, wait))];
        Outcome[] silent = [.. SixRouters.Links.Select(link => Cut(link, losesCarrier: false, wait))];
        Bound floor = Bound.AtMost(150);
        card.Judge(
            "backups, a lost carrier: ms without the stream, worst",
            carriers.Max(outcome => outcome.Lost),
            floor
        );
        card.Judge("backups, a silent cut: ms without the stream, worst", silent.Max(outcome => outcome.Lost), floor);
        JudgeBystanders("backups", [.. carriers, .. silent]);
    }

    private void JudgeBystanders(string name, Outcome[] outcomes)
    {
        int doubled = network.Viewers.Values.Sum(viewer => viewer.Doubled(..network.Channel.Sent).Length);
        card.Judge(
            $"{name}: packets lost by viewers on other paths",
            outcomes.Sum(outcome => outcome.LostElsewhere),
            Bound.AtMost(0)
        );
        card.Judge($"{name}: packets that came twice", doubled, Bound.AtMost(0));
        card.Judge(
            $"{name}: ms without the stream after a repair, worst",
            outcomes.Max(outcome => outcome.LostInRepair)
        );
    }

    private Outcome Cut(string link, bool losesCarrier, TimeSpan wait) =>
        Try(
            link,
            () => network.SetCut(link, true, losesCarrier),
            () => network.SetCut(link, false, losesCarrier),
            wait
        );

    private Outcome Try(string part, Action fail, Action repair, TimeSpan wait)
    {
        network.AwaitUsualPaths();
        int start = network.AwaitPicture(Picture);
        fail();
        Thread.Sleep(wait);
        Range failure = start..network.AwaitPicture(Picture);
        repair();
        Thread.Sleep(wait);
        network.AwaitUsualPaths();
        Range repaired = failure.End..network.AwaitPicture(Picture);

        int Lag(char name, Range numbers)
        {
            int unicastsLast = network.Unicast.GetValueOrDefault(name)?.Lost(numbers).LastOrDefault() ?? 0;
            return network.Viewers[name].Lost(numbers).Count(number => number > unicastsLast);
        }

        return new Outcome(
            network.Viewers.Values.Max(viewer => viewer.Lost(failure).Length),
            SixRouters.ViewerNames.Max(name => Math.Max(Lag(name, failure), Lag(name, repaired))),
            SixRouters
                .ViewerNames.Where(name => !SixRouters.Crosses(name, part))
                .Sum(name => network.Viewers[name].Lost(start..repaired.End).Length),
            network.Viewers.Values.Max(viewer => viewer.Lost(repaired).Length)
        );
    }

    /// <summary><c>Lag</c> is what is lost once unicast works again, after the failure or after its repair.</summary>
    private sealed record Outcome(int Lost, int Lag, int LostElsewhere, int LostInRepair);
}
