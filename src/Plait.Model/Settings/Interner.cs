namespace Plait.Model.Settings;

/// <summary>
/// Keeps one of each distinct value under a number, so that a long table can hold numbers in their place.
/// </summary>
internal sealed class Interner<T>(IEqualityComparer<T>? comparer = null)
    where T : notnull
{
    // An ordered set, which .NET lacks: the values mean nothing.
    private readonly OrderedDictionary<T, bool> _values = new(comparer);

    public IEnumerable<T> All => _values.Keys;

    public T this[int number] => _values.GetAt(number).Key;

    public int Add(T value)
    {
        _values.TryAdd(value, true, out int number);
        return number;
    }
}
