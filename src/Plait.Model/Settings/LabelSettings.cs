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

/// <summary>What is done with a label. <c>Set</c> is for BIER, whose target is a subdomain.</summary>
internal readonly record struct LabelActionSettings(LabelOperation Operation, int Target = 0, int Set = 0);

/// <summary><c>From</c> holds the label table's sources. With none, the label is in the node's own space.</summary>
internal readonly record struct LabelSetting(uint Label, ImmutableArray<int> From, LabelActionSettings Action);
