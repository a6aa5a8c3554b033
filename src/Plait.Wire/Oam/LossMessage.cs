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
    private const int TlvHeaderSize = 2;

    public bool IsResponse => (Flags & Response) != 0;

    /// <summary>A query of 64-bit packet counts, with a sequence number for a timestamp.</summary>
    public static LossMessage Query(uint session, ulong sequence, long sent) =>
        new(0, InBand, Extended | SequenceFormat, session, sequence, sent);

    public static bool TryParse(ReadOnlySpan<byte> bytes, out LossMessage message)
    {
        message = default;
        if (bytes.Length < Size)
            return false;

        message = new LossMessage(
            Flags: bytes[0],
            Code: bytes[1],
            Format: bytes[4],
            Session: ReadUInt32BigEndian(bytes[8..]),
            Timestamp: ReadUInt64BigEndian(bytes[12..]),
            Sent: ReadInt64BigEndian(bytes[20..]),
            QuerierSent: ReadInt64BigEndian(bytes[36..]),
            ResponderReceived: ReadInt64BigEndian(bytes[44..])
        );
        return true;
    }

    /// <summary>
    /// The code that answers this query, which is all of <paramref name="bytes"/>. <paramref name="copied"/> is the
    /// padding to send back.
    /// </summary>
    public byte Judge(ReadOnlySpan<byte> bytes, out ReadOnlySpan<byte> copied)
    {
        copied = [];
        int version = Flags >> 4;
        if (version != 0)
            return UnsupportedVersion;
        if (Code != InBand)
            return UnsupportedCode;
        if ((Flags & OfOneClass) != 0 || (Format & Octets) != 0)
            return UnsupportedFormat;

        int length = ReadUInt16BigEndian(bytes[2..]);
        if (length < Size || length > bytes.Length)
            return InvalidMessage;
        return JudgeTlvs(bytes[Size..length], out copied);
    }

    public LossMessage Answer(byte code, long received, long sent) =>
        new((byte)(Response | (Flags & OfOneClass)), code, Format, Session, Timestamp, sent, Sent, received);

    /// <summary>Fills all of <paramref name="bytes"/>: after the message, with padding that is not sent back.</summary>
    public void Write(Span<byte> bytes)
    {
        bytes.Clear();
        bytes[0] = Flags;
        bytes[1] = Code;
        WriteUInt16BigEndian(bytes[2..], (ushort)bytes.Length);
        bytes[4] = Format;
        WriteUInt32BigEndian(bytes[8..], Session);
        WriteUInt64BigEndian(bytes[12..], Timestamp);
        WriteInt64BigEndian(bytes[20..], Sent);
        WriteInt64BigEndian(bytes[36..], QuerierSent);
        WriteInt64BigEndian(bytes[44..], ResponderReceived);
        WritePadding(bytes[Size..]);
    }

    /// <summary><paramref name="copied"/> is the first run of TLVs whose padding is to be sent back.</summary>
    private static byte JudgeTlvs(ReadOnlySpan<byte> tlvs, out ReadOnlySpan<byte> copied)
    {
        copied = [];
        int runStart = 0;
        int runLength = 0;
        int at = 0;
        while (at < tlvs.Length)
        {
            if (at + TlvHeaderSize > tlvs.Length)
                return InvalidMessage;
            int size = TlvHeaderSize + tlvs[at + 1];
            if (at + size > tlvs.Length)
                return InvalidMessage;

            // The types below 128 are mandatory.
            byte type = tlvs[at];
            if (type is > CopiedPadding and < Padding)
                return UnsupportedTlv;

            if (runLength == 0)
                runStart = at;
            if (type == CopiedPadding && at == runStart + runLength)
                runLength += size;
            at += size;
        }

        copied = tlvs.Slice(runStart, runLength);
        return Success;
    }

    private static void WritePadding(Span<byte> rest)
    {
        while (rest.Length >= TlvHeaderSize)
        {
            // A TLV takes at least two bytes, so one that is not the last stops short of leaving just one over.
            bool isLast = rest.Length <= TlvHeaderSize + byte.MaxValue;
            int length = isLast ? rest.Length - TlvHeaderSize : byte.MaxValue - 1;
            rest[0] = Padding;
            rest[1] = (byte)length;
            rest = rest[(TlvHeaderSize + length)..];
        }
    }
}
