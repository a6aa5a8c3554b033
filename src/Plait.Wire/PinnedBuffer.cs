using System.Runtime.InteropServices;

namespace Plait.Wire;

/// <summary>Owns pinned memory, which lives as long as this object. Pages that are never used take no room.</summary>
/// <remarks>
/// Buffers are sized for the worst case, and each reload makes new ones. On the collector's heap, or malloc's, they
/// would lie over pages that earlier ones had used, and use others, until all were resident. So each is a mapping of
/// its own.
/// </remarks>
internal sealed unsafe partial class PinnedBuffer
{
    private const int ProtRead = 0x1,
        ProtWrite = 0x2,
        MapPrivate = 0x2,
        MapAnonymous = 0x20,
        MapFailed = -1;

    public PinnedBuffer(int size)
    {
        nint start = mmap(0, (nuint)size, ProtRead | ProtWrite, MapPrivate | MapAnonymous, descriptor: -1, offset: 0);
        if (start == MapFailed)
            throw new InsufficientMemoryException($"cannot map a buffer of {size} bytes");
        All = Pinned.Within(new ReadOnlySpan<byte>((void*)start, size));
    }

    ~PinnedBuffer()
    {
        fixed (byte* start = All.Span)
        {
            if (start is not null)
                _ = munmap(start, (nuint)All.Length);
        }
    }

    public Pinned All { get; }

    [LibraryImport("libc")]
    private static partial nint mmap(
        nint address,
        nuint length,
        int protection,
        int flags,
        int descriptor,
        nint offset
    );

    [LibraryImport("libc")]
    private static partial int munmap(void* address, nuint length);
}
