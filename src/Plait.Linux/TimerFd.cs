namespace Plait.Linux;

/// <summary>
/// An alarm that an <see cref="Epoll"/> can wait for. Unlike epoll's own time limit, it is finer than a millisecond and
/// has no slack.
/// </summary>
internal sealed unsafe class TimerFd()
    : Descriptor(Libc.Check(Libc.timerfd_create(Monotonic, Libc.NonBlocking | Libc.CloseOnExec), "create a timer"))
{
    private const int Monotonic = 1;

    /// <summary>Replaces any earlier alarm.</summary>
    public void Set(TimeSpan after)
    {
        // A time of zero would turn it off.
        long ticks = Math.Max(after.Ticks, 1);
        long* time = stackalloc long[]
        {
            0,
            0,
            ticks / TimeSpan.TicksPerSecond,
            ticks % TimeSpan.TicksPerSecond * TimeSpan.NanosecondsPerTick,
        };
        _ = Libc.timerfd_settime(Number, 0, time, null);
    }

    public void Clear()
    {
        ulong count;
        _ = Libc.read(Number, &count, sizeof(ulong));
    }
}
