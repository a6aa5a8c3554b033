using System.Collections.Concurrent;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// Where one interface's multicast goes in one subdomain: to the fixed receivers, and to those that have joined.
/// </summary>
internal sealed class FlowTable
{
    private readonly Dictionary<Join, Tree> _fixed;
    private readonly ConcurrentDictionary<Join, Tree> _trees;

    public FlowTable(Subdomain subdomain, Interface source, IEnumerable<GroupSettings> groups)
    {
        Subdomain = subdomain;
        Interface = source;
        _fixed = groups.ToDictionary(
            group => group.Join,
            group => subdomain.TreeOf(group.BfrIds) with { Labels = group.Labels, IsDownstream = group.IsDownstream }
        );
        _trees = new ConcurrentDictionary<Join, Tree>(_fixed);
        MaxLabels = _fixed.Values.Select(tree => tree.Labels.Length).DefaultIfEmpty().Max();
    }

    public Subdomain Subdomain { get; }

    public Interface Interface { get; }

    /// <summary>The interface's <see cref="BierTable.LinkHash"/>, where there are <see cref="Loops"/>.</summary>
    public ulong LinkHash { get; set; }

    /// <summary>Null on a <c>tun</c>, whose link no other edge can share.</summary>
    public LoopFilter? Loops { get; set; }

    public int MaxLabels { get; }

    public IEnumerable<KeyValuePair<Join, Tree>> Trees => _trees;

    public Tree? Find(Join join) => _trees.TryGetValue(join, out Tree? tree) ? tree : null;

    public bool IsFixed(Join join, int bfrId) => _fixed.GetValueOrDefault(join)?.Has(bfrId) == true;

    /// <summary>Adds a BFER to a join's tree, or removes it. Runs on the control thread.</summary>
    public void Set(Join join, int bfrId, bool receives)
    {
        bool isServed = Subdomain.Edge.Flows.Any(labelled =>
            labelled != this
            && labelled.Interface == Interface
            && (labelled.IsFixed(join, bfrId) || labelled.IsFixed(new Join(join.Group), bfrId))
        );
        Tree tree = (Find(join) ?? Subdomain.TreeOf([])).With(bfrId, (receives && !isServed) || IsFixed(join, bfrId));
        if (tree.Sets.IsEmpty && !_fixed.ContainsKey(join))
            _trees.TryRemove(join, out _);
        else
            _trees[join] = tree;
    }
}
