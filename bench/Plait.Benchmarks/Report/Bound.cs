namespace Plait.Benchmarks.Report;

/// <summary>A limit on a figure. It prints as its comparison and its number, such as "&lt;= 1.5".</summary>
internal sealed class Bound(string comparison, double limit, Func<double, bool> isMetBy)
{
    public static Bound AtLeast(double limit) => new(">=", limit, figure => figure >= limit);

    public static Bound AtMost(double limit) => new("<=", limit, figure => figure <= limit);

    public static Bound Under(double limit) => new("<", limit, figure => figure < limit);

    public bool IsMetBy(double figure) => isMetBy(figure);

    public override string ToString() => $"{comparison, -2} {limit, -5}";
}
