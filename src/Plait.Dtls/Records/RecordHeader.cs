using System.Buffers.Binary;

namespace Plait.Dtls.Records;

internal enum ContentType : byte
{
    ChangeCipherSpec = 20,
    Alert,
    Handshake,
    ApplicationData,
}

/// <summary>RFC 6347 section 4.1. <c>Number</c> is the epoch and the sequence number together.</summary>
internal readonly record struct RecordHeader(ContentType Type, ulong Number, int Length)
{
    public const int Size = 13;
    public const ushort Version = 0xfefd;
    public const ulong Epoch1 = 1UL << 48;

    // A hello may come in a record of DTLS 1.0.
    private const ushort FirstVersion = 0xfeff;

    public int Epoch => (int)(Number >> 48);

    public long Sequence => (long)(Number % Epoch1);

    /// <summary>Fails unless a whole record starts here.</summary>
    public static bool TryRead(ReadOnlySpan<byte> bytes, out RecordHeader header)
    {
        header =
            bytes.Length < Size
                ? default
                : new(
                    (ContentType)bytes[0],
                    BinaryPrimitives.ReadUInt64BigEndian(bytes[3..]),
                    BinaryPrimitives.ReadUInt16BigEndian(bytes[11..])
                );
        return header.Type is >= ContentType.ChangeCipherSpec and <= ContentType.ApplicationData
            && Size + header.Length <= bytes.Length
            && BinaryPrimitives.ReadUInt16BigEndian(bytes[1..]) is var version
            && (version == Version || (version == FirstVersion && header.Epoch == 0));
    }

    /// <summary>The whole records with which these bytes start.</summary>
    public static List<(RecordHeader Header, byte[] Bytes)> Split(ReadOnlySpan<byte> bytes)
    {
        List<(RecordHeader Header, byte[] Bytes)> records = [];
        for (; TryRead(bytes, out RecordHeader header); bytes = bytes[records[^1].Bytes.Length..])
            records.Add((header, bytes[..(Size + header.Length)].ToArray()));
        return records;
    }

    /// <summary>A record in the clear.</summary>
    public static byte[] Plain(ContentType type, ulong sequence, params ReadOnlySpan<byte> content)
    {
        byte[] record = [.. new byte[Size], .. content];
        new RecordHeader(type, sequence, content.Length).Write(record);
        return record;
    }

    public void Write(Span<byte> bytes)
    {
        bytes[0] = (byte)Type;
        BinaryPrimitives.WriteUInt16BigEndian(bytes[1..], Version);
        BinaryPrimitives.WriteUInt64BigEndian(bytes[3..], Number);
        BinaryPrimitives.WriteUInt16BigEndian(bytes[11..], (ushort)Length);
    }
}
