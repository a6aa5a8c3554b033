namespace Plait.Config.Planning.Paths;

/// <summary>
/// Finds the best paths that share no link, by successive shortest paths (Suurballe's method, for any number). Each
/// router is split into an entry and an exit, and every path between them after the first pays for sharing it.
/// Call <see cref="Aim"/> once for two ends. Then, for each search, <see cref="Reset"/>, close what it must avoid,
/// and <see cref="Send"/>.
/// </summary>
internal sealed class MinCostFlow(Graph graph)
{
    private const int StepBits = 20;
    private const int None = -1;

    private readonly Estimates _estimates = new(graph);
    private readonly Trails _trails = new(graph.Links.Length);
    private readonly PriorityQueue<int, Int128> _open = new();

    // An entry of these arrays counts only in the round that it names, so a search costs what it visits.
    private readonly long[] _linkClosedIn = new long[graph.Links.Length];
    private readonly long[] _routerClosedIn = new long[graph.Routers];
    private long _round;

    private readonly NodeState[] _nodes = new NodeState[2 * graph.Routers];
    private readonly List<int> _reached = [];
    private readonly List<int> _shifted = [];

    // The flow on each direction of each link, and through each router.
    private readonly bool[] _carries = new bool[2 * graph.Links.Length];
    private readonly int[] _passes = new int[graph.Routers];
    private readonly List<(int Direction, int Far)> _used = [];

    private int _source;
    private int _target;
    private HasRoom _hasRoom = (_, _) => true;

    public void Aim(int source, int target, HasRoom hasRoom)
    {
        _source = source;
        _target = target;
        _hasRoom = hasRoom;

        // Two searches that meet halfway visit far fewer routers than one that goes all the way.
        _estimates.Aim(target);
        _estimates.Widen(3 * (int)Math.Sqrt(graph.Routers), source, hasRoom);
    }

    /// <summary>Spends one whole search on making the many that will follow short.</summary>
    public void ExpectManySearches() => _estimates.Widen(int.MaxValue, _source, _hasRoom);

    public void Reset()
    {
        _round++;
        foreach ((int direction, int far) in _used)
        {
            _carries[direction] = false;
            _passes[far] = 0;
        }
        foreach (int node in _shifted)
            _nodes[node].Shift = 0;
        _used.Clear();
        _shifted.Clear();
    }

    public void CloseLink(int link) => _linkClosedIn[link] = _round;

    public void CloseRouter(int router) => _routerClosedIn[router] = _round;

    public void CloseRisk(int risk)
    {
        foreach (int link in graph.LinksAtRisk(risk))
            CloseLink(link);
    }

    /// <summary>Returns that many paths, or null if there are fewer.</summary>
    public GraphPath[]? Send(int count)
    {
        for (int sent = 1; sent <= count; sent++)
        {
            if (!Search())
                return null;
            Augment();
            if (sent < count)
                ShiftPotentials();
        }

        var paths = new GraphPath[count];
        for (int i = 0; i < count; i++)
            paths[i] = TakePath();
        return paths;
    }

    /// <summary>After <see cref="Send"/> has failed, returns the links out of the region that it reached.</summary>
    public IEnumerable<(int Link, bool HasRoom)> Cut() =>
        from node in _reached
        where node == Exit(RouterOf(node))
        from arc in graph.ArcsFrom(RouterOf(node))
        where !_nodes[Exit(arc.Far)].IsReached
        orderby arc.Link
        select (arc.Link, _hasRoom(arc.Link, RouterOf(node)));

    private static int Entry(int router) => 2 * router;

    private static int Exit(int router) => 2 * router + 1;

    private static int RouterOf(int node) => node / 2;

    private static int Direction(int link, int from, int to) => 2 * link + (from < to ? 0 : 1);

    /// <summary>Dijkstra's search of the residual graph. It goes on while a way could still tie with the best.</summary>
    private bool Search()
    {
        foreach (int node in _reached)
            _nodes[node].IsReached = false;
        _reached.Clear();
        _trails.Clear();
        _open.Clear();

        ref NodeState goal = ref _nodes[Entry(_target)];
        Offer(new Trail(Exit(_source), None, 0, None, 0, 0));
        while (_open.TryDequeue(out int index, out _))
        {
            Trail trail = _trails[index];
            ref NodeState state = ref _nodes[trail.Node];
            if (state.Trail != index || trail.Node == Entry(_target))
                continue;
            if (goal.IsReached && state.Reduced > goal.Reduced)
                break;

            if (trail.Node == Entry(RouterOf(trail.Node)))
                LeaveEntry(trail, index);
            else
                LeaveExit(trail, index);
        }

        return goal.IsReached;
    }

    private void LeaveEntry(in Trail trail, int index)
    {
        int router = RouterOf(trail.Node);
        int steps = trail.Steps + 1;
        if (_passes[router] == 0)
        {
            Offer(new Trail(Exit(router), index, steps, None, 0, trail.Cost));
            return;
        }

        Offer(new Trail(Exit(router), index, steps, None, 0, trail.Cost + Cost.SharedRouter));
        foreach (Arc arc in graph.ArcsFrom(router))
        {
            if (_carries[Direction(arc.Link, arc.Far, router)])
                Offer(new Trail(Exit(arc.Far), index, steps, arc.Link, -1, trail.Cost - Cost.Of(arc.Delay)));
        }
    }

    private void LeaveExit(in Trail trail, int index)
    {
        int router = RouterOf(trail.Node);
        int steps = trail.Steps + 1;
        if (_passes[router] > 0)
        {
            Int128 refund = _passes[router] > 1 ? Cost.SharedRouter : 0;
            Offer(new Trail(Entry(router), index, steps, None, 0, trail.Cost - refund));
        }

        foreach (Arc arc in graph.ArcsFrom(router))
        {
            if (arc.Far == _source || _linkClosedIn[arc.Link] == _round || _routerClosedIn[arc.Far] == _round)
                continue;

            Int128 cost = trail.Cost + Cost.Of(arc.Delay);
            ref NodeState far = ref _nodes[Entry(arc.Far)];
            if (far.IsReached && cost > far.Cost)
                continue;
            if (!_carries[Direction(arc.Link, router, arc.Far)] && _hasRoom(arc.Link, router))
                Offer(new Trail(Entry(arc.Far), index, steps, arc.Link, 1, cost));
        }
    }

    private void Offer(in Trail trail)
    {
        ref NodeState state = ref _nodes[trail.Node];
        if (!state.IsReached)
            _reached.Add(trail.Node);
        else if (trail.Cost > state.Cost || (trail.Cost == state.Cost && !_trails.WinsTie(trail, state.Trail)))
            return;

        state.IsReached = true;
        state.Trail = _trails.Add(trail);
        state.Cost = trail.Cost;
        state.Reduced = trail.Cost + _estimates[RouterOf(trail.Node)] + state.Shift;

        // Among equals the shorter way goes first, so that a node's ties are mostly settled before it is left.
        _open.Enqueue(state.Trail, (state.Reduced << StepBits) + trail.Steps);
    }

    private void Augment()
    {
        for (Trail step = _trails[_nodes[Entry(_target)].Trail]; step.Previous != None; step = _trails[step.Previous])
        {
            if (step.Units == 0)
                continue;

            int from = RouterOf(_trails[step.Previous].Node);
            int to = RouterOf(step.Node);
            if (step.Units < 0)
                (from, to) = (to, from);
            int direction = Direction(step.Link, from, to);
            _carries[direction] = step.Units > 0;
            _passes[to] += step.Units;
            _used.Add((direction, to));
        }
    }

    /// <summary>Keeps every arc's reduced cost from being negative, now that the last path can be taken back.</summary>
    private void ShiftPotentials()
    {
        Int128 goal = _nodes[Entry(_target)].Reduced;
        foreach (int node in _reached)
        {
            ref NodeState state = ref _nodes[node];
            if (state.Reduced >= goal)
                continue;
            state.Shift += goal - state.Reduced;
            _shifted.Add(node);
        }
    }

    /// <summary>Takes one path out of the flow. Every link costs a hop, so the cheapest flow has no loop.</summary>
    private GraphPath TakePath()
    {
        List<int> routers = [_source];
        List<int> links = [];
        long delay = 0;
        while (routers[^1] != _target)
        {
            int router = routers[^1];
            Arc next = Array.Find(graph.ArcsFrom(router), arc => _carries[Direction(arc.Link, router, arc.Far)]);
            _carries[Direction(next.Link, router, next.Far)] = false;
            routers.Add(next.Far);
            links.Add(next.Link);
            delay += next.Delay;
        }

        return new GraphPath([.. routers], [.. links], delay);
    }

    private struct NodeState
    {
        public Int128 Cost;

        /// <summary>The cost plus the node's potential, which is its router's estimate plus <c>Shift</c>.</summary>
        public Int128 Reduced;
        public Int128 Shift;
        public int Trail;
        public bool IsReached;
    }
}
