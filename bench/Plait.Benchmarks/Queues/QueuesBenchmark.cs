using Plait.Benchmarks.Report;

namespace Plait.Benchmarks.Queues;

/// <summary>The checks of a tunnel's queue, and of tenants under overload. Each part builds a network of its own.</summary>
internal static class QueuesBenchmark
{
    private static readonly OrderedDictionary<string, Action<Bottleneck, NoisyNeighbor>> Parts = new()
    {
        ["delay"] = (bottleneck, _) => bottleneck.CompareDelays(),
        ["shares"] = (bottleneck, _) => bottleneck.ShareEqually(),
        ["weights"] = (bottleneck, _) => bottleneck.ShareByWeight(),
        ["sender"] = (_, neighbor) => neighbor.FloodSender(),
        ["receiver"] = (_, neighbor) => neighbor.FloodReceiver(),
    };

    public static string[] PartNames => [.. Parts.Keys];

    /// <summary>Runs the parts that are named, or all if none is.</summary>
    public static void Run(Scorecard card, string[] names, Bottleneck bottleneck, NoisyNeighbor neighbor)
    {
        foreach (string name in Parts.Keys.Where(name => names.Length == 0 || names.Contains(name)))
            card.Attempt(name, () => Parts[name](bottleneck, neighbor));
    }
}
