using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

internal static class UdpPacket
{
    /// <summary>A whole IP packet that holds one UDP datagram, for a host that has no IP stack.</summary>
    public static byte[] Build(Address source, ushort sourcePort, Address destination, ushort destinationPort, ReadOnlySpan<byte> payload)
    {
        int length = Udp.Size + payload.Length;
        byte[] packet = new byte[IpHeader.Size(source.IsV6) + length];
        int at = IpHeader.Write(packet, source, destination, IpProtocol.Udp, length);
        Span<byte> udp = packet.AsSpan(at);
        WriteUInt16BigEndian(udp, sourcePort);
        WriteUInt16BigEndian(udp[2..], destinationPort);
        WriteUInt16BigEndian(udp[Udp.LengthOffset..], (ushort)length);
        payload.CopyTo(udp[Udp.Size..]);
        Checksum.WriteUdp(udp[Udp.ChecksumOffset..], Checksum.Sum(packet.AsSpan(at - 2 * source.Size)) + Checksum.Word(IpProtocol.Udp) + Checksum.Word(length));
        return packet;
    }
}
