using System.Collections.Immutable;

namespace Plait.Config.Planning.Paths;

/// <summary>
/// One search for paths that share no risk, where the best paths that share no link do share one. The problem is
/// NP-hard. A quick repair of those paths comes first, and then an exact branch and bound, as far as the steps go.
/// </summary>
internal sealed class RiskSearch(Graph graph, MinCostFlow flow, Conflicts conflicts, int count, int stepLimit)
{
    /// <summary>What a search that finds no path counts for. It has no hops, but may have visited every router.</summary>
    private const int DeadEndSteps = 8;
    private const int StepsPerRepair = 250;

    private readonly Dictionary<int, int> _timesShared = [];
    private PathSet? _best;

    public int Steps { get; private set; }

    /// <summary>Better paths are worth less effort than the first.</summary>
    private bool HasStepsLeft => Steps < (_best is null ? stepLimit : stepLimit / 8);

    public PathResult Run(GraphPath[] linkDisjoint)
    {
        flow.ExpectManySearches();
        Repair(linkDisjoint);
        if (_best is null && FindFatalRisk(linkDisjoint) is int fatal)
            return new PathResult(PathOutcome.NoneExists) { Risks = [fatal] };

        bool isComplete = BranchAndBound();
        if (_best is not null)
            return new PathResult(PathOutcome.Found) { Paths = _best.Paths, IsBest = isComplete };

        return new PathResult(isComplete ? PathOutcome.NoneExists : PathOutcome.NoneFound)
        {
            Risks =
            [
                .. _timesShared.OrderByDescending(risk => risk.Value).ThenBy(risk => risk.Key).Select(risk => risk.Key),
            ],
        };
    }

    /// <summary>Only one path may run a risk, so the others must fit in what its failure leaves.</summary>
    private int? FindFatalRisk(GraphPath[] paths)
    {
        foreach (Conflict conflict in conflicts.Among(paths).TakeWhile(conflict => conflict.Kind == Shared.Risk))
        {
            flow.Reset();
            flow.CloseRisk(conflict.Id);
            if (flow.Send(count - 1) is null)
                return conflict.Id;
        }

        return null;
    }

    /// <summary>
    /// Leaves a shared risk to one of its two paths, closes the risk's other links, and routes all paths anew. It
    /// goes depth first, the cheaper choice first. It can miss paths, but mostly finds the best in a few searches.
    /// </summary>
    private void Repair(GraphPath[] linkDisjoint)
    {
        Stack<(PathSet Set, ImmutableStack<int[]> Closed)> open = [];
        open.Push((new PathSet(linkDisjoint), []));
        int repairs = 0;
        while (open.TryPop(out var attempt))
        {
            if (!attempt.Set.IsBetterThan(_best))
                continue;
            if (conflicts.Among(attempt.Set.Paths) is not [{ Kind: Shared.Risk } conflict, ..])
            {
                _best = attempt.Set;
                continue;
            }

            // Very long paths would use up the steps before each of their few shared risks was repaired.
            bool mayGoOn = Steps < stepLimit / 8 || (_best is null && repairs < stepLimit / StepsPerRepair);
            if (!mayGoOn)
                return;

            repairs++;
            Blame(conflict);
            List<(PathSet Set, ImmutableStack<int[]> Closed)> choices = [];
            foreach (int keeper in (int[])[conflict.First, conflict.Second])
            {
                int[] others = [.. graph.LinksAtRisk(conflict.Id).Except(attempt.Set.Paths[keeper].Links)];
                ImmutableStack<int[]> closed = attempt.Closed.Push(others);
                flow.Reset();
                foreach (int link in closed.SelectMany(links => links))
                    flow.CloseLink(link);
                if (Send(count) is { } paths)
                    choices.Add((new PathSet(paths), closed));
            }

            foreach (var choice in choices.OrderByDescending(choice => choice.Set, PathSet.Order))
                open.Push(choice);
        }
    }

    /// <summary>
    /// Routes each path by itself, which bounds the cost from below. Where two have something in common, one or the
    /// other must avoid it, or, if it is a router, they pay for it. Returns whether every branch was settled.
    /// </summary>
    private bool BranchAndBound()
    {
        PriorityQueue<Branch, PathSet> open = new(PathSet.Order);
        flow.Reset();
        GraphPath shortest = Send(1)![0];
        var root = new Branch([.. Enumerable.Repeat(shortest, count)], [], 0);
        open.Enqueue(root, root.Bound());

        while (open.TryDequeue(out Branch? branch, out PathSet? bound) && bound.IsBetterThan(_best))
        {
            List<Conflict> shared = conflicts.Among(branch.Paths);
            if (shared is [] or [{ Kind: Shared.Router }, ..])
            {
                var disjoint = new PathSet(branch.Paths);
                if (disjoint.IsBetterThan(_best))
                    _best = disjoint;
            }

            int unsettled = shared.FindIndex(conflict => !branch.Pays(conflict));
            if (unsettled < 0)
                continue;
            if (!HasStepsLeft)
                return false;

            foreach (Branch child in Split(branch, shared[unsettled]))
                open.Enqueue(child, child.Bound());
        }

        return true;
    }

    private IEnumerable<Branch> Split(Branch branch, Conflict conflict)
    {
        Blame(conflict);
        if (Avoid(branch, conflict, conflict.Second) is { } second)
            yield return second;

        // While neither path has a rule, the two choices mirror each other.
        bool differ = branch.Rules.Any(rule => rule.Path == conflict.First || rule.Path == conflict.Second);
        if (differ && Avoid(branch, conflict, conflict.First) is { } first)
            yield return first;

        if (conflict.Kind == Shared.Router)
            yield return branch.Sharing(conflict);
    }

    private Branch? Avoid(Branch branch, Conflict conflict, int path)
    {
        if (conflict.Kind == Shared.Router && branch.Passes(path, conflict.Id))
            return null;

        ImmutableStack<Rule> rules = branch.Rules.Push(new Rule(path, conflict.Kind, conflict.Id, Avoids: true));
        flow.Reset();
        foreach (Rule rule in rules)
        {
            if (rule.Path != path || !rule.Avoids)
                continue;
            if (rule.Kind == Shared.Risk)
                flow.CloseRisk(rule.Id);
            else if (rule.Kind == Shared.Link)
                flow.CloseLink(rule.Id);
            else
                flow.CloseRouter(rule.Id);
        }

        if (Send(1) is not [var detour])
            return null;
        GraphPath[] paths = [.. branch.Paths];
        paths[path] = detour;
        return new Branch(paths, rules, branch.SharedRouters);
    }

    /// <summary>Steps are hops, not routers visited, so that routers of no use do not move the limit.</summary>
    private GraphPath[]? Send(int units)
    {
        GraphPath[]? paths = flow.Send(units);
        Steps += paths?.Sum(path => path.Links.Length) ?? DeadEndSteps;
        return paths;
    }

    private void Blame(Conflict conflict)
    {
        if (conflict.Kind == Shared.Risk)
            _timesShared[conflict.Id] = _timesShared.GetValueOrDefault(conflict.Id) + 1;
    }

    /// <summary>A path avoids a risk, link or router; or else it is taken to pass through that router.</summary>
    private readonly record struct Rule(int Path, Shared Kind, int Id, bool Avoids);

    /// <summary>The shortest path for each under the rules, and the shared routers that the rules imply.</summary>
    private sealed record Branch(GraphPath[] Paths, ImmutableStack<Rule> Rules, int SharedRouters)
    {
        public PathSet Bound() => new(Paths, SharedRouters);

        public bool Passes(int path, int router) =>
            Rules.Contains(new Rule(path, Shared.Router, router, Avoids: false));

        public bool Pays(Conflict conflict) =>
            conflict.Kind == Shared.Router
            && Passes(conflict.First, conflict.Id)
            && Passes(conflict.Second, conflict.Id);

        public Branch Sharing(Conflict conflict) =>
            Through(conflict.First, conflict.Id).Through(conflict.Second, conflict.Id);

        private Branch Through(int path, int router)
        {
            if (Passes(path, router))
                return this;

            bool isTaken = Rules.Any(rule => !rule.Avoids && rule.Id == router);
            var passes = new Rule(path, Shared.Router, router, Avoids: false);
            return new Branch(Paths, Rules.Push(passes), SharedRouters + (isTaken ? 1 : 0));
        }
    }
}
