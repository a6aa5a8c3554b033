using Plait.Engine.Tables.Matching;
using Plait.Model.Settings;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.DetNet;

/// <summary>Writes an interface's classifier, tree by tree.</summary>
internal static class ClassifierWriter
{
    /// <summary>Whether the programs' bounded loops reach all of it.</summary>
    public static bool Fits(Classifier classifier) =>
        classifier.Roots.Count <= BpfLimits.MaxTrees && classifier.Roots.All(root => Fits(classifier, root, depth: 1));

    /// <summary>Returns its offset. <paramref name="services"/> has each service's, or 0, by its index.</summary>
    public static uint Write(Holdings holdings, Classifier classifier, uint[] services)
    {
        Dictionary<Rule, BpfRule> rules = classifier.Rules.ToDictionary(
            rule => rule,
            rule => WriteRule(holdings, rule, services[rule.Target])
        );
        IEnumerable<BpfSplit> splits = classifier.Nodes.Select(node => new BpfSplit
        {
            Field = (uint)node.Field,
            Threshold = node.Threshold,
            First = (uint)node.First,
            Second = (uint)node.Second,
        });
        return holdings.Add(
            new BpfClassifier
            {
                Roots = holdings.AddAll<int>([.. classifier.Roots]),
                RootCount = (uint)classifier.Roots.Count,
                Nodes = holdings.AddAll<BpfSplit>([.. splits]),
                Rules = holdings.AddAll<BpfRule>([.. classifier.Leaves.Select(rule => rules[rule])]),
            }
        );
    }

    private static bool Fits(Classifier classifier, int index, int depth)
    {
        Classifier.Node node = classifier.Nodes[index];
        if (node.Field == Field.Count)
            return node.Second <= BpfLimits.MaxLeafRules;
        return depth < BpfLimits.MaxTreeDepth
            && Fits(classifier, node.First, depth + 1)
            && Fits(classifier, node.Second, depth + 1);
    }

    private static BpfRule WriteRule(Holdings holdings, Rule rule, uint service)
    {
        BpfCondition[] conditions = Array.ConvertAll(rule.Conditions, condition => new BpfCondition
        {
            Field = (uint)condition.Field,
            Low = condition.Low,
            High = condition.High,
        });
        return new BpfRule
        {
            Rank = (uint)rule.Target,
            Service = service,
            Conditions = holdings.AddAll<BpfCondition>(conditions),
            ConditionCount = (uint)conditions.Length,
        };
    }
}
