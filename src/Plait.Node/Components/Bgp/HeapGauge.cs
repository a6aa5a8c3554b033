using Plait.Bgp.Routes;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Holds the tables to under half of the heap that the process may have, since an array that grows is there twice for a
/// moment.
/// </summary>
internal sealed class HeapGauge : IMemoryGauge
{
    private readonly long _limit = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    public bool IsPlentiful => Share < 0.3;

    private double Share => (double)GC.GetTotalMemory(forceFullCollection: false) / _limit;

    // Only a collection tells garbage from tables. The gap between the two marks keeps collections rare.
    public bool IsShort()
    {
        if (Share < 0.45)
            return false;
        GC.Collect();
        return Share > 0.4;
    }
}
