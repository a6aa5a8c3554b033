using System.Text.Json;
using static Plait.Cli.Commands.Json;

namespace Plait.Cli.Commands;

/// <summary>The DetNet tables of <c>plait show</c>.</summary>
internal static class ServiceText
{
    private static readonly string[] Counts = ["first", "duplicate", "lost", "late", "out-of-window"];

    public static void Write(TextWriter output, JsonElement detnet, bool all)
    {
        // Those in trouble come first, so that a long list never hides them.
        JsonProperty[] services =
        [
            .. detnet.EnumerateObject().OrderBy(one => Text(one.Value, "state") is "up" or "idle"),
        ];
        JsonProperty[] shown = all ? services : [.. services.Take(StatusText.FirstRows)];
        string[] counts = [.. Counts.Select(name => name.Replace('-', ' ').ToUpperInvariant())];

        StatusText.WriteSome(
            output,
            services,
            all,
            ["SERVICE", "STATE", "FROM", "TO", "PACKETS", .. counts, "RESETS", "POLICED"],
            one =>
                [
                    one.Name,
                    Text(one.Value, "state"),
                    Side(one.Value, "from"),
                    Side(one.Value, "to"),
                    .. ((string[])["packets", .. Counts, "resets", "policed"]).Select(name => Text(one.Value, name)),
                ]
        );
        TextTable.Write(
            output,
            ["SERVICE", "DOWN BECAUSE"],
            shown
                .Where(service => Has(service.Value, "reason"))
                .Select(service => new[] { service.Name, Text(service.Value, "reason") })
        );
        TextTable.Write(
            output,
            ["RECEIVES", "LABEL", "TUNNEL", "STATE", .. counts, "DELAY", "MAX DELAY"],
            Members(shown, "from", (name, member) =>
                [
                    name,
                    Text(member, "label"),
                    Text(member, "tunnel", "any"),
                    Text(member, "state"),
                    .. Counts.Select(count => Text(member, count)),
                    Duration(member, "delay-us"),
                    Duration(member, "max-delay-us"),
                ]
            )
        );
        TextTable.Write(
            output,
            ["SENDS", "LABELS", "INTO", "STATE", "SOURCE PORT", "PACKETS", "DROPPED"],
            Members(shown, "to", (name, member) =>
                [
                    name,
                    string.Join(' ', member.GetProperty("labels").EnumerateArray()),
                    Text(member, "tunnel", $"service {Text(member, "service")}"),
                    Text(member, "state"),
                    Text(member, "source-port"),
                    Text(member, "packets"),
                    Text(member, "dropped"),
                ]
            )
        );
    }

    private static bool IsMember(JsonElement entry) => Has(entry, "state");

    private static IEnumerable<string[]> Members(
        JsonProperty[] services,
        string side,
        Func<string, JsonElement, string[]> row
    ) =>
        services.SelectMany(service =>
            service.Value.GetProperty(side).EnumerateArray().Where(IsMember).Select(member => row(service.Name, member))
        );

    private static string Side(JsonElement service, string side)
    {
        JsonElement[] entries = [.. service.GetProperty(side).EnumerateArray()];
        string[] members = entries.Count(IsMember) switch
        {
            0 => [],
            1 => ["1 member"],
            var count => [$"{count} members"],
        };
        return entries.Length == 0
            ? "services"
            : string.Join(
                ", ",
                [
                    .. members,
                    .. entries.Where(entry => !IsMember(entry)).Select(entry => Text(entry, "interface", "lookup")),
                ]
            );
    }

    private static string Duration(JsonElement owner, string name) =>
        !Has(owner, name) ? "-"
        : owner.GetProperty(name).GetInt64() is var microseconds and >= 1000 ? $"{microseconds / 1000.0:0.0}ms"
        : $"{Text(owner, name)}us";
}
