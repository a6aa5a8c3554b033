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

    /// <summary>
    /// For a request: asks for the mappings, and has nothing checked. The all-routers address says so; tshark 4.0
    /// cannot read it as unnumbered.
    /// </summary>
    public static EchoTlv Query { get; } = new(EchoTlv.Mapping, [0, 0, Ipv4, 0, 224, 0, 0, 2, .. new byte[8]]);

    public static DownstreamMapping? Read(ReadOnlySpan<byte> value)
    {
        (int size, int link) =
            value.Length < 4
                ? default
                : value[2] switch
                {
                    Ipv4 or Ipv4Unnumbered => (4, 4),
                    Ipv6 => (16, 16),
                    Ipv6Unnumbered => (16, 4),
                    _ => default,
                };
        if (size == 0 || value.Length < 8 + size + link || EchoTlv.ReadAll(value[(8 + size + link)..]) is not { } inner)
            return null;
        byte[] stack = inner.Find(tlv => tlv.Type == LabelStack)?.Value ?? [];
        return new DownstreamMapping(
            ReadUInt16BigEndian(value),
            Address.Read(value.Slice(4, size)),
            [
                .. stack
                    .Chunk(LabelEntry.Size)
                    .Where(entry => entry.Length == LabelEntry.Size)
                    .Select(entry => LabelEntry.Read(entry).Label),
            ]
        );
    }

    public EchoTlv ToTlv()
    {
        byte[] stack = new byte[Labels.Length * LabelEntry.Size],
            address = Address.ToIPAddress().GetAddressBytes();
        for (int i = 0; i < Labels.Length; i++)
            new LabelEntry(Labels[i], 0, i == Labels.Length - 1, Static).Write(stack.AsSpan(i * LabelEntry.Size));
        byte[] inner = new EchoTlv(LabelStack, stack).ToBytes();
        return new EchoTlv(
            EchoTlv.Mapping,
            [
                (byte)(Mtu >> 8),
                (byte)Mtu,
                Address.IsV6 ? Ipv6 : Ipv4,
                0,
                .. address,
                .. address,
                0,
                0,
                (byte)(inner.Length >> 8),
                (byte)inner.Length,
                .. inner,
            ]
        );
    }
}
