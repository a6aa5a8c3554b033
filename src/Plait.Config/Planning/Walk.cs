namespace Plait.Config.Planning;

/// <summary>The routers that a search has yet to visit. Each comes once, and a new start costs nothing.</summary>
internal sealed class Walk(int routers)
{
    private readonly long[] _addedIn = new long[routers];
    private readonly Queue<int> _open = [];
    private long _round;

    public void Start(ReadOnlySpan<int> starts)
    {
        _round++;
        _open.Clear();
        foreach (int router in starts)
            Add(router);
    }

    public void Add(int router)
    {
        if (_addedIn[router] != _round)
            _open.Enqueue(router);
        _addedIn[router] = _round;
    }

    public bool TryNext(out int router) => _open.TryDequeue(out router);
}
