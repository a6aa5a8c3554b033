using Microsoft.Extensions.Logging;

namespace Plait.Node.Core;

/// <summary>
/// Stands around one part of a thread's work. If that throws, it is logged once a minute, and the other parts go on.
/// </summary>
internal sealed partial class FaultBarrier(string name, ILogger log)
{
    public static readonly TimeSpan RetryAfter = TimeSpan.FromMilliseconds(100);

    private LogThrottle _failures;

    /// <summary>Returns false if the work threw.</summary>
    public bool Try<T>(T state, Action<T> work)
    {
        try
        {
            work(state);
            return true;
        }
        catch (Exception e)
        {
            Report(e);
            return false;
        }
    }

    /// <summary>Gives a protocol its turn, and returns when it wants the next: soon, if it threw.</summary>
    public TimeSpan? Run<T>(T state, Func<T, TimeSpan?> turn)
    {
        try
        {
            return turn(state);
        }
        catch (Exception e)
        {
            Report(e);
            return Clock.Now + RetryAfter;
        }
    }

    [LoggerMessage(LogLevel.Error, "{Component} failed, and is tried again while forwarding goes on: {Error}")]
    private static partial void ComponentFailed(ILogger log, string component, string error);

    private void Report(Exception failure)
    {
        try
        {
            if (_failures.ShouldLog())
                ComponentFailed(log, name, $"{failure.Message} ({failure.GetType().Name})");
        }
        catch (Exception)
        {
            // The log itself may be what failed, or lack memory.
        }
    }
}
