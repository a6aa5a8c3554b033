using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

// The headers before IP.
internal ref partial struct Dissection
{
    private static LayerKind FirstKind(LinkHeader link) =>
        link switch
        {
            LinkHeader.Null or LinkHeader.Loop => LayerKind.Loopback,
            LinkHeader.Ethernet => LayerKind.Ethernet,
            LinkHeader.Ppp or LinkHeader.PppHdlc => LayerKind.Ppp,
            LinkHeader.CiscoHdlc => LayerKind.CiscoHdlc,
            LinkHeader.Raw or LinkHeader.RawOfLinux or LinkHeader.RawOfOpenBsd or LinkHeader.Ipv4 or LinkHeader.Ipv6 =>
                LayerKind.Ip,
            LinkHeader.LinuxSll => LayerKind.LinuxSll,
            LinkHeader.LinuxSll2 => LayerKind.LinuxSll2,
            LinkHeader.Mpls => LayerKind.Mpls,
            _ => LayerKind.Data,
        };

    private static LayerKind OfEtherType(ushort type)
    {
        const ushort Bier = 0xab37;
        return type switch
        {
            EtherType.Ipv4 or EtherType.Ipv6 => LayerKind.Ip,
            EtherType.Mpls or EtherType.MplsUpstream => LayerKind.Mpls,
            EtherType.Arp => LayerKind.Arp,
            BridgedEthernet => LayerKind.Ethernet,
            Bier => LayerKind.Bier,
            _ => Guess.IsTag(type) ? LayerKind.Vlan : LayerKind.Data,
        };
    }

    /// <summary>A header that names its payload by an EtherType.</summary>
    private Layer Typed(Layer layer, int size, int typeOffset) =>
        TryAdd(ref layer, size)
            ? layer.Holding(OfEtherType(ReadUInt16BigEndian(Header(layer)[typeOffset..])))
            : default;

    private Layer ReadPpp(Layer layer)
    {
        const byte CiscoUnicast = 0x0f,
            CiscoBroadcast = 0x8f,
            AllStations = 0xff,
            UnnumberedInformation = 0x03;
        const ushort Ipv4 = 0x0021,
            Ipv6 = 0x0057,
            MplsUnicast = 0x0281,
            MplsMulticast = 0x0283;
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes is [CiscoUnicast or CiscoBroadcast, 0, ..])
            return layer with { Kind = LayerKind.CiscoHdlc };

        // The address and control bytes may be left out, and so may a protocol's leading zero (RFC 1661 sections 6.5
        // and 6.6).
        int at = bytes is [AllStations, UnnumberedInformation, ..] ? 2 : 0;
        bool isShort = at < bytes.Length && bytes[at] % 2 == 1;
        if (!TryAdd(ref layer, at + (isShort ? 1 : 2)))
            return default;

        ushort protocol = isShort ? bytes[at] : ReadUInt16BigEndian(bytes[at..]);
        return protocol switch
        {
            Ipv4 or Ipv6 => layer.Holding(LayerKind.Ip),
            MplsUnicast or MplsMulticast => layer.Holding(LayerKind.Mpls),
            _ => layer.Holding(LayerKind.Data),
        };
    }
}
