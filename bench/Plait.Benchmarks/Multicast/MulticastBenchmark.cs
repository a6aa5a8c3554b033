using Plait.Benchmarks.Report;
using Plait.EndToEnd.Iptv;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Multicast;

/// <summary>What each failure costs the viewers of a BIER network.</summary>
internal static class MulticastBenchmark
{
    private static readonly OrderedDictionary<string, Action<Lab, Scorecard>> Parts = new()
    {
        ["ospf"] = (lab, card) => new RerouteBenchmark(new SixRouters(lab), card).UnderOspf(),
        ["backups"] = (lab, card) => new RerouteBenchmark(new SixRouters(lab), card).WithBackups(),
        ["routers"] = (lab, card) => new RouteChangeBenchmark(lab, card).Run(),
        ["edges"] = (lab, card) => new TwoEdgeBenchmark(lab, card).Run(),
    };

    public static string[] PartNames => [.. Parts.Keys];

    public static void Run(Scorecard card, string[] parts)
    {
        foreach (string part in parts.Length > 0 ? parts : PartNames)
        {
            card.Attempt(part, () =>
            {
                using var lab = new InterruptibleLab();
                Parts[part](lab.Lab, card);
            });
        }
    }
}
