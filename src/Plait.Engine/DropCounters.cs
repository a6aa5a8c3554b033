namespace Plait.Engine;

/// <summary>One worker's drops. Only that worker writes them, so counting needs no lock.</summary>
internal sealed class DropCounters
{
    private readonly long[] _counts = new long[Enum.GetValues<Drop>().Length];

    public long this[Drop reason] => Volatile.Read(ref _counts[(int)reason]);

    public void Record(Drop reason, int packets = 1) => _counts[(int)reason] += packets;
}
