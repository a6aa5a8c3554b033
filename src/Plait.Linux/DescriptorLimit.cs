namespace Plait.Linux;

internal static unsafe class DescriptorLimit
{
    private const int OpenFiles = 7;

    public static long Current
    {
        get
        {
            ulong* limits = stackalloc ulong[2];
            Libc.Check(Libc.getrlimit(OpenFiles, limits), "read the limit on open files");
            return (long)Math.Min(limits[0], long.MaxValue);
        }
    }

    /// <summary>
    /// Raises the limit on open files toward <paramref name="needed"/>, past the hard limit if allowed, and returns it.
    /// </summary>
    public static long Raise(long needed)
    {
        ulong* limits = stackalloc ulong[2];
        Libc.Check(Libc.getrlimit(OpenFiles, limits), "read the limit on open files");
        ulong soft = limits[0],
            hard = limits[1];
        foreach (ulong wanted in new[] { Math.Max(hard, (ulong)needed), hard })
        {
            limits[0] = limits[1] = wanted;
            if (Libc.setrlimit(OpenFiles, limits) == 0)
                return (long)Math.Min(wanted, long.MaxValue);
        }

        return (long)soft;
    }
}
