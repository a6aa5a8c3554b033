using Plait.Config.Errors;
using Plait.Model;

namespace Plait.Config.Yaml;

/// <summary>
/// Merges what several files have under one key. It works a level at a time, as the sections read, since only they know
/// whether a mapping is a set of keys or a list of one.
/// </summary>
internal static class Merging
{
    /// <summary>A mapping's pairs, with one pair for a key that several files have.</summary>
    public static List<(YamlNode Key, YamlNode Value)> Pairs(Value mapping, StringComparer comparer, string[] notMerged)
    {
        if (!mapping.Node.IsJoin)
            return mapping.Node.Pairs();

        List<(YamlNode Key, YamlNode Value)> pairs = [];
        Dictionary<string, (int Index, Place Last)> seen = new(comparer);
        foreach ((YamlNode keyNode, YamlNode value) in mapping.Node.Pairs())
        {
            Value key = mapping with { Node = keyNode };
            string name = key.Text ?? "";
            if (key.Place.File != 0 && notMerged.Contains(name, comparer))
                continue;
            if (seen.TryAdd(name, (pairs.Count, key.Place)))
            {
                pairs.Add((keyNode, value));
                continue;
            }

            (int index, Place last) = seen[name];
            (YamlNode firstKey, YamlNode earlier) = pairs[index];
            seen[name] = (index, key.Place);
            if (last.File == key.Place.File)
                key.Error(
                    $"the key {UserText.Quote(name)} is repeated; keep this one or the one on {key.LineOf(last)}"
                );
            else if (Join(mapping with { Node = earlier }, mapping with { Node = value }) is { } joined)
                pairs[index] = (firstKey, joined);
            else
                key.Error(
                    $"the key {UserText.Quote(name)} is also at {key.Diagnostics.Locate(firstKey.Place)}; "
                        + "keep it in one file, since only mappings and lists are merged"
                );
        }

        return pairs;
    }

    /// <summary>Null if the two cannot both hold.</summary>
    private static YamlNode? Join(Value earlier, Value later) =>
        (earlier.Node.Kind, later.Node.Kind) switch
        {
            (YamlKind.Null, not YamlKind.Scalar) => later.Node,
            (not YamlKind.Scalar, YamlKind.Null) => earlier.Node,
            (YamlKind.Mapping, YamlKind.Mapping) => earlier.Node.Join(later.Node),

            // A single value stands for a list of one, but true and false switch the whole key on or off.
            (YamlKind.Sequence, _) or (_, YamlKind.Sequence) when (earlier.AsBoolean() ?? later.AsBoolean()) is null =>
                earlier.Node.Join(later.Node),
            _ => null,
        };
}
