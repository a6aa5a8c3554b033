using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The BIER tables of <c>plait show</c>.</summary>
internal sealed class BierText(ShowWriter show, IReadOnlyList<SubdomainStatus> subdomains)
{
    private const int MaxCellLength = 40;
    private const string Ellipsis = "...";

    private static readonly string[] SubdomainHeadings =
    [
        "SUBDOMAIN",
        "BITSTRING-LENGTH",
        "BFR-ID",
        "BIFT-ID",
        "LABEL",
        "INTERFACE",
        "MTU",
        "ORIGINATED",
        "RECEIVED",
        "DELIVERED",
        "REROUTES",
    ];

    public void Write()
    {
        show.Table(subdomains, SubdomainHeadings, SubdomainRow);
        Table(
            subdomain => subdomain.Neighbors,
            ["NEIGHBOR", "STATE", "LABEL", "BFR-IDS", "BACKUP-FOR", "COPIES"],
            NeighborRow
        );
        Table(subdomain => subdomain.Bift, ["BFR-IDS", "SET", "NEIGHBOR AND MASK", "WHY"], BiftRow);
        new EdgeText(this).Write();
    }

    /// <summary>Writes the rows of every subdomain as one table, with the subdomain in the second column.</summary>
    public void Table<T>(Func<SubdomainStatus, IEnumerable<T>> itemsOf, string[] headings, Func<T, object?[]> cellsOf)
    {
        var rows = subdomains.SelectMany(itemsOf, (subdomain, item) => (Subdomain: subdomain, Item: item));
        show.LongTable(rows, [headings[0], "SUBDOMAIN", .. headings[1..]], row =>
        {
            object?[] cells = cellsOf(row.Item);
            return [cells[0], $"{row.Subdomain.Subdomain}/{row.Subdomain.BitstringLength}", .. cells[1..]];
        });
    }

    public string? Cut(string? text)
    {
        if (string.IsNullOrEmpty(text))
            return null;
        return show.IsWhole || text.Length <= MaxCellLength
            ? text
            : text[..(MaxCellLength - Ellipsis.Length)] + Ellipsis;
    }

    private object?[] SubdomainRow(SubdomainStatus subdomain) =>
        [
            subdomain.Subdomain,
            subdomain.BitstringLength,
            subdomain.BfrId,
            subdomain.BiftId,
            subdomain.Label,
            Cut(subdomain.Interface),
            subdomain.Mtu,
            subdomain.Originated,
            subdomain.Received,
            subdomain.Delivered,
            subdomain.Reroutes,
        ];

    private object?[] NeighborRow(BierNeighborStatus neighbor) =>
        [
            Cut(neighbor.Tunnel),
            neighbor.State,
            neighbor.Label,
            Cut(neighbor.BfrIds),
            Cut(neighbor.BackupFor),
            neighbor.Copies,
        ];

    private object?[] BiftRow(BiftRowStatus row)
    {
        IEnumerable<string> masks = row.Masks.Select(mask => $"{mask.Key} {Cut($"0x{mask.Value}")}");
        return [Cut(row.BfrIds), row.Set, row.Masks.Count == 0 ? null : string.Join(", ", masks), row.Reason];
    }
}
