namespace Plait.Config.Yaml;

internal abstract class YamlNode(Place place)
{
    public Place Place { get; } = place;
}

/// <summary>Every scalar is kept as text, so that quoting changes nothing. Null text is a missing value.</summary>
internal sealed class YamlScalar(Place place, string? text) : YamlNode(place)
{
    public string? Text { get; } = text;
}

internal sealed class YamlSequence(Place place, YamlNode[] items) : YamlNode(place)
{
    public YamlNode[] Items { get; } = items;
}

/// <summary>Pairs in the file's order, repeats included, and then those that a <c>&lt;&lt;</c> key brought in.</summary>
internal sealed class YamlMapping(Place place, (YamlNode Key, YamlNode Value)[] pairs) : YamlNode(place)
{
    public (YamlNode Key, YamlNode Value)[] Pairs { get; } = pairs;
}
