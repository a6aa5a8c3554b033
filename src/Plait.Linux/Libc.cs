using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux;

/// <summary>
/// The C library's calls, under their own names. Constants here and elsewhere are those of x86-64 and arm64.
/// </summary>
/// <remarks>
/// This is the place to start reading Plait.Linux, which wraps the kernel's interfaces and knows nothing of a node.
/// <list type="bullet">
/// <item>
/// A call that sets something up throws <see cref="SystemCallException"/>. One on the packet path returns an
/// <see cref="IoResult"/>. A <see cref="Descriptor"/> owns each open file.
/// </item>
/// <item><c>Sockets</c> has the underlay's UDP sockets, and the batches that they send and receive.</item>
/// <item><c>Netlink</c> reads and changes links, addresses, routes and filters, and hears of their changes.</item>
/// <item><c>Bpf</c> assembles the programs that steer and filter packets, and loads those of the kernel path.</item>
/// <item><c>Devices</c> has an interface's devices: <c>TunDevice</c>, for TUN and TAP, and <c>EthernetDevice</c>.</item>
/// </list>
/// </remarks>
internal static unsafe partial class Libc
{
    public const int ReadOnly = 0,
        ReadWrite = 2,
        NonBlocking = 0x800,
        CloseOnExec = 0x80000;

    private const string Library = "libc";

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int open(string path, int flags);

    [LibraryImport(Library)]
    public static partial int close(int fd);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint read(int fd, void* buffer, nint count);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint write(int fd, void* buffer, nint count);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint writev(int fd, Pinned* pieces, int count);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int ioctl(int fd, nuint request, nint argument);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint send(int socket, void* bytes, nint length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int shutdown(int socket, int how);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int flock(int fd, int operation);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int statx(int directory, string path, int flags, uint mask, void* result);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int socket(int domain, int type, int protocol);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int bind(int fd, void* address, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int connect(int fd, void* address, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int listen(int fd, int backlog);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int accept4(int fd, void* address, int* length, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int setsockopt(int fd, int level, int name, void* value, int length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int getsockopt(int fd, int level, int name, void* value, int* length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int sendmmsg(int fd, void* messages, int count, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint recvmsg(int fd, void* message, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int recvmmsg(int fd, void* messages, int count, int flags, void* timeout);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_create1(int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_ctl(int fd, int operation, int target, void* interest);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int epoll_wait(int fd, void* events, int count, int milliseconds);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int eventfd(uint initial, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int timerfd_create(int clock, int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int timerfd_settime(int fd, int flags, long* value, void* previous);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int sched_setaffinity(int thread, nint size, void* mask);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint syscall(nint number, nint first, void* second, nint third);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint mmap(nint address, nint length, int protection, int flags, int fd, nint offset);

    [LibraryImport(Library)]
    public static partial int munmap(void* address, nint length);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int unshare(int flags);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int setns(int fd, int type);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int getrlimit(int resource, ulong* limits);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int setrlimit(int resource, ulong* limits);

    [LibraryImport(Library, SetLastError = true)]
    public static partial int kill(int process, int signal);

    [LibraryImport(Library)]
    public static partial int sigaction(int signal, void* action, void* previous);

    [LibraryImport(Library)]
    public static partial nint signal(int signal, nint handler);

    [LibraryImport(Library)]
    public static partial int clock_gettime(int clock, long* time);

    [LibraryImport(Library)]
    public static partial uint geteuid();

    /// <summary>Returns a call's result, or throws if it failed. Use it in set-up.</summary>
    public static int Check(nint result, string action) =>
        result >= 0 ? (int)result : throw new SystemCallException(LastError, action);

    /// <summary>Returns a call's result or its failure as a value. Use it on the packet path.</summary>
    public static IoResult Result(nint result) => new(result >= 0 ? (int)result : -(int)LastError);

    private static Errno LastError => (Errno)Marshal.GetLastPInvokeError();
}
