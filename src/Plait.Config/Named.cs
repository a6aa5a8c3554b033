using Plait.Config.Yaml;
using Plait.Model;

namespace Plait.Config;

/// <summary>The entries of a mapping by name, such as <c>tunnels</c>, for other entries to refer to.</summary>
/// <typeparam name="T">
/// An entry's settings. An entry with errors has none, and references to it draw no further error.
/// </typeparam>
internal sealed class Named<T>(string kind, string? under = null)
    where T : class
{
    private const int Ambiguous = -1,
        MaxCompared = 200;

    private readonly Dictionary<string, int> _exact = [];
    private readonly Dictionary<string, int> _anyCase = new(StringComparer.OrdinalIgnoreCase);
    private readonly List<(Value Name, T? Settings)> _entries = [];
    private readonly Dictionary<string, string?> _advice = [];

    public int Count => _entries.Count;

    public IReadOnlyList<T> Settings => [.. _entries.Select(entry => entry.Settings).OfType<T>()];

    public T? this[int index] => _entries[index].Settings;

    public void Warn(int index, string message) => _entries[index].Name.Warn(message);

    /// <summary>Reads each entry from its name and its body.</summary>
    public Named<T> Read(Value? section, Func<Value, Value, T?> read)
    {
        if (section is not { IsEmpty: false } value)
            return this;
        if (value.Node.Kind != YamlKind.Mapping)
            return value.Expected<Named<T>>($"a mapping from each {kind}'s name to its keys") ?? this;

        foreach ((YamlNode key, YamlNode body) in value.Node.Pairs())
        {
            var name = value with { Node = key, Key = $"the {kind}'s name" };
            string text = name.Text ?? "";
            if (!_exact.TryAdd(text, Count))
            {
                name.Error(
                    $"the {kind} {UserText.Quote(text)} is repeated; rename this one or the one on line {_entries[_exact[text]].Name.Place.Line}"
                );
                continue;
            }

            _anyCase[text] = _anyCase.ContainsKey(text) ? Ambiguous : Count;
            _entries.Add((name, read(name, value with { Node = body })));
        }

        return this;
    }

    /// <summary>Another letter case will do, unless it fits two names.</summary>
    public int? TryFind(Value name) =>
        name.Text is { } text
        && (_exact.TryGetValue(text, out int index) || _anyCase.TryGetValue(text, out index))
        && index != Ambiguous
            ? index
            : null;

    public int? Find(Value name)
    {
        if (TryFind(name) is { } index)
            return index;
        if (name.Text is not { Length: > 0 } text)
            return name.Expected<int?>($"the name of one {kind}");

        name.Error($"there is no {kind} named {UserText.Quote(text)}; {Advise(text)}");
        return null;
    }

    // Comparing every wrong name with every name would take quadratic time in a large file.
    private string Advise(string text)
    {
        if (!_advice.TryGetValue(text, out string? advice) && _advice.Count < MaxCompared)
        {
            string? nearest = Spelling.Nearest(text, _exact.Keys);
            advice = nearest is null ? null : $"did you mean {UserText.Quote(nearest)}?";
            _advice[text] = advice;
        }

        return advice ?? $"add it under '{under ?? kind + "s"}'";
    }
}
