using System.Collections;
using Plait.Config.Errors;
using Plait.Config.Yaml;

namespace Plait.Config.Planning;

/// <summary>
/// A mapping of a planned file. It knows which place in the topology it comes from, so that the node's own reader can
/// check it and blame that place.
/// </summary>
internal sealed class Draft(Place? place = null) : IEnumerable<Draft.Pair>
{
    private readonly List<Pair> _pairs = [];

    public Place? Place { get; } = place;

    /// <summary>Whether each pair gets a line of its own.</summary>
    public bool IsBlock { get; init; }

    /// <summary>A pair's value, or null.</summary>
    public object? this[string key] => _pairs.Find(pair => pair.Key == key)?.Value;

    /// <summary>A value for a reader whose errors are of no interest.</summary>
    public static Value Scalar(string text)
    {
        var tree = new YamlTree(textLength: 0);
        return new Value(new YamlNode(tree, tree.AddScalar(Errors.Place.Start, text)), "", new Diagnostics());
    }

    /// <summary>A mapping of one key. A single item stands for a list of one, and is easier to read.</summary>
    public static Draft OneOrList(string key, List<Draft> items) => [new Pair(key, items is [var only] ? only : items)];

    /// <summary>Null if it is empty, so that its key is left out.</summary>
    public Draft? OrNull() => _pairs.Count > 0 ? this : null;

    /// <summary>Adds a scalar, unless it is null.</summary>
    public void Add(string key, string? text) => AddValue(key, text);

    public void Add(string key, long? number) => AddValue(key, number is null ? null : $"{number}");

    public void Add(string key, Draft? mapping) => AddValue(key, mapping);

    /// <summary>Adds a list of scalars, unless it is empty.</summary>
    public void Add<T>(string key, IEnumerable<T> items) =>
        AddValue(key, items.Select(item => $"{item}").ToArray() is [_, ..] texts ? texts : null);

    /// <summary>Adds a list of mappings, unless it is empty.</summary>
    public void Add(string key, List<Draft> mappings) => AddValue(key, mappings.Count > 0 ? mappings : null);

    public void Add(Pair pair) => _pairs.Add(pair);

    /// <summary>Adds all of another's pairs.</summary>
    public void Add(Draft more) => _pairs.AddRange(more._pairs);

    /// <summary>A copy in which the other's pairs replace those with the same key.</summary>
    public Draft With(Draft winner)
    {
        Draft both = Without([.. winner.Select(pair => pair.Key)]);
        both.Add(winner);
        return both;
    }

    public Draft Without(params string[] keys)
    {
        var rest = new Draft(Place) { IsBlock = IsBlock };
        rest._pairs.AddRange(_pairs.Where(pair => !keys.Contains(pair.Key)));
        return rest;
    }

    public IEnumerator<Pair> GetEnumerator() => _pairs.GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    /// <summary>The mapping as a reader would get it from a file, with the topology's places.</summary>
    public Value ToValue(Diagnostics diagnostics)
    {
        var tree = new YamlTree(textLength: 0);
        AddTo(tree, Errors.Place.Start);
        return new Value(new YamlNode(tree, 0), "the file", diagnostics);
    }

    private void AddValue(string key, object? value)
    {
        if (value is not null)
            _pairs.Add(new Pair(key, value));
    }

    private void AddTo(YamlTree tree, Place outer)
    {
        int whole = tree.Add(YamlKind.Mapping, Place ?? outer);
        foreach (Pair pair in _pairs)
        {
            Place at = pair.Place ?? (pair.Value as Draft)?.Place ?? Place ?? outer;
            tree.AddScalar(at, pair.Key);
            if (pair.Value is string text)
                tree.AddScalar(at, text);
            else if (pair.Value is Draft mapping)
                mapping.AddTo(tree, at);
            else
                AddList(tree, at, pair.Value);
        }

        tree.Close(whole);
    }

    private static void AddList(YamlTree tree, Place at, object items)
    {
        int list = tree.Add(YamlKind.Sequence, at);
        foreach (string text in items as string[] ?? [])
            tree.AddScalar(at, text);
        foreach (Draft mapping in items as List<Draft> ?? [])
            mapping.AddTo(tree, at);
        tree.Close(list);
    }

    /// <summary>A key with a string, an array of strings, a mapping, or a list of mappings.</summary>
    public sealed record Pair(string Key, object Value, Place? Place = null);
}
