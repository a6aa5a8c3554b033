using System.Runtime.InteropServices;

namespace Plait.Linux;

/// <summary>
/// Waits until descriptors are readable. It is level-triggered, so a reader may leave some for its next turn.
/// </summary>
internal sealed unsafe class Epoll() : Descriptor(Libc.Check(Libc.epoll_create1(Libc.CloseOnExec), "create an epoll"))
{
    public const int MaxEvents = 64;

    private const int AddOperation = 1,
        DeleteOperation = 2,
        Readable = 1;

    // struct epoll_event is packed on x86-64 alone. In 32-bit words:
    private static readonly int Stride = RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 3 : 4;

    private readonly int[] _events = new int[MaxEvents * 4];

    public void Add(int descriptor, int token)
    {
        int* interest = stackalloc int[] { Readable, 0, 0, 0 };
        interest[Stride - 2] = token;
        Libc.Check(Libc.epoll_ctl(Number, AddOperation, descriptor, interest), "watch a descriptor");
    }

    public void Remove(int descriptor) => _ = Libc.epoll_ctl(Number, DeleteOperation, descriptor, null);

    /// <summary>Returns how many are ready: 0 after the time limit (-1 is none), or a signal.</summary>
    public int Wait(int milliseconds)
    {
        fixed (int* events = _events)
            return Math.Max(0, Libc.epoll_wait(Number, events, MaxEvents, milliseconds));
    }

    public int Token(int index) => _events[(index + 1) * Stride - 2];
}
