using Plait.Model.Settings;

namespace Plait.Engine.Tables.Matching;

/// <summary>
/// Finds the lowest target among the rules that match, in time that grows with the logarithm of their number.
/// Rules that test the same fields share a decision tree, each of whose nodes halves one field.
/// </summary>
internal sealed class Classifier
{
    public const int None = int.MaxValue;

    // A rule that straddles a split is listed on both sides. This bounds how often, on average.
    private const int MaxCopies = 8;

    private readonly Node[] _nodes;
    private readonly Rule[] _leaves;
    private readonly int[] _roots;

    public Classifier(IEnumerable<Rule> rules)
    {
        Rules = [.. rules.Where(rule => rule.CanMatch).OrderBy(rule => rule.Target)];
        List<Node> nodes = [];
        List<Rule> leaves = [];
        _roots =
        [
            .. Rules
                .GroupBy(rule => rule.Shape)
                .Select(same => Grow([.. same], (long)MaxCopies * same.Count(), nodes, leaves)),
        ];
        _nodes = [.. nodes];
        _leaves = [.. leaves];
    }

    public IReadOnlyList<Rule> Rules { get; }

    /// <summary>The trees, for the kernel path to copy. Each root is an index of <see cref="Nodes"/>.</summary>
    public IReadOnlyList<int> Roots => _roots;

    public IReadOnlyList<Node> Nodes => _nodes;

    public IReadOnlyList<Rule> Leaves => _leaves;

    public int Find(in FlowKey key)
    {
        int best = None;
        foreach (int root in _roots)
        {
            Node node = _nodes[root];
            while (node.Field != Field.Count)
                node = _nodes[key[(int)node.Field] <= node.Threshold ? node.First : node.Second];

            foreach (Rule rule in _leaves.AsSpan(node.First, node.Second))
            {
                if (rule.Target >= best)
                    break;
                if (rule.Matches(key))
                    best = rule.Target;
            }
        }

        return best;
    }

    private static int Grow(Rule[] rules, long budget, List<Node> nodes, List<Rule> leaves)
    {
        (int index, uint threshold, int larger) = rules.Length > 2 ? BestSplit(rules) : (0, 0, rules.Length);
        Rule[] below = [],
            above = [];
        if (larger <= rules.Length * 4L / 5)
        {
            below = [.. rules.Where(rule => rule.Conditions[index].Low <= threshold)];
            above = [.. rules.Where(rule => rule.Conditions[index].High > threshold)];
        }

        long listed = below.Length + above.Length;
        if (listed == 0 || listed > budget)
        {
            nodes.Add(new Node(Field.Count, 0, leaves.Count, rules.Length));
            leaves.AddRange(rules);
        }
        else
        {
            int first = Grow(below, budget * below.Length / listed, nodes, leaves),
                second = Grow(above, budget * above.Length / listed, nodes, leaves);
            nodes.Add(new Node(rules[0].Conditions[index].Field, threshold, first, second));
        }

        return nodes.Count - 1;
    }

    /// <summary>The condition and the value at which the larger side is smallest.</summary>
    private static (int Index, uint Threshold, int Larger) BestSplit(Rule[] rules)
    {
        (int Index, uint Threshold, int Larger) best = (0, 0, rules.Length);
        for (int index = 0; index < rules[0].Conditions.Length; index++)
        {
            uint[] lows = Array.ConvertAll(rules, rule => rule.Conditions[index].Low),
                highs = Array.ConvertAll(rules, rule => rule.Conditions[index].High);
            Array.Sort(lows);
            Array.Sort(highs);
            for (int ended = 1, started = 0; ended < highs.Length; ended++)
            {
                while (started < lows.Length && lows[started] <= highs[ended - 1])
                    started++;
                if (Math.Max(started, rules.Length - ended) is var larger && larger < best.Larger)
                    best = (index, highs[ended - 1], larger);
            }
        }

        return best;
    }

    /// <summary>A split with its two children, or, with no field, the start and length of a leaf's rules.</summary>
    public readonly record struct Node(Field Field, uint Threshold, int First, int Second);
}
