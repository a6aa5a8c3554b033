using System.Net.NetworkInformation;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

internal static class EtherType
{
    public const ushort Ipv4 = 0x0800;
    public const ushort Arp = 0x0806;
    public const ushort CustomerTag = 0x8100;
    public const ushort Ipv6 = 0x86dd;
    public const ushort MacControl = 0x8808;
    public const ushort Mpls = 0x8847;
    public const ushort MplsUpstream = 0x8848;
    public const ushort ServiceTag = 0x88a8;
    public const ushort LocalExperimental = 0x88b5;

    public static ushort Ip(bool v6) => v6 ? Ipv6 : Ipv4;
}

/// <summary>A MAC address in the low 48 bits. Zero is no address.</summary>
internal readonly record struct MacAddress(long Bits)
{
    public const int Size = 6;

    private const long GroupBit = 0x0100_0000_0000;

    public static MacAddress Broadcast => new(0xffff_ffff_ffff);

    public bool IsUnicast => Bits != 0 && (Bits & GroupBit) == 0;

    /// <summary>RFC 1112 section 6.4, and RFC 2464 section 7.</summary>
    public static MacAddress OfGroup(Address group)
    {
        if (group.IsV6)
            return new(0x3333_0000_0000 | (uint)group.Bits);

        uint low23Bits = (uint)(group.Bits >> 96) & 0x7f_ffff;
        return new(0x0100_5e00_0000 | low23Bits);
    }

    public static MacAddress Read(ReadOnlySpan<byte> bytes) =>
        new(((long)ReadUInt16BigEndian(bytes) << 32) | ReadUInt32BigEndian(bytes[2..]));

    /// <summary>Reads six pairs of hex digits, in any of the usual groupings. Null for anything else.</summary>
    public static MacAddress? Parse(string? text) =>
        PhysicalAddress.TryParse(text, out PhysicalAddress? parsed)
        && parsed.GetAddressBytes() is { Length: Size } bytes
            ? Read(bytes)
            : null;

    public void Write(Span<byte> bytes)
    {
        WriteUInt16BigEndian(bytes, (ushort)(Bits >> 32));
        WriteUInt32BigEndian(bytes[2..], (uint)Bits);
    }

    public override string ToString() => string.Join(':', $"{Bits:x12}".Chunk(2).Select(pair => new string(pair)));
}

/// <summary>An Ethernet frame with a whole header, and no preamble or FCS.</summary>
internal readonly ref struct EthernetFrame
{
    public const int HeaderSize = 14,
        TagSize = 4,
        TypeOffset = 12;

    /// <summary>The VLAN's bits in the word after a tag's type.</summary>
    public const ushort VlanIdMask = 0xfff;

    /// <summary>Tags past the fourth count as payload.</summary>
    public const int MaxHeaderSize = HeaderSize + 4 * TagSize;

    private EthernetFrame(ReadOnlySpan<byte> bytes, int headerLength)
    {
        Bytes = bytes;
        HeaderLength = headerLength;
    }

    public ReadOnlySpan<byte> Bytes { get; }

    /// <summary>The header with its VLAN tags.</summary>
    public int HeaderLength { get; }

    public MacAddress Destination => MacAddress.Read(Bytes);

    public MacAddress Source => MacAddress.Read(Bytes[MacAddress.Size..]);

    /// <summary>The type after the tags.</summary>
    public ushort Type => ReadUInt16BigEndian(Bytes[(HeaderLength - 2)..]);

    /// <summary>The VLAN of an outer 802.1Q tag; 0 if there is none.</summary>
    public int Vlan =>
        HeaderLength > HeaderSize && ReadUInt16BigEndian(Bytes[TypeOffset..]) == EtherType.CustomerTag
            ? ReadUInt16BigEndian(Bytes[HeaderSize..]) & VlanIdMask
            : 0;

    public ReadOnlySpan<byte> Header => Bytes[..HeaderLength];

    public ReadOnlySpan<byte> Payload => Bytes[HeaderLength..];

    public static bool TryParse(ReadOnlySpan<byte> bytes, out EthernetFrame frame)
    {
        int length = HeaderSize;
        while (
            length + TagSize <= Math.Min(bytes.Length, MaxHeaderSize)
            && ReadUInt16BigEndian(bytes[(length - 2)..]) is EtherType.CustomerTag or EtherType.ServiceTag
        )
            length += TagSize;
        frame = new EthernetFrame(bytes, length);
        return bytes.Length >= HeaderSize;
    }

    public static void WriteHeader(Span<byte> bytes, MacAddress destination, MacAddress source, ushort type)
    {
        destination.Write(bytes);
        source.Write(bytes[MacAddress.Size..]);
        WriteUInt16BigEndian(bytes[TypeOffset..], type);
    }

    /// <summary>Writes an 802.1Q tag and returns its size, which for VLAN 0 is none.</summary>
    public static int WriteTag(Span<byte> bytes, int vlan)
    {
        if (vlan == 0)
            return 0;
        WriteUInt32BigEndian(bytes, ((uint)EtherType.CustomerTag << 16) | (uint)vlan);
        return TagSize;
    }

    public bool TryGetIp(out IpPacket packet)
    {
        packet = default;
        return Type is EtherType.Ipv4 or EtherType.Ipv6
            && IpPacket.TryParse(Payload, out packet)
            && Type == EtherType.Ip(packet.IsV6);
    }
}
