using System.Collections.Immutable;

namespace Plait.Engine.Tables;

/// <summary>
/// One way onward: an index of <see cref="NextHopTable.Adjacencies"/>, and the labels to put on, top first.
/// </summary>
internal sealed record Via(int Next, ImmutableArray<uint> Labels)
{
    public int Weight { get; init; } = 1;

    /// <summary>Serves only when no other via is up.</summary>
    public bool Backup { get; init; }

    /// <summary>Null keeps a swapped label's traffic class, or takes it from the DSCP.</summary>
    public byte? Tc { get; init; }

    public bool EntropyLabel { get; init; }
}

/// <summary>
/// Vias that share flows, or that each get a copy; and at a bud node, the interface that gets one too.
/// </summary>
internal sealed record ViaGroup(Via[] Vias, bool Replicates = false, int? Deliver = null);
