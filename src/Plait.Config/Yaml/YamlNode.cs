using Plait.Config.Errors;

namespace Plait.Config.Yaml;

/// <summary>A node of a <see cref="YamlTree"/>, with aliases and merge keys resolved.</summary>
internal readonly struct YamlNode(YamlTree tree, int index)
{
    private readonly int _index = tree[index].Kind == YamlKind.Alias ? tree[index].Link : index;

    public YamlKind Kind => tree[_index].Kind;

    public Place Place => tree[_index].Place;

    /// <summary>Empty for anything but a scalar.</summary>
    public ReadOnlySpan<char> Text => Kind == YamlKind.Scalar ? tree.Text(tree[_index]) : [];

    /// <summary>A sequence's items, or a mapping's keys and values in turn.</summary>
    public IEnumerable<YamlNode> Children()
    {
        for (int at = _index + 1, end = After(_index); at < end; at = After(at))
            yield return new YamlNode(tree, at);
    }

    /// <summary>
    /// A mapping's pairs in the file's order, repeats included, and then those that a <c>&lt;&lt;</c> key brings in.
    /// </summary>
    public List<(YamlNode Key, YamlNode Value)> Pairs()
    {
        List<(YamlNode Key, YamlNode Value)> pairs = [];
        if (Kind != YamlKind.Mapping)
            return pairs;

        List<YamlNode>? merged = null;
        for (int at = _index + 1; at < After(_index); at = After(After(at)))
        {
            var key = new YamlNode(tree, at);
            var value = new YamlNode(tree, After(at));
            if (key.Kind == YamlKind.MergeKey)
                (merged ??= []).AddRange(value.MergeSources());
            else
                pairs.Add((key, value));
        }

        if (merged is null)
            return pairs;

        var present = pairs.Select(pair => pair.Key.Text.ToString()).ToHashSet(StringComparer.OrdinalIgnoreCase);
        foreach ((YamlNode Key, YamlNode Value) pair in merged.SelectMany(source => source.Pairs()))
        {
            if (present.Add(pair.Key.Text.ToString()))
                pairs.Add(pair);
        }

        return pairs;
    }

    /// <summary>The mappings that this value of a merge key names.</summary>
    public YamlNode[] MergeSources() => Kind == YamlKind.Sequence ? [.. Children()] : [this];

    private int After(int node) =>
        node + 1 + (tree[node].Kind is YamlKind.Sequence or YamlKind.Mapping ? tree[node].Length : 0);
}
