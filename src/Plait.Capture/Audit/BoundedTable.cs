using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Plait.Capture.Audit;

/// <summary>A table that was full, and the packets that found no room in it.</summary>
internal sealed record Overflow(string Table, int Limit, Evidence Missed);

/// <summary>A table that takes no new keys once it is full, and remembers that it turned some away.</summary>
internal sealed class BoundedTable<TKey, TValue>(string name, int limit)
    where TKey : notnull
{
    private readonly Dictionary<TKey, TValue> _entries = [];

    public Overflow Overflow { get; } = new(name, limit, new Evidence());

    public int Count => _entries.Count;

    /// <summary>In the order they were added.</summary>
    public IEnumerable<TValue> Values => _entries.Values;

    public bool Has(TKey key) => _entries.ContainsKey(key);

    /// <summary>
    /// The entry, which has the default value if it is new. A null reference if there is no room for it.
    /// </summary>
    public ref TValue? Find(TKey key, long packet, out bool isNew)
    {
        if (_entries.Count < limit)
        {
            ref TValue? entry = ref CollectionsMarshal.GetValueRefOrAddDefault(_entries, key, out bool exists);
            isNew = !exists;
            return ref entry;
        }

        isNew = false;
        ref TValue found = ref CollectionsMarshal.GetValueRefOrNullRef(_entries, key);
        if (Unsafe.IsNullRef(ref found))
            Overflow.Missed.Add(packet);
        return ref found!;
    }
}
