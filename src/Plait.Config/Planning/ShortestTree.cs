namespace Plait.Config.Planning;

/// <summary>
/// The cheapest ways from every router to one, by Dijkstra's method. Among equal ways a router takes its earliest link,
/// so that the choice depends on nothing else in the file. Each <see cref="Grow"/> replaces the last tree.
/// </summary>
internal sealed class ShortestTree(Topology topology)
{
    private const long Unreached = long.MaxValue;

    private readonly long[] _costs = new long[topology.Routers.Count];
    private readonly Hop[] _next = new Hop[topology.Routers.Count];
    private readonly PriorityQueue<int, long> _open = new();

    public bool Reaches(int router) => _costs[router] != Unreached;

    public long CostFrom(int router) => _costs[router];

    /// <summary>The first hop from a router that is reached, and is not the root.</summary>
    public Hop NextFrom(int router) => _next[router];

    /// <param name="root">Where the ways lead.</param>
    /// <param name="costOf">A hop's cost in place of its link's, or null for a hop that may not be used.</param>
    /// <param name="wanted">If given, only the ways from these routers are sure to be complete.</param>
    public void Grow(int root, Func<Hop, long?>? costOf = null, IReadOnlySet<int>? wanted = null)
    {
        Array.Fill(_costs, Unreached);
        _open.Clear();
        _costs[root] = 0;
        _open.Enqueue(root, 0);
        int missing = wanted?.Count ?? 0;
        while (_open.TryDequeue(out int router, out long cost))
        {
            // A cheaper way was found after this one was queued.
            if (cost > _costs[router])
                continue;
            if (wanted is not null && wanted.Contains(router) && --missing == 0)
                return;

            foreach (Hop outward in topology.Hops[router])
            {
                Hop hop = outward.Back;
                if (_costs[hop.Near] > cost && (costOf is null ? hop.Cost : costOf(hop)) is { } more)
                    Offer(hop, cost + more);
            }
        }
    }

    private void Offer(Hop hop, long cost)
    {
        if (cost < _costs[hop.Near])
        {
            _costs[hop.Near] = cost;
            _next[hop.Near] = hop;
            _open.Enqueue(hop.Near, cost);
        }
        else if (cost == _costs[hop.Near] && hop.Id < _next[hop.Near].Id)
        {
            _next[hop.Near] = hop;
        }
    }
}
