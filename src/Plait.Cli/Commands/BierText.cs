using System.Text.Json;
using static Plait.Cli.Commands.Json;

namespace Plait.Cli.Commands;

/// <summary>The BIER tables of <c>plait show</c>.</summary>
internal static class BierText
{
    private const int Widest = 40;

    public static void Write(TextWriter output, JsonElement bier, bool all)
    {
        string Cut(string text) =>
            text.Length == 0 ? "-"
            : all || text.Length <= Widest ? text
            : text[..(Widest - 3)] + "...";
        string[] Cells(JsonElement owner, params string[] names) =>
            [.. names.Select(name => Cut(Text(owner, name, name == "source" ? "any" : "-")))];
        void Table(string list, string[] headings, Func<JsonElement, string[]> row) =>
            StatusText.WriteSome(
                output,
                [
                    .. bier.EnumerateArray()
                        .SelectMany(subdomain =>
                            subdomain
                                .GetProperty(list)
                                .EnumerateArray()
                                .Select(item => (Subdomain: subdomain, Item: item))
                        ),
                ],
                all,
                [headings[0], "SUBDOMAIN", .. headings[1..]],
                one =>
                    row(one.Item) is [var first, .. var rest]
                        ?
                        [
                            first,
                            $"{Text(one.Subdomain, "subdomain")}/{Text(one.Subdomain, "bitstring-length")}",
                            .. rest,
                        ]
                        : []
            );

        string[] fields =
        [
            "subdomain",
            "bitstring-length",
            "bfr-id",
            "bift-id",
            "label",
            "interface",
            "mtu",
            "originated",
            "received",
            "delivered",
        ];
        TextTable.Write(
            output,
            [.. fields.Select(name => name.ToUpperInvariant())],
            bier.EnumerateArray().Select(subdomain => Cells(subdomain, fields))
        );
        Table("neighbors", ["NEIGHBOR", "STATE", "LABEL", "BFR-IDS", "COPIES"], neighbor =>
            Cells(neighbor, "tunnel", "state", "label", "bfr-ids", "copies")
        );
        Table("bift", ["BFR-IDS", "SET", "NEIGHBOR AND MASK"], row =>
            [
                .. Cells(row, "bfr-ids", "set"),
                string.Join(", ", Entries(row, "masks").Select(mask => $"{mask.Name} {Cut($"0x{mask.Value}")}")),
            ]
        );
        Table("groups", ["GROUP", "SOURCE", "INTERFACE", "BFR-IDS", "LEARNED", "LABELS"], group =>
            [
                .. Cells(group, "group", "source", "interface", "bfr-ids", "learned"),
                Cut(string.Join(' ', group.GetProperty("labels").EnumerateArray())),
            ]
        );
        Table("joins", ["JOINED HERE", "SOURCE"], join => Cells(join, "group", "source"));
    }
}
