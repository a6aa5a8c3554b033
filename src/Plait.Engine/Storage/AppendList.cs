namespace Plait.Engine.Storage;

/// <summary>
/// A growing array with one writer and any number of readers. A reader that has learned an index
/// from something published after the item was added will find the item.
/// </summary>
internal sealed class AppendList<T>
{
    private volatile T[] _items = new T[4];

    private volatile int _count;

    public AppendList(IEnumerable<T>? items = null)
    {
        foreach (T item in items ?? [])
            Add(item);
    }

    public int Count => _count;

    /// <summary>The array in use now. Once it is outgrown it is never written again.</summary>
    public T[] Items => _items;

    public ref T this[int index] => ref _items[index];

    public int Add(in T item)
    {
        if (Count == _items.Length)
        {
            T[] larger = new T[Count * 2];
            _items.CopyTo(larger, 0);
            _items = larger;
        }

        _items[Count] = item;
        return _count++;
    }

    /// <summary>Replaces an item, or adds it as the next.</summary>
    public void Put(int index, in T item)
    {
        while (Count <= index)
            Add(default!);
        _items[index] = item;
    }

    /// <summary>Lists the items. Any thread may call it.</summary>
    public IEnumerable<T> All()
    {
        for (int i = 0; i < Count; i++)
            yield return this[i];
    }

    public ReadOnlySpan<T> Slice(int start, int length) => _items.AsSpan(start, length);
}
