using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>Just enough of ARP (RFC 826) and Neighbor Discovery (RFC 4861) to find a next hop's MAC address.</summary>
internal static class NeighborDiscovery
{
    public const int MaxRequestSize = EthernetFrame.HeaderSize + IpHeader.V6Size + SizeWithOption;
    public const byte Solicitation = 135,
        Advertisement = 136;

    // An ARP packet for IPv4 over Ethernet.
    private const int ArpSize = 28,
        ArpOperationOffset = 6,
        ArpSenderMacOffset = 8,
        ArpSenderOffset = 14,
        ArpTargetOffset = 24;
    private const ushort ArpRequest = 1;

    // A solicitation or an advertisement, and the option with a MAC address that may follow its target.
    private const int TargetOffset = 8,
        OptionOffset = 24,
        OptionMacOffset = 26,
        SizeWithOption = 32;

    // The option's type, and its length of one unit.
    private const ushort SourceMacOption = 0x0101,
        TargetMacOption = 0x0201;

    // Only a packet from the link itself still has it.
    private const byte HopLimit = 255;

    /// <summary>The types and the sizes of the two kinds of address.</summary>
    private static ReadOnlySpan<byte> ArpForIpv4 => [0, 1, 8, 0, 6, 4];

    /// <summary>
    /// Writes a frame that asks for an address, and returns its size. It needs no IP address of its own.
    /// </summary>
    public static int WriteRequest(Span<byte> frame, MacAddress own, Address target)
    {
        frame[..MaxRequestSize].Clear();
        return target.IsV6 ? WriteSolicitation(frame, own, target) : WriteArpProbe(frame, own, target);
    }

    /// <summary>Reads whose MAC address a request or an answer gives away.</summary>
    public static bool TryRead(in EthernetFrame frame, out Address address, out MacAddress mac)
    {
        address = default;
        mac = frame.Source;
        ReadOnlySpan<byte> body = frame.Payload;
        if (frame.Type == EtherType.Arp && body.Length >= ArpSize && body.StartsWith(ArpForIpv4))
        {
            address = Address.Read(body.Slice(ArpSenderOffset, 4));
            mac = MacAddress.Read(body[ArpSenderMacOffset..]);
            return true;
        }

        if (frame.Type != EtherType.Ipv6 || !frame.TryGetIp(out IpPacket packet) || !IsValidMessage(packet))
            return false;

        ReadOnlySpan<byte> message = packet.Transport;
        address = message[0] == Advertisement ? Address.Read(message[TargetOffset..OptionOffset]) : packet.Source;
        bool hasOption = message.Length >= SizeWithOption;
        if (hasOption && ReadUInt16BigEndian(message[OptionOffset..]) is SourceMacOption or TargetMacOption)
            mac = MacAddress.Read(message[OptionMacOffset..]);
        return true;
    }

    /// <summary>RFC 4861 section 7.1.</summary>
    private static bool IsValidMessage(in IpPacket packet) =>
        packet is { Protocol: IpProtocol.V6Icmp, Ttl: HopLimit, IsFragment: false }
        && packet.Transport.Length >= OptionOffset
        && packet.Transport is [Solicitation or Advertisement, 0, ..]
        && Checksum.IsValid(packet.SumWithPseudoHeader(packet.Transport));

    /// <summary>A probe from 0.0.0.0 (RFC 5227), which is answered, and changes no cache.</summary>
    private static int WriteArpProbe(Span<byte> frame, MacAddress own, Address target)
    {
        EthernetFrame.WriteHeader(frame, MacAddress.Broadcast, own, EtherType.Arp);
        Span<byte> arp = frame[EthernetFrame.HeaderSize..];
        ArpForIpv4.CopyTo(arp);
        WriteUInt16BigEndian(arp[ArpOperationOffset..], ArpRequest);
        own.Write(arp[ArpSenderMacOffset..]);
        target.Write(arp[ArpTargetOffset..]);
        return EthernetFrame.HeaderSize + ArpSize;
    }

    private static int WriteSolicitation(Span<byte> frame, MacAddress own, Address target)
    {
        Address group = SolicitedNodeGroup(target);
        EthernetFrame.WriteHeader(frame, MacAddress.OfGroup(group), own, EtherType.Ipv6);
        Span<byte> packet = frame[EthernetFrame.HeaderSize..MaxRequestSize];
        IpHeader.Write(packet, LinkLocalAddress(own), group, IpProtocol.V6Icmp, SizeWithOption, HopLimit);

        Span<byte> message = packet[IpHeader.V6Size..];
        message[0] = Solicitation;
        target.Write(message[TargetOffset..]);
        WriteUInt16BigEndian(message[OptionOffset..], SourceMacOption);
        own.Write(message[OptionMacOffset..]);
        IcmpError.Seal(packet, v6: true);
        return MaxRequestSize;
    }

    /// <summary>ff02::1:ff00:0/104, with the target's low 24 bits.</summary>
    private static Address SolicitedNodeGroup(Address target)
    {
        uint low24Bits = (uint)target.Bits & 0xff_ffff;
        return new Address(new UInt128(0xff02UL << 48, 0x1_ff00_0000UL | low24Bits), IsV6: true);
    }

    /// <summary>fe80::/64, with the modified EUI-64: fffe in the middle, and the universal bit inverted.</summary>
    private static Address LinkLocalAddress(MacAddress mac)
    {
        const ulong UniversalBit = 0x02_0000;
        ulong upperHalf = (ulong)(mac.Bits >> 24) ^ UniversalBit;
        ulong lowerHalf = (ulong)mac.Bits & 0xff_ffff;
        ulong eui64 = (upperHalf << 40) | (0xfffeUL << 24) | lowerHalf;
        return new Address(new UInt128(0xfe80UL << 48, eui64), IsV6: true);
    }
}
