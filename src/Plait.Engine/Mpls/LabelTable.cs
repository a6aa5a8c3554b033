using Plait.Engine.Interfaces;
using Plait.Engine.Storage;

namespace Plait.Engine.Mpls;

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

internal readonly record struct LabelAction(LabelOperation Operation, int Target = 0)
{
    public bool HasControlWord => Operation == LabelOperation.PseudowireWithControlWord;
}

/// <summary>
/// The incoming label map (RFC 3031 section 3.11), by label and by the source that it is valid from.
/// A source is a tunnel's index, or a negative number for an interface.
/// </summary>
internal sealed class LabelTable
{
    private const int AnySource = int.MinValue, OperationBits = 3;

    private readonly KeyTable _entries = new();

    public static int Source(Interface ingress) => InterfaceSource(ingress.Index);

    /// <summary>From an interface's index to its source, and back.</summary>
    public static int InterfaceSource(int index) => ~index;

    /// <summary>A null <paramref name="from"/> puts the label in the node's own space, for every tunnel that uses that.</summary>
    public void Set(uint label, int? from, LabelAction action) =>
        _entries.Set(Key(label, from ?? AnySource), (action.Target << OperationBits) | (int)action.Operation);

    public bool TryFind(uint label, int from, bool ownSpace, out LabelAction action)
    {
        int found = ownSpace ? _entries.Find(Key(label, AnySource)) : KeyTable.None;
        if (found == KeyTable.None)
            found = _entries.Find(Key(label, from));

        action = Unpack(found);
        return found != KeyTable.None;
    }

    /// <summary>Every entry, by label. One that is valid from several sources appears once for each.</summary>
    public IEnumerable<(uint Label, int? From, LabelAction Action)> Entries() => _entries.Keys().Order().Select(key =>
        ((uint)(key >> 32), (int)key == AnySource ? null : (int?)(int)key, Unpack(_entries.Find(key))));

    private static LabelAction Unpack(int value) => new((LabelOperation)(value & ((1 << OperationBits) - 1)), value >> OperationBits);

    private static ulong Key(uint label, int from) => ((ulong)label << 32) | (uint)from;
}
