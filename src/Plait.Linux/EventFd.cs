namespace Plait.Linux;

/// <summary>A flag that an <see cref="Epoll"/> can wait for.</summary>
internal sealed unsafe class EventFd()
    : Descriptor(Libc.Check(Libc.eventfd(0, Libc.NonBlocking | Libc.CloseOnExec), "create an eventfd"))
{
    public void Set()
    {
        ulong one = 1;
        _ = Libc.write(Number, &one, sizeof(ulong));
    }

    public void Clear() => Take();

    /// <summary>Clears it, and returns whether it was set.</summary>
    public bool Take()
    {
        ulong count;
        return Libc.read(Number, &count, sizeof(ulong)) > 0;
    }
}
