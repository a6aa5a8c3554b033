using Plait.Config.Errors;

namespace Plait.Config.Yaml;

/// <summary>A node of a <see cref="YamlTree"/>, with aliases and merge keys resolved.</summary>
internal readonly struct YamlNode(YamlTree tree, int index)
{
    private readonly int _index = tree[index].Kind == YamlKind.Alias ? tree[index].Link : index;

    public YamlKind Kind => tree[_index].Kind;

    public Place Place => tree[_index].Place;

    public YamlTree Tree => tree;

    /// <summary>Whether it stands for what several files have under one key.</summary>
    public bool IsJoin => tree[_index].IsJoin;

    /// <summary>Empty for anything but a scalar.</summary>
    public ReadOnlySpan<char> Text => Kind == YamlKind.Scalar ? tree.Text(tree[_index]) : [];

    /// <summary>
    /// Joins it with a later file's node: as a list if either is one, and else as a mapping. A key that takes a list
    /// still reads joined mappings as an item each.
    /// </summary>
    public YamlNode Join(YamlNode later)
    {
        YamlNode leading = Kind != YamlKind.Sequence && later.Kind == YamlKind.Sequence ? later : this;
        return new YamlNode(tree, tree.AddJoin(leading.Kind, leading.Place, _index, later._index));
    }

    /// <summary>Each file's part of a join, in the order of the files.</summary>
    public IEnumerable<YamlNode> Parts()
    {
        Stack<YamlNode> parts = [];
        int at = _index;
        for (; tree[at].IsJoin; at = tree[at].Link)
            parts.Push(new YamlNode(tree, tree[at].Length));
        parts.Push(new YamlNode(tree, at));
        return parts;
    }

    /// <summary>A sequence's items, or a mapping's keys and values in turn. Not for a join.</summary>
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
        if (IsJoin)
            return [.. Parts().SelectMany(part => part.Pairs())];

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
