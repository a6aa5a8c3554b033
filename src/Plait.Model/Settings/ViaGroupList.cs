using System.Collections;
using System.Collections.Immutable;
using System.Runtime.InteropServices;

namespace Plait.Model.Settings;

/// <summary>Refers to a group of the same file's <see cref="ViaGroupList"/>.</summary>
internal readonly record struct ViaGroupId(int Number);

/// <summary>The distinct groups of vias that a file's routes and labels share.</summary>
/// <remarks>
/// A node keeps its file's model for the next reload, and each label may have a group of its own. So the groups are
/// packed, with no object for each. Only their labels are many: the rest of a group or a via is a shared template.
/// </remarks>
internal sealed class ViaGroupList : IReadOnlyCollection<ViaGroupSettings>
{
    private readonly Interner<ViaGroupSettings> _groupTemplates = new();
    private readonly Interner<ViaSettings> _viaTemplates = new();
    private readonly List<Row> _groups = [];
    private readonly List<Row> _vias = [];
    private readonly List<uint> _labels = [];

    public int Count => _groups.Count;

    public IEnumerable<NeighborSettings> Neighbors =>
        _viaTemplates.All.Select(via => via.Neighbor).OfType<NeighborSettings>().Distinct();

    public ViaGroupSettings this[ViaGroupId id]
    {
        get
        {
            Row group = _groups[id.Number];
            var vias = ImmutableArray.CreateBuilder<ViaSettings>(group.Count);
            foreach (Row via in ViasOf(group))
                vias.Add(_viaTemplates[via.Template] with { Labels = [.. LabelsOf(via)] });
            return _groupTemplates[group.Template] with { Vias = vias.MoveToImmutable() };
        }
    }

    /// <summary>Whether a group says the same as one of another list.</summary>
    public bool AreEqual(ViaGroupId id, ViaGroupList other, ViaGroupId otherId)
    {
        Row group = _groups[id.Number];
        Row otherGroup = other._groups[otherId.Number];
        if (
            group.Count != otherGroup.Count
            || _groupTemplates[group.Template] != other._groupTemplates[otherGroup.Template]
        )
            return false;

        for (int i = 0; i < group.Count; i++)
        {
            Row via = ViasOf(group)[i];
            Row otherVia = other.ViasOf(otherGroup)[i];
            if (_viaTemplates[via.Template] != other._viaTemplates[otherVia.Template])
                return false;
            if (!LabelsOf(via).SequenceEqual(other.LabelsOf(otherVia)))
                return false;
        }

        return true;
    }

    /// <summary>Gives the groups in the order of their ids' numbers, from 0.</summary>
    public IEnumerator<ViaGroupSettings> GetEnumerator() =>
        Enumerable.Range(0, Count).Select(number => this[new ViaGroupId(number)]).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    private ReadOnlySpan<Row> ViasOf(Row group) => CollectionsMarshal.AsSpan(_vias).Slice(group.Start, group.Count);

    private ReadOnlySpan<uint> LabelsOf(Row via) => CollectionsMarshal.AsSpan(_labels).Slice(via.Start, via.Count);

    private ViaGroupId Append(ViaGroupSettings group)
    {
        _groups.Add(new Row(_groupTemplates.Add(group with { Vias = [] }), _vias.Count, group.Vias.Length));
        foreach (ViaSettings via in group.Vias)
        {
            _vias.Add(new Row(_viaTemplates.Add(via with { Labels = [] }), _labels.Count, via.Labels.Length));
            _labels.AddRange(via.Labels.AsSpan());
        }

        return new ViaGroupId(Count - 1);
    }

    private void RemoveLast()
    {
        Row group = _groups[^1];
        if (group.Count > 0)
            CollectionsMarshal.SetCount(_labels, _vias[group.Start].Start);
        CollectionsMarshal.SetCount(_vias, group.Start);
        _groups.RemoveAt(Count - 1);
    }

    /// <summary>A group with its run of vias, or a via with its run of labels.</summary>
    private readonly record struct Row(int Template, int Start, int Count);

    /// <summary>Gathers a list. Equal groups get the same id.</summary>
    internal sealed class Builder : IEqualityComparer<ViaGroupId>
    {
        private readonly ViaGroupList _list = new();
        private readonly HashSet<ViaGroupId> _known;

        public Builder() => _known = new HashSet<ViaGroupId>(this);

        public ViaGroupId Add(ViaGroupSettings group)
        {
            ViaGroupId id = _list.Append(group);
            if (_known.TryGetValue(id, out ViaGroupId earlier))
            {
                _list.RemoveLast();
                return earlier;
            }

            _known.Add(id);
            return id;
        }

        public ViaGroupList Finish()
        {
            _list._groups.TrimExcess();
            _list._vias.TrimExcess();
            _list._labels.TrimExcess();
            return _list;
        }

        bool IEqualityComparer<ViaGroupId>.Equals(ViaGroupId x, ViaGroupId y) => _list.AreEqual(x, _list, y);

        int IEqualityComparer<ViaGroupId>.GetHashCode(ViaGroupId id)
        {
            Row group = _list._groups[id.Number];
            var hash = new HashCode();
            hash.Add(group.Template);
            foreach (Row via in _list.ViasOf(group))
            {
                hash.Add(via.Template);
                hash.AddBytes(MemoryMarshal.AsBytes(_list.LabelsOf(via)));
            }

            return hash.ToHashCode();
        }
    }
}
