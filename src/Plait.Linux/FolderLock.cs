namespace Plait.Linux;

/// <summary>An exclusive flock(2) on a folder, which ends when it is closed, however this process ends.</summary>
internal static class FolderLock
{
    private const int Exclusive = 2;
    private const int WithoutWaiting = 4;

    public static Descriptor Take(string folder) => Lock(folder, Exclusive)!;

    /// <summary>Null if another process has the lock.</summary>
    public static Descriptor? TryTake(string folder) => Lock(folder, Exclusive | WithoutWaiting);

    private static Descriptor? Lock(string folder, int operation)
    {
        var descriptor = Descriptor.Open(folder, Libc.ReadOnly);
        Errno error;
        do
        {
            error = Libc.Result(Libc.flock(descriptor.Number, operation)).Error;
        } while (error == Errno.EINTR);
        if (error == Errno.None)
            return descriptor;

        descriptor.Dispose();
        return error == Errno.EAGAIN ? null : throw new SystemCallException(error, $"lock {folder}");
    }
}
