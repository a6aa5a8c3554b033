using System.Collections.Immutable;

namespace Plait.Model.Settings;

internal enum LabelOperation
{
    /// <summary>Pop, and look up the next label.</summary>
    Pop,

    /// <summary>Hand the IP packet to the interface that is the target.</summary>
    Deliver,

    /// <summary>Replace the label with those of the vias in the group that is the target.</summary>
    Forward,

    /// <summary>Hand the frame to the interface that is the target.</summary>
    Pseudowire,
    PseudowireWithControlWord,

    /// <summary>An S-label or an A-label. The outer headers help to tell its member.</summary>
    Service,

    /// <summary>The label starts a BIER header, for the set that is the target.</summary>
    Bier,
}

/// <summary>What is done with a label. An S-label's or a BIER label's own number tells whose it is.</summary>
/// <param name="Operation">The kind of action.</param>
/// <param name="Interface">Where a packet or a pseudowire's frame is delivered.</param>
/// <param name="Via">Where <see cref="LabelOperation.Forward"/> sends.</param>
internal readonly record struct LabelActionSettings(
    LabelOperation Operation,
    string? Interface = null,
    ViaGroupId Via = default
)
{
    /// <summary>The action in the file's words, with the groups of the same file.</summary>
    public string Describe(ViaGroupList groups) =>
        Operation switch
        {
            LabelOperation.Forward => groups[Via].ToString(),
            LabelOperation.Deliver => $"deliver {Interface}",
            LabelOperation.Pseudowire or LabelOperation.PseudowireWithControlWord => $"pseudowire {Interface}",
            LabelOperation.Service => "detnet",
            _ => SettingsText.Word(Operation),
        };
}

internal enum LabelSourceKind
{
    Tunnel,
    Interface,
}

/// <summary>A tunnel or an interface that a label is valid from.</summary>
internal readonly record struct LabelSource(LabelSourceKind Kind, string Name)
{
    public static LabelSource Tunnel(string name) => new(LabelSourceKind.Tunnel, name);

    public static LabelSource Interface(string name) => new(LabelSourceKind.Interface, name);
}

/// <summary>A label that the node receives. With nothing in <c>From</c>, it is in the node's own space.</summary>
internal readonly record struct LabelSettings(uint Label, ImmutableArray<LabelSource> From, LabelActionSettings Action);
