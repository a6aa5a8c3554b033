using Plait.Wire;

namespace Plait.Engine.Icmp;

/// <summary>The node's allowance of errors. "Too big" has its own, so that a forwarding loop cannot starve path MTU discovery.</summary>
internal sealed class IcmpLimits
{
    public const int PerSecond = 200, Burst = 50;

    private readonly TokenBucket _tooBig = NewBucket(), _others = NewBucket();
    private long _made;

    /// <summary>How many errors the node has made.</summary>
    public long Made => Volatile.Read(ref _made);

    public bool TryTake(IcmpKind kind, TimeSpan now)
    {
        if (!(kind == IcmpKind.TooBig ? _tooBig : _others).TryTake(1, now))
            return false;
        Interlocked.Increment(ref _made);
        return true;
    }

    private static TokenBucket NewBucket() => new(PerSecond, TimeSpan.FromSeconds(Burst) / PerSecond);
}
