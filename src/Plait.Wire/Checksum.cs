using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Plait.Wire;

/// <summary>
/// The Internet checksum (RFC 1071). Sums are kept in the machine's byte order, which the one's complement
/// sum does not depend on, and are added with a plain <c>+</c> until they are folded.
/// </summary>
internal static class Checksum
{
    /// <summary>The unfolded sum of up to 256 KiB that start at an even offset of the packet.</summary>
    public static ulong Sum(ReadOnlySpan<byte> bytes)
    {
        ref byte start = ref MemoryMarshal.GetReference(bytes);
        nuint length = (nuint)bytes.Length,
            at = 0,
            width = (nuint)Vector<byte>.Count;
        ulong sum = 0;

        if (Vector.IsHardwareAccelerated && length >= 2 * width)
        {
            // `whole` wraps, but with the sum of the high halves known, that of the low halves follows.
            Vector<uint> whole = default,
                high = default;
            for (; at + 2 * width <= length; at += 2 * width)
            {
                Vector<uint> a = Vector.AsVectorUInt32(Vector.LoadUnsafe(ref start, at));
                Vector<uint> b = Vector.AsVectorUInt32(Vector.LoadUnsafe(ref start, at + width));
                whole += a + b;
                high += (a >>> 16) + (b >>> 16);
            }

            Vector.Widen(whole - (high << 16) + high, out Vector<ulong> lower, out Vector<ulong> upper);
            sum = Vector.Sum(lower + upper);
        }

        for (; at + 8 <= length; at += 8)
        {
            ulong word = Unsafe.ReadUnaligned<ulong>(ref Unsafe.Add(ref start, at));
            sum += (uint)word + (word >> 32);
        }

        for (; at + 2 <= length; at += 2)
            sum += Unsafe.ReadUnaligned<ushort>(ref Unsafe.Add(ref start, at));

        return at < length ? sum + Word(Unsafe.Add(ref start, at) << 8) : sum;
    }

    /// <summary>The sum of an IPv4 header, which seldom has options.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong SumV4Header(ReadOnlySpan<byte> header)
    {
        if (header.Length != IpHeader.V4Size)
            return Sum(header);
        ReadOnlySpan<uint> words = MemoryMarshal.Cast<byte, uint>(header);
        return (ulong)words[0] + words[1] + words[2] + words[3] + words[4];
    }

    /// <summary>What a 16-bit field of this value adds to a sum.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Word(int value) => (ushort)System.Net.IPAddress.HostToNetworkOrder((short)value);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ushort Fold(ulong sum)
    {
        uint half = (uint)((sum + BitOperations.RotateLeft(sum, 32)) >> 32);
        return (ushort)((half + BitOperations.RotateLeft(half, 16)) >> 16);
    }

    /// <summary>Whether a sum that includes its checksum field is right.</summary>
    public static bool IsValid(ulong sum) => Fold(sum) == ushort.MaxValue;

    public static void Write(Span<byte> field, ulong sum) => MemoryMarshal.Write(field, (ushort)~Fold(sum));

    /// <summary>In UDP, zero means "no checksum", so a computed zero is sent as all ones (RFC 768).</summary>
    public static void WriteUdp(Span<byte> field, ulong sum)
    {
        ushort value = (ushort)~Fold(sum);
        MemoryMarshal.Write(field, value == 0 ? ushort.MaxValue : value);
    }

    /// <summary>Leaves the pseudo-header's sum in the field, for the kernel or a device to finish.</summary>
    public static void WritePartial(Span<byte> field, ulong sum) => MemoryMarshal.Write(field, Fold(sum));
}
