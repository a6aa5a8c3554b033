using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>A loss measurement query or response (RFC 6374 section 3.1).</summary>
/// <param name="Flags">The version, and the R and T flags.</param>
/// <param name="Code">The control code.</param>
/// <param name="Format">The X and B flags, and the timestamp's format.</param>
/// <param name="Session">The session identifier with the DS field.</param>
/// <param name="Timestamp">The querier's, which comes back unchanged.</param>
/// <param name="Sent">Counter 1: what this message's sender had sent before it.</param>
/// <param name="QuerierSent">Counter 3 of a response.</param>
/// <param name="ResponderReceived">Counter 4 of a response.</param>
internal readonly record struct LossMessage(
    byte Flags,
    byte Code,
    byte Format,
    uint Session,
    ulong Timestamp,
    long Sent,
    long QuerierSent = 0,
    long ResponderReceived = 0
)
{
    public const int Size = 52;
    public const byte InBand = 0,
        NoResponse = 2;
    public const byte Success = 1,
        UnsupportedVersion = 0x11,
        UnsupportedCode = 0x12,
        UnsupportedFormat = 0x13,
        UnsupportedTlv = 0x17,
        InvalidMessage = 0x1c;

    private const byte Response = 0x08,
        OfOneClass = 0x04,
        Extended = 0x80,
        Octets = 0x40,
        SequenceFormat = 1,
        CopiedPadding = 0,
        Padding = 128;

    public bool IsResponse => (Flags & Response) != 0;

    /// <summary>A query of 64-bit packet counts, with a sequence number for a timestamp.</summary>
    public static LossMessage Query(uint session, ulong sequence, long sent) =>
        new(0, InBand, Extended | SequenceFormat, session, sequence, sent);

    public static bool TryParse(ReadOnlySpan<byte> bytes, out LossMessage message)
    {
        message =
            bytes.Length < Size
                ? default
                : new LossMessage(
                    bytes[0],
                    bytes[1],
                    bytes[4],
                    ReadUInt32BigEndian(bytes[8..]),
                    ReadUInt64BigEndian(bytes[12..]),
                    ReadInt64BigEndian(bytes[20..]),
                    ReadInt64BigEndian(bytes[36..]),
                    ReadInt64BigEndian(bytes[44..])
                );
        return bytes.Length >= Size;
    }

    /// <summary>
    /// The code that answers this query, which is all of <paramref name="bytes"/>. <paramref name="copied"/> is the
    /// padding to send back.
    /// </summary>
    public byte Judge(ReadOnlySpan<byte> bytes, out ReadOnlySpan<byte> copied)
    {
        copied = [];
        int length = ReadUInt16BigEndian(bytes[2..]);
        if (Flags >> 4 != 0 || Code != InBand || (Flags & OfOneClass) != 0 || (Format & Octets) != 0)
            return Flags >> 4 != 0 ? UnsupportedVersion
                : Code != InBand ? UnsupportedCode
                : UnsupportedFormat;
        if (length < Size || length > bytes.Length)
            return InvalidMessage;

        (int first, int end) = (-1, 0);
        for (int at = Size; at < length; at += 2 + bytes[at + 1])
        {
            if (at + 2 > length || at + 2 + bytes[at + 1] > length)
                return InvalidMessage;
            if (bytes[at] is > CopiedPadding and < Padding)
                return UnsupportedTlv;
            if (bytes[at] == CopiedPadding && (first < 0 || end == at))
                (first, end) = (first < 0 ? at : first, at + 2 + bytes[at + 1]);
        }

        copied = first < 0 ? [] : bytes[first..end];
        return Success;
    }

    public LossMessage Answer(byte code, long received, long sent) =>
        new((byte)(Response | (Flags & OfOneClass)), code, Format, Session, Timestamp, sent, Sent, received);

    /// <summary>Fills all of <paramref name="bytes"/>: after the message, with padding that is not sent back.</summary>
    public void Write(Span<byte> bytes)
    {
        bytes.Clear();
        (bytes[0], bytes[1], bytes[4]) = (Flags, Code, Format);
        WriteUInt16BigEndian(bytes[2..], (ushort)bytes.Length);
        WriteUInt32BigEndian(bytes[8..], Session);
        WriteUInt64BigEndian(bytes[12..], Timestamp);
        WriteInt64BigEndian(bytes[20..], Sent);
        WriteInt64BigEndian(bytes[36..], QuerierSent);
        WriteInt64BigEndian(bytes[44..], ResponderReceived);

        // A TLV takes at least two bytes, so none may leave one over.
        for (Span<byte> rest = bytes[Size..]; rest.Length >= 2; rest = rest[(2 + rest[1])..])
            (rest[0], rest[1]) = (Padding, (byte)(rest.Length <= 257 ? rest.Length - 2 : 254));
    }
}
