using Plait.Wire;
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
        const byte Ipv4InIp = 4,
            Ipv6InIp = 41,
            Gre = 47,
            MplsInIp = 137;
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (!IpPacket.TryParseQuoted(bytes, out IpPacket ip))
        {
            // Neither a header that the capture cut is a flaw, nor the length 0 that segmentation offload may leave.
            bool isExcused =
                (
                    bytes.Length < Math.Min(layer.Length, IpHeader.MaxSize)
                    && bytes is [] or [>= 0x45 and <= 0x4f or >= 0x60 and <= 0x6f, ..]
                ) || bytes is [0x45, _, 0, 0, ..];
            return isExcused ? layer with { Kind = LayerKind.Data } : Refuse(layer, Flaw.NotIp);
        }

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
            (_inFragment, _limit) = (true, Math.Min(_limit, layer.End));

        return layer.Holding(
            !ip.IsFirstFragment
                ? LayerKind.Data
                : ip.Protocol switch
                {
                    IpProtocol.Udp => LayerKind.Udp,
                    IpProtocol.Tcp => LayerKind.Tcp,
                    IpProtocol.Icmp => LayerKind.Icmp,
                    IpProtocol.V6Icmp => LayerKind.Icmpv6,
                    Ipv4InIp or Ipv6InIp when !ip.IsFragment => LayerKind.Ip,
                    Gre when !ip.IsFragment || IsMirrorGre(ip.Transport) => LayerKind.Gre,
                    MplsInIp when !ip.IsFragment => LayerKind.Mpls,
                    _ => LayerKind.Data,
                }
        );
    }

    private Layer ReadUdp(Layer layer)
    {
        const ushort LspPingPort = 3503;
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

        (ushort source, ushort destination) = (ReadUInt16BigEndian(bytes), ReadUInt16BigEndian(bytes[2..]));
        PortUse use = _hints.OfPort(destination);
        if (use == PortUse.None && IsAnswer(_hints.OfPort(source), layer.Holding(LayerKind.Data)))
            use = _hints.OfPort(source);
        if (use == PortUse.None)
            return layer.Holding(
                source == LspPingPort || destination == LspPingPort ? LayerKind.LspPing : LayerKind.Data
            );

        if (TunnelAt < 0 && !_inQuote && use is not (PortUse.Vxlan or PortUse.Geneve))
            (TunnelAt, Tunnel) = (_count - 1, use);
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
        const int Size = 8,
            ClassicQuote = 128;
        if (!TryAdd(ref layer, Size))
            return default;

        ReadOnlySpan<byte> header = Header(layer);
        bool v6 = layer.Kind == LayerKind.Icmpv6;
        if (_inQuote || !(v6 ? header[0] is >= 1 and <= 4 : header[0] is 3 or 11 or 12))
            return default;

        // Routers older than RFC 4884 give no length, and put the extension after 128 bytes (its section 5.5).
        int quoted = v6 ? header[4] * 8 : header[5] * 4;
        int end = layer.Body + (quoted == 0 ? ClassicQuote : quoted);
        bool isExtended = end < layer.End && TryReadExtension(new Layer(LayerKind.IcmpLabels, end, layer.End));
        (_inQuote, _limit) = (true, Math.Min(_limit, isExtended ? end : layer.End));

        // The quoted packet was longer than its quote; its own header says by how much.
        Layer quote = layer.Holding(LayerKind.Ip);
        return IpPacket.TryParseQuoted(Peek(quote), out _)
            ? quote with
            {
                End = quote.Start + Guess.IpLength(Peek(quote)),
            }
            : layer.Holding(LayerKind.Data);
    }

    /// <summary>Adds the label stack, if the extension has one (RFC 4884 section 7, RFC 4950 section 5).</summary>
    private bool TryReadExtension(Layer extension)
    {
        ReadOnlySpan<byte> bytes = Peek(extension);
        if (
            bytes is not [0x20, _, var high, var low, ..]
            || ((high | low) != 0 && !Checksum.IsValid(Checksum.Sum(bytes)))
        )
            return false;

        for (
            int at = 4, size;
            at + 4 <= bytes.Length && (size = ReadUInt16BigEndian(bytes[at..])) >= 4 && at + size <= bytes.Length;
            at += size
        )
        {
            if (bytes[at + 2] == 1 && bytes[at + 3] == 1)
            {
                Fixed(extension with { Start = extension.Start + at + 4 }, (size - 4) & ~3, LayerKind.None);
                break;
            }
        }

        return true;
    }
}
