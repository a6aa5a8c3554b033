using Plait.Cli.Terminal;
using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>Writes the tables of <c>plait show</c>.</summary>
/// <param name="output">Where they go.</param>
/// <param name="all">Whether long tables are written whole.</param>
internal sealed class ShowWriter(TextWriter output, bool all)
{
    public bool IsWhole => all;

    public int MaxRows => all ? int.MaxValue : ShowRequest.FirstRows;

    /// <summary>A value as a cell has it: a dash for none, and the JSON's word for a state.</summary>
    public static string Cell(object? value) =>
        value switch
        {
            null => "-",
            Enum state => StatusJson.Word(state),
            _ => $"{value}",
        };

    public static string Seconds(long? seconds) => seconds is null ? "-" : $"{seconds}s";

    public void Line(string text) => output.WriteLine(text);

    /// <summary>Writes a line that stands apart from what came before, as a table does.</summary>
    public void Paragraph(string text)
    {
        output.WriteLine();
        output.WriteLine(text);
    }

    /// <summary>Writes every row, and nothing if there is none.</summary>
    public void Table<T>(IEnumerable<T> items, string[] headings, Func<T, object?[]> row) =>
        TextTable.Write(output, headings, items.Select(item => Array.ConvertAll(row(item), Cell)));

    /// <summary>Writes the first rows, and counts the rest. Give the total if the items are only the first.</summary>
    public void LongTable<T>(IEnumerable<T> items, string[] headings, Func<T, object?[]> row, int? total = null)
    {
        T[] listed = [.. items];
        Table(listed.Take(MaxRows), headings, row);
        int omitted = (total ?? listed.Length) - MaxRows;
        if (omitted > 0)
            Line($"... and {omitted} more, which --all lists");
    }
}
