namespace Plait.Config;

internal static class Spelling
{
    private const int Compared = 40;

    /// <summary>The candidate that takes the fewest edits to reach, a swap of neighbours counting as one.</summary>
    public static string? Nearest(string word, IEnumerable<string> candidates) =>
        candidates.MinBy(candidate => Distance(Fold(word), Fold(candidate)));

    private static string Fold(string word) => word[..Math.Min(word.Length, Compared)].ToLowerInvariant();

    private static int Distance(string a, string b)
    {
        int width = b.Length + 1;
        Span<int> cost = stackalloc int[(a.Length + 1) * width];
        for (int i = 0, at = 0; i <= a.Length; i++)
        {
            for (int j = 0; j <= b.Length; j++, at++)
            {
                cost[at] =
                    i == 0 || j == 0
                        ? i + j
                        : Math.Min(
                            Math.Min(cost[at - width], cost[at - 1]) + 1,
                            cost[at - width - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)
                        );
                if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                    cost[at] = Math.Min(cost[at], cost[at - 2 * width - 2] + 1);
            }
        }

        return cost[^1];
    }
}
