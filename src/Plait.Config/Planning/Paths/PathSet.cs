namespace Plait.Config.Planning.Paths;

/// <summary>
/// Paths between the same two routers, with their cost. Of two sets that cost the same, the lesser is the one that
/// does without the link latest in the graph's list. So no two choices of links tie, and a link that is added at the
/// end is taken only if it makes the paths better.
/// </summary>
internal sealed class PathSet
{
    public static readonly Comparer<PathSet> Order = Comparer<PathSet>.Create(Compare);

    private readonly Int128 _cost;
    private readonly int[] _latestFirst;

    public PathSet(GraphPath[] paths)
        : this(paths, CountSharedRouters(paths)) { }

    public PathSet(GraphPath[] paths, int sharedRouters)
    {
        Paths = paths;
        _cost = Cost.SharedRouter * sharedRouters;
        List<int> links = [];
        foreach (GraphPath path in paths)
        {
            _cost += Cost.Of(path.Delay, path.Links.Length);
            links.AddRange(path.Links);
        }

        _latestFirst = [.. links];
        Array.Sort(_latestFirst);
        Array.Reverse(_latestFirst);
    }

    public GraphPath[] Paths { get; }

    public bool IsBetterThan(PathSet? other) => other is null || Compare(this, other) < 0;

    private static int Compare(PathSet left, PathSet right) =>
        left._cost == right._cost
            ? left._latestFirst.AsSpan().SequenceCompareTo(right._latestFirst)
            : left._cost.CompareTo(right._cost);

    private static int CountSharedRouters(GraphPath[] paths)
    {
        HashSet<int> seen = [];
        return paths.Sum(path => path.Routers[1..^1].Count(router => !seen.Add(router)));
    }
}
