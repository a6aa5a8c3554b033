namespace Plait.Wire;

/// <summary>A BIER header with its whole bit string, and the payload after it. It is a view, and copies nothing.</summary>
public readonly ref struct BierPacket
{
    private BierPacket(BierHeader header, ReadOnlySpan<byte> bits, ReadOnlySpan<byte> payload)
    {
        Header = header;
        Bits = bits;
        Payload = payload;
    }

    /// <summary>The fields before the bit string.</summary>
    public BierHeader Header { get; }

    /// <summary>The bit string as it is on the wire. Position 1 is the lowest bit of the last byte.</summary>
    public ReadOnlySpan<byte> Bits { get; }

    /// <summary>What follows the bit string. It may be empty.</summary>
    public ReadOnlySpan<byte> Payload { get; }

    /// <summary>
    /// Reads a packet from its BIFT-id on, which in an MPLS network is the bottom label. Fails where
    /// <see cref="BierHeader.TryParse"/> does, and if the bit string is shorter than the BSL field says.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out BierPacket packet)
    {
        packet = default;
        if (!BierHeader.TryParse(bytes, out BierHeader header))
            return false;

        int size = BierHeader.SizeWith(header.BitStringLength);
        if (bytes.Length < size)
            return false;

        packet = new BierPacket(header, bytes[BierHeader.Size..size], bytes[size..]);
        return true;
    }

    /// <summary>Makes a packet whose bit string has these positions set, counted from 1.</summary>
    /// <exception cref="ArgumentException">The header is the default value.</exception>
    /// <exception cref="ArgumentOutOfRangeException">The bit string has no such position.</exception>
    public static byte[] Build(BierHeader header, ReadOnlySpan<int> positions, ReadOnlySpan<byte> payload)
    {
        if (!header.IsDefined)
            throw new ArgumentException("The header must come from BierHeader.Create or TryParse.", nameof(header));

        int size = BierHeader.SizeWith(header.BitStringLength);
        byte[] packet = new byte[size + payload.Length];
        header.Write(packet);
        foreach (int position in positions)
        {
            ArgumentOutOfRangeException.ThrowIfLessThan(position, 1, nameof(positions));
            ArgumentOutOfRangeException.ThrowIfGreaterThan(position, header.BitStringLength, nameof(positions));
            BitString.Set(packet.AsSpan(BierHeader.Size..size), position - 1);
        }

        payload.CopyTo(packet.AsSpan(size));
        return packet;
    }

    /// <summary>Whether this position of the bit string is set. Positions count from 1 (RFC 8279 section 3).</summary>
    /// <exception cref="ArgumentOutOfRangeException">The bit string has no such position.</exception>
    public bool IsSet(int position)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(position, 1);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(position, Bits.Length * 8);
        return BitString.Has(Bits, position - 1);
    }
}
