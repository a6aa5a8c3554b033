using Plait.Wire;

namespace Plait.Engine.Storage;

/// <summary>
/// A hash table from non-zero keys to indexes, in one array. One thread may change it while others look up.
/// </summary>
internal sealed class HashIndex
{
    public const int None = -1;

    private volatile Slot[] _slots = new Slot[16];
    private int _count;

    public int Find(ulong key) => Find(key, out _);

    /// <summary><paramref name="ordinal"/> is how many keys were added before this one.</summary>
    public int Find(ulong key, out int ordinal)
    {
        ref Slot slot = ref Probe(_slots, key);
        bool found = Volatile.Read(ref slot.Key) == key;
        ordinal = slot.Ordinal;
        return found ? Volatile.Read(ref slot.Value) : None;
    }

    public void Set(ulong key, int value)
    {
        if (2 * _count >= _slots.Length)
            Grow();

        ref Slot slot = ref Probe(_slots, key);
        if (slot.Key != key)
            slot.Ordinal = _count++;
        Volatile.Write(ref slot.Value, value);
        Volatile.Write(ref slot.Key, key);
    }

    public IEnumerable<ulong> Keys() => _slots.Select(slot => slot.Key).Where(key => key != 0);

    private static ref Slot Probe(Slot[] slots, ulong key)
    {
        int mask = slots.Length - 1;
        for (
            int at = (int)Math.BigMul((key ^ (key >> 32)) * GoldenRatio.Of64Bits, (ulong)slots.Length, out _);
            ;
            at = (at + 1) & mask
        )
        {
            ulong found = Volatile.Read(ref slots[at].Key);
            if (found == key || found == 0)
                return ref slots[at];
        }
    }

    private void Grow()
    {
        var larger = new Slot[_slots.Length * 2];
        foreach (Slot slot in _slots)
        {
            if (slot.Key != 0)
                Probe(larger, slot.Key) = slot;
        }

        _slots = larger;
    }

    private struct Slot
    {
        public ulong Key;
        public int Value;
        public int Ordinal;
    }
}
