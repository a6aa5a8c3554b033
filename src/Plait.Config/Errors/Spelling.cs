using F23.StringSimilarity;

namespace Plait.Config.Errors;

/// <summary>Finds what a misspelled key or name was meant to be.</summary>
internal static class Spelling
{
    // The cost of a comparison is the product of the two lengths.
    private const int MaxCompared = 40;

    // It counts edits, and a swap of two neighbors is one edit.
    private static readonly OptimalStringAlignment Edits = new();

    /// <summary>The most similar candidate, or null if each needs more than half of its letters changed.</summary>
    public static string? Nearest(string word, IEnumerable<string> candidates)
    {
        string typed = Fold(word);
        string? nearest = candidates.MinBy(candidate => Edits.Distance(typed, Fold(candidate)));
        if (nearest is null)
            return null;

        string meant = Fold(nearest);
        int maxEdits = (Math.Max(typed.Length, meant.Length) + 1) / 2;
        return Edits.Distance(typed, meant) <= maxEdits ? nearest : null;
    }

    private static string Fold(string word) => word[..Math.Min(word.Length, MaxCompared)].ToLowerInvariant();
}
