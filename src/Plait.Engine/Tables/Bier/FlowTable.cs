using System.Collections.Concurrent;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// Where one interface's multicast goes in one subdomain: to the fixed receivers, and to those that have joined. Either
/// all of its groups have labels, or none has.
/// </summary>
internal sealed class FlowTable
{
    private readonly Dictionary<Join, Tree> _fixed;
    private readonly ILookup<Address, GroupSettings> _entries;
    private readonly ConcurrentDictionary<Join, Tree> _trees;

    public FlowTable(EdgeLink link, IEnumerable<GroupSettings> groups)
    {
        Link = link;
        Subdomain = link.Subdomain;
        _entries = groups.ToLookup(group => group.Group);
        _fixed = Entries.ToDictionary(group => group.Join, group => TreeOf(group, group.BfrIds));
        _trees = new ConcurrentDictionary<Join, Tree>(_fixed);
        MaxLabels = _fixed.Values.Select(tree => tree.Labels.Length).DefaultIfEmpty().Max();
    }

    public EdgeLink Link { get; }

    public Subdomain Subdomain { get; }

    public Interface Interface => Link.Interface;

    public int MaxLabels { get; }

    public IEnumerable<KeyValuePair<Join, Tree>> Trees => _trees;

    /// <summary>The labels under which routers may join its groups.</summary>
    public IEnumerable<uint> JoinLabels => Entries.Select(group => group.JoinLabel).OfType<uint>().Distinct();

    private IEnumerable<GroupSettings> Entries => _entries.SelectMany(same => same);

    public Tree? Find(Join join) => _trees.TryGetValue(join, out Tree? tree) ? tree : null;

    public bool IsFixed(Join join, int bfrId) => _fixed.GetValueOrDefault(join)?.Has(bfrId) == true;

    public uint? JoinLabelOf(Address group) => _entries[group].FirstOrDefault()?.JoinLabel;

    /// <summary>Whether a join asks for anything here. Under labels, only what has an entry is sent.</summary>
    public bool Serves(Join join) =>
        MaxLabels == 0
        || (
            JoinLabelOf(join.Group) is not null
            && (join.Source.IsAny || _fixed.ContainsKey(join) || _fixed.ContainsKey(new Join(join.Group)))
        );

    /// <summary>Follows a BFER's join, which has begun or ended. Runs on the control thread.</summary>
    /// <param name="join">One that this table <see cref="Serves"/>.</param>
    /// <param name="bfrId">The BFER.</param>
    /// <param name="hasJoined">Says which joins the BFER has now.</param>
    public void Follow(Join join, int bfrId, Func<Join, bool> hasJoined)
    {
        var anySource = new Join(join.Group);
        if (MaxLabels == 0)
        {
            Set(join, bfrId, hasJoined(join) && !IsFixedUnderLabels(join, bfrId));
        }
        else if (_fixed.ContainsKey(anySource))
        {
            Set(join, bfrId, hasJoined(join));
        }
        else
        {
            // The entries name their sources, so a join for any source is one for each of those.
            foreach (Join entry in join.Source.IsAny ? _entries[join.Group].Select(group => group.Join) : [join])
                Set(entry, bfrId, hasJoined(entry) || hasJoined(anySource));
        }
    }

    private bool IsFixedUnderLabels(Join join, int bfrId) =>
        Interface.Flows!.Any(labelled =>
            labelled != this
            && labelled.Subdomain == Subdomain
            && (labelled.IsFixed(join, bfrId) || labelled.IsFixed(new Join(join.Group), bfrId))
        );

    private void Set(Join join, int bfrId, bool receives)
    {
        Tree before = Find(join) ?? TreeOf(_entries[join.Group].FirstOrDefault(), []);
        Tree tree = before.With(bfrId, receives || IsFixed(join, bfrId));
        if (tree.Sets.IsEmpty && !_fixed.ContainsKey(join))
            _trees.TryRemove(join, out _);
        else
            _trees[join] = tree;
    }

    private Tree TreeOf(GroupSettings? entry, IEnumerable<IdRange> bfrIds) =>
        Subdomain.TreeOf(bfrIds) with
        {
            Labels = entry?.Labels ?? [],
            IsDownstream = entry?.IsDownstream ?? false,
        };
}
