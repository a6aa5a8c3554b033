namespace Plait.Config.Planning.Paths;

/// <summary>
/// Packs what a search minimizes into one number that can be added and compared: first the shared routers, then the
/// delay, then the hops.
/// </summary>
internal static class Cost
{
    private const int HopBits = 20;
    private const int DelayBits = 64;

    /// <summary>The cost of each path through a router, after the first.</summary>
    public static readonly Int128 SharedRouter = Int128.One << (DelayBits + HopBits);

    public static Int128 Of(long delay, int hops = 1) => ((Int128)delay << HopBits) + hops;
}
