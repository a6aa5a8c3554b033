namespace Plait.Config.Planning;

/// <summary>A path round a link or a router, with a label of its own. It ends where the usual path goes on.</summary>
internal sealed record Bypass(int Label, Hop[] Hops, bool AvoidsRouter);

/// <summary>
/// Finds bypasses as RFC 6981 does: a label means "to this router, but not by that neighbor". A bypass has no backup
/// itself, and ends nearer to the packet's destination, so no set of failures can make a loop.
/// </summary>
internal sealed class Bypasses(Topology topology)
{
    // More than any path costs, so that a bypass has as few links with a shared risk as it can.
    private const long SharedRiskCost = 1L << 40;

    private readonly ShortestTree _tree = new(topology);
    private readonly Dictionary<(int Start, int After), Bypass> _aroundRouters = [];
    private readonly Dictionary<int, Bypass?> _aroundLinks = [];

    /// <summary>Searches for the bypasses round the router between each two hops. Call it before <see cref="Find"/>.</summary>
    public void Prepare(IEnumerable<(Hop Next, Hop After)> turns)
    {
        foreach (IGrouping<Hop, int> starts in turns.GroupBy(turn => turn.After, turn => turn.Next.Near))
        {
            Hop after = starts.Key;
            HashSet<int> risks = [.. topology.Hops[after.Near].SelectMany(hop => topology.Links[hop.Link].Risks)];
            HashSet<int> wanted = [.. starts];
            _tree.Grow(after.Far, hop => hop.Near == after.Near ? null : CostOf(hop, risks), wanted);
            foreach (int start in wanted.Where(_tree.Reaches))
            {
                Hop[] hops = PathFrom(start, after.Far);
                _aroundRouters[(start, after.Id)] = new Bypass(PlannedLabels.AroundRouter(after), hops, true);
            }
        }
    }

    /// <summary>The bypass round a hop's far router if there is one, or else round its link.</summary>
    public Bypass? Find(Hop next, Hop? after)
    {
        if (after is not null && _aroundRouters.TryGetValue((next.Near, after.Value.Id), out Bypass? bypass))
            return bypass;
        if (!_aroundLinks.TryGetValue(next.Id, out bypass))
            _aroundLinks[next.Id] = bypass = AroundLink(next);
        return bypass;
    }

    private Bypass? AroundLink(Hop next)
    {
        HashSet<int> risks = [.. topology.Links[next.Link].Risks];
        _tree.Grow(next.Far, hop => hop.Link == next.Link ? null : CostOf(hop, risks), new HashSet<int> { next.Near });
        if (!_tree.Reaches(next.Near))
            return null;
        return new Bypass(PlannedLabels.AroundLink(next), PathFrom(next.Near, next.Far), AvoidsRouter: false);
    }

    private long CostOf(Hop hop, HashSet<int> risks) =>
        risks.Count > 0 && risks.Overlaps(topology.Links[hop.Link].Risks) ? hop.Cost + SharedRiskCost : hop.Cost;

    private Hop[] PathFrom(int start, int end)
    {
        List<Hop> hops = [];
        for (int router = start; router != end; router = hops[^1].Far)
            hops.Add(_tree.NextFrom(router));
        return [.. hops];
    }
}
