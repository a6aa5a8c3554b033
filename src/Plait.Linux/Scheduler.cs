using System.Runtime.InteropServices;

namespace Plait.Linux;

/// <summary>Where and when the calling thread runs.</summary>
internal static unsafe class Scheduler
{
    /// <summary>The processor time that the calling thread has used, in the kernel too.</summary>
    public static TimeSpan ThreadTime
    {
        get
        {
            const int ThreadCpuClock = 3;
            long* time = stackalloc long[2];
            _ = Libc.clock_gettime(ThreadCpuClock, time);
            return TimeSpan.FromSeconds(time[0]) + TimeSpan.FromTicks(time[1] / TimeSpan.NanosecondsPerTick);
        }
    }

    private const uint Fifo = 1;

    public static bool TryPin(int cpu)
    {
        byte[] mask = new byte[(cpu / 64 + 1) * 8];
        mask[cpu / 8] = (byte)(1 << (cpu % 8));
        fixed (byte* bits = mask)
            return Libc.sched_setaffinity(0, mask.Length, bits) == 0;
    }

    public static bool TryRealTime(int priority) => TrySet(new Attributes { Policy = Fifo, Priority = priority });

    // sched_setattr(2), which glibc wraps only from 2.41.
    private static bool TrySet(Attributes attributes)
    {
        attributes.Size = sizeof(Attributes);
        return Libc.syscall(RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 314 : 274, 0, &attributes, 0)
            == 0;
    }

    /// <summary>A <c>struct sched_attr</c>.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 48)]
    private struct Attributes
    {
        [FieldOffset(0)]
        public int Size;

        [FieldOffset(4)]
        public uint Policy;

        [FieldOffset(20)]
        public int Priority;
    }
}
