using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>The layout of a UDP header (RFC 768).</summary>
internal static class Udp
{
    public const int Size = 8;
    public const int DestinationPortOffset = 2;
    public const int LengthOffset = 4;
    public const int ChecksumOffset = 6;
}

/// <summary>The layout of a TCP header (RFC 9293).</summary>
internal static class Tcp
{
    public const int MinSize = 20;
    public const int SequenceOffset = 4;
    public const int AcknowledgmentOffset = 8;
    public const int DataOffsetOffset = 12;
    public const int FlagsOffset = 13;
    public const int WindowOffset = 14;
    public const int ChecksumOffset = 16;
    public const int UrgentOffset = 18;

    public const byte Fin = 0x01;
    public const byte Syn = 0x02;
    public const byte Psh = 0x08;
    public const byte Ack = 0x10;
    public const byte Cwr = 0x80;

    public const byte MssOption = 2;
    public const int MssOptionSize = 4;
    public const int NoOption = -1;

    private const byte EndOfOptions = 0;
    private const byte NoOperation = 1;

    /// <summary>The header's size with its options, or 0 if the segment does not hold a whole one.</summary>
    public static int HeaderLength(ReadOnlySpan<byte> segment)
    {
        int size = segment.Length >= MinSize ? (segment[DataOffsetOffset] >> 4) * 4 : 0;
        return size >= MinSize && size <= segment.Length ? size : 0;
    }

    /// <summary>
    /// Where the first option of this kind starts, if at least four of its bytes are there; else <see cref="NoOption"/>.
    /// </summary>
    public static int FindOption(ReadOnlySpan<byte> header, int kind)
    {
        int at = MinSize;
        while (at + MssOptionSize <= header.Length && header[at] != EndOfOptions)
        {
            if (header[at] == kind)
                return at;
            at += header[at] == NoOperation ? 1 : Math.Max(2, (int)header[at + 1]);
        }

        return NoOption;
    }

    /// <summary>The value of a segment's MSS option, if it has one.</summary>
    public static ushort? Mss(ReadOnlySpan<byte> segment)
    {
        int at = FindOption(segment[..HeaderLength(segment)], MssOption);
        return at != NoOption && segment[at + 1] == MssOptionSize ? ReadUInt16BigEndian(segment[(at + 2)..]) : null;
    }
}
