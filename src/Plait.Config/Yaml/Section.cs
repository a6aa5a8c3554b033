using Plait.Config.Errors;
using Plait.Model;

namespace Plait.Config.Yaml;

/// <summary>The keys that a kind of mapping takes.</summary>
/// <param name="What">The mapping's name in messages, such as "a tunnel".</param>
/// <param name="Names">The keys.</param>
internal sealed record Keys(string What, string[] Names)
{
    /// <summary>The mappings inside it, each named as its key is, for a key that is put one level too high.</summary>
    public Keys[] Inner { get; init; } = [];

    /// <summary>The keys that each file has for itself. The section gives the main file's.</summary>
    public string[] NotMerged { get; init; } = [];
}

/// <summary>A mapping whose keys have been checked.</summary>
internal sealed class Section
{
    private readonly Keys _keys;
    private readonly (YamlNode Key, YamlNode Value)?[] _pairs;
    private readonly Value _whole;

    // Keys that a misspelt key may have stood for: no second error says that they are missing.
    private List<string>? _excused;

    private Section(Value whole, Keys keys)
    {
        _whole = whole;
        _keys = keys;
        _pairs = new (YamlNode, YamlNode)?[keys.Names.Length];
    }

    public Place Place => _whole.Place;

    /// <summary>Whether a key was refused, so that the rest may be incomplete for that reason alone.</summary>
    public bool HasRefusedKey => _excused is not null;

    /// <summary>Null if the key is absent.</summary>
    public Value? this[string key] =>
        _pairs[Array.IndexOf(_keys.Names, key)]?.Value is { } node ? _whole with { Node = node, Key = key } : null;

    public static Section? Read(Value value, Keys keys)
    {
        if (value.Node.Kind != YamlKind.Mapping && !value.IsEmpty)
            return (value with { Key = keys.What }).Expected<Section>($"a mapping of keys such as {keys.Names[0]}");

        var section = new Section(value, keys);
        foreach (
            (YamlNode key, YamlNode node) in Merging.Pairs(value, StringComparer.OrdinalIgnoreCase, keys.NotMerged)
        )
            section.Add(value with { Node = key }, node);
        return section;
    }

    /// <summary>The mappings in a list.</summary>
    public static IEnumerable<Section> ReadEach(Value? list, Keys keys) =>
        (list?.EachItem() ?? []).Select(item => Read(item, keys)).OfType<Section>();

    public bool Has(string key) => this[key] is not null;

    public Value? Required(string key, string example, string? orKey = null)
    {
        string wanted = orKey is null ? $"'{key}'" : $"'{key}' or '{orKey}'";
        if (this[key] is null && _excused?.Exists(meant => meant == key || meant == orKey) != true)
            Error($"{_keys.What} needs the key {wanted}; add, say, '{key}: {example}'");
        return this[key];
    }

    public void Error(string message) => _whole.Error(message);

    public void Warn(string message) => _whole.Warn(message);

    /// <inheritdoc cref="Value.LineOf"/>
    public string LineOf(Place other) => _whole.LineOf(other);

    private void Add(Value key, YamlNode node)
    {
        int index = 0;
        while (index < _pairs.Length && !key.Is(_keys.Names[index]))
            index++;

        if (index == _pairs.Length)
            Refuse(key);
        else if (_pairs[index]?.Key is { } first)
            key.Error(
                $"the key '{_keys.Names[index]}' is repeated; keep this one or the one on {key.LineOf(first.Place)}"
            );
        else
            _pairs[index] = (key.Node, node);
    }

    private void Refuse(Value key)
    {
        _excused ??= [];
        if (_keys.Inner.FirstOrDefault(inner => inner.Names.Any(key.Is)) is { } owner)
        {
            key.Error($"the key {UserText.Quote(key.Text!)} belongs inside '{owner.What}'; move it there");
            return;
        }

        string unknown = $"unknown key {UserText.Quote(key.Text ?? "")} in {_keys.What}";
        if (Spelling.Nearest(key.Text ?? "", _keys.Names) is not { } nearest)
        {
            key.Error($"{unknown}; the keys there are {string.Join(", ", _keys.Names)}");
            return;
        }

        _excused.Add(nearest);
        key.Error($"{unknown}; did you mean '{nearest}'?");
    }
}
