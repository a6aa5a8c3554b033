using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Plait.Wire;

/// <summary>
/// A slice of memory that does not move. Unlike a span it can be stored, and it is laid out as an <c>iovec</c>.
/// </summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly unsafe struct Pinned
{
    private readonly byte* _start;
    private readonly nint _length;

    private Pinned(byte* start, int length)
    {
        _start = start;
        _length = length;
    }

    public int Length => (int)_length;

    public Span<byte> Span => new(_start, Length);

    /// <summary>Wraps a span that was cut from a <see cref="Pinned"/>. No other span is safe.</summary>
    public static Pinned Within(ReadOnlySpan<byte> bytes) =>
        new((byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(bytes)), bytes.Length);

    public Pinned Slice(int start, int length) => Within(Span.Slice(start, length));

    public Pinned Slice(int start) => Within(Span[start..]);

    /// <summary>The two as one, if <paramref name="next"/> starts where this ends.</summary>
    public Pinned? Join(Pinned next) =>
        _start + _length == next._start ? new Pinned(_start, Length + next.Length) : null;
}
