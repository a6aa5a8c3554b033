using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Core.Offload;

/// <summary>The rules for merging TCP segments or UDP datagrams: the reverse of <see cref="Segments"/>.</summary>
internal static class Coalescing
{
    /// <summary>The size of the IP and transport headers if the packet may be merged with others, else 0.</summary>
    public static int SharedLength(in IpPacket packet, Offloads offloads)
    {
        if (packet.IsFragment || packet.TransportOffset != IpHeader.Size(packet.IsV6))
            return 0;

        // The kernel's multicast routing holds a merged packet's whole length against the MTU.
        if (!packet.Destination.IsUnicast)
            return 0;

        ReadOnlySpan<byte> transport = packet.Transport;
        int header = 0;
        if (packet.Protocol == IpProtocol.Tcp && (offloads & Offloads.Tso) != 0)
        {
            header = Tcp.HeaderLength(transport);
            if (header != 0 && (transport[Tcp.FlagsOffset] & ~Tcp.Psh) != Tcp.Ack)
                return 0;
        }
        else if (
            packet.Protocol == IpProtocol.Udp
            && (offloads & Offloads.Uso) != 0
            && transport.Length > Udp.Size
            && ReadUInt16BigEndian(transport[Udp.LengthOffset..]) == transport.Length
            && ReadUInt16BigEndian(transport[Udp.ChecksumOffset..]) != 0
        )
        {
            header = Udp.Size;
        }

        return header != 0 && header < transport.Length ? packet.TransportOffset + header : 0;
    }

    /// <summary>
    /// Whether segmentation would make <paramref name="packet"/> right after <paramref name="last"/>, TTL and traffic
    /// class aside.
    /// </summary>
    public static bool Follows(ReadOnlySpan<byte> last, in IpPacket packet, int sharedLength)
    {
        ReadOnlySpan<byte> next = packet.Bytes;
        int at = packet.TransportOffset,
            addresses = at - packet.Addresses.Length;
        bool sameIp = packet.IsV6
            ? ((ReadUInt32BigEndian(last) ^ ReadUInt32BigEndian(next)) & 0xf00fffff) == 0
            : last[0] == next[0]
                && last[6] == next[6]
                && (ushort)(ReadUInt16BigEndian(last[4..]) + 1) == ReadUInt16BigEndian(next[4..]);

        // The ports lie right after the addresses.
        if (!sameIp || !last[addresses..(at + 4)].SequenceEqual(next[addresses..(at + 4)]))
            return false;
        if (packet.Protocol == IpProtocol.Udp)
            return true;

        ReadOnlySpan<byte> a = last[at..sharedLength],
            b = next[at..sharedLength];
        return a[Tcp.FlagsOffset] == Tcp.Ack
            && ReadUInt32BigEndian(a[Tcp.SequenceOffset..]) + (uint)(last.Length - sharedLength)
                == ReadUInt32BigEndian(b[Tcp.SequenceOffset..])
            && a[Tcp.AcknowledgmentOffset..Tcp.FlagsOffset].SequenceEqual(b[Tcp.AcknowledgmentOffset..Tcp.FlagsOffset])
            && ReadUInt16BigEndian(a[Tcp.WindowOffset..]) == ReadUInt16BigEndian(b[Tcp.WindowOffset..])
            && a[Tcp.UrgentOffset..].SequenceEqual(b[Tcp.UrgentOffset..]);
    }

    /// <summary>Checks the TCP or UDP checksum of a packet of the same flow as <paramref name="flow"/>.</summary>
    public static bool HasValidChecksum(ReadOnlySpan<byte> packet, in IpPacket flow)
    {
        // The addresses lie right before the transport header, so one pass sums both.
        int at = flow.TransportOffset;
        return Checksum.IsValid(
            Checksum.Sum(packet[(at - flow.Addresses.Length)..])
                + Checksum.Word(flow.Protocol)
                + Checksum.Word(packet.Length - at)
        );
    }

    /// <summary>
    /// Turns a copy of the first packet's headers into those of the whole run. The IP header is left to be sealed.
    /// </summary>
    public static VirtioNetHeader Merge(
        Span<byte> header,
        int linkLength,
        byte protocol,
        int mergedLength,
        int firstLength,
        ReadOnlySpan<byte> last
    )
    {
        bool v6 = header[0] >> 4 == 6,
            tcp = protocol == IpProtocol.Tcp;
        int at = IpHeader.Size(v6),
            field = tcp ? Tcp.ChecksumOffset : Udp.ChecksumOffset;
        new IpHeader(header).SetLength(mergedLength);
        if (tcp)
            header[at + Tcp.FlagsOffset] = last[at + Tcp.FlagsOffset];
        else
            WriteUInt16BigEndian(header[(at + Udp.LengthOffset)..], (ushort)(mergedLength - at));

        ulong pseudoHeader =
            Checksum.Sum(header[(at - (v6 ? 32 : 8))..at]) + Checksum.Word(protocol) + Checksum.Word(mergedLength - at);
        Checksum.WritePartial(header[(at + field)..], pseudoHeader);
        return new VirtioNetHeader
        {
            Flags = VirtioNetHeader.NeedsChecksumFlag,
            GsoType =
                !tcp ? GsoType.Udp
                : v6 ? GsoType.TcpV6
                : GsoType.TcpV4,
            HeaderLength = (ushort)(linkLength + header.Length),
            SegmentSize = (ushort)(firstLength - header.Length),
            ChecksumStart = (ushort)(linkLength + at),
            ChecksumOffset = (ushort)field,
        };
    }
}
