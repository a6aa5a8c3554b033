namespace Plait.Config.Planning.Paths;

/// <summary>
/// Finds paths that share no link and no risk. Make one for a graph and use it for every search, from one thread.
/// </summary>
/// <remarks>
/// The best paths share the fewest routers, where a router counts once for each path through it after the first. Then
/// they have the least total delay, then the fewest hops, and then they do without the links latest in the list.
/// </remarks>
internal sealed class PathFinder(Graph graph, int stepLimit = PathFinder.StepLimit)
{
    /// <summary>
    /// Bounds a search among shared risks, by the hops of all the paths that it tries. Once it has paths, it looks
    /// for better ones only within an eighth of this. Without shared risks a search is exact, and needs no bound.
    /// </summary>
    public const int StepLimit = 8_000;

    public const int MaxPaths = 32;

    /// <summary>
    /// After this many long searches have failed, the rest get a sixteenth of the limit. A plan with one such failure
    /// is refused anyway, and thousands of them would make that take minutes.
    /// </summary>
    public const int FailuresAtFullEffort = 32;

    private const int ReducedEffort = 16;

    private readonly MinCostFlow _flow = new(graph);
    private readonly Conflicts _conflicts = new(graph);
    private int _longFailures;

    /// <summary>Finds <paramref name="count"/> paths between two different routers, over the links with room.</summary>
    public PathResult Find(int source, int target, int count, HasRoom? hasRoom = null)
    {
        ArgumentOutOfRangeException.ThrowIfEqual(source, target);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(count);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(count, MaxPaths);

        _flow.Aim(source, target, hasRoom ?? ((_, _) => true));
        _flow.Reset();
        if (_flow.Send(count) is not { } paths)
        {
            ILookup<bool, int> byRoom = _flow.Cut().ToLookup(link => link.HasRoom, link => link.Link);
            return new PathResult(PathOutcome.NoneExists) { Cut = [.. byRoom[true]], Full = [.. byRoom[false]] };
        }

        PathResult result = SharesRisk(paths)
            ? AvoidSharedRisks(paths)
            : new PathResult(PathOutcome.Found) { Paths = paths, IsBest = true };
        return result with { Paths = Arrange(result.Paths) };
    }

    private PathResult AvoidSharedRisks(GraphPath[] linkDisjoint)
    {
        int reduced = stepLimit / ReducedEffort;
        int limit = _longFailures < FailuresAtFullEffort ? stepLimit : reduced;
        var search = new RiskSearch(graph, _flow, _conflicts, linkDisjoint.Length, limit);
        PathResult result = search.Run(linkDisjoint);
        if (result.Outcome != PathOutcome.Found && search.Steps > reduced)
            _longFailures++;
        return result;
    }

    private bool SharesRisk(GraphPath[] paths) => _conflicts.Among(paths) is [{ Kind: Shared.Risk }, ..];

    private GraphPath[] Arrange(GraphPath[] paths)
    {
        paths = [.. paths.OrderBy(path => path.Links[0])];
        while (Balance(paths) is { } better)
            paths = better;
        return [.. paths.OrderBy(path => (path.Delay, path.Links.Length, path.Links[0]))];
    }

    /// <summary>
    /// Two paths that meet at a router can swap what follows it. That keeps the total, and may speed up the slower
    /// one, which sets a service's latency. Returns the paths after one such swap, or null if none helps.
    /// </summary>
    private GraphPath[]? Balance(GraphPath[] paths)
    {
        foreach (Conflict meeting in _conflicts.Among(paths).ToArray())
        {
            GraphPath first = paths[meeting.First];
            GraphPath second = paths[meeting.Second];
            GraphPath[] swapped = [.. paths];
            swapped[meeting.First] = Splice(first, second, meeting.Id);
            swapped[meeting.Second] = Splice(second, first, meeting.Id);

            long slower = Math.Max(swapped[meeting.First].Delay, swapped[meeting.Second].Delay);
            if (slower < Math.Max(first.Delay, second.Delay) && !swapped.Any(HasLoop) && !SharesRisk(swapped))
                return swapped;
        }

        return null;
    }

    private static bool HasLoop(GraphPath path) => path.Routers.Distinct().Count() < path.Routers.Length;

    private GraphPath Splice(GraphPath head, GraphPath tail, int router)
    {
        int leave = Array.IndexOf(head.Routers, router);
        int join = Array.IndexOf(tail.Routers, router);
        int[] links = [.. head.Links[..leave], .. tail.Links[join..]];
        return new GraphPath(
            [.. head.Routers[..leave], .. tail.Routers[join..]],
            links,
            links.Sum(link => graph.Links[link].Delay)
        );
    }
}
