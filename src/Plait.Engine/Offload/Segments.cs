using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Offload;

/// <summary>
/// A packet from an interface, as the finished packets that it stands for. Each is a header written on demand
/// and a slice of the original, so the payload is read for its checksum and never copied.
/// </summary>
internal readonly ref struct Segments
{
    private readonly ReadOnlySpan<byte> _packet;
    private readonly int _size;

    // Where the checksummed bytes start, and the field's offset from there. 0 when there is nothing to finish.
    private readonly int _start, _field;

    // The pseudo-header's sum; for a packet that is cut, less its length.
    private readonly ulong _pseudoHeader;

    private Segments(ReadOnlySpan<byte> packet, int headerLength, int size, int start, int field, ulong pseudoHeader)
    {
        _packet = packet;
        (HeaderLength, _size, _start, _field, _pseudoHeader) = (headerLength, size, start, field, pseudoHeader);
        int payload = packet.Length - headerLength;
        Count = payload <= size ? 1 : (payload + size - 1) / size;
    }

    public int Count { get; }

    public int HeaderLength { get; }

    public int WireBytes => _packet.Length + (Count - 1) * HeaderLength;

    /// <summary>Fails if the offload header does not fit the packet.</summary>
    public static bool TryCreate(scoped in IpPacket packet, scoped in VirtioNetHeader offload, out Segments segments)
    {
        segments = default;
        ReadOnlySpan<byte> bytes = packet.Bytes;
        int start = offload.ChecksumStart, field = offload.ChecksumOffset;
        if (offload.NeedsChecksum && (start < packet.HeaderLength || field % 2 != 0 || start + field + 2 > bytes.Length))
            return false;

        if (offload.GsoType == GsoType.None)
        {
            int headerLength = offload.NeedsChecksum ? start + field + 2 : 0;
            ulong partial = offload.NeedsChecksum ? Checksum.Sum(bytes.Slice(start + field, 2)) : 0;
            segments = new Segments(bytes, headerLength, bytes.Length, offload.NeedsChecksum ? start : 0, field, partial);
            return true;
        }

        (int transportHeader, int ownField) = (offload.GsoType, packet.Protocol) switch
        {
            (GsoType.TcpV4 or GsoType.TcpV6, IpProtocol.Tcp) => (Tcp.HeaderLength(packet.Transport), Tcp.ChecksumOffset),
            (GsoType.Udp, IpProtocol.Udp) when packet.Transport.Length >= Udp.Size => (Udp.Size, Udp.ChecksumOffset),
            _ => (0, 0),
        };
        int at = packet.TransportOffset;
        if (transportHeader == 0 || offload.SegmentSize == 0 || packet.IsFragment || (offload.NeedsChecksum && (start, field) != (at, ownField)))
            return false;

        // The kernel's own partial sum is preferred: under a routing header it names the final destination.
        ulong pseudoHeader = offload.NeedsChecksum
            ? Checksum.Sum(bytes.Slice(at + ownField, 2)) + Checksum.Word(~packet.Transport.Length)
            : packet.PseudoHeaderSum;
        segments = new Segments(bytes, at + transportHeader, offload.SegmentSize, at, ownField, pseudoHeader) { IsCut = true };
        return true;
    }

    private bool IsCut { get; init; }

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
        Span<byte> transport = header[_start..], field = transport.Slice(_field, 2);
        bool udp = _field == Udp.ChecksumOffset;
        ulong sum = _pseudoHeader;
        if (IsCut)
        {
            var ip = new IpHeader(header);
            ip.SetLength(HeaderLength + payload.Length);
            ip.AdvanceId(index);
            ip.Seal();

            int length = transport.Length + payload.Length;
            sum += Checksum.Word(length);
            if (udp)
                WriteUInt16BigEndian(transport[Udp.LengthOffset..], (ushort)length);
            else
                Renumber(transport, index);
        }

        field.Clear();
        sum += Checksum.Sum(transport) + Checksum.Sum(payload);
        if (udp)
            Checksum.WriteUdp(field, sum);
        else
            Checksum.Write(field, sum);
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
