using System.Collections.Immutable;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>Reads lists of vias. Equal lists become one group.</summary>
internal sealed class ViaSection(Named<TunnelSettings> tunnels)
{
    public static readonly Keys Keys = new("a via", ["tunnel", "labels", "weight", "backup", "tc", "entropy-label"], "interface", "next-hop");

    private readonly Dictionary<Via[], int> _indexes = new(EqualityComparer<Via[]>.Create(
        (a, b) => a.AsSpan().SequenceEqual(b),
        vias => vias.Aggregate(0, HashCode.Combine)));

    public List<Via[]> Groups { get; } = [];

    /// <summary>Returns the group's index.</summary>
    public int? Read(Value list)
    {
        Value[] items = list.Items();
        if (items.Length == 0)
        {
            list.Error("via is empty; give at least one, such as {tunnel: NAME, labels: [200]}");
            return null;
        }

        Via[] group = [.. items.Select(ReadOne).OfType<Via>()];
        if (_indexes.TryAdd(group, Groups.Count))
            Groups.Add(group);
        return _indexes[group];
    }

    private static ImmutableArray<uint> ReadLabels(Value? list)
    {
        Value[] items = list?.Items() ?? [];
        if (items.Length > LabelStack.MaxPushed)
            list?.Error($"{items.Length} labels are more than the limit of {LabelStack.MaxPushed} that a via may push");

        return [.. items.Select(item => item.AsInteger() switch
        {
            Labels.Ipv4ExplicitNull => Labels.Ipv4ExplicitNull,
            Labels.Ipv6ExplicitNull => Labels.Ipv6ExplicitNull,
            Labels.ImplicitNull => item.Expected<uint>("left out to pop, since implicit null is never sent"),
            _ => (uint)(item.Integer((int)Labels.First, (int)Labels.Last, "explicit null (0 or 2), or ") ?? 0),
        })];
    }

    private Via? ReadOne(Value value)
    {
        if (Section.Read(value, Keys) is not { } section)
            return null;

        Value? name = section.HasRefusedKey ? section["tunnel"] : section.Required("tunnel", "NAME");
        int? index = name is null ? null : tunnels.Find(name.Value);
        var via = new Via(index ?? 0, ReadLabels(section["labels"]))
        {
            Weight = section["weight"]?.Integer(1, ushort.MaxValue) ?? 1,
            Backup = section["backup"]?.Boolean() ?? false,
            Tc = (byte?)section["tc"]?.Integer(0, 7),
            EntropyLabel = section["entropy-label"]?.Boolean() ?? false,
        };
        if (index is null || tunnels[index.Value] is not { } tunnel)
            return null;

        if (!tunnel.Sends)
            name?.Error($"the tunnel {UserText.Quote(tunnel.Name)} only receives; send through one whose remote is one address and whose direction is both or send");
        if (tunnel.Payload == Payload.Ip && (!via.Labels.IsEmpty || via.Tc is not null || via.EntropyLabel))
            (section["labels"] ?? section["tc"] ?? section["entropy-label"])?.Error($"the tunnel {UserText.Quote(tunnel.Name)} has payload ip, which carries no labels; remove this key, or use an mpls tunnel");
        else if (via.EntropyLabel && via.Labels.IsEmpty)
            section["entropy-label"]?.Error("an entropy label goes below the top label, and this via has none; add labels");
        return via;
    }
}
