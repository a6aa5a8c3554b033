namespace Plait.Engine.Storage;

/// <summary>
/// A list with one writer and any number of readers, which grows a block at a time. Unlike an
/// <see cref="AppendList{T}"/>, a large one is never copied, so it takes no more memory than its items.
/// </summary>
internal sealed class BlockList<T>
{
    private const int BlockBits = 11;
    private const int BlockSize = 1 << BlockBits;

    // The first block starts small, since most lists stay so.
    private volatile T[][] _blocks = [new T[4]];

    /// <summary>The number of items. Only the writer may read it.</summary>
    public int Count { get; private set; }

    /// <summary>A reader must have learned the index from something that was published after the item was put.</summary>
    public ref T this[int index] => ref _blocks[index >> BlockBits][index & (BlockSize - 1)];

    /// <summary>Replaces an item, or with the index <see cref="Count"/>, adds one.</summary>
    public void Put(int index, in T item)
    {
        if (index == Count)
            Extend();
        this[index] = item;
    }

    private void Extend()
    {
        T[] first = _blocks[0];
        if (Count == _blocks.Length * BlockSize)
        {
            _blocks = [.. _blocks, new T[BlockSize]];
        }
        else if (Count == first.Length)
        {
            Array.Resize(ref first, 2 * Count);
            _blocks = [first];
        }

        Count++;
    }
}
