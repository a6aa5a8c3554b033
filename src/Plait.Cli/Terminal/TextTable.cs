using Plait.Model;

namespace Plait.Cli.Terminal;

/// <summary>Columns of plain text, for people and for grep alike.</summary>
internal static class TextTable
{
    /// <summary>Writes nothing if there are no rows.</summary>
    public static void Write(TextWriter output, string[] headings, IEnumerable<string[]> rows)
    {
        string[][] lines = [headings, .. rows.Select(row => Array.ConvertAll(row, UserText.Escape))];
        if (lines.Length == 1)
            return;

        int[] widths = [.. headings.Select((_, column) => lines.Max(line => Cells.Width(line[column])))];
        output.WriteLine();
        foreach (string[] line in lines)
            output.WriteLine(
                string.Join("  ", line.Select((cell, column) => Cells.Fit(cell, widths[column]))).TrimEnd()
            );
    }
}
