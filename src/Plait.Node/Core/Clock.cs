using System.Diagnostics;

namespace Plait.Node.Core;

internal static class Clock
{
    /// <summary>The monotonic time that the engine is given.</summary>
    public static TimeSpan Now => Stopwatch.GetElapsedTime(0);
}
