using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Reads the edge's part of a BIER subdomain's status: its role, its groups and its hosts' joins.</summary>
internal static class EdgeReader
{
    public static SubdomainStatus AddTo(SubdomainStatus status, Subdomain subdomain, MulticastFlowOverlay overlay) =>
        status with
        {
            Interface = subdomain.Settings.Interface,
            Role = RoleOf(subdomain),
            Links = subdomain.Edge.Links.Select(link => ReadLink(link, overlay)),
            Groups = subdomain.Edge.Flows.SelectMany(ReadGroups),
            Joins = subdomain.Edge.Links.SelectMany(overlay.LocalJoins, (link, join) =>
                new JoinStatus(join.Group.ToString(), SourceOf(join), link.Interface.Name)
            ),
        };

    private static EdgeRole? RoleOf(Subdomain subdomain)
    {
        if (subdomain.Settings.BfrId is null)
            return null;
        EdgeLink[] links = subdomain.Edge.OwnFlows is { } own ? [own.Link] : subdomain.Edge.Links;
        return links.Length > 0 && links.All(StandsBy) ? EdgeRole.Standby : EdgeRole.Forwarder;
    }

    // A lone edge keeps its role while its link is down, so as to lose nothing when that returns. It forwards nothing.
    private static bool StandsBy(EdgeLink link) => link.Role.IsStandby || (link.MayBeShared && !link.Interface.IsUp);

    private static EdgeLinkStatus ReadLink(EdgeLink link, MulticastFlowOverlay overlay)
    {
        string? Querier(bool v6) => link.TakesJoins ? $"{overlay.OtherQuerier(link, v6) ?? link.Source(v6)}" : null;

        bool isStandby = StandsBy(link);
        EdgeMessage[] peers = link.Role.Peers;
        return new EdgeLinkStatus(link.Interface.Name, isStandby ? EdgeRole.Standby : EdgeRole.Forwarder)
        {
            Forwarder = isStandby
                ? Array.Find(peers, peer => !peer.Standing.HasFlag(EdgeStanding.Standby))?.BfrId
                : link.Subdomain.Settings.BfrId,
            OtherEdges = Ranges(peers.Select(peer => peer.BfrId).Distinct().Order()),
            IgmpQuerier = Querier(v6: false),
            MldQuerier = Querier(v6: true),
        };
    }

    private static IEnumerable<GroupStatus> ReadGroups(FlowTable flows)
    {
        foreach ((Join join, Tree tree) in flows.Trees.OrderBy(flow => (flow.Key.Group.Bits, flow.Key.Source.Bits)))
        {
            yield return new GroupStatus(
                join.Group.ToString(),
                SourceOf(join),
                flows.Interface.Name,
                Ranges(tree.BfrIds),
                Ranges(tree.BfrIds.Where(id => !flows.IsFixed(join, id))),
                tree.Labels
            );
        }
    }

    private static string? SourceOf(Join join) => join.Source.IsAny ? null : join.Source.ToString();

    private static string Ranges(IEnumerable<int> bfrIds) => string.Join(',', IdRange.Of(bfrIds));
}
