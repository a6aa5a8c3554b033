using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>Makes whole IP packets that hold one UDP datagram.</summary>
internal static class UdpPacket
{
    private const byte V4WithOneWordOfOptions = 0x46;

    /// <summary>The option of RFC 2113; or a hop-by-hop header before UDP, with that of RFC 7506.</summary>
    public static ReadOnlySpan<byte> RouterAlert(bool v6) =>
        v6 ? [IpProtocol.Udp, 0, 5, 2, 0, 69, 1, 0] : [0x94, 4, 0, 0];

    public static int HeaderSize(bool v6, bool alert = false) =>
        IpHeader.Size(v6) + (alert ? RouterAlert(v6).Length : 0) + Udp.Size;

    public static byte[] Build(
        Address source,
        ushort sourcePort,
        Address destination,
        ushort destinationPort,
        ReadOnlySpan<byte> payload,
        byte ttl = 64,
        bool alert = false
    )
    {
        byte[] packet = new byte[HeaderSize(source.IsV6, alert) + payload.Length];
        payload.CopyTo(packet.AsSpan(^payload.Length));
        WriteHeaders(packet, source, sourcePort, destination, destinationPort, ttl, alert);
        return packet;
    }

    /// <summary>Writes the IP and UDP headers of a packet whose payload is in place.</summary>
    public static void WriteHeaders(
        Span<byte> packet,
        Address source,
        ushort sourcePort,
        Address destination,
        ushort destinationPort,
        byte ttl,
        bool alert = false,
        TrafficClass marks = default
    )
    {
        bool v6 = source.IsV6;
        int at = IpHeader.Write(packet, source, destination, IpProtocol.Udp, packet.Length - IpHeader.Size(v6), ttl);
        if (alert)
        {
            RouterAlert(v6).CopyTo(packet[at..]);
            if (v6)
                packet[IpHeader.V6NextHeaderOffset] = IpProtocol.V6HopByHop;
            else
                packet[0] = V4WithOneWordOfOptions;
        }

        var header = new IpHeader(packet);
        header.SetTrafficClass(marks);
        header.Seal();

        Span<byte> udp = packet[(HeaderSize(v6, alert) - Udp.Size)..];
        WriteUInt16BigEndian(udp, sourcePort);
        WriteUInt16BigEndian(udp[Udp.DestinationPortOffset..], destinationPort);
        WriteUInt16BigEndian(udp[Udp.LengthOffset..], (ushort)udp.Length);
        WriteUInt16BigEndian(udp[Udp.ChecksumOffset..], 0);
        ulong pseudoHeader =
            Checksum.Sum(packet[(at - 2 * source.Size)..at])
            + Checksum.Word(IpProtocol.Udp)
            + Checksum.Word(udp.Length);
        Checksum.WriteUdp(udp[Udp.ChecksumOffset..], pseudoHeader + Checksum.Sum(udp));
    }
}
