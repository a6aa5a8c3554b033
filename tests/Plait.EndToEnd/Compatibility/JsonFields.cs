using System.Text.Json;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Compatibility;

/// <summary>Lists the fields in a command's JSON, each by its path, and again with the kind of its value.</summary>
internal static class JsonFields
{
    /// <summary>Takes one object a line, and gives lines such as <c>show .tunnels.far.mtu Number</c>.</summary>
    public static string[] Of(string command, string output)
    {
        string[] lines = output.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.True(lines.Length > 0, $"{command} printed nothing");
        return [.. lines.SelectMany(line => Under($"{command} ", JsonNode.Parse(line))).Distinct()];
    }

    private static IEnumerable<string> Under(string path, JsonNode? node) =>
        node switch
        {
            JsonArray items => items.SelectMany(item => Under(path, item)),

            // Each of a decoded packet's layers has fields of its own.
            JsonObject fields when fields["layer"] is { } layer => fields.SelectMany(field =>
                Field($"{path}({layer})", field)
            ),
            JsonObject fields => fields.SelectMany(field => Field(path, field)),
            _ => [],
        };

    private static IEnumerable<string> Field(string parent, KeyValuePair<string, JsonNode?> field)
    {
        string path = $"{parent}.{field.Key}";
        if (field.Value is null)
            return [path];

        JsonValueKind kind = field.Value.GetValueKind();
        string kindName = kind is JsonValueKind.True or JsonValueKind.False ? "Boolean" : kind.ToString();
        return [path, $"{path} {kindName}", .. Under(path, field.Value)];
    }
}
