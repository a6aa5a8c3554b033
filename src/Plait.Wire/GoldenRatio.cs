namespace Plait.Wire;

/// <summary>The multipliers of Fibonacci hashing, which spread neighboring keys over a product's high bits.</summary>
internal static class GoldenRatio
{
    public const ulong Of64Bits = 0x9e3779b97f4a7c15;

    /// <summary>The nearest prime.</summary>
    public const uint Of32Bits = 0x9e3779b1;
}
