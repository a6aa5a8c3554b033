using System.Text.Json;
using static Plait.Cli.Commands.Json;

namespace Plait.Cli.Commands;

/// <summary>BGP as <c>plait show</c> prints it for people.</summary>
internal static class BgpText
{
    public static void Write(TextWriter output, JsonElement bgp, bool all)
    {
        TextTable.Write(
            output,
            ["REFLECTOR", "STATE", "FOR", "ROUTES", "STALE", "ANNOUNCED", "LAST ERROR"],
            Entries(bgp, "sessions")
                .Select(one =>
                    (string[])
                        [
                            one.Name,
                            Text(one.Value, "state"),
                            Has(one.Value, "age-s") ? $"{Text(one.Value, "age-s")}s" : "-",
                            Text(one.Value, "routes"),
                            Text(one.Value, "stale"),
                            Text(one.Value, "announced"),
                            Text(one.Value, "last-error")
                                + (
                                    Has(one.Value, "last-error-age-s")
                                        ? $" ({Text(one.Value, "last-error-age-s")}s ago)"
                                        : ""
                                ),
                        ]
                )
        );
        StatusText.WriteSome(
            output,
            [.. Entries(bgp, "vpns")],
            all,
            ["VPN", "STATE", "RD", "LABEL", "IMPORT", "EXPORT"],
            one =>
                [
                    one.Name,
                    Text(one.Value, "state"),
                    Text(one.Value, "rd"),
                    Text(one.Value, "label"),
                    List(one.Value, "import"),
                    List(one.Value, "export"),
                ]
        );
        StatusText.WriteSome(
            output,
            [.. bgp.GetProperty("routes").EnumerateArray()],
            all,
            ["LEARNED", "RD", "NEXT HOP", "LABEL", "FROM", "USE"],
            route =>
                [
                    Text(route, "prefix"),
                    Text(route, "rd"),
                    Text(route, "next-hop"),
                    Text(route, "label"),
                    Text(route, "from") + (route.GetProperty("stale").GetBoolean() ? " (stale)" : ""),
                    Has(route, "unused")
                        ? $"none: {Text(route, "unused")}"
                        : string.Join("; ", Entries(route, "vpns").Select(vpn => $"{vpn.Name}: {vpn.Value}")),
                ],
            total: bgp.GetProperty("route-count").GetInt32()
        );
    }

    private static string List(JsonElement owner, string name) =>
        string.Join(' ', owner.GetProperty(name).EnumerateArray());
}
