namespace Plait.Node.Core;

/// <summary>
/// What the kernel has dropped for one reason. Each socket or device adds what is new, so the sum outlives them.
/// </summary>
internal sealed class KernelDrops
{
    private long _total;

    public long Total => Volatile.Read(ref _total);

    public void Add(long packets) => Interlocked.Add(ref _total, packets);
}
