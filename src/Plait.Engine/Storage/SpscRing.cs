using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Engine.Storage;

/// <summary>A queue, bounded in bytes, from one thread to one other. It needs no lock.</summary>
/// <typeparam name="T">What goes with each packet, in at most 28 bytes.</typeparam>
internal sealed class SpscRing<T>(int size)
    where T : unmanaged
{
    // Records never wrap: the largest may run on past the end, into room that is kept for it.
    private const int HeaderSize = 32,
        Overrun = 2 * (IpPacket.MaxSize + 1);

    private readonly PinnedBuffer _memory = new(size + Overrun);
    private long _written,
        _published,
        _read,
        _released;

    /// <summary>Copies a packet's two parts into one record. Runs on the giver's thread.</summary>
    public bool TryAdd(in T about, scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        int length = header.Length + payload.Length;
        if (_written + RecordSize(length) - Volatile.Read(ref _released) > size)
            return false;

        Span<byte> record = At(_written);
        MemoryMarshal.Write(record, new Header(about, length));
        header.CopyTo(record[HeaderSize..]);
        payload.CopyTo(record[(HeaderSize + header.Length)..]);
        _written += RecordSize(length);
        return true;
    }

    /// <summary>
    /// Lets the taker see what was added, and returns whether there was any. Runs on the giver's thread.
    /// </summary>
    public bool TryPublish()
    {
        if (_written == _published)
            return false;
        Volatile.Write(ref _published, _written);
        return true;
    }

    /// <summary>
    /// Takes the next record, whose bytes are borrowed until <see cref="Release"/>. Runs on the taker's thread.
    /// </summary>
    public bool TryTake(out T about, out ReadOnlySpan<byte> bytes)
    {
        bool any = _read != Volatile.Read(ref _published);
        (about, int length) = any ? MemoryMarshal.Read<Header>(At(_read)) : default;
        bytes = At(_read).Slice(HeaderSize, length);
        _read += any ? RecordSize(length) : 0;
        return any;
    }

    public void Release() => Volatile.Write(ref _released, _read);

    private static int RecordSize(int length) => (HeaderSize + length + 63) & ~63;

    private Span<byte> At(long position) => _memory.All.Span[(int)(position % size)..];

    private readonly record struct Header(T About, int Length);
}
