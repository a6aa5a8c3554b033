using System.Numerics;

namespace Plait.Bgp.Own;

/// <summary>A set of small numbers, as a bit for each.</summary>
internal sealed class SlotSet
{
    private const int WordBits = 64;

    private ulong[] _words = [];
    private int _nextWord;

    public int Count { get; private set; }

    /// <summary>Returns whether it is new.</summary>
    public bool Add(int slot)
    {
        if (slot / WordBits >= _words.Length)
            Array.Resize(ref _words, 2 * (slot / WordBits) + 1);
        if (Contains(slot))
            return false;
        _words[slot / WordBits] |= BitOf(slot);
        Count++;
        return true;
    }

    /// <summary>Returns whether it was there.</summary>
    public bool Remove(int slot)
    {
        if (!Contains(slot))
            return false;
        _words[slot / WordBits] &= ~BitOf(slot);
        Count--;
        return true;
    }

    /// <summary>Removes one. It goes round, so that none waits for ever behind some that keep coming back.</summary>
    public bool TryTake(out int slot)
    {
        slot = 0;
        if (Count == 0)
            return false;

        while (_words[_nextWord] == 0)
            _nextWord = (_nextWord + 1) % _words.Length;
        slot = _nextWord * WordBits + BitOperations.TrailingZeroCount(_words[_nextWord]);
        Remove(slot);
        if (Count == 0)
            _nextWord = 0;
        return true;
    }

    private static ulong BitOf(int slot) => 1ul << (slot % WordBits);

    private bool Contains(int slot) => slot / WordBits < _words.Length && (_words[slot / WordBits] & BitOf(slot)) != 0;
}
