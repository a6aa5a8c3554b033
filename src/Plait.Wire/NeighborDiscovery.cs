using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>Just enough of ARP (RFC 826) and Neighbor Discovery (RFC 4861) to find a next hop's MAC address.</summary>
internal static class NeighborDiscovery
{
    public const int MaxRequestSize = EthernetFrame.HeaderSize + IpHeader.V6Size + 32;
    public const byte Solicitation = 135,
        Advertisement = 136;

    private const int ArpSize = 28;

    private static ReadOnlySpan<byte> ArpForIpv4 => [0, 1, 8, 0, 6, 4];

    /// <summary>
    /// Writes a frame that asks for an address, and returns its size. It needs no IP address of its own.
    /// </summary>
    public static int WriteRequest(Span<byte> frame, MacAddress own, Address target)
    {
        frame[..MaxRequestSize].Clear();
        Span<byte> body = frame[EthernetFrame.HeaderSize..MaxRequestSize];
        if (!target.IsV6)
        {
            // A probe from 0.0.0.0 (RFC 5227), which is answered, and changes no cache.
            EthernetFrame.WriteHeader(frame, MacAddress.Broadcast, own, EtherType.Arp);
            ArpForIpv4.CopyTo(body);
            body[7] = 1;
            own.Write(body[8..]);
            target.Write(body[24..]);
            return EthernetFrame.HeaderSize + ArpSize;
        }

        uint low = (uint)target.Bits & 0xffffff;
        ulong eui64 = ((ulong)((own.Bits >> 24) ^ 0x020000) << 40) | 0xfffe000000 | (ulong)(own.Bits & 0xffffff);
        Address linkLocal = new(new UInt128(0xfe80UL << 48, eui64), true),
            solicitedNode = new(new UInt128(0xff02UL << 48, 0x1ff000000UL | low), true);
        EthernetFrame.WriteHeader(frame, new MacAddress(0x3333ff000000L | low), own, EtherType.Ipv6);
        Span<byte> message = body[
            IpHeader.Write(body, linkLocal, solicitedNode, IpProtocol.V6Icmp, 32, byte.MaxValue)..
        ];
        (message[0], message[24], message[25]) = (Solicitation, 1, 1);
        target.Write(message[8..]);
        own.Write(message[26..]);
        IcmpError.Seal(body, v6: true);
        return MaxRequestSize;
    }

    /// <summary>Reads whose MAC address a request or an answer gives away.</summary>
    public static bool TryRead(in EthernetFrame frame, out Address address, out MacAddress mac)
    {
        (address, mac) = (default, frame.Source);
        ReadOnlySpan<byte> body = frame.Payload;
        if (frame.Type == EtherType.Arp && body.Length >= ArpSize && body.StartsWith(ArpForIpv4))
        {
            (address, mac) = (Address.Read(body[14..18]), MacAddress.Read(body[8..]));
            return true;
        }

        if (
            frame.Type != EtherType.Ipv6
            || !frame.TryGetIp(out IpPacket packet)
            || packet
                is not {
                    Protocol: IpProtocol.V6Icmp,
                    Ttl: byte.MaxValue,
                    IsFragment: false,
                    Transport: [Solicitation or Advertisement, 0, ..] and { Length: >= 24 } message
                }
            || !Checksum.IsValid(packet.PseudoHeaderSum + Checksum.Word(message.Length) + Checksum.Sum(message))
        )
        {
            return false;
        }

        address = message[0] == Advertisement ? Address.Read(message[8..24]) : packet.Source;
        if (message.Length >= 32 && ReadUInt16BigEndian(message[24..]) is 0x0101 or 0x0201)
            mac = MacAddress.Read(message[26..]);
        return true;
    }
}
