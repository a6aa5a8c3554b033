using System.Globalization;

namespace Plait.Benchmarks.Report;

/// <summary>
/// Prints figures beside their bounds, and counts the failures. A floor must hold. A goal is a better figure that is
/// not yet reached in every run, and it fails nothing.
/// </summary>
internal sealed class Scorecard(TextWriter output)
{
    private const int TextWidth = 70;

    private int _failures;

    /// <summary>A figure to three digits, or to the unit if it has more.</summary>
    public static string Round(double figure) =>
        figure.ToString(figure >= 99.95 ? "F0" : "G3", CultureInfo.InvariantCulture);

    /// <summary>Prints a figure, which is only shown if it has no floor. A null figure is missing, and fails.</summary>
    public void Judge(string text, double? figure, Bound? floor = null, Bound? goal = null)
    {
        if (figure is not { } value || !double.IsFinite(value))
        {
            Missing(text);
            return;
        }

        string line = $"{text, -TextWidth} {Round(value), 8}";
        if (floor is not null)
            line += $"   floor {floor} {Count(floor.IsMetBy(value))}";
        if (goal is not null)
            line += $"   goal {goal} {(goal.IsMetBy(value) ? "reached" : "not reached")}";
        output.WriteLine(line);
    }

    /// <summary>Prints a sentence, and whether the condition that goes with it holds.</summary>
    public void Check(string text, bool holds) => output.WriteLine($"{text}: {Count(holds)}");

    public void Missing(string text)
    {
        _failures++;
        output.WriteLine($"{text, -TextWidth} {"MISSING", 8}");
    }

    /// <summary>Runs a measurement. If that breaks off, its remaining figures are missing.</summary>
    public bool Attempt(string name, Action measure)
    {
        try
        {
            measure();
            return true;
        }
        catch (Exception e)
        {
            Missing($"The figures of '{name}'");
            output.WriteLine($"  {e.Message.TrimEnd()}");
            return false;
        }
    }

    /// <summary>Prints the outcome, and returns the exit code.</summary>
    public int Finish()
    {
        output.WriteLine();
        output.WriteLine(
            _failures == 0 ? "Every floor holds." : $"{_failures} figure(s) are missing or miss their floor."
        );
        return _failures == 0 ? 0 : 1;
    }

    private string Count(bool isMet)
    {
        if (!isMet)
            _failures++;
        return isMet ? "met" : "MISSED";
    }
}
