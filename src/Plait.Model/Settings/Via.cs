using System.Collections.Immutable;

namespace Plait.Model.Settings;

/// <summary>
/// One way onward: an <c>Adjacency</c> (tunnels are numbered first, then neighbors), and the labels to put on,
/// top first.
/// </summary>
internal sealed record Via(int Next, ImmutableArray<uint> Labels)
{
    public int Weight { get; init; } = 1;

    /// <summary>Serves only when no other via is up.</summary>
    public bool Backup { get; init; }

    /// <summary>Null keeps a swapped label's traffic class, or takes it from the DSCP.</summary>
    public byte? Tc { get; init; }

    public bool EntropyLabel { get; init; }

    public bool Equals(Via? other) =>
        other is not null
        && (Next, Weight, Backup, Tc, EntropyLabel)
            == (other.Next, other.Weight, other.Backup, other.Tc, other.EntropyLabel)
        && Labels.AsSpan().SequenceEqual(other.Labels.AsSpan());

    public override int GetHashCode() => Labels.Aggregate(HashCode.Combine(Next, Weight), HashCode.Combine);
}

/// <summary>
/// Vias that share flows, or that each get a copy; and at a bud node, the interface that gets one too.
/// </summary>
internal sealed record ViaGroup(Via[] Vias, bool Replicates = false, int? Deliver = null)
{
    public bool Equals(ViaGroup? other) =>
        other is not null
        && (Replicates, Deliver) == (other.Replicates, other.Deliver)
        && Vias.AsSpan().SequenceEqual(other.Vias);

    public override int GetHashCode() => Vias.Aggregate(HashCode.Combine(Replicates, Deliver), HashCode.Combine);
}
