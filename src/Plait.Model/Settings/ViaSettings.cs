using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A next hop on one of the node's Ethernet links.</summary>
internal sealed record NeighborSettings(string Interface, Address Address)
{
    public override string ToString() => $"{Address} on {Interface}";
}

/// <summary>One way onward: a tunnel or a neighbor, and the labels to put on.</summary>
internal sealed record ViaSettings : ISettings
{
    private static readonly ViaSettings Defaults = new();

    [NotAKey]
    public string? Tunnel { get; init; }

    [NotAKey]
    public NeighborSettings? Neighbor { get; init; }

    /// <summary>Top first.</summary>
    [NotAKey]
    public ImmutableArray<uint> Labels { get; init; } = [];

    public int Weight { get; init; } = 1;

    /// <summary>Serves only when no other via is up.</summary>
    public bool Backup { get; init; }

    /// <summary>Null keeps a swapped label's traffic class, or takes it from the DSCP.</summary>
    public byte? Tc { get; init; }

    public bool EntropyLabel { get; init; }

    /// <summary>
    /// The bytes that it puts before an IP packet in an MPLS tunnel, where no label means explicit null.
    /// </summary>
    public int MplsStackSize => LabelStack.SizeOfPush(Labels.Length, EntropyLabel);

    /// <summary>
    /// The next hop, the labels, and each key that is not at its default: <c>east [200] weight 2</c>.
    /// </summary>
    public override string ToString()
    {
        string text = $"{Tunnel ?? Neighbor?.ToString()} [{string.Join(' ', Labels)}]";
        foreach (SettingsKey key in SettingsKey.Of(this))
        {
            object? value = key.ValueIn(this);
            if (!Equals(value, key.ValueIn(Defaults)))
                text += value is true ? $" {key.Name}" : $" {key.Name} {SettingsText.Word(value)}";
        }

        return text;
    }
}

/// <summary>
/// Vias that share flows, or that each get a copy; and at a bud node, the interface that gets one too.
/// </summary>
internal sealed record ViaGroupSettings(
    ImmutableArray<ViaSettings> Vias,
    bool Replicates = false,
    string? Deliver = null
)
{
    public override string ToString()
    {
        string onward = $"{(Replicates ? "replicate" : "via")} {string.Join(", ", Vias)}";
        return Deliver is null ? onward : $"deliver {Deliver}, {onward}";
    }
}

/// <summary>The sending half of a pseudowire. The receiving half is a label.</summary>
internal sealed record PseudowireSettings(ViaGroupSettings Via, bool ControlWord) : ISettings
{
    public const int ControlWordSize = 4;

    /// <summary>The bytes that it puts between its labels and a frame.</summary>
    public int Overhead => ControlWord ? ControlWordSize : 0;
}
