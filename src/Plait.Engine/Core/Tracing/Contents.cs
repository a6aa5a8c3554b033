using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Captures.Layers;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Core.Tracing;

/// <summary>What a packet's first bytes are.</summary>
internal enum Form : byte
{
    Opaque,
    Ip,
    Frame,
    Mpls,
    Bier,

    /// <summary>A DetNet or pseudowire control word.</summary>
    ControlWord,
}

/// <summary>
/// The layers at the start of a packet, which may be cut short. What lies under a label is told by its looks, so it is
/// a guess.
/// </summary>
internal readonly ref struct Contents
{
    public Contents(Form form, ReadOnlySpan<byte> bytes)
    {
        Outermost = form;
        for (int layers = 0; layers < 8 && form != Form.Opaque && !bytes.IsEmpty; layers++)
        {
            if (form == Form.Mpls && LabelStack.TryParse(bytes, out LabelStack stack))
            {
                Labels = Labels.IsEmpty ? stack.Entries : Labels;
                form = UnderLabel(stack.Payload);
                bytes = form == Form.Bier ? stack.From(stack.Depth - 1) : stack.Payload;
            }
            else if (form == Form.ControlWord && bytes.Length > DetNetHeader.ControlWordSize)
            {
                bytes = bytes[DetNetHeader.ControlWordSize..];
                form = IpPacket.TryParseQuoted(bytes, out _) ? Form.Ip : Form.Frame;
            }
            else if (form == Form.Bier && bytes.Length > BierHeader.Size)
            {
                BierHeader header = BierHeader.Read(bytes);
                Bier = header;
                form = header.Proto switch
                {
                    BierProto.Ipv4 or BierProto.Ipv6 => Form.Ip,
                    BierProto.Ethernet => Form.Frame,
                    BierProto.MplsDownstream or BierProto.MplsUpstream => Form.Mpls,
                    _ => Form.Opaque,
                };
                bytes = bytes[Math.Min(bytes.Length, BierHeader.Size + header.Length / 8)..];
            }
            else if (form == Form.Frame && EthernetFrame.TryParse(bytes, out EthernetFrame frame))
            {
                Macs ??= (frame.Source, frame.Destination, frame.Type);
                form = frame.Type switch
                {
                    EtherType.Ipv4 or EtherType.Ipv6 => Form.Ip,
                    EtherType.Mpls => Form.Mpls,
                    _ => Form.Opaque,
                };
                bytes = frame.Payload;
            }
            else
            {
                IpPacket packet = default;
                HasIp = form == Form.Ip && IpPacket.TryParseQuoted(bytes, out packet);
                Ip = packet;
                return;
            }
        }
    }

    public Form Outermost { get; }

    /// <summary>The outermost label stack.</summary>
    public ReadOnlySpan<byte> Labels { get; }

    public BierHeader? Bier { get; }

    public (MacAddress Source, MacAddress Destination, ushort Type)? Macs { get; }

    public bool HasIp { get; }

    public IpPacket Ip { get; }

    /// <summary>That of a TCP SYN which has the option.</summary>
    public ushort? Mss
    {
        get
        {
            const int EndOfOptions = 0,
                NoOperation = 1;
            ReadOnlySpan<byte> tcp = HasIp && Ip.IsTcpSyn ? Ip.Transport[..Tcp.HeaderLength(Ip.Transport)] : [];
            for (
                int at = Tcp.MinSize;
                at + 4 <= tcp.Length && tcp[at] != EndOfOptions;
                at += tcp[at] == NoOperation ? 1 : Math.Max(2, (int)tcp[at + 1])
            )
            {
                if (tcp[at..] is [2, 4, ..])
                    return ReadUInt16BigEndian(tcp[(at + 2)..]);
            }

            return null;
        }
    }

    public static Form FormOf(Interface link) => link.Settings.CarriesFrames ? Form.Frame : Form.Ip;

    public static Form FormOf(Payload payload) =>
        payload switch
        {
            Payload.Mpls => Form.Mpls,
            Payload.Ip => Form.Ip,
            _ => Form.Bier,
        };

    /// <summary>The entries of a stack, down to the bottom or to where the bytes end.</summary>
    public static int Depth(ReadOnlySpan<byte> stack)
    {
        int depth = 0;
        while (
            (depth + 1) * LabelEntry.Size <= stack.Length
            && !LabelEntry.Read(stack[(depth++ * LabelEntry.Size)..]).IsBottom
        )
            continue;
        return depth;
    }

    private static Form UnderLabel(ReadOnlySpan<byte> bytes)
    {
        // A MAC address can start with any nibble. An IPv6 packet that is cut short has no checksum to speak for it.
        bool isFrame = Guess.UnderLabel(bytes, bytes.Length) == LayerKind.Ethernet;
        return (bytes[0] >> 4) switch
        {
            6 => isFrame && FrameEvidence.Of(bytes, bytes.Length) == Likeness.Payload ? Form.Frame : Form.Ip,
            _ when isFrame => Form.Frame,
            0 => Form.ControlWord,
            1 => Form.Opaque,
            4 => Form.Ip,
            BierHeader.MplsNibble => Form.Bier,
            _ => Form.Frame,
        };
    }
}
