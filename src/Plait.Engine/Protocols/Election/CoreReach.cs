using Plait.Engine.Tables.Bier;
using Plait.Wire;

namespace Plait.Engine.Protocols.Election;

/// <summary>
/// Judges what an edge can offer its link, by the routers that it reaches. The link's other edges do not count, since
/// an edge that reaches only those has no more to offer than one that reaches nobody.
/// </summary>
internal sealed class CoreReach(EdgeLink link, EdgeMessage[] rivals)
{
    public bool IsCutOff =>
        Subdomain.IsCutOff || (Subdomain.Birt.Unreached > 0 && Subdomain.Birt.Reached <= ReachedOnLink());

    private Subdomain Subdomain => link.Subdomain;

    /// <summary>Why the edge may be of no use though it is not cut off, or null.</summary>
    public string? FindDoubt()
    {
        bool hasUnanswered = Array.Exists(Subdomain.Neighbors, neighbor => neighbor.Tunnel.IsUnanswered);
        if (hasUnanswered && ReachesNoneOf(Enumerable.Range(1, Subdomain.Settings.MaxBfrId)))
            return "this edge's probes of the core have never been answered";
        if (link.TakesJoins && ReachesNoneOf(Subdomain.Settings.Ingress.SelectMany(range => range.Ids)))
            return "this edge reaches no router of its 'ingress'";
        return null;
    }

    private int ReachedOnLink() =>
        rivals
            .Select(rival => rival.BfrId)
            .Distinct()
            .Count(bfrId => Subdomain.Reaches(bfrId) && Subdomain.WayTo(bfrId).Works);

    /// <summary>False if the file gives no way to any of them beyond the link, since nothing is lost then.</summary>
    private bool ReachesNoneOf(IEnumerable<int> bfrIds)
    {
        bool hasLostOne = false;
        foreach (int bfrId in bfrIds)
        {
            if (!Subdomain.Reaches(bfrId) || IsOnLink(bfrId))
                continue;
            if (Subdomain.WayTo(bfrId).IsSure)
                return false;
            hasLostOne = true;
        }

        return hasLostOne;
    }

    private bool IsOnLink(int bfrId) => Array.Exists(rivals, rival => rival.BfrId == bfrId);
}
