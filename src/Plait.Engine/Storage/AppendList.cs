namespace Plait.Engine.Storage;

/// <summary>
/// A growing array with one writer and any number of readers. A reader that has learned an index
/// from something published after the item was added will find the item.
/// </summary>
internal sealed class AppendList<T>
{
    private volatile T[] _items = new T[4];

    public int Count { get; private set; }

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
        return Count++;
    }

    public ReadOnlySpan<T> Slice(int start, int length) => _items.AsSpan(start, length);
}
