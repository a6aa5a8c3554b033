using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A group from one source, or with the unspecified address, from any.</summary>
internal readonly record struct Join(Address Group, Address Source)
{
    public Join(Address group)
        : this(group, Address.Any(group.IsV6)) { }

    /// <summary>Whether a router carries it at all.</summary>
    public bool IsRoutable =>
        Group is { IsMulticast: true, IsLinkMulticast: false } && (Source.IsAny || Source.IsUnicast);
}

/// <summary>A group that comes from an interface: its fixed receivers, and the labels to put under the BIER header.</summary>
internal sealed record GroupSettings([property: NotAKey] Join Join) : ISettings
{
    [Key("group")]
    public Address Group => Join.Group;

    /// <summary>Null for any source.</summary>
    [Key("source")]
    public Address? Source => Join.Source.IsAny ? null : Join.Source;

    public required string Interface { get; init; }

    public ImmutableArray<IdRange> BfrIds { get; init; } = [];

    public ImmutableArray<uint> Labels { get; init; } = [];

    [Key("label-space", True = "downstream")]
    public bool IsDownstream { get; init; }

    /// <summary>The label under which routers join it. An egress knows a label's sender only if that chose it.</summary>
    [NotAKey]
    public uint? JoinLabel => Labels.IsEmpty || IsDownstream ? null : Labels[0];
}

/// <summary>A label that an ingress router chose, and the interface that its packets are delivered to.</summary>
internal sealed record UpstreamLabel(uint Label, int BfirId, [property: Key("deliver")] string Interface) : ISettings;
