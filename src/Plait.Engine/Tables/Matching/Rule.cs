using Plait.Model.Settings;

namespace Plait.Engine.Tables.Matching;

/// <summary>Conditions that must all hold, and what they pick.</summary>
internal sealed class Rule
{
    /// <summary>Two conditions on one field become the range that they share.</summary>
    public Rule(int target, IEnumerable<Condition> conditions)
    {
        Target = target;
        Conditions =
        [
            .. conditions
                .GroupBy(condition => condition.Field)
                .Select(same => new Condition(
                    same.Key,
                    same.Max(condition => condition.Low),
                    same.Min(condition => condition.High)
                ))
                .OrderBy(condition => condition.Field),
        ];
        Shape = Conditions.Sum(condition => 1 << (int)condition.Field);
    }

    public int Target { get; }

    /// <summary>In the order of their fields.</summary>
    public Condition[] Conditions { get; }

    /// <summary>A bit for each field that it tests.</summary>
    public int Shape { get; }

    public bool CanMatch => Conditions.All(condition => condition.Low <= condition.High);

    /// <summary>
    /// At most this many rules that match all that these do, and little else. The nearest are merged first.
    /// </summary>
    public static Rule[] Cover(IEnumerable<Rule> rules, int most)
    {
        Rule[] sorted =
        [
            .. rules.Order(
                Comparer<Rule>.Create((a, b) => a.Shape != b.Shape ? a.Shape - b.Shape : Math.Sign(Gap(b, a).Size))
            ),
        ];
        int[] cuts =
        [
            0,
            .. Enumerable
                .Range(1, Math.Max(0, sorted.Length - 1))
                .OrderByDescending(at => Gap(sorted[at - 1], sorted[at]))
                .Take(most - 1)
                .Order(),
            sorted.Length,
        ];
        return sorted.Length == 0 ? [] : [.. cuts.Zip(cuts.Skip(1), (start, end) => Around(sorted[start..end]))];
    }

    public bool Matches(in FlowKey key)
    {
        foreach (Condition condition in Conditions)
        {
            if (key[(int)condition.Field] - condition.Low > condition.High - condition.Low)
                return false;
        }

        return true;
    }

    /// <summary>How far apart two rules are: a higher rank for an earlier field, and then the step within it.</summary>
    private static (int Rank, long Size) Gap(Rule from, Rule to)
    {
        if (from.Shape != to.Shape)
            return (1, 0);
        for (int i = 0; i < from.Conditions.Length; i++)
        {
            if (from.Conditions[i].Low != to.Conditions[i].Low)
                return (-i, (long)to.Conditions[i].Low - from.Conditions[i].Low);
        }

        return (int.MinValue, 0);
    }

    private static Rule Around(Rule[] rules) =>
        new(
            rules[0].Target,
            rules
                .SelectMany(rule => rule.Conditions)
                .GroupBy(condition => condition.Field)
                .Where(same => same.Count() == rules.Length)
                .Select(same => new Condition(
                    same.Key,
                    same.Min(condition => condition.Low),
                    same.Max(condition => condition.High)
                ))
        );
}
