namespace Plait.Config.Yaml;

/// <summary>
/// The most entries that a key at the top of a file may have. Parsing is slow, so it stops at the first one too many.
/// </summary>
internal sealed record EntryLimit(string Key, int Most, string Noun)
{
    public string Refusal => $"this is past the limit of {Most} {Noun}";
}
