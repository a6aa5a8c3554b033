using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>
/// One tenant's allowance of errors. "Too big" has its own, so that a forwarding loop cannot starve path MTU discovery.
/// </summary>
internal sealed class IcmpAllowance
{
    public const int PerSecond = 200,
        Burst = 50;

    private readonly TokenBucket _tooBig = NewBucket(),
        _others = NewBucket();

    public bool TryTake(IcmpKind kind, TimeSpan now) => (kind == IcmpKind.TooBig ? _tooBig : _others).TryTake(1, now);

    private static TokenBucket NewBucket() => new(PerSecond, TimeSpan.FromSeconds(Burst) / PerSecond);
}

/// <summary>The node's allowances of errors, which are kept apart so that no tenant can use up another's.</summary>
internal sealed class IcmpLimits
{
    private const int TransitAllowances = 256;

    private readonly IcmpAllowance[] _transit =
    [
        .. Enumerable.Range(0, TransitAllowances).Select(_ => new IcmpAllowance()),
    ];
    private long _made;

    /// <summary>How many errors the node has made.</summary>
    public long Made => Volatile.Read(ref _made);

    /// <summary>A transit node knows a tenant only by its labels, and by where they came from.</summary>
    public IcmpAllowance Of(int source, in LabelStack stack)
    {
        FlowHash path = default(FlowHash).With((uint)source);
        for (int i = 0; i < stack.Depth; i++)
        {
            if (i == 0 || stack[i - 1].Label != Labels.EntropyLabelIndicator)
                path = path.WithLabel(stack[i].Label);
        }

        return _transit[path.Pick(TransitAllowances)];
    }

    public bool TryTake(IcmpAllowance allowance, IcmpKind kind, TimeSpan now)
    {
        if (!allowance.TryTake(kind, now))
            return false;
        Interlocked.Increment(ref _made);
        return true;
    }
}
