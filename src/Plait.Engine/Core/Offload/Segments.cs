using System.Numerics;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Core.Offload;

/// <summary>
/// A packet from an interface, as the finished packets that it stands for. Each is a header written on demand
/// and a slice of the original, so the payload is read for its checksum and never copied.
/// </summary>
internal readonly ref struct Segments
{
    private readonly ReadOnlySpan<byte> _packet;
    private readonly int _size,
        _transport;
    private readonly bool _udp;

    // The pseudo-header's sum, less its length.
    private readonly ulong _pseudoHeader;

    /// <summary>A packet that is finished, and stands for itself.</summary>
    public Segments(ReadOnlySpan<byte> packet)
    {
        _packet = packet;
        _size = packet.Length;
        Count = 1;
    }

    private Segments(scoped in IpPacket packet, int headerLength, int size, ulong pseudoHeader)
    {
        _packet = packet.Bytes;
        HeaderLength = headerLength;
        _size = size;
        _transport = packet.TransportOffset;
        _udp = packet.Protocol == IpProtocol.Udp;
        _pseudoHeader = pseudoHeader;
        Count = Math.Max(1, (packet.Length - headerLength + size - 1) / size);
    }

    public int Count { get; }

    /// <summary>What <see cref="WriteHeader"/> writes: 0 for a packet that stands for itself.</summary>
    public int HeaderLength { get; }

    /// <summary>The size of the first segment, which no other exceeds.</summary>
    public int Largest => Math.Min(_packet.Length, HeaderLength + _size);

    public int WireBytes => _packet.Length + (Count - 1) * HeaderLength;

    /// <summary>Fails if the offload header does not fit the packet.</summary>
    public static bool TryCreate(scoped in IpPacket packet, scoped in VirtioNetHeader offload, out Segments segments)
    {
        segments = default;
        if (offload.GsoType == GsoType.None)
            return !(offload.NeedsChecksum && offload.ChecksumStart < packet.TransportOffset)
                && TryFinish(packet.Bytes, offload, out segments);

        (int transportHeader, int field) = (offload.GsoType & ~GsoType.Ecn, packet.Protocol) switch
        {
            (GsoType.TcpV4 or GsoType.TcpV6, IpProtocol.Tcp) => (
                Tcp.HeaderLength(packet.Transport),
                Tcp.ChecksumOffset
            ),
            (GsoType.Udp, IpProtocol.Udp) when packet.Transport.Length >= Udp.Size => (Udp.Size, Udp.ChecksumOffset),
            _ => (0, 0),
        };
        int at = packet.TransportOffset;
        if (
            transportHeader == 0
            || offload.SegmentSize == 0
            || packet.IsFragment
            || (offload.NeedsChecksum && (offload.ChecksumStart, offload.ChecksumOffset) != (at, field))
        )
            return false;

        // The kernel's own partial sum is preferred: under a routing header it names the final destination.
        ulong pseudoHeader = offload.NeedsChecksum
            ? Checksum.Sum(packet.Transport.Slice(field, 2)) + Checksum.Word(~packet.Transport.Length)
            : packet.PseudoHeaderSum;
        segments = new Segments(packet, at + transportHeader, offload.SegmentSize, pseudoHeader);
        return true;
    }

    /// <summary>Finishes the checksum of a packet that is not to be cut, in place, before anything shares it.</summary>
    public static bool TryFinish(ReadOnlySpan<byte> packet, scoped in VirtioNetHeader offload, out Segments segments)
    {
        const int SctpChecksumOffset = 8;
        segments = new Segments(packet);
        int start = offload.ChecksumStart,
            field = offload.ChecksumOffset;
        if (!offload.NeedsChecksum)
            return true;
        if (start + field + (field == SctpChecksumOffset ? 4 : 2) > packet.Length)
            return false;

        // The header does not name the protocol, but the field's place does. SCTP comes unfinished from a veth.
        Span<byte> covered = Pinned.Within(packet).Span[start..];
        if (field == SctpChecksumOffset)
            WriteCrc32C(covered, covered.Slice(field, 4));
        else if (field == Udp.ChecksumOffset)
            Checksum.WriteUdp(covered[field..], Checksum.Sum(covered));
        else
            Checksum.Write(covered[field..], Checksum.Sum(covered));
        return true;
    }

    public ReadOnlySpan<byte> Payload(int index)
    {
        ReadOnlySpan<byte> rest = _packet[(HeaderLength + index * _size)..];
        return rest.Length > _size ? rest[.._size] : rest;
    }

    /// <summary>Fills the <see cref="HeaderLength"/> bytes that go before a segment's payload.</summary>
    public void WriteHeader(int index, Span<byte> header)
    {
        if (HeaderLength == 0)
            return;

        _packet[..HeaderLength].CopyTo(header);
        ReadOnlySpan<byte> payload = Payload(index);
        var ip = new IpHeader(header);
        ip.SetLength(HeaderLength + payload.Length);
        ip.AdvanceId(index);
        ip.Seal();

        Span<byte> transport = header[_transport..HeaderLength],
            field = transport.Slice(_udp ? Udp.ChecksumOffset : Tcp.ChecksumOffset, 2);
        int length = transport.Length + payload.Length;
        if (_udp)
            WriteUInt16BigEndian(transport[Udp.LengthOffset..], (ushort)length);
        else
            Renumber(transport, index);

        field.Clear();
        ulong sum = _pseudoHeader + Checksum.Word(length) + Checksum.Sum(transport) + Checksum.Sum(payload);
        if (_udp)
            Checksum.WriteUdp(field, sum);
        else
            Checksum.Write(field, sum);
    }

    private static void WriteCrc32C(Span<byte> covered, Span<byte> field)
    {
        field.Clear();
        uint crc = uint.MaxValue;
        foreach (byte next in covered)
            crc = BitOperations.Crc32C(crc, next);
        WriteUInt32LittleEndian(field, ~crc);
    }

    private void Renumber(Span<byte> tcp, int index)
    {
        Span<byte> sequence = tcp[Tcp.SequenceOffset..];
        WriteUInt32BigEndian(sequence, ReadUInt32BigEndian(sequence) + (uint)(index * _size));
        if (index > 0)
            tcp[Tcp.FlagsOffset] &= unchecked((byte)~Tcp.Cwr);
        if (index < Count - 1)
            tcp[Tcp.FlagsOffset] &= unchecked((byte)~(Tcp.Fin | Tcp.Psh));
    }
}
