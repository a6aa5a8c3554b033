using Plait.Config.Errors;
using Plait.Model;

namespace Plait.Config.Yaml;

/// <summary>One entry of a <see cref="Named{T}"/>.</summary>
internal sealed class Entry<T>(Value at, int index, T? settings)
    where T : class
{
    /// <summary>Its name in the file, for errors about the entry as a whole.</summary>
    public Value At { get; } = at;

    /// <summary>The spelling that the model refers to it by.</summary>
    public string Name { get; } = at.Text ?? "";

    /// <summary>How many entries come before it.</summary>
    public int Index { get; } = index;

    /// <summary>Null if the entry has errors. References to it then draw no further error.</summary>
    public T? Settings { get; } = settings;
}

/// <summary>The entries of a mapping by name, such as <c>tunnels</c>, for other entries to refer to.</summary>
internal sealed class Named<T>(string kind, string? under = null)
    where T : class
{
    private const int MaxCompared = 200;

    private readonly OrderedDictionary<string, Entry<T>> _entries = [];

    // Null for a name that fits several entries.
    private readonly Dictionary<string, Entry<T>?> _anyCase = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<string, string?> _advice = [];

    public IReadOnlyList<Entry<T>> Entries => _entries.Values;

    /// <summary>Those of the entries that have no errors.</summary>
    public IReadOnlyList<T> Settings => [.. Entries.Select(entry => entry.Settings).OfType<T>()];

    /// <summary>The entry with this <see cref="Entry{T}.Name"/>.</summary>
    public Entry<T> this[string name] => _entries[name];

    /// <summary>Reads each entry from its name and its body.</summary>
    public Named<T> Read(Value? section, Func<Value, Value, T?> read)
    {
        if (section is not { IsEmpty: false } value)
            return this;
        if (value.Node.Kind != YamlKind.Mapping)
            return value.Expected<Named<T>>($"a mapping from each {kind}'s name to its keys") ?? this;

        foreach ((YamlNode key, YamlNode body) in Merging.Pairs(value, StringComparer.Ordinal, notMerged: []))
        {
            var name = value with { Node = key, Key = $"the {kind}'s name" };
            if (_entries.TryGetValue(name.Text ?? "", out Entry<T>? first))
                name.Error(
                    $"the {kind} {UserText.Quote(first.Name)} is repeated; "
                        + $"rename this one or the one on {name.LineOf(first.At.Place)}"
                );
            else
                Add(new Entry<T>(name, _entries.Count, read(name, value with { Node = body })));
        }

        return this;
    }

    /// <summary>Finds an entry, with no error. Another letter case will do, unless it fits two names.</summary>
    public Entry<T>? TryFind(Value name)
    {
        if (name.Text is not { } text)
            return null;
        return _entries.GetValueOrDefault(text) ?? _anyCase.GetValueOrDefault(text);
    }

    public Entry<T>? Find(Value? value)
    {
        if (value is not { } name)
            return null;
        if (TryFind(name) is { } entry)
            return entry;
        if (name.Text is not { Length: > 0 } text)
            return name.Expected<Entry<T>>($"the name of one {kind}");

        name.Error($"there is no {kind} named {UserText.Quote(text)}; {Advise(text)}");
        return null;
    }

    private void Add(Entry<T> entry)
    {
        _entries.Add(entry.Name, entry);
        _anyCase[entry.Name] = _anyCase.ContainsKey(entry.Name) ? null : entry;
    }

    // Comparing every wrong name with every name would take quadratic time in a large file.
    private string Advise(string text)
    {
        if (!_advice.TryGetValue(text, out string? advice) && _advice.Count < MaxCompared)
        {
            string? nearest = Spelling.Nearest(text, _entries.Keys);
            advice = nearest is null ? null : $"did you mean {UserText.Quote(nearest)}?";
            _advice[text] = advice;
        }

        return advice ?? $"add it under '{under ?? kind + "s"}'";
    }
}
