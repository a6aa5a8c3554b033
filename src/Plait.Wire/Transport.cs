namespace Plait.Wire;

/// <summary>The layout of a UDP header (RFC 768).</summary>
internal static class Udp
{
    public const int Size = 8;
    public const int LengthOffset = 4;
    public const int ChecksumOffset = 6;
}

/// <summary>The layout of a TCP header (RFC 9293).</summary>
internal static class Tcp
{
    public const int MinSize = 20;
    public const int SequenceOffset = 4;
    public const int AcknowledgmentOffset = 8;
    public const int FlagsOffset = 13;
    public const int WindowOffset = 14;
    public const int ChecksumOffset = 16;
    public const int UrgentOffset = 18;

    public const byte Fin = 0x01;
    public const byte Syn = 0x02;
    public const byte Psh = 0x08;
    public const byte Ack = 0x10;
    public const byte Cwr = 0x80;

    /// <summary>The header's size with its options, or 0 if the segment does not hold a whole one.</summary>
    public static int HeaderLength(ReadOnlySpan<byte> segment)
    {
        int size = segment.Length >= MinSize ? (segment[12] >> 4) * 4 : 0;
        return size >= MinSize && size <= segment.Length ? size : 0;
    }
}
