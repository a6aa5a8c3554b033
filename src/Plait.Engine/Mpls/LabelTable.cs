using Plait.Engine.Storage;

namespace Plait.Engine.Mpls;

internal enum LabelOperation
{
    /// <summary>Pop, and look up the next label.</summary>
    Pop,

    /// <summary>Hand the IP packet to the interface that is the target.</summary>
    Deliver,

    /// <summary>Replace the label with those of a via from the group that is the target.</summary>
    Forward,
}

internal readonly record struct LabelAction(LabelOperation Operation, int Target = 0);

/// <summary>The incoming label map (RFC 3031 section 3.11), by label and by the tunnel that the label is valid from.</summary>
internal sealed class LabelTable
{
    private const int AnyTunnel = -1, OperationBits = 2;

    private readonly KeyTable _entries = new();

    /// <summary>A null <paramref name="from"/> makes the label valid from every tunnel.</summary>
    public void Set(uint label, int? from, LabelAction action) =>
        _entries.Set(Key(label, from ?? AnyTunnel), (action.Target << OperationBits) | (int)action.Operation);

    public bool TryFind(uint label, int from, out LabelAction action)
    {
        int found = _entries.Find(Key(label, AnyTunnel));
        if (found == KeyTable.None)
            found = _entries.Find(Key(label, from));

        action = Unpack(found);
        return found != KeyTable.None;
    }

    /// <summary>Every entry, by label. One that is valid from several tunnels appears once for each.</summary>
    public IEnumerable<(uint Label, int? From, LabelAction Action)> Entries() => _entries.Keys().Order().Select(key =>
        ((uint)(key >> 32), (int)key == AnyTunnel ? null : (int?)(int)key, Unpack(_entries.Find(key))));

    private static LabelAction Unpack(int value) => new((LabelOperation)(value & ((1 << OperationBits) - 1)), value >> OperationBits);

    private static ulong Key(uint label, int from) => ((ulong)label << 32) | (uint)from;
}
