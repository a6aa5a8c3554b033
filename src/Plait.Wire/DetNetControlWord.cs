using System.Buffers.Binary;

namespace Plait.Wire;

/// <summary>
/// The word between a DetNet S-label and its payload: four zero bits, and a sequence number (RFC 8964 section 4.2.1).
/// </summary>
public readonly record struct DetNetControlWord
{
    /// <summary>The word's length in bytes.</summary>
    public const int Size = 4;

    /// <summary>The highest sequence number, of 28 bits.</summary>
    public const uint MaxSequence = 0x0fff_ffff;

    // Unchecked, for forwarding, which never throws.
    internal DetNetControlWord(uint sequence) => Sequence = sequence;

    /// <summary>The sequence number. A service may use only the low 16 bits, or always send 0.</summary>
    public uint Sequence { get; }

    /// <summary>Makes a word with this sequence number.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The number is over <see cref="MaxSequence"/>.</exception>
    public static DetNetControlWord Create(uint sequence)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(sequence, MaxSequence);
        return new DetNetControlWord(sequence);
    }

    /// <summary>
    /// Reads the first <see cref="Size"/> bytes. Fails if there are fewer, or if the first four bits are not zero, as in
    /// an IP packet or an OAM packet.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out DetNetControlWord word)
    {
        bool isWord = BinaryPrimitives.TryReadUInt32BigEndian(bytes, out uint value) && value <= MaxSequence;
        word = isWord ? new DetNetControlWord(value) : default;
        return isWord;
    }

    /// <summary>Writes the first <see cref="Size"/> bytes.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There are fewer.</exception>
    public void Write(Span<byte> bytes) => BinaryPrimitives.WriteUInt32BigEndian(bytes, Sequence);
}
