using System.Runtime.InteropServices;

namespace Plait.Node.Datapath.Devices;

/// <summary>A queue of packets, bounded in bytes. Its owner does the locking.</summary>
internal sealed class PacketRing(int capacity)
{
    private readonly byte[] _bytes = new byte[capacity];
    private int _start,
        _used;

    public bool IsEmpty => _used == 0;

    /// <summary>Makes room for a packet, whose bytes must follow through <see cref="Append"/>.</summary>
    public bool TryBegin(int length)
    {
        if (_used + sizeof(int) + length > _bytes.Length)
            return false;
        Append(MemoryMarshal.AsBytes(new ReadOnlySpan<int>(in length)));
        return true;
    }

    public void Append(ReadOnlySpan<byte> bytes)
    {
        int at = (_start + _used) % _bytes.Length,
            first = Math.Min(bytes.Length, _bytes.Length - at);
        bytes[..first].CopyTo(_bytes.AsSpan(at));
        bytes[first..].CopyTo(_bytes);
        _used += bytes.Length;
    }

    /// <summary>Moves the oldest packet into a buffer that can hold it, and returns its size.</summary>
    public int Take(Span<byte> buffer)
    {
        int length = 0;
        Remove(MemoryMarshal.AsBytes(new Span<int>(ref length)));
        Remove(buffer[..length]);
        return length;
    }

    private void Remove(Span<byte> target)
    {
        int first = Math.Min(target.Length, _bytes.Length - _start);
        _bytes.AsSpan(_start, first).CopyTo(target);
        _bytes.AsSpan(0, target.Length - first).CopyTo(target[first..]);
        _start = (_start + target.Length) % _bytes.Length;
        _used -= target.Length;
    }
}
