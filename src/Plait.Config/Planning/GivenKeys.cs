using Plait.Config.Sections;
using Plait.Config.Yaml;

namespace Plait.Config.Planning;

/// <summary>
/// Reads the mappings that go from a topology into the planned files: <c>node</c>, <c>tunnel</c> and <c>match</c>. Their
/// values are checked there.
/// </summary>
internal static class GivenKeys
{
    private static readonly string[] PlannedOfNode =
    [
        "version",
        "name",
        "interfaces",
        "tunnels",
        "routes",
        "labels",
        "pseudowires",
        "bier",
        "detnet",
        "bgp",
    ];

    private static readonly string[] PlannedOfTunnel =
    [
        "local",
        "remote",
        "remote-port",
        "direction",
        "payload",
        "deliver",
        "source",
        "label-space",
    ];

    // All other values mean the same in any letter case, and are written in one, so that the plan is the same too.
    private static readonly string[] KeepTheirCase =
    [
        "control",
        "include",
        "device",
        "psk-identity",
        "psk-file",
        "certificate",
        "key",
        "ca",
        "peer-name",
        "crl",
    ];

    public static readonly Keys NodeKeys = new("node", [.. NodeSection.Keys.Names.Except(PlannedOfNode)]);
    public static readonly Keys TunnelKeys = new("tunnel", [.. TunnelSection.Keys.Names.Except(PlannedOfTunnel)]);

    public static Draft ReadNode(Value? value)
    {
        if (value is not { } given || Section.Read(given, NodeKeys) is not { } section)
            return [];

        // The check of the planned files leaves this key out, since its files are on the routers.
        if (section[Includes.Key] is { } include)
        {
            foreach (Value item in include.IsEmpty ? [include] : include.EachItem())
                Includes.ReadPath(item);
        }

        return Copy(given);
    }

    public static Draft ReadTunnel(Value? value) => Read(value, TunnelKeys);

    public static Draft Read(Value? value, Keys keys) =>
        value is { } given && Section.Read(given, keys) is not null ? Copy(given) : [];

    private static Draft Copy(Value mapping)
    {
        var copy = new Draft(mapping.Place);
        foreach ((YamlNode name, YamlNode node) in mapping.Node.Pairs())
        {
            string key = name.Text.Trim().ToString().ToLowerInvariant();
            Value value = mapping with { Node = node, Key = key };
            object copied = node.Kind switch
            {
                YamlKind.Mapping or YamlKind.Null => Copy(value),
                YamlKind.Sequence => value.EachItem().Select(CopyText).ToArray(),
                _ => CopyText(value),
            };
            copy.Add(new Draft.Pair(key, copied, value.Place));
        }

        return copy;
    }

    private static string CopyText(Value value)
    {
        string text = value.Text is { Length: > 0 } given ? given : value.Expected<string>("a word or a number") ?? "";
        if (KeepTheirCase.Contains(value.Key))
            return text;
        return value.AsInteger() is { } number ? $"{number}" : text.ToLowerInvariant();
    }
}
