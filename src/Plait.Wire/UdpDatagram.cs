using System.Net;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>An IPv4 or IPv6 packet that holds one whole UDP datagram. It is a view, and copies nothing.</summary>
public readonly ref struct UdpDatagram
{
    private readonly IpPacket _packet;
    private readonly ReadOnlySpan<byte> _udp;

    private UdpDatagram(IpPacket packet, ReadOnlySpan<byte> udp)
    {
        _packet = packet;
        _udp = udp;
    }

    /// <summary>The port that the datagram came from. In a tunnel, it is the flow's entropy.</summary>
    public int SourcePort => ReadUInt16BigEndian(_udp);

    /// <summary>The port that the datagram goes to.</summary>
    public int DestinationPort => ReadUInt16BigEndian(_udp[Udp.DestinationPortOffset..]);

    /// <summary>What follows the UDP header.</summary>
    public ReadOnlySpan<byte> Payload => _udp[Udp.Size..];

    /// <summary>
    /// Fails for a broken IP header, another protocol, a fragment, or a UDP length that does not fit. The UDP checksum
    /// is not looked at.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> packet, out UdpDatagram datagram)
    {
        datagram = default;
        if (
            !IpPacket.TryParse(packet, out IpPacket ip)
            || ip is not { Protocol: IpProtocol.Udp, IsFragment: false, Transport.Length: >= Udp.Size }
        )
            return false;

        int length = ReadUInt16BigEndian(ip.Transport[Udp.LengthOffset..]);
        if (length < Udp.Size || length > ip.Transport.Length)
            return false;
        datagram = new UdpDatagram(ip, ip.Transport[..length]);
        return true;
    }

    /// <summary>Makes a whole IP packet, with its checksums and a TTL of 64.</summary>
    /// <exception cref="ArgumentException">
    /// One end is IPv4 and the other IPv6, or the packet would have over 65,535 bytes.
    /// </exception>
    public static byte[] Build(IPEndPoint source, IPEndPoint destination, ReadOnlySpan<byte> payload)
    {
        ArgumentNullException.ThrowIfNull(source);
        ArgumentNullException.ThrowIfNull(destination);
        Address from = Address.Read(source.Address.GetAddressBytes());
        Address to = Address.Read(destination.Address.GetAddressBytes());
        if (from.IsV6 != to.IsV6)
            throw new ArgumentException(
                $"The destination must be {from.Family}, as the source is.",
                nameof(destination)
            );
        ArgumentOutOfRangeException.ThrowIfGreaterThan(
            payload.Length,
            IpPacket.MaxSize - IpHeader.Size(from.IsV6) - Udp.Size,
            nameof(payload)
        );
        return UdpPacket.Build(from, (ushort)source.Port, to, (ushort)destination.Port, payload);
    }

    /// <summary>The sender's address and port, as a new object.</summary>
    public IPEndPoint GetSource() => new(_packet.Source.ToIPAddress(), SourcePort);

    /// <summary>The receiver's address and port, as a new object.</summary>
    public IPEndPoint GetDestination() => new(_packet.Destination.ToIPAddress(), DestinationPort);

    /// <summary>Whether the UDP checksum is right; null if it is zero, which means that the sender made none.</summary>
    public bool? VerifyChecksum() =>
        ReadUInt16BigEndian(_udp[Udp.ChecksumOffset..]) == 0
            ? null
            : Checksum.IsValid(_packet.SumWithPseudoHeader(_udp));
}
