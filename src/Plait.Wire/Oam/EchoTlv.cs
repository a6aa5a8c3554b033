using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>A TLV or a sub-TLV of an echo message.</summary>
internal sealed record EchoTlv(ushort Type, byte[] Value)
{
    public const ushort FecStack = 1,
        OldMapping = 2,
        Pad = 3,
        Enterprise = 5,
        Errored = 9,
        ReplyTos = 10,
        Mapping = 20,
        FirstOptional = 32768;
    public const ushort NilFec = 16;

    // The other sub-TLVs of the FEC stack (RFC 8029 section 3.2).
    private const ushort LdpIpv4 = 1,
        LdpIpv6 = 2,
        RsvpIpv4 = 3,
        RsvpIpv6 = 4,
        VpnIpv4 = 6,
        VpnIpv6 = 7,
        BgpIpv4 = 12,
        BgpIpv6 = 13,
        GenericIpv4 = 14,
        GenericIpv6 = 15;
    private const int HeaderSize = 4,
        RouteDistinguisherSize = 8;

    /// <summary>Null if the lengths do not add up. The last may lack its padding.</summary>
    public static List<EchoTlv>? ReadAll(ReadOnlySpan<byte> bytes)
    {
        List<EchoTlv> all = [];
        while (!bytes.IsEmpty)
        {
            if (bytes.Length < HeaderSize)
                return null;
            int length = ReadUInt16BigEndian(bytes[2..]);
            if (HeaderSize + length > bytes.Length)
                return null;

            all.Add(new EchoTlv(ReadUInt16BigEndian(bytes), bytes.Slice(HeaderSize, length).ToArray()));
            bytes = bytes[Math.Min(bytes.Length, HeaderSize + PaddedToWord(length))..];
        }

        return all;
    }

    public byte[] ToBytes()
    {
        byte[] bytes = new byte[HeaderSize + PaddedToWord(Value.Length)];
        WriteUInt16BigEndian(bytes, Type);
        WriteUInt16BigEndian(bytes.AsSpan(2), (ushort)Value.Length);
        Value.CopyTo(bytes, HeaderSize);
        return bytes;
    }

    /// <summary>
    /// Returns the prefix or the RSVP end point that a sub-TLV of the FEC stack names, if it names one (RFC 8029
    /// section 3.2).
    /// </summary>
    public Prefix? Fec() =>
        (Type, Value.Length) switch
        {
            (LdpIpv4 or BgpIpv4 or GenericIpv4, 5) => PrefixAt(0),
            (LdpIpv6 or BgpIpv6 or GenericIpv6, 17) => PrefixAt(0),
            (VpnIpv4, 13) or (VpnIpv6, 25) => PrefixAt(RouteDistinguisherSize),
            (RsvpIpv4, 20) => Prefix.Host(Address.Read(Value.AsSpan(0, 4))),
            (RsvpIpv6, 56) => Prefix.Host(Address.Read(Value.AsSpan(0, 16))),
            _ => null,
        };

    private static int PaddedToWord(int length) => (length + 3) & ~3;

    /// <summary>Reads an address, and the prefix length that ends the value.</summary>
    private Prefix? PrefixAt(int start)
    {
        Address address = Address.Read(Value.AsSpan(start..^1));
        int length = Value[^1];
        return length <= address.BitCount ? new Prefix(address, length) : null;
    }
}
