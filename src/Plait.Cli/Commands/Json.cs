using System.Text.Json;

namespace Plait.Cli.Commands;

/// <summary>Reads a node's status, in which many fields may be absent.</summary>
internal static class Json
{
    public static JsonElement.ObjectEnumerator Entries(JsonElement owner, string name) =>
        owner.GetProperty(name).EnumerateObject();

    public static bool Has(JsonElement owner, string name) => owner.TryGetProperty(name, out _);

    public static string Text(JsonElement owner, string name, string absent = "-") =>
        owner.TryGetProperty(name, out JsonElement value) ? value.ToString() : absent;
}
