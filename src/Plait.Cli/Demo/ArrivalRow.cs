namespace Plait.Cli.Demo;

/// <summary>Draws a stream, given how often each of its packets has come.</summary>
internal static class ArrivalRow
{
    /// <summary>A character for each column: # if all of its packets came, : if some did, and . if none did.</summary>
    public static string Marks(int[] copies, int perColumn) => string.Concat(copies.Chunk(perColumn).Select(Mark));

    public static string Note(int[] copies) =>
        $"{copies.Count(count => count == 0), 4} lost, {copies.Count(count => count > 1)} doubled";

    private static char Mark(int[] column)
    {
        if (!column.Contains(0))
            return '#';
        return column.Any(count => count > 0) ? ':' : '.';
    }
}
