using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>
/// Edits a copy of a checked IP header. After the last edit, <see cref="Seal"/> corrects the checksum.
/// </summary>
internal readonly ref struct IpHeader(Span<byte> bytes)
{
    public const int V4Size = 20;
    public const int V6Size = 40;
    public const int MaxSize = 60;

    // RFC 791 section 3.1.
    public const int V4LengthOffset = 2;
    public const int V4IdOffset = 4;
    public const int V4FragmentOffset = 6;
    public const int V4TtlOffset = 8;
    public const int V4ProtocolOffset = 9;
    public const int V4ChecksumOffset = 10;
    public const int V4SourceOffset = 12;
    public const int V4DestinationOffset = 16;

    // The word at V4FragmentOffset: two flags, and the offset in units of 8 bytes.
    public const int DontFragment = 0x4000;
    public const int MoreFragments = 0x2000;
    public const int OffsetMask = 0x1fff;

    // RFC 8200 section 3.
    public const int V6PayloadLengthOffset = 4;
    public const int V6NextHeaderOffset = 6;
    public const int V6HopLimitOffset = 7;
    public const int V6SourceOffset = 8;
    public const int V6DestinationOffset = 24;

    // The first byte of a header with no options and no traffic class.
    private const byte PlainV4 = 0x45;
    private const byte PlainV6 = 0x60;

    private readonly Span<byte> _bytes = bytes;

    private bool IsV6 => _bytes[0] >> 4 == 6;

    public static int Size(bool v6) => v6 ? V6Size : V4Size;

    /// <summary>The size of an IPv4 header with its options, by its IHL field.</summary>
    public static int V4HeaderLength(ReadOnlySpan<byte> header) => (header[0] & 0xf) * 4;

    /// <summary>Writes and seals a header with no options, and returns its size.</summary>
    public static int Write(
        Span<byte> bytes,
        Address source,
        Address destination,
        byte protocol,
        int payloadLength,
        byte ttl = 64
    )
    {
        int size = Size(source.IsV6);
        bytes[..size].Clear();
        bytes[0] = source.IsV6 ? PlainV6 : PlainV4;
        bytes[source.IsV6 ? V6NextHeaderOffset : V4ProtocolOffset] = protocol;
        source.Write(bytes[(size - 2 * source.Size)..]);
        destination.Write(bytes[(size - source.Size)..]);

        var header = new IpHeader(bytes);
        header.SetLength(size + payloadLength);
        header.SetTtl(ttl);
        header.Seal();
        return size;
    }

    public void SetTtl(byte ttl) => _bytes[IsV6 ? V6HopLimitOffset : V4TtlOffset] = ttl;

    public void SetTrafficClass(TrafficClass value)
    {
        if (IsV6)
            WriteUInt16BigEndian(_bytes, (ushort)(0x6000 | (value.Byte << 4) | (_bytes[1] & 0xf)));
        else
            _bytes[1] = value.Byte;
    }

    /// <summary>Sets the length of the whole packet, this header included.</summary>
    public void SetLength(int length)
    {
        if (IsV6)
            WriteUInt16BigEndian(_bytes[V6PayloadLengthOffset..], (ushort)(length - V6Size));
        else
            WriteUInt16BigEndian(_bytes[V4LengthOffset..], (ushort)length);
    }

    /// <summary>Adds to the IPv4 identification. IPv6 has none.</summary>
    public void AdvanceId(int steps)
    {
        if (!IsV6)
            WriteUInt16BigEndian(_bytes[V4IdOffset..], (ushort)(ReadUInt16BigEndian(_bytes[V4IdOffset..]) + steps));
    }

    /// <summary>
    /// Makes an IPv4 header that of a piece which starts this many bytes into its payload (RFC 791 section 3.2).
    /// </summary>
    public void MakeFragment(int offset, bool isLast)
    {
        int field = ReadUInt16BigEndian(_bytes[V4FragmentOffset..]) + offset / 8;
        if (!isLast)
            field |= MoreFragments;
        WriteUInt16BigEndian(_bytes[V4FragmentOffset..], (ushort)field);
        if (offset > 0)
            BlankUncopiedOptions(_bytes[V4Size..V4HeaderLength(_bytes)]);
    }

    /// <summary>Sets the IPv4 checksum. IPv6 has none.</summary>
    public void Seal()
    {
        if (IsV6)
            return;
        Span<byte> header = _bytes[..V4HeaderLength(_bytes)];
        WriteUInt16BigEndian(header[V4ChecksumOffset..], 0);
        Checksum.Write(header[V4ChecksumOffset..], Checksum.SumV4Header(header));
    }

    /// <summary>Fragments after the first keep only the options that are marked to be copied.</summary>
    private static void BlankUncopiedOptions(Span<byte> options)
    {
        const byte EndOfOptions = 0;
        const byte NoOperation = 1;
        const byte CopiedFlag = 0x80;
        while (!options.IsEmpty && options[0] != EndOfOptions)
        {
            byte type = options[0];
            int length = type == NoOperation || options.Length == 1 ? 1 : Math.Clamp(options[1], 2, options.Length);
            if ((type & CopiedFlag) == 0)
                options[..length].Fill(NoOperation);
            options = options[length..];
        }
    }
}
