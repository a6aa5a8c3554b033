using System.Diagnostics;

namespace Plait.Node.Core;

internal static class Clock
{
    /// <summary>The monotonic time that the engine is given.</summary>
    public static TimeSpan Now => Stopwatch.GetElapsedTime(0);

    /// <summary>The time since the Unix epoch, on the clock that the kernel stamps packets by.</summary>
    public static TimeSpan TimeOfDay => DateTime.UtcNow - DateTime.UnixEpoch;

    /// <summary>How long to wait for a deadline, rounded up so that it has passed when the wait ends.</summary>
    public static int MillisecondsUntil(TimeSpan? deadline) =>
        deadline is { } due
            ? (int)Math.Clamp(Math.Ceiling((due - Now).TotalMilliseconds), 0, int.MaxValue)
            : Timeout.Infinite;
}
