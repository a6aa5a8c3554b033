using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Engine;

/// <summary>One way onward: the index of a tunnel, and the labels to put on, top first.</summary>
internal sealed record Via(int Tunnel, ImmutableArray<uint> Labels)
{
    public int Weight { get; init; } = 1;

    /// <summary>Serves only when no other via is up.</summary>
    public bool Backup { get; init; }

    /// <summary>Null keeps a swapped label's traffic class, or takes it from the DSCP.</summary>
    public byte? Tc { get; init; }

    public bool EntropyLabel { get; init; }

    /// <summary>The bytes that this via puts before an IP packet in an MPLS tunnel. With no labels that is an explicit null.</summary>
    public int StackSize => (Math.Max(Labels.Length, 1) + (EntropyLabel ? 2 : 0)) * LabelEntry.Size;

    public bool Equals(Via? other) =>
        other is not null && (Tunnel, Weight, Backup, Tc, EntropyLabel) == (other.Tunnel, other.Weight, other.Backup, other.Tc, other.EntropyLabel)
        && Labels.AsSpan().SequenceEqual(other.Labels.AsSpan());

    public override int GetHashCode() => Labels.Aggregate(HashCode.Combine(Tunnel, Weight), HashCode.Combine);
}
