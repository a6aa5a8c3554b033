using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// A value for each prefix, for one thread. Unlike a dictionary, it grows with no garbage, and knows what covers what.
/// </summary>
internal sealed class PrefixMap<T>
    where T : unmanaged
{
    private readonly LpmTrie _places = new();
    private readonly BlockList<T> _values = new();
    private readonly Stack<int> _free = new();

    public int Count { get; private set; }

    /// <summary>The walk may be paused while they change.</summary>
    public IEnumerable<Prefix> Prefixes => _places.Prefixes();

    /// <summary>The value of a prefix that it has.</summary>
    public ref T this[Prefix prefix] => ref _values[_places.Get(prefix)];

    public IEnumerable<(Prefix Prefix, T Value)> Within(Prefix outer) =>
        _places.Within(outer).Select(entry => (entry.Prefix, _values[entry.Value]));

    public bool TryGetValue(Prefix prefix, out T value)
    {
        int place = _places.Get(prefix);
        value = place == LpmTrie.None ? default : _values[place];
        return place != LpmTrie.None;
    }

    public void Set(Prefix prefix, T value)
    {
        int place = _places.Get(prefix);
        if (place == LpmTrie.None)
        {
            place = _free.TryPop(out int freed) ? freed : Count;
            _places.Set(prefix, place);
            Count++;
        }

        _values.Put(place, value);
    }

    public bool Remove(Prefix prefix)
    {
        int place = _places.Remove(prefix);
        if (place == LpmTrie.None)
            return false;
        _places.Reclaim();
        _free.Push(place);
        Count--;
        return true;
    }
}
