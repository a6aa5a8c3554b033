using System.Text.Json;
using Plait.Model;
using static Plait.Cli.Commands.Json;

namespace Plait.Cli.Commands;

/// <summary>A node's status as <c>plait show</c> prints it for people.</summary>
internal static class StatusText
{
    public const int FirstRows = 20;

    private static readonly string[] TrafficHeadings = ["MTU", "RX PACKETS", "RX BYTES", "TX PACKETS", "TX BYTES"];

    public static void Write(TextWriter output, JsonElement status, bool all)
    {
        output.WriteLine(
            $"node {UserText.Escape(Text(status, "name"))}, {status.GetProperty("workers").GetArrayLength()} worker(s)"
        );
        if (Has(status.GetProperty("reloads"), "last-failure"))
            output.WriteLine(
                $"The last reload failed, so the file is not in force: {UserText.Escape(Text(status.GetProperty("reloads"), "last-failure"))}"
            );
        TextTable.Write(
            output,
            ["INTERFACE", "STATE", "TYPE", "NETNS", .. TrafficHeadings],
            Entries(status, "interfaces")
                .Select(one =>
                    (string[])
                        [
                            one.Name,
                            Text(one.Value, "state"),
                            Text(one.Value, "type"),
                            Text(one.Value, "netns"),
                            .. Traffic(one.Value),
                        ]
                )
        );
        TextTable.Write(
            output,
            ["TUNNEL", "STATE", "PAYLOAD", "LOCAL", "REMOTE", .. TrafficHeadings],
            Entries(status, "tunnels")
                .Select(one =>
                    (string[])
                        [
                            one.Name,
                            Text(one.Value, "state"),
                            Text(one.Value, "payload"),
                            Text(one.Value, "local"),
                            Text(one.Value, "remote"),
                            .. Traffic(one.Value),
                        ]
                )
        );
        TextTable.Write(
            output,
            ["NEXT HOP", "INTERFACE", "MAC"],
            Entries(status, "interfaces")
                .Where(one => Has(one.Value, "neighbors"))
                .SelectMany(one =>
                    Entries(one.Value, "neighbors")
                        .Select(neighbor =>
                            (string[])[neighbor.Name, one.Name, neighbor.Value.GetString() ?? "no answer"]
                        )
                )
        );
        TextTable.Write(
            output,
            ["DOWN", "WHY"],
            Entries(status, "interfaces")
                .Concat(Entries(status, "tunnels"))
                .Where(one => Has(one.Value, "reason"))
                .Select(one => (string[])[one.Name, Text(one.Value, "reason")])
        );
        WriteSome(
            output,
            [.. Entries(status, "tunnels").Where(one => Has(one.Value, "doubt"))],
            all,
            ["IN DOUBT", "WHY"],
            one => [one.Name, Text(one.Value, "doubt")]
        );
        WriteDtls(output, status, all);
        WriteOam(output, status, all);

        string anywhere = Entries(status, "tunnels").Any(one => Has(one.Value, "dtls")) ? "any DTLS" : "any";
        WriteList(output, status.GetProperty("routes"), all, ["ROUTE", "INTERFACE", "VIA"], route =>
            [Text(route, "prefix"), Text(route, "interface"), Action(route)]
        );
        WriteList(output, status.GetProperty("labels"), all, ["LABEL", "FROM", "PACKETS", "ACTION"], label =>
            [Text(label, "label"), Text(label, "from", anywhere), Text(label, "packets"), Action(label)]
        );
        WriteList(output, status.GetProperty("pseudowires"), all, ["PSEUDOWIRE", "VIA"], pseudowire =>
            [Text(pseudowire, "interface"), Action(pseudowire)]
        );
        if (status.TryGetProperty("bgp", out JsonElement bgp))
            BgpText.Write(output, bgp, all);
        BierText.Write(output, status.GetProperty("bier"), all);
        ServiceText.Write(output, status.GetProperty("detnet"), all);

        Dictionary<string, string> advice = Enum.GetValues<DropReason>()
            .ToDictionary(reason => reason.Name(), reason => reason.Advice());
        TextTable.Write(
            output,
            ["DROPPED", "PACKETS", "WHY"],
            Entries(status, "drops")
                .Select(drop => (string[])[drop.Name, drop.Value.ToString(), advice.GetValueOrDefault(drop.Name, "")])
        );
        if (!Entries(status, "drops").Any())
            output.WriteLine("\nNo packet has been dropped.");
    }

    private static void WriteDtls(TextWriter output, JsonElement status, bool all)
    {
        (string Name, JsonElement Dtls)[] tunnels =
        [
            .. Entries(status, "tunnels")
                .Where(one => Has(one.Value, "dtls"))
                .Select(one => (one.Name, one.Value.GetProperty("dtls"))),
        ];
        string[] fields = ["direction", "address", "peer", "suite", "age-s", "renews-in-s", "expires"];
        WriteSome(
            output,
            [
                .. tunnels.SelectMany(one =>
                    one.Dtls.GetProperty("sessions").EnumerateArray().Select(session => (one.Name, Session: session))
                ),
            ],
            all,
            ["SESSION", "DIRECTION", "ADDRESS", "PEER", "SUITE", "AGE", "RENEWS IN", "EXPIRES"],
            one =>
                [
                    one.Name,
                    .. fields.Select(field =>
                        Text(one.Session, field)
                        + (field.EndsWith("-s", StringComparison.Ordinal) && Has(one.Session, field) ? "s" : "")
                    ),
                ]
        );
        WriteSome(
            output,
            [.. tunnels.Where(one => Has(one.Dtls, "last-failure"))],
            all,
            ["HANDSHAKES OF", "FINISHED", "FAILED", "LAST", "WHY"],
            one =>
                [
                    one.Name,
                    Text(one.Dtls, "handshakes"),
                    Text(one.Dtls, "failures"),
                    $"{Text(one.Dtls, "last-failure-age-s")}s ago",
                    Text(one.Dtls, "last-failure"),
                ]
        );
    }

    private static void WriteOam(TextWriter output, JsonElement status, bool all)
    {
        (string Name, JsonElement Value)[] With(string key) =>
            [
                .. Entries(status, "tunnels")
                    .Where(one => Has(one.Value, key))
                    .Select(one => (one.Name, one.Value.GetProperty(key))),
            ];
        WriteSome(
            output,
            With("probe"),
            all,
            ["PROBES OF", "STATE", "PORTS", "DEAD", "LOSSY", "MOVES", "ROUND TRIP"],
            one =>
                [
                    one.Name,
                    Text(one.Value, "state"),
                    Text(one.Value, "ports"),
                    $"{one.Value.GetProperty("dead").GetArrayLength()}",
                    $"{one.Value.GetProperty("lossy").GetArrayLength()}",
                    Text(one.Value, "moves"),
                    $"{Text(one.Value, "round-trip-us")}us",
                ]
        );
        WriteSome(output, With("breaker"), all, ["BREAKER OF", "STATE", "LOSS", "CONGESTED PERIODS", "TRIPS"], one =>
            [
                one.Name,
                Text(one.Value, "state"),
                $"{one.Value.GetProperty("loss").GetDouble() * 100:0.#}%",
                Text(one.Value, "congested-periods"),
                Text(one.Value, "trips"),
            ]
        );
    }

    public static void WriteSome<T>(
        TextWriter output,
        IReadOnlyList<T> items,
        bool all,
        string[] headings,
        Func<T, string[]> row,
        int? total = null
    )
    {
        int shown = all ? int.MaxValue : FirstRows;
        TextTable.Write(output, headings, items.Take(shown).Select(row));
        if (items.Count > shown)
            output.WriteLine($"... and {(total ?? items.Count) - shown} more, which --all lists");
    }

    private static void WriteList(
        TextWriter output,
        JsonElement list,
        bool all,
        string[] headings,
        Func<JsonElement, string[]> row
    ) => WriteSome(output, [.. list.EnumerateArray()], all, headings, row);

    private static string Action(JsonElement entry)
    {
        if (Has(entry, "detnet") || Has(entry, "bier"))
            return Has(entry, "bier") ? "bier" : "detnet";
        if (Has(entry, "pseudowire"))
            return $"pseudowire {Text(entry, "pseudowire")}";
        if (entry.TryGetProperty("replicate", out JsonElement copies))
            return $"{(Has(entry, "deliver") ? $"deliver {Text(entry, "deliver")}, and " : "")}copy to {Vias(copies)}";
        return entry.TryGetProperty("via", out JsonElement vias) ? Vias(vias)
            : Has(entry, "pop") ? "pop"
            : $"deliver {Text(entry, "deliver")}";
    }

    private static string Vias(JsonElement vias) =>
        string.Join(
            ", ",
            vias.EnumerateArray()
                .Select(via =>
                    Text(via, "tunnel", absent: $"{Text(via, "next-hop")} on {Text(via, "interface")}")
                    + (
                        via.GetProperty("labels").GetArrayLength() > 0
                            ? $" [{string.Join(' ', via.GetProperty("labels").EnumerateArray())}]"
                            : ""
                    )
                    + (Text(via, "weight") == "1" ? "" : $" weight {Text(via, "weight")}")
                    + (Has(via, "backup") ? " backup" : "")
                )
        );

    private static string[] Traffic(JsonElement owner) =>
        [
            Text(owner, "mtu"),
            Text(owner.GetProperty("rx"), "packets"),
            Text(owner.GetProperty("rx"), "bytes"),
            Text(owner.GetProperty("tx"), "packets"),
            Text(owner.GetProperty("tx"), "bytes"),
        ];
}
