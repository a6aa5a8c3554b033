namespace Plait.Config.Planning.Paths;

/// <summary>
/// Lower bounds of the cost from each router to a target, which steer searches towards it (A*). They are exact near
/// the target, and every other router counts as lying on the rim of that region. They change no search's result.
/// </summary>
internal sealed class Estimates(Graph graph)
{
    private readonly PriorityQueue<int, Int128> _open = new();
    private readonly Int128[] _costs = new Int128[graph.Routers];
    private readonly long[] _reachedIn = new long[graph.Routers];
    private long _round;
    private Int128 _rim;

    public Int128 this[int router] => _reachedIn[router] == _round ? Int128.Min(_costs[router], _rim) : _rim;

    /// <summary>Forgets the last target.</summary>
    public void Aim(int target)
    {
        _round++;
        _rim = 0;
        _open.Clear();
        Reach(target, 0);
    }

    /// <summary>Widens the exact region by this many routers, or until it holds <paramref name="source"/>.</summary>
    public void Widen(int routers, int source, HasRoom hasRoom)
    {
        while (routers > 0 && !IsExact(source) && _open.TryDequeue(out int router, out Int128 cost))
        {
            // A cheaper path was found after this one was queued.
            if (cost > _costs[router])
                continue;

            routers--;
            _rim = cost;
            foreach (Arc arc in graph.ArcsFrom(router))
            {
                Int128 through = cost + Cost.Of(arc.Delay);
                bool isCheaper = _reachedIn[arc.Far] != _round || through < _costs[arc.Far];
                if (isCheaper && hasRoom(arc.Link, arc.Far))
                    Reach(arc.Far, through);
            }
        }
    }

    private bool IsExact(int router) => _reachedIn[router] == _round && _costs[router] <= _rim;

    private void Reach(int router, Int128 cost)
    {
        _reachedIn[router] = _round;
        _costs[router] = cost;
        _open.Enqueue(router, cost);
    }
}
