using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>Where a router would send a packet next, and under which labels (RFC 8029 section 3.4).</summary>
internal sealed record DownstreamMapping(int Mtu, Address Address, uint[] Labels)
{
    private const byte Ipv4 = 1,
        Ipv4Unnumbered = 2,
        Ipv6 = 3,
        Ipv6Unnumbered = 4,
        Static = 1;
    private const ushort LabelStack = 2;

    // Before the two addresses: the MTU, their type, and flags. After them: two codes, and the sub-TLVs' length.
    private const int AddressTypeOffset = 2,
        AddressOffset = 4,
        TrailerSize = 4;

    /// <summary>
    /// A request's TLV that asks for the mappings, and has nothing checked. The all-routers address says so; tshark 4.0
    /// cannot read it as unnumbered.
    /// </summary>
    public static EchoTlv Query { get; } = new(EchoTlv.Mapping, [0, 0, Ipv4, 0, 224, 0, 0, 2, .. new byte[8]]);

    /// <summary>Null if the TLV's value is damaged, or has a type of address that is not IP.</summary>
    public static DownstreamMapping? Read(ReadOnlySpan<byte> value)
    {
        if (value.Length < AddressOffset)
            return null;

        // An unnumbered interface has an index in place of its address.
        (int addressSize, int interfaceSize) = value[AddressTypeOffset] switch
        {
            Ipv4 or Ipv4Unnumbered => (4, 4),
            Ipv6 => (16, 16),
            Ipv6Unnumbered => (16, 4),
            _ => (0, 0),
        };
        int fixedSize = AddressOffset + addressSize + interfaceSize + TrailerSize;
        if (addressSize == 0 || value.Length < fixedSize)
            return null;
        if (EchoTlv.ReadAll(value[fixedSize..]) is not { } subTlvs)
            return null;

        byte[] stack = subTlvs.Find(tlv => tlv.Type == LabelStack)?.Value ?? [];
        uint[] labels = new uint[stack.Length / LabelEntry.Size];
        for (int i = 0; i < labels.Length; i++)
            labels[i] = LabelEntry.Read(stack.AsSpan(i * LabelEntry.Size)).Label;

        Address address = Address.Read(value.Slice(AddressOffset, addressSize));
        return new DownstreamMapping(ReadUInt16BigEndian(value), address, labels);
    }

    public EchoTlv ToTlv()
    {
        // Each entry has the protocol that gave its label where a stack has the TTL.
        byte[] stack = new byte[Labels.Length * LabelEntry.Size];
        for (int i = 0; i < Labels.Length; i++)
        {
            var entry = new LabelEntry(Labels[i], tc: 0, isBottom: i == Labels.Length - 1, Static);
            entry.Write(stack.AsSpan(i * LabelEntry.Size));
        }

        byte[] subTlvs = new EchoTlv(LabelStack, stack).ToBytes();
        byte[] fixedPart = new byte[AddressOffset + 2 * Address.Size + TrailerSize];
        WriteUInt16BigEndian(fixedPart, (ushort)Mtu);
        fixedPart[AddressTypeOffset] = Address.IsV6 ? Ipv6 : Ipv4;
        Address.Write(fixedPart.AsSpan(AddressOffset));
        Address.Write(fixedPart.AsSpan(AddressOffset + Address.Size));
        WriteUInt16BigEndian(fixedPart.AsSpan(^sizeof(ushort)), (ushort)subTlvs.Length);
        return new EchoTlv(EchoTlv.Mapping, [.. fixedPart, .. subTlvs]);
    }
}
