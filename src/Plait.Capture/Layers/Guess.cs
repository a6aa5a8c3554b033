using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

/// <summary>
/// Tells what lies under a label from its looks. The first nibble is not enough, since a MAC address can start with
/// any. Each method takes the bytes that were captured, and how many there were on the wire.
/// </summary>
internal static class Guess
{
    private const int Word = 4;

    public static LayerKind UnderLabel(ReadOnlySpan<byte> bytes, int length)
    {
        if (IsIp(bytes, length))
            return LayerKind.Ip;

        bool mayHaveControlWord = bytes[0] >> 4 == 0 && bytes.Length > Word;
        if (mayHaveControlWord && UnderControlWord(bytes[Word..], length - Word) is LayerKind.Ip or LayerKind.Mpls)
            return LayerKind.DetNet;

        // A tagged frame with no control word has a type in both places.
        Likeness here = FrameEvidence.Of(bytes, length);
        Likeness afterWord = mayHaveControlWord ? FrameEvidence.Of(bytes[Word..], length - Word) : Likeness.None;
        if (here > afterWord || (here != Likeness.None && FrameEvidence.IsTagged(bytes)))
            return LayerKind.Ethernet;

        // The first nibble is 0 in a control word, 1 in a channel header, and 5 in BIER, where a BSL of 1 to 7 follows.
        return bytes switch
        {
            [< 0x10, ..] when length > Word => LayerKind.ControlWord,
            [0x10, ..] when length >= Word => IsDetNetAch(bytes, length) ? LayerKind.DetNetAch : LayerKind.Ach,
            [BierHeader.MplsNibble << 4, >= 0x10 and < 0x80, ..] when length >= BierHeader.Size + Word =>
                LayerKind.Bier,
            _ => LayerKind.Data,
        };
    }

    /// <summary>IP, a frame, or the labels of a flow that is aggregated in this one (RFC 8964 section 4.4.2).</summary>
    public static LayerKind UnderControlWord(ReadOnlySpan<byte> bytes, int length)
    {
        if (IsIp(bytes, length))
            return LayerKind.Ip;
        if (
            LabelStack.TryParse(bytes, out LabelStack stack)
            && stack.Payload is [< 0x10, _, _, _, .. var inner]
            && stack[stack.Depth - 1].Label >= Labels.First
        )
        {
            int innerLength = length - (bytes.Length - inner.Length);
            if (IsIp(inner, innerLength) || (IsFrame(inner, innerLength) && !IsFrame(bytes, length)))
                return LayerKind.Mpls;
        }

        return IsFrame(bytes, length) ? LayerKind.Ethernet : LayerKind.Data;
    }

    /// <summary>
    /// Padding, or the rest of a train, may follow the packet; then more than its length has to be right.
    /// </summary>
    public static bool IsIp(ReadOnlySpan<byte> bytes, int length)
    {
        if (bytes.Length < 8 || !StartsIp(bytes[0]))
            return false;

        int claimed = IpLength(bytes);
        if (claimed == length)
            return true;
        if (bytes[0] >> 4 == 4)
        {
            int header = IpHeader.V4HeaderLength(bytes);
            return header <= bytes.Length && Checksum.IsValid(Checksum.SumV4Header(bytes[..header]));
        }

        // IPv6 has no checksum to speak for it.
        byte next = bytes[IpHeader.V6NextHeaderOffset];
        bool isUsualProtocol =
            IpProtocol.HasPorts(next) || IpProtocol.IsV6Extension(next) || next is IpProtocol.V6Icmp or IpProtocol.Esp;
        return claimed < length && isUsualProtocol && FrameEvidence.Of(bytes, length) != Likeness.Payload;
    }

    /// <summary>Whether a byte has version 4 and a possible header length, or version 6.</summary>
    public static bool StartsIp(byte first) => first is (>= 0x45 and <= 0x4f) or (>= 0x60 and <= 0x6f);

    /// <summary>The length of the whole packet, by the first six bytes of its header.</summary>
    public static int IpLength(ReadOnlySpan<byte> bytes) =>
        bytes[0] >> 4 == 6
            ? IpHeader.V6Size + ReadUInt16BigEndian(bytes[IpHeader.V6PayloadLengthOffset..])
            : ReadUInt16BigEndian(bytes[IpHeader.V4LengthOffset..]);

    /// <summary>0x9100 is the outer tag of switches older than IEEE 802.1ad.</summary>
    public static bool IsTag(ushort type) => type is EtherType.CustomerTag or EtherType.ServiceTag or 0x9100;

    // A d-ACH has a sequence number where the other has a reserved byte, and is a word longer.
    private static bool IsDetNetAch(ReadOnlySpan<byte> bytes, int length)
    {
        const int Size = DetNetHeader.ChannelHeaderSize;
        if (length < Size)
            return false;
        if (bytes is [_, not 0, ..])
            return true;
        return bytes.Length > Size && !IsIp(bytes[Word..], length - Word) && IsIp(bytes[Size..], length - Size);
    }

    private static bool IsFrame(ReadOnlySpan<byte> bytes, int length) =>
        FrameEvidence.Of(bytes, length) != Likeness.None;
}
