namespace Plait.Node.Core;

internal static class GcPolicy
{
    /// <summary>
    /// Reading a large file leaves far more garbage than the tables take. This stops the workers, so it is for before
    /// they have traffic.
    /// </summary>
    public static void ReleaseAll() => GC.Collect(2, GCCollectionMode.Aggressive, blocking: true, compacting: true);

    /// <summary>
    /// Frees what a reload has replaced. Workers make no garbage, and the collector does not count their buffers,
    /// so nothing else would start a collection. This one moves nothing, which keeps it short.
    /// </summary>
    public static void Release() => GC.Collect(2, GCCollectionMode.Forced, blocking: false, compacting: false);
}
