namespace Plait.Config.Planning.Paths;

/// <summary>
/// A link between two routers, which are numbered from 0. <c>Delay</c> is in any unit, and not negative. Links with
/// one of their <c>Risks</c> in common fail together.
/// </summary>
internal readonly record struct GraphLink(int A, int B, long Delay, int[] Risks);

/// <summary>Whether a link, by its index, can take the service in the direction that leaves <c>from</c>.</summary>
internal delegate bool HasRoom(int link, int from);

/// <summary>One direction of a link, as the router that it leaves sees it.</summary>
internal readonly record struct Arc(int Link, int Far, long Delay);

/// <summary>An undirected graph, indexed for searches. Two routers may have several links.</summary>
internal sealed class Graph
{
    private readonly Arc[][] _arcs;
    private readonly Dictionary<int, int[]> _linksAtRisk;

    public Graph(int routers, IEnumerable<GraphLink> links)
    {
        Links = [.. links];
        List<Arc>[] arcs = [.. Enumerable.Range(0, routers).Select(_ => new List<Arc>())];
        foreach ((int index, GraphLink link) in Links.Index())
        {
            ArgumentOutOfRangeException.ThrowIfNegative(link.Delay);
            arcs[link.A].Add(new Arc(index, link.B, link.Delay));
            arcs[link.B].Add(new Arc(index, link.A, link.Delay));
        }

        _arcs = [.. arcs.Select(list => list.ToArray())];
        _linksAtRisk = Links
            .SelectMany((link, index) => link.Risks.Select(risk => (Risk: risk, Link: index)))
            .GroupBy(pair => pair.Risk, pair => pair.Link)
            .ToDictionary(group => group.Key, group => group.ToArray());
    }

    public int Routers => _arcs.Length;

    public GraphLink[] Links { get; }

    public Arc[] ArcsFrom(int router) => _arcs[router];

    public int[] LinksAtRisk(int risk) => _linksAtRisk[risk];
}
