using Plait.Wire;
using Plait.Wire.Oam;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

// IP, and the protocols right above it.
internal ref partial struct Dissection
{
    private static LayerKind KindOf(PortUse use) =>
        use switch
        {
            PortUse.Mpls => LayerKind.Mpls,
            PortUse.Ip => LayerKind.Ip,
            PortUse.Bier => LayerKind.Bier,
            PortUse.Dtls => LayerKind.Dtls,
            PortUse.Vxlan => LayerKind.Vxlan,
            PortUse.Geneve => LayerKind.Geneve,
            _ => LayerKind.Data,
        };

    private Layer ReadIp(Layer layer)
    {
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (!IpPacket.TryParseQuoted(bytes, out IpPacket ip))
            return IsCapturesFault(bytes, layer.Length) ? layer.AsData() : Refuse(layer, Flaw.NotIp);

        int length = Guess.IpLength(bytes);
        if (_mayBeCut)
            _limit = Math.Min(_limit, layer.End);
        if (length > layer.Length && !_mayBeCut)
            Note(Flaw.IpLength);
        else
            layer = layer with { End = layer.Start + length };
        _mayBeCut = false;
        TryAdd(ref layer, ip.TransportOffset);
        if (ip.IsFragment)
        {
            _inFragment = true;
            _limit = Math.Min(_limit, layer.End);
        }

        return layer.Holding(ip.IsFirstFragment ? PayloadKind(ip) : LayerKind.Data);
    }

    /// <summary>
    /// Neither a header that the capture cut is a flaw, nor the IPv4 length 0 that segmentation offload may leave.
    /// </summary>
    private static bool IsCapturesFault(ReadOnlySpan<byte> bytes, int length)
    {
        bool isCut = bytes.Length < Math.Min(length, IpHeader.MaxSize);
        bool hasZeroLength = bytes is [0x45, _, 0, 0, ..];
        return hasZeroLength || (isCut && (bytes.IsEmpty || Guess.StartsIp(bytes[0])));
    }

    private static LayerKind PayloadKind(in IpPacket ip) =>
        ip.Protocol switch
        {
            IpProtocol.Udp => LayerKind.Udp,
            IpProtocol.Tcp => LayerKind.Tcp,
            IpProtocol.Icmp => LayerKind.Icmp,
            IpProtocol.V6Icmp => LayerKind.Icmpv6,
            IpProtocol.Ipv4InIp or IpProtocol.Ipv6InIp when !ip.IsFragment => LayerKind.Ip,
            IpProtocol.Gre when !ip.IsFragment || IsMirrorGre(ip.Transport) => LayerKind.Gre,
            IpProtocol.MplsInIp when !ip.IsFragment => LayerKind.Mpls,
            _ => LayerKind.Data,
        };

    private Layer ReadUdp(Layer layer)
    {
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes.Length >= Udp.Size)
        {
            int length = ReadUInt16BigEndian(bytes[Udp.LengthOffset..]);
            if (length >= Udp.Size && (length <= layer.Length || _inFragment))
                layer = layer with { End = layer.Start + length };
            else
                Note(Flaw.UdpLength);
        }

        if (!TryAdd(ref layer, Udp.Size))
            return default;

        ushort source = ReadUInt16BigEndian(bytes);
        ushort destination = ReadUInt16BigEndian(bytes[Udp.DestinationPortOffset..]);
        PortUse use = _hints.OfPort(destination);
        if (use == PortUse.None && IsAnswer(_hints.OfPort(source), layer.Holding(LayerKind.Data)))
            use = _hints.OfPort(source);
        if (use == PortUse.None)
            return layer.Holding(
                source == EchoMessage.Port || destination == EchoMessage.Port ? LayerKind.LspPing : LayerKind.Data
            );

        if (TunnelAt < 0 && !_inQuote && use is not (PortUse.Vxlan or PortUse.Geneve))
        {
            TunnelAt = _count - 1;
            Tunnel = use;
        }

        return layer.Holding(KindOf(use));
    }

    /// <summary>
    /// Any program may happen to send from a tunnel's port, so then the payload has to look the part.
    /// </summary>
    private readonly bool IsAnswer(PortUse from, Layer payload) =>
        from switch
        {
            PortUse.Dtls => IsDtlsRecord(Peek(payload)),
            PortUse.Mpls => LabelStack.TryParse(Peek(payload), out LabelStack stack)
                && Guess.IsIp(stack.Payload, payload.Length - stack.Entries.Length),
            _ => false,
        };

    private Layer ReadIcmp(Layer layer)
    {
        if (!TryAdd(ref layer, IcmpError.HeaderSize))
            return default;

        ReadOnlySpan<byte> header = Header(layer);
        bool v6 = layer.Kind == LayerKind.Icmpv6;
        if (_inQuote || !QuotesPacket(header[0], v6))
            return default;

        // Routers older than RFC 4884 give no length, and put the extension after 128 bytes (its section 5.5).
        int quoted = IcmpError.QuoteLength(header, v6);
        int end = layer.Body + (quoted == 0 ? IcmpError.QuoteBeforeExtension : quoted);
        bool isExtended = end < layer.End && TryReadExtension(new Layer(LayerKind.IcmpLabels, end, layer.End));
        _inQuote = true;
        _limit = Math.Min(_limit, isExtended ? end : layer.End);

        Layer quote = layer.Holding(LayerKind.Ip);
        if (!IpPacket.TryParseQuoted(Peek(quote), out _))
            return quote.AsData();

        // The quoted packet was longer than its quote; its own header says by how much.
        int length = Guess.IpLength(Peek(quote));
        return new Layer(LayerKind.Ip, quote.Start, quote.Start + length);
    }

    private static bool QuotesPacket(byte type, bool v6) =>
        v6
            ? type is >= Icmpv6Type.Unreachable and <= Icmpv6Type.ParameterProblem
            : type is IcmpType.Unreachable or IcmpType.TimeExceeded or IcmpType.ParameterProblem;

    /// <summary>Adds the label stack, if the extension has one (RFC 4884 section 7, RFC 4950 section 5).</summary>
    private bool TryReadExtension(Layer extension)
    {
        ReadOnlySpan<byte> bytes = Peek(extension);
        if (bytes.Length < IcmpError.ExtensionHeaderSize || bytes[0] != IcmpError.ExtensionVersion2)
            return false;
        bool hasChecksum = ReadUInt16BigEndian(bytes[2..]) != 0;
        if (hasChecksum && !Checksum.IsValid(Checksum.Sum(bytes)))
            return false;

        int at = IcmpError.ExtensionHeaderSize;
        while (at + IcmpError.ObjectHeaderSize <= bytes.Length)
        {
            int size = ReadUInt16BigEndian(bytes[at..]);
            if (size < IcmpError.ObjectHeaderSize || at + size > bytes.Length)
                break;
            if (bytes[at + 2] == IcmpError.LabelStackClass && bytes[at + 3] == IcmpError.IncomingStackType)
            {
                int start = extension.Start + at + IcmpError.ObjectHeaderSize;
                int entries = (size - IcmpError.ObjectHeaderSize) / LabelEntry.Size;
                Fixed(extension with { Start = start }, entries * LabelEntry.Size, LayerKind.None);
                break;
            }

            at += size;
        }

        return true;
    }
}
