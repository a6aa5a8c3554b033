namespace Plait.Config.Planning.Paths;

/// <summary>A path. <c>Links[i]</c> leads from <c>Routers[i]</c> to the next router; both ends are listed.</summary>
internal sealed record GraphPath(int[] Routers, int[] Links, long Delay);

internal enum PathOutcome
{
    Found,

    /// <summary>It is proven that there are no such paths.</summary>
    NoneExists,

    /// <summary>The search among shared risks reached <see cref="PathFinder.StepLimit"/>. Paths may exist.</summary>
    NoneFound,
}

/// <summary>The paths that a search found, or what stands in their way.</summary>
internal sealed record PathResult(PathOutcome Outcome)
{
    /// <summary>The paths, with the least delay first. Empty unless they were found.</summary>
    public GraphPath[] Paths { get; init; } = [];

    /// <summary>False if the search among shared risks ended before it had ruled out better paths.</summary>
    public bool IsBest { get; init; }

    /// <summary>
    /// Where links are too few, those with room in the smallest cut between the ends. There are as many disjoint
    /// paths as these.
    /// </summary>
    public int[] Cut { get; init; } = [];

    /// <summary>The links that cross the same cut, but have no room.</summary>
    public int[] Full { get; init; } = [];

    /// <summary>
    /// Where links are enough, the risks at fault: one that alone rules the paths out, or else those that the paths
    /// tried had in common, the commonest first. Empty where links are too few.
    /// </summary>
    public int[] Risks { get; init; } = [];
}
