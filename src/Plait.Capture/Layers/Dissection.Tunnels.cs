using Plait.Wire;
using Plait.Wire.Oam;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

// Labels and what lies under them, BIER, and DTLS.
internal ref partial struct Dissection
{
    // The first four bits under a label.
    private const int ChannelNibble = 1,
        Ipv4Nibble = 4,
        Ipv6Nibble = 6;

    // A DTLS record starts with its type and its version (RFC 6347 section 4.1).
    private const byte FirstDtlsType = 20,
        LastDtlsType = 26,
        DtlsMajor = 0xfe,
        Dtls12Minor = 0xfd,
        Dtls10Minor = 0xff;

    private static bool IsDtlsRecord(ReadOnlySpan<byte> bytes) =>
        bytes is [>= FirstDtlsType and <= LastDtlsType, DtlsMajor, Dtls12Minor or Dtls10Minor, ..];

    private Layer ReadLabels(Layer layer)
    {
        ReadOnlySpan<byte> bytes = Peek(layer);
        ReadOnlySpan<byte> stack = LabelStack.EntriesAtStart(bytes);
        LabelEntry last = stack.IsEmpty ? default : LabelEntry.Read(stack[^LabelEntry.Size..]);
        CheckStack(stack, last, layer.Length);
        if (stack.IsEmpty || !TryAdd(ref layer, stack.Length) || !last.IsBottom || stack.Length == bytes.Length)
            return default;

        _labelUse = _underNextStack == LabelUse.Unknown ? _hints.OfLabel(ServiceLabel(stack)) : _underNextStack;
        _underNextStack = LabelUse.Unknown;

        ReadOnlySpan<byte> payload = bytes[stack.Length..];
        int nibble = payload[0] >> 4;
        bool isChannel = nibble == ChannelNibble;
        if (last.Label == Labels.Gal)
        {
            Layer channel = layer.Holding(LayerKind.Ach);
            return isChannel ? channel : Refuse(channel, Flaw.NoChannelHeader);
        }

        if ((last.Label, nibble) is (Labels.Ipv4ExplicitNull, Ipv6Nibble) or (Labels.Ipv6ExplicitNull, Ipv4Nibble))
            Note(Flaw.WrongNull);

        LayerKind kind = _labelUse switch
        {
            LabelUse.Ip => LayerKind.Ip,
            LabelUse.Ethernet => LayerKind.Ethernet,
            LabelUse.Pseudowire => isChannel ? LayerKind.Ach : LayerKind.ControlWord,
            LabelUse.DetNet => isChannel ? LayerKind.DetNetAch : LayerKind.DetNet,
            LabelUse.Bier => LayerKind.Bier,
            _ => Guess.UnderLabel(payload, layer.Length - stack.Length),
        };

        // The bottom label is the BIER header's first word too (RFC 8296 section 2.1.1).
        return kind == LayerKind.Bier ? new Layer(kind, layer.Body - LabelEntry.Size, layer.End) : layer.Holding(kind);
    }

    /// <summary>Notes a stack's flaws. <paramref name="length"/> is that of the stack and its payload on the wire.</summary>
    private void CheckStack(ReadOnlySpan<byte> stack, LabelEntry last, int length)
    {
        bool isEntropyLabel = false;
        for (int at = 0; at < stack.Length; at += LabelEntry.Size)
        {
            uint label = LabelEntry.Read(stack[at..]).Label;
            if (label == Labels.ImplicitNull && !isEntropyLabel)
                Note(Flaw.ImplicitNull);
            isEntropyLabel = label == Labels.EntropyLabelIndicator;
        }

        if (!last.IsBottom && stack.Length + LabelEntry.Size > length)
            Note(Flaw.NoBottom);
        else if (last.IsMisplaced)
            Note(last.Label == Labels.RouterAlert ? Flaw.RouterAlertAtBottom : Flaw.NoEntropyLabel);
        else if (stack.Length == length)
            Note(Flaw.NoPayload);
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
        if (Peek(layer) is [var first, ..] && first >> 4 != 0)
            return Refuse(layer, Flaw.NoControlWord);
        if (!TryAdd(ref layer, DetNetControlWord.Size))
            return default;

        Layer payload = layer.Holding(LayerKind.Ethernet);
        return _labelUse == LabelUse.Pseudowire
            ? payload
            : layer.Holding(Guess.UnderControlWord(Peek(payload), payload.Length));
    }

    /// <summary>An associated channel, which may carry IP (RFC 4385 section 6).</summary>
    private Layer ReadChannel(Layer layer, int size)
    {
        Layer payload = Fixed(layer, size, LayerKind.Data);
        bool namesIp = Peek(layer) is [_, _, 0, (byte)ChannelType.Ipv4 or (byte)ChannelType.Ipv6, ..];
        if (namesIp && Guess.IsIp(Peek(payload), payload.Length))
            return payload with { Kind = LayerKind.Ip };
        return payload;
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

        LayerKind payload = header.Proto switch
        {
            BierProto.MplsDownstream or BierProto.MplsUpstream => LayerKind.Mpls,
            BierProto.Ethernet => LayerKind.Ethernet,
            BierProto.Ipv4 or BierProto.Ipv6 => LayerKind.Ip,
            _ => LayerKind.Data,
        };
        return Fixed(layer, BierHeader.SizeWith(header.BitStringLength), payload);
    }

    /// <summary>One record; a datagram may hold several (RFC 6347 section 4.1.1).</summary>
    private Layer ReadDtls(Layer layer)
    {
        const int Size = 13,
            LengthOffset = 11,
            WithConnectionId = 25;
        ReadOnlySpan<byte> bytes = Peek(layer);

        // DTLS 1.3's short header, and a connection ID, have sizes that only the two ends know.
        bool isShortHeader = bytes is [>= 0x20 and <= 0x3f, ..];
        bool hasConnectionId = bytes is [WithConnectionId, DtlsMajor, ..];
        bool isCut = bytes.Length < Math.Min(Size, layer.Length);
        if (isShortHeader || hasConnectionId || isCut)
            return layer.AsData();
        if (bytes.Length < Size || !IsDtlsRecord(bytes))
            return Refuse(layer, Flaw.NotDtls);

        int end = layer.Start + Size + ReadUInt16BigEndian(bytes[LengthOffset..]);
        if (end > layer.End)
            return Refuse(layer, Flaw.NotDtls);

        Fixed(layer with { End = end }, Size, LayerKind.None);
        return end < layer.End ? new Layer(LayerKind.Dtls, end, layer.End) : default;
    }
}
