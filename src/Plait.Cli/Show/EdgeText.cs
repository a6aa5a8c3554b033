using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The tables of <c>plait show</c> that say where multicast enters and leaves BIER.</summary>
internal sealed class EdgeText(BierText bier)
{
    public void Write()
    {
        bier.Table(
            subdomain => subdomain.Links ?? [],
            ["LINK", "ROLE", "FORWARDER", "OTHER EDGES", "IGMP QUERIER", "MLD QUERIER"],
            LinkRow
        );
        bier.Table(
            subdomain => subdomain.Groups,
            ["GROUP", "SOURCE", "INTERFACE", "BFR-IDS", "LEARNED", "LABELS"],
            GroupRow
        );
        bier.Table(
            subdomain => subdomain.Joins,
            ["JOINED HERE", "SOURCE", "INTERFACE"],
            join => [join.Group, join.Source ?? "any", bier.Cut(join.Interface)]
        );
    }

    private object?[] LinkRow(EdgeLinkStatus link) =>
        [
            bier.Cut(link.Interface),
            link.Role,
            link.Forwarder,
            bier.Cut(link.OtherEdges),
            link.IgmpQuerier,
            link.MldQuerier,
        ];

    private object?[] GroupRow(GroupStatus group) =>
        [
            group.Group,
            group.Source ?? "any",
            bier.Cut(group.Interface),
            bier.Cut(group.BfrIds),
            bier.Cut(group.Learned),
            bier.Cut(string.Join(' ', group.Labels)),
        ];
}
