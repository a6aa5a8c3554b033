using System.Numerics;
using System.Runtime.InteropServices;

namespace Plait.Wire;

/// <summary>
/// BIER bit strings in the wire's order, whose lengths are multiples of 8 bytes. Position 0 is the RFC's bit 1: the low
/// bit of the last byte.
/// </summary>
internal static class BitString
{
    public const int None = -1;

    public static bool Has(ReadOnlySpan<byte> bits, int position) =>
        (bits[^(1 + position / 8)] & (1 << (position % 8))) != 0;

    public static void Set(Span<byte> bits, int position, bool value = true)
    {
        ref byte holder = ref bits[^(1 + position / 8)];
        int bit = 1 << (position % 8);
        holder = (byte)(value ? holder | bit : holder & ~bit);
    }

    /// <summary>The lowest position that is set, or <see cref="None"/>.</summary>
    public static int Lowest(ReadOnlySpan<byte> bits)
    {
        int last = bits.LastIndexOfAnyExcept((byte)0);
        if (last < 0)
            return None;
        return (bits.Length - 1 - last) * 8 + BitOperations.TrailingZeroCount(bits[last]);
    }

    /// <summary>Moves the bits of <paramref name="rest"/> that are in the mask to <paramref name="taken"/>.</summary>
    public static void Split(Span<byte> rest, ReadOnlySpan<byte> mask, Span<byte> taken)
    {
        if (Vector.IsHardwareAccelerated && rest.Length % Vector<byte>.Count == 0)
        {
            for (int at = 0; at < rest.Length; at += Vector<byte>.Count)
            {
                Vector<byte> bits = new(rest[at..]),
                    wanted = new(mask[at..]);
                (bits & wanted).CopyTo(taken[at..]);
                Vector.AndNot(bits, wanted).CopyTo(rest[at..]);
            }

            return;
        }

        for (int at = 0; at < rest.Length; at += sizeof(ulong))
        {
            ulong bits = MemoryMarshal.Read<ulong>(rest[at..]),
                wanted = MemoryMarshal.Read<ulong>(mask[at..]);
            MemoryMarshal.Write(taken[at..], bits & wanted);
            MemoryMarshal.Write(rest[at..], bits & ~wanted);
        }
    }

    /// <summary>Sets the bits that are set in <paramref name="more"/>.</summary>
    public static void Add(Span<byte> bits, ReadOnlySpan<byte> more)
    {
        for (int at = 0; at < bits.Length; at += sizeof(ulong))
        {
            ulong union = MemoryMarshal.Read<ulong>(bits[at..]) | MemoryMarshal.Read<ulong>(more[at..]);
            MemoryMarshal.Write(bits[at..], union);
        }
    }
}
