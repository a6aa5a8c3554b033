using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Iptv;

internal static class BiftStatus
{
    /// <summary>What <c>show</c> says of one bit in the first subdomain. Its neighbors have spaces between them.</summary>
    public static (string Source, string Neighbors) WayTo(this PlaitNode node, int bfrId)
    {
        bool Covers(string range) =>
            int.Parse(range.Split('-')[0], null) <= bfrId && bfrId <= int.Parse(range.Split('-')[^1], null);

        JsonNode row = Assert.Single(node.Status["bier"]![0]!["bift"]!.AsArray(), row =>
            ((string)row!["bfr-ids"]!).Split(',').Any(Covers)
        )!;
        return ((string)row["source"]!, string.Join(' ', row["masks"]!.AsObject().Select(mask => mask.Key).Order()));
    }
}
