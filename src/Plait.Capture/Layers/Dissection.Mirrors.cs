using System.Numerics;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

// What switches and clouds wrap mirrored frames in.
internal ref partial struct Dissection
{
    /// <summary>The flag of VXLAN-GPE which says that the header names its payload.</summary>
    public const byte VxlanNextProtocol = 0x04;

    private const ushort ErspanOneOrTwo = 0x88be,
        ErspanThree = 0x22eb,
        BridgedEthernet = 0x6558;

    // GRE has one word, and one more for each of these flags, in this order.
    private const int GreWord = 4;
    private const byte GreHasChecksum = 0x80,
        GreHasKey = 0x20,
        GreHasSequence = 0x10;

    /// <summary>
    /// The number of a mirror's session: an ERSPAN session id, a VNI, or a GRE key. 0 if it has none.
    /// </summary>
    public static uint SessionOf(LayerKind kind, ReadOnlySpan<byte> header)
    {
        const uint ErspanSessionMask = 0x3ff;
        switch (kind)
        {
            case LayerKind.Erspan when !header.IsEmpty:
                return ReadUInt16BigEndian(header[2..]) & ErspanSessionMask;
            case LayerKind.Vxlan or LayerKind.Geneve:
                return ReadUInt32BigEndian(header[4..]) >> 8;
            case LayerKind.Gre when (header[0] & GreHasKey) != 0:
                int keyOffset = (header[0] & GreHasChecksum) != 0 ? 2 * GreWord : GreWord;
                return ReadUInt32BigEndian(header[keyOffset..]);
            default:
                return 0;
        }
    }

    /// <summary>The index of the innermost mirror's header before this layer, or -1.</summary>
    public readonly int MirrorBefore(int index)
    {
        for (int at = index - 1; at >= 0; at--)
        {
            LayerKind kind = _layers[at].Kind;
            if (kind is LayerKind.Erspan or LayerKind.Vxlan or LayerKind.Geneve)
                return at;
            if (kind == LayerKind.Gre && IsMirrorGre(Header(_layers[at])))
                return at;
        }

        return -1;
    }

    private static bool IsMirrorGre(ReadOnlySpan<byte> gre) =>
        gre.Length >= 4 && ReadUInt16BigEndian(gre[2..]) is ErspanOneOrTwo or ErspanThree or BridgedEthernet;

    private Layer ReadGre(Layer layer)
    {
        uint flags = Peek(layer) is [var first, ..] ? first : 0u;
        int optionalWords = BitOperations.PopCount(flags & (GreHasChecksum | GreHasKey | GreHasSequence));
        if (!TryAdd(ref layer, GreWord * (1 + optionalWords)))
            return default;

        ushort type = ReadUInt16BigEndian(Header(layer)[2..]);
        _mayBeCut = IsMirrorGre(Header(layer));
        return layer.Holding(type is ErspanOneOrTwo or ErspanThree ? LayerKind.Erspan : OfEtherType(type));
    }

    /// <summary>draft-foschiano-erspan section 4.</summary>
    private Layer ReadErspan(Layer layer)
    {
        const byte HasSubheader = 0x01;
        const int TypeTwoSize = 8,
            TypeThreeSize = 12,
            SubheaderSize = 8,
            EthernetFrameType = 0,
            IpFrameType = 2;
        ReadOnlySpan<byte> gre = Header(_layers[_count - 1]);
        if (ReadUInt16BigEndian(gre[2..]) == ErspanOneOrTwo && (gre[0] & GreHasSequence) == 0)
            return Fixed(layer, 0, LayerKind.Ethernet);

        // The version is one less than the type.
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes.Length >= TypeTwoSize && bytes[0] >> 4 == 1)
            return Fixed(layer, TypeTwoSize, LayerKind.Ethernet);
        if (bytes.Length < TypeThreeSize || bytes[0] >> 4 != 2)
            return layer.AsData();

        int size = TypeThreeSize + ((bytes[11] & HasSubheader) != 0 ? SubheaderSize : 0);
        int frameType = (bytes[10] >> 2) & 0x1f;
        LayerKind payload = frameType switch
        {
            EthernetFrameType => LayerKind.Ethernet,
            IpFrameType => LayerKind.Ip,
            _ => LayerKind.Data,
        };
        return Fixed(layer, size, payload);
    }

    /// <summary>RFC 7348 section 5, and draft-ietf-nvo3-vxlan-gpe section 3.</summary>
    private Layer ReadVxlan(Layer layer)
    {
        const int Size = 8;
        const byte HasVni = 0x08,
            Ipv4 = 1,
            Ipv6 = 2,
            Ethernet = 3,
            Mpls = 5;
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes.Length < Size || (bytes[0] & (HasVni | VxlanNextProtocol)) == 0)
            return layer.AsData();

        _mayBeCut = true;
        byte nextProtocol = (bytes[0] & VxlanNextProtocol) == 0 ? Ethernet : bytes[3];
        LayerKind payload = nextProtocol switch
        {
            Ipv4 or Ipv6 => LayerKind.Ip,
            Ethernet => LayerKind.Ethernet,
            Mpls => LayerKind.Mpls,
            _ => LayerKind.Data,
        };
        return Fixed(layer, Size, payload);
    }

    /// <summary>RFC 8926 section 3.4. The first byte has the version, which is 0, and the words of options.</summary>
    private Layer ReadGeneve(Layer layer)
    {
        const int Size = 8;
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes.Length < Size || bytes[0] >> 6 != 0 || Size + 4 * bytes[0] > layer.Length)
            return layer.AsData();

        _mayBeCut = true;
        return Typed(layer, Size + 4 * bytes[0], typeOffset: 2);
    }
}
