using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

// Labels and what lies under them, BIER, and DTLS.
internal ref partial struct Dissection
{
    /// <summary>The label above an associated channel header (RFC 5586 section 4).</summary>
    public const uint Gal = 13;

    private static bool IsDtlsRecord(ReadOnlySpan<byte> bytes) => bytes is [>= 20 and <= 26, 0xfe, 0xfd or 0xff, ..];

    private Layer ReadLabels(Layer layer)
    {
        ReadOnlySpan<byte> bytes = Peek(layer);
        LabelEntry last = default;
        int size = 0;
        for (bool isEntropy = false; !last.IsBottom && size + LabelEntry.Size <= bytes.Length; size += LabelEntry.Size)
        {
            last = LabelEntry.Read(bytes[size..]);
            if (last.Label == Labels.ImplicitNull && !isEntropy)
                Note(Flaw.ImplicitNull);
            isEntropy = last.Label == Labels.EntropyLabelIndicator;
        }

        if (!last.IsBottom && size + LabelEntry.Size > layer.Length)
            Note(Flaw.NoBottom);
        else if (last.IsMisplaced)
            Note(last.Label == Labels.RouterAlert ? Flaw.RouterAlertAtBottom : Flaw.NoEntropyLabel);
        else if (size == layer.Length)
            Note(Flaw.NoPayload);
        if (size == 0 || !TryAdd(ref layer, size) || !last.IsBottom || size == bytes.Length)
            return default;

        ReadOnlySpan<byte> payload = bytes[size..];
        int nibble = payload[0] >> 4;
        _labelUse = _hints.OfLabel(ServiceLabel(bytes[..size]));
        if (last.Label == Gal)
            return nibble == 1
                ? layer.Holding(LayerKind.Ach)
                : Refuse(layer.Holding(LayerKind.Ach), Flaw.NoChannelHeader);
        if (Labels.IsExplicitNull(last.Label) && nibble is 4 or 6 && last.Label != Labels.ExplicitNull(nibble == 6))
            Note(Flaw.WrongNull);

        LayerKind kind = _labelUse switch
        {
            LabelUse.Ip => LayerKind.Ip,
            LabelUse.Ethernet => LayerKind.Ethernet,
            LabelUse.Pseudowire => nibble == 1 ? LayerKind.Ach : LayerKind.ControlWord,
            LabelUse.DetNet => nibble == 1 ? LayerKind.DetNetAch : LayerKind.DetNet,
            LabelUse.Bier => LayerKind.Bier,
            _ => Guess.UnderLabel(payload, layer.Length - size),
        };

        // The bottom label is the BIER header's first word too (RFC 8296 section 2.1.1).
        return kind == LayerKind.Bier ? new Layer(kind, layer.Body - LabelEntry.Size, layer.End) : layer.Holding(kind);
    }

    /// <summary>
    /// The label that says what the payload is: the last, unless an entropy label and its indicator follow it.
    /// </summary>
    public static uint ServiceLabel(ReadOnlySpan<byte> stack)
    {
        const int Size = LabelEntry.Size;
        bool endsInEntropy =
            stack.Length >= 3 * Size && LabelEntry.Read(stack[^(2 * Size)..]).Label == Labels.EntropyLabelIndicator;
        return LabelEntry.Read(stack[^(endsInEntropy ? 3 * Size : Size)..]).Label;
    }

    private Layer ReadControlWord(Layer layer)
    {
        if (Peek(layer) is [>= 0x10, ..])
            return Refuse(layer, Flaw.NoControlWord);
        if (!TryAdd(ref layer, DetNetHeader.ControlWordSize))
            return default;

        Layer payload = layer.Holding(LayerKind.Ethernet);
        return _labelUse == LabelUse.Pseudowire
            ? payload
            : layer.Holding(Guess.UnderControlWord(Peek(payload), payload.Length));
    }

    // Channel types 0x21 and 0x57 are IPv4 and IPv6 (RFC 4385 section 6).
    private Layer ReadChannel(Layer layer, int size)
    {
        Layer payload = Fixed(layer, size, LayerKind.Data);
        return Peek(layer) is [_, _, 0, 0x21 or 0x57, ..] && Guess.IsIp(Peek(payload), payload.Length)
            ? payload with
            {
                Kind = LayerKind.Ip,
            }
            : payload;
    }

    /// <summary>
    /// A router takes the bit string's length from the BIFT-id. The BSL field is there for observers (RFC 8296 section
    /// 2.1.2).
    /// </summary>
    private Layer ReadBier(Layer layer)
    {
        ReadOnlySpan<byte> bytes = Peek(layer);
        if (bytes.Length < BierHeader.Size)
            return Fixed(layer, BierHeader.Size, LayerKind.None);

        if (!BierHeader.TryParse(bytes, out BierHeader header))
        {
            Note(Flaw.BierFields);
            return Fixed(layer, BierHeader.Size, LayerKind.Data);
        }

        return Fixed(
            layer,
            BierHeader.SizeWith(header.BitStringLength),
            header.Proto switch
            {
                BierProto.MplsDownstream or BierProto.MplsUpstream => LayerKind.Mpls,
                BierProto.Ethernet => LayerKind.Ethernet,
                BierProto.Ipv4 or BierProto.Ipv6 => LayerKind.Ip,
                _ => LayerKind.Data,
            }
        );
    }

    /// <summary>One record; a datagram may hold several (RFC 6347 section 4.1.1).</summary>
    private Layer ReadDtls(Layer layer)
    {
        const int Size = 13,
            WithConnectionId = 25;
        ReadOnlySpan<byte> bytes = Peek(layer);

        // DTLS 1.3's short header, and a connection ID, have sizes that only the two ends know.
        if (
            bytes is [WithConnectionId, 0xfe, ..] or [>= 0x20 and <= 0x3f, ..]
            || bytes.Length < Math.Min(Size, layer.Length)
        )
            return layer with { Kind = LayerKind.Data };
        if (bytes.Length < Size || !IsDtlsRecord(bytes) || Size + ReadUInt16BigEndian(bytes[11..]) > layer.Length)
            return Refuse(layer, Flaw.NotDtls);

        int end = layer.Start + Size + ReadUInt16BigEndian(bytes[11..]);
        Fixed(layer with { End = end }, Size, LayerKind.None);
        return end < layer.End ? new Layer(LayerKind.Dtls, end, layer.End) : default;
    }
}
