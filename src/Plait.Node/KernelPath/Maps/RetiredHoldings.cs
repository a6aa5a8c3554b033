namespace Plait.Node.KernelPath.Maps;

/// <summary>Keeps what the tables no longer lead to, until no program can still be reading it.</summary>
internal sealed class RetiredHoldings(KernelMaps maps)
{
    private readonly List<Holdings> _retired = [];

    public bool IsEmpty => _retired.Count == 0;

    public void Add(Holdings holdings) => _retired.Add(holdings);

    public void Reclaim()
    {
        if (IsEmpty)
            return;

        maps.AwaitPrograms();
        _retired.ForEach(holdings => holdings.Release());
        _retired.Clear();
    }
}
