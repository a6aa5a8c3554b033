using System.Runtime.InteropServices;

namespace Plait.Linux;

internal enum Errno
{
    None = 0,
    EPERM = 1,
    ENOENT = 2,
    ESRCH = 3,
    EINTR = 4,
    EIO = 5,
    ENXIO = 6,
    EAGAIN = 11,
    ENOMEM = 12,
    EACCES = 13,
    EBUSY = 16,
    EEXIST = 17,
    ENODEV = 19,
    EINVAL = 22,
    EMFILE = 24,
    EBADFD = 77,
    EMSGSIZE = 90,
    EPROTONOSUPPORT = 93,
    EAFNOSUPPORT = 97,
    EADDRINUSE = 98,
    EADDRNOTAVAIL = 99,
    ENETDOWN = 100,
    ENETUNREACH = 101,
    ENOBUFS = 105,
    EHOSTUNREACH = 113,
}

/// <summary>A count, or an error as its negative.</summary>
internal readonly record struct IoResult(int Value)
{
    public bool Failed => Value < 0;

    public Errno Error => Failed ? (Errno)(-Value) : Errno.None;

    public static IoResult From(Errno error) => new(-(int)error);
}

/// <summary>A failed system call. The action reads on from "cannot".</summary>
internal sealed class SystemCallException(Errno error, string action)
    : IOException($"cannot {action}: {Describe(error)}")
{
    public Errno Error { get; } = error;

    public bool IsDenied => Error is Errno.EPERM or Errno.EACCES;

    public static string Describe(Errno error) => Marshal.GetPInvokeErrorMessage((int)error).ToLowerInvariant();
}
