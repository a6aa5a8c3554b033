using Plait.Config.Yaml;

namespace Plait.Config.Planning;

/// <summary>Things that a topology may have only once, with the line of each.</summary>
internal sealed class Claims
{
    private readonly Dictionary<object, int> _lines = [];

    /// <summary>Returns false, with an error, if the thing is there already.</summary>
    public bool Add(Value? at, object? what, string noun)
    {
        if (at is not { } value || what is null || _lines.TryAdd(what, value.Place.Line))
            return true;
        value.Error($"the same {noun} is on line {_lines[what]}; change or remove one");
        return false;
    }
}
