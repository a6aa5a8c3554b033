using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Engine.DetNet;

/// <summary>A queue, bounded in bytes, from one worker to the worker that owns the services. It needs no lock.</summary>
internal sealed class Handover
{
    public const int Size = 4 << 20;

    // Records never wrap: the largest may run on past the end, into room that is kept for it.
    private const int HeaderSize = 32, Overrun = 2 * (IpPacket.MaxSize + 1);

    private readonly PinnedBuffer _memory = new(Size + Overrun);
    private long _written, _published, _read, _released;

    /// <summary>Whether the giver has added packets that the owner cannot see yet.</summary>
    public bool HasUnpublished => _written != _published;

    /// <summary>For the giver: copies a packet's two parts into one record.</summary>
    public bool TryAdd(int target, in Envelope envelope, scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        int length = header.Length + payload.Length;
        if (_written + RecordSize(length) - Volatile.Read(ref _released) > Size)
            return false;

        Span<byte> record = At(_written);
        MemoryMarshal.Write(record, new Header(envelope, target, length));
        header.CopyTo(record[HeaderSize..]);
        payload.CopyTo(record[(HeaderSize + header.Length)..]);
        _written += RecordSize(length);
        return true;
    }

    public void Publish() => Volatile.Write(ref _published, _written);

    /// <summary>For the owner. The bytes are borrowed until <see cref="Release"/>.</summary>
    public bool TryTake(out int target, out Envelope envelope, out ReadOnlySpan<byte> bytes)
    {
        bool any = _read != Volatile.Read(ref _published);
        (envelope, target, int length) = any ? MemoryMarshal.Read<Header>(At(_read)) : default;
        bytes = At(_read).Slice(HeaderSize, length);
        _read += any ? RecordSize(length) : 0;
        return any;
    }

    public void Release() => Volatile.Write(ref _released, _read);

    private static int RecordSize(int length) => (HeaderSize + length + 63) & ~63;

    private Span<byte> At(long position) => _memory.All.Span[(int)(position % Size)..];

    private readonly record struct Header(Envelope Envelope, int Target, int Length);
}
