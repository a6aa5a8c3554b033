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

    private readonly Span<byte> _bytes = bytes;

    private bool IsV6 => _bytes[0] >> 4 == 6;

    public static int Size(bool v6) => v6 ? V6Size : V4Size;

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
        bytes[0] = source.IsV6 ? (byte)0x60 : (byte)0x45;
        bytes[source.IsV6 ? 6 : 9] = protocol;
        source.Write(bytes[(size - 2 * source.Size)..]);
        destination.Write(bytes[(size - source.Size)..]);

        var header = new IpHeader(bytes);
        header.SetLength(size + payloadLength);
        header.SetTtl(ttl);
        header.Seal();
        return size;
    }

    public void SetTtl(byte ttl) => _bytes[IsV6 ? 7 : 8] = ttl;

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
            WriteUInt16BigEndian(_bytes[4..], (ushort)(length - V6Size));
        else
            WriteUInt16BigEndian(_bytes[2..], (ushort)length);
    }

    /// <summary>Adds to the IPv4 identification. IPv6 has none.</summary>
    public void AdvanceId(int steps)
    {
        if (!IsV6)
            WriteUInt16BigEndian(_bytes[4..], (ushort)(ReadUInt16BigEndian(_bytes[4..]) + steps));
    }

    /// <summary>
    /// Makes an IPv4 header that of a piece which starts this many bytes into its payload (RFC 791 section 3.2).
    /// </summary>
    public void MakeFragment(int offset, bool isLast)
    {
        const int MoreFragments = 0x2000,
            EndOfOptions = 0,
            NoOperation = 1,
            Copied = 0x80;
        WriteUInt16BigEndian(
            _bytes[6..],
            (ushort)((ReadUInt16BigEndian(_bytes[6..]) + offset / 8) | (isLast ? 0 : MoreFragments))
        );

        // Later pieces keep only the options that are marked to be copied.
        for (
            Span<byte> options = _bytes[V4Size..((_bytes[0] & 0xf) * 4)];
            offset > 0 && options is [not EndOfOptions and var type, .. var rest];

        )
        {
            int length = type == NoOperation || rest.IsEmpty ? 1 : Math.Clamp(rest[0], 2, options.Length);
            if ((type & Copied) == 0)
                options[..length].Fill(NoOperation);
            options = options[length..];
        }
    }

    public void Seal()
    {
        if (IsV6)
            return;
        Span<byte> header = _bytes[..((_bytes[0] & 0xf) * 4)];
        header[10] = header[11] = 0;
        Checksum.Write(header[10..], Checksum.SumV4Header(header));
    }
}
