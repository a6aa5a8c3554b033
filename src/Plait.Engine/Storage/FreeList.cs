namespace Plait.Engine.Storage;

/// <summary>
/// Indexes that a table no longer uses. A worker may still be reading one, so it is given out again only after
/// <see cref="Reclaim"/>.
/// </summary>
internal sealed class FreeList
{
    private readonly Queue<int> _indexes = new();
    private int _safe;

    public void Retire(int index) => _indexes.Enqueue(index);

    /// <summary>
    /// Lets the retired indexes be reused. Call it after every worker has finished the turn that it was in when the
    /// last was retired.
    /// </summary>
    public void Reclaim() => _safe = _indexes.Count;

    public int? Take()
    {
        if (_safe == 0)
            return null;
        _safe--;
        return _indexes.Dequeue();
    }
}
