using System.Collections;

namespace Plait.Model.Settings;

/// <summary>
/// A file's labels, packed as its <see cref="ViaGroupList"/> is: each row has the label's number and its vias, and the
/// rest is a shared template.
/// </summary>
internal sealed class LabelList : IReadOnlyList<LabelSettings>
{
    private readonly Interner<LabelSettings> _templates = new(new TemplateComparer());
    private readonly Row[] _rows;

    public LabelList(IReadOnlyCollection<LabelSettings> labels) => _rows = [.. labels.Select(Pack)];

    public int Count => _rows.Length;

    public LabelSettings this[int index] => Unpack(_rows[index]);

    public IEnumerator<LabelSettings> GetEnumerator() => _rows.Select(Unpack).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    private Row Pack(LabelSettings label)
    {
        LabelSettings template = label with { Label = 0, Action = label.Action with { Via = default } };
        return new Row(label.Label, label.Action.Via, _templates.Add(template));
    }

    private LabelSettings Unpack(Row row)
    {
        LabelSettings template = _templates[row.Template];
        return template with { Label = row.Label, Action = template.Action with { Via = row.Via } };
    }

    private readonly record struct Row(uint Label, ViaGroupId Via, int Template);

    // An ImmutableArray equals only itself.
    private sealed class TemplateComparer : IEqualityComparer<LabelSettings>
    {
        public bool Equals(LabelSettings x, LabelSettings y) =>
            x with { From = y.From } == y && x.From.SequenceEqual(y.From);

        public int GetHashCode(LabelSettings label) =>
            label.From.Aggregate(label.Action.GetHashCode(), HashCode.Combine);
    }
}
