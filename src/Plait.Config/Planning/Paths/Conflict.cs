namespace Plait.Config.Planning.Paths;

internal enum Shared
{
    Risk,
    Link,
    Router,
}

/// <summary>
/// A risk, link or router that two paths, given by their indexes, have in common. <c>Depth</c> is the number of hops
/// from it to the nearer end.
/// </summary>
internal readonly record struct Conflict(Shared Kind, int Id, int First, int Second, int Depth);

/// <summary>Lists what paths have in common.</summary>
internal sealed class Conflicts(Graph graph)
{
    // A bit for each path that uses the thing.
    private readonly Dictionary<long, uint> _users = [];
    private readonly List<Conflict> _found = [];

    /// <summary>
    /// Returns risks, then links, then routers, and within each those near an end first: there the paths have the
    /// fewest ways round, so a hopeless search ends soonest. The list holds until the next call.
    /// </summary>
    public List<Conflict> Among(GraphPath[] paths)
    {
        _users.Clear();
        _found.Clear();
        for (int path = 0; path < paths.Length; path++)
        {
            int[] links = paths[path].Links;
            for (int hop = 0; hop < links.Length; hop++)
            {
                int depth = Math.Min(hop, links.Length - 1 - hop);
                foreach (int risk in graph.Links[links[hop]].Risks)
                    Use(Shared.Risk, risk, path, depth);
                Use(Shared.Link, links[hop], path, depth);
                if (hop > 0)
                    Use(Shared.Router, paths[path].Routers[hop], path, depth);
            }
        }

        _found.Sort((left, right) => Rank(left).CompareTo(Rank(right)));
        return _found;
    }

    private static (int, int, int, int, int) Rank(Conflict conflict) =>
        ((int)conflict.Kind, conflict.Depth, conflict.Id, conflict.First, conflict.Second);

    private void Use(Shared kind, int id, int path, int depth)
    {
        long key = (long)id << 2 | (long)kind;
        uint users = _users.GetValueOrDefault(key);
        if ((users & 1u << path) != 0)
            return;

        _users[key] = users | 1u << path;
        for (int earlier = 0; earlier < path; earlier++)
        {
            if ((users & 1u << earlier) != 0)
                _found.Add(new Conflict(kind, id, earlier, path, depth));
        }
    }
}
