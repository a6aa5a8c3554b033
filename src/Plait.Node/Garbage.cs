namespace Plait.Node;

internal static class Garbage
{
    private const long Worthwhile = 32 << 20;

    private static long _kept;

    /// <summary>Reading a large file leaves far more garbage than the tables take. This stops the workers, so it is for before they have traffic.</summary>
    public static void ReleaseAll()
    {
        GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        _kept = GC.GetTotalMemory(forceFullCollection: false);
    }

    /// <summary>Workers make no garbage, so nothing else would ever start a collection. This one moves nothing, which keeps it short.</summary>
    public static void Release()
    {
        if (GC.GetTotalMemory(forceFullCollection: false) < _kept + Worthwhile)
            return;
        GC.Collect(2, GCCollectionMode.Forced, blocking: false, compacting: false);
        _kept = GC.GetTotalMemory(forceFullCollection: false);
    }
}
