using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>A router of a topology. <c>Addresses</c> are those of its interface.</summary>
internal sealed record Router(string Name, Address? Address, int? BfrId, bool Sends, Prefix[] Addresses);

/// <summary>A link as one of its ends sees it.</summary>
internal readonly record struct Hop(int Far, int Cost, bool IsMpls, Address Local, Address Remote);

/// <summary>A BIER subdomain as a whole. <c>Hops</c> has each router's links.</summary>
internal sealed record Topology(
    SubdomainSettings Subdomain,
    string Interface,
    IReadOnlyList<Router> Routers,
    List<Hop>[] Hops
)
{
    /// <summary>The cost from each router to this one; <see cref="long.MaxValue"/> where there is no path.</summary>
    public long[] CostsTo(int target)
    {
        long[] costs = [.. Routers.Select(_ => long.MaxValue)];
        var open = new PriorityQueue<int, long>();
        costs[target] = 0;
        open.Enqueue(target, 0);
        while (open.TryDequeue(out int router, out long cost))
        {
            // A cheaper path was found after this one was queued.
            if (cost > costs[router])
                continue;

            foreach (Hop hop in Hops[router])
            {
                if (cost + hop.Cost >= costs[hop.Far])
                    continue;
                costs[hop.Far] = cost + hop.Cost;
                open.Enqueue(hop.Far, costs[hop.Far]);
            }
        }

        return costs;
    }

    /// <summary>
    /// Returns, for each router and each of its links, the BFR-ids to which that link starts a shortest path.
    /// </summary>
    public List<IdRange>[][] Behind()
    {
        List<IdRange>[][] behind = [.. Hops.Select(links => links.Select(_ => new List<IdRange>()).ToArray())];
        var edges = Routers.Index().Where(router => router.Item.BfrId is not null).OrderBy(router => router.Item.BfrId);
        foreach ((int target, Router egress) in edges)
        {
            long[] costs = CostsTo(target);
            for (int router = 0; router < Hops.Length; router++)
            {
                for (int link = 0; link < Hops[router].Count; link++)
                {
                    Hop hop = Hops[router][link];
                    if (costs[hop.Far] + hop.Cost == costs[router])
                        IdRange.Append(behind[router][link], egress.BfrId!.Value);
                }
            }
        }

        return behind;
    }
}
