using Plait.Engine.Protocols.Joins;
using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Node.Management.Status;

/// <summary>Reads the edge's part of a BIER subdomain's status: its role, its groups and its hosts' joins.</summary>
internal static class EdgeReader
{
    public static SubdomainStatus AddTo(SubdomainStatus status, Subdomain subdomain, MulticastFlowOverlay overlay) =>
        status with
        {
            Interface = subdomain.Settings.Interface,
            Role = subdomain.Settings.BfrId is null ? null : EdgeRole.Forwarder,
            Groups = subdomain.Edge.Flows.SelectMany(ReadGroups),
            Joins = overlay.LocalJoins(subdomain).Select(join => new JoinStatus(join.Group.ToString(), SourceOf(join))),
        };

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
