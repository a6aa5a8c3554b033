using Plait.Capture.Layers;
using Plait.Dtls.Records;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Cli.Decoding;

/// <summary>The name and the fields of each kind of layer, for every form of output.</summary>
internal static class LayerFields
{
    public static void Print(in Dissection packet, PacketPrinter to)
    {
        for (int i = 0; i < packet.Layers.Length; i++)
            Print(packet, i, to);
    }

    private static void Print(in Dissection packet, int index, PacketPrinter to)
    {
        Layer layer = packet.Layers[index];
        ReadOnlySpan<byte> header = packet.Header(layer);
        to.Layer(Name(layer.Kind, header));
        switch (layer.Kind)
        {
            case LayerKind.Ethernet:
                Addresses(header[MacAddress.Size..EthernetFrame.TypeOffset], header[..MacAddress.Size], to);
                to.Code("type"u8, ReadUInt16BigEndian(header[EthernetFrame.TypeOffset..]));
                break;
            case LayerKind.Vlan:
                to.Number("id"u8, ReadUInt16BigEndian(header) & EthernetFrame.VlanIdMask);
                to.Rare("pcp"u8, header[0] >> 5);
                to.Code("type"u8, ReadUInt16BigEndian(header[2..]));
                break;
            case LayerKind.LinuxSll or LayerKind.LinuxSll2:
                Cooked(layer.Kind, header, to);
                break;
            case LayerKind.Ppp:
                to.Code("protocol"u8, header.Length % 2 == 1 ? header[^1] : ReadUInt16BigEndian(header[^2..]));
                break;
            case LayerKind.CiscoHdlc or LayerKind.Gre:
                to.Code("type"u8, ReadUInt16BigEndian(header[2..]));
                break;
            case LayerKind.Erspan:
                Erspan(header, to);
                break;
            case LayerKind.Vxlan:
                to.Number("vni"u8, Dissection.SessionOf(layer.Kind, header));
                break;
            case LayerKind.Geneve:
                to.Number("vni"u8, Dissection.SessionOf(layer.Kind, header));
                to.Code("type"u8, ReadUInt16BigEndian(header[2..]));
                break;
            case LayerKind.Arp:
                to.Number("operation"u8, ReadUInt16BigEndian(header[6..]));
                break;
            case LayerKind.Ip:
                Ip(packet.Ip(layer), to);
                break;
            case LayerKind.Udp:
                Udp(packet, index, to);
                break;
            case LayerKind.Tcp:
                Tcp(header, to);
                break;
            case LayerKind.Icmp or LayerKind.Icmpv6:
                Icmp(header, layer.Kind == LayerKind.Icmpv6, to);
                break;
            case LayerKind.Mpls or LayerKind.IcmpLabels:
                to.Labels(header);
                break;
            case LayerKind.ControlWord or LayerKind.DetNet:
                to.Number("sequence"u8, ReadUInt32BigEndian(header));
                break;
            case LayerKind.Ach or LayerKind.DetNetAch:
                Channel(header, to);
                break;
            case LayerKind.Bier:
                Bier(header, to);
                break;
            case LayerKind.Dtls:
                Dtls(header, to);
                break;
            case LayerKind.LspPing:
                to.Number("type"u8, header[4]);
                to.Number("return-code"u8, header[6]);
                to.Number("sequence"u8, ReadUInt32BigEndian(header[12..]));
                break;
            case LayerKind.Data:
                to.Number("length"u8, layer.Length);
                break;
        }
    }

    private static ReadOnlySpan<byte> Name(LayerKind kind, ReadOnlySpan<byte> header) =>
        kind switch
        {
            LayerKind.Loopback => "loopback"u8,
            LayerKind.Ethernet => "ethernet"u8,
            LayerKind.Vlan => "vlan"u8,
            LayerKind.LinuxSll or LayerKind.LinuxSll2 => "linux-cooked"u8,
            LayerKind.Ppp => "ppp"u8,
            LayerKind.CiscoHdlc => "cisco-hdlc"u8,
            LayerKind.Arp => "arp"u8,
            LayerKind.Ip => header[0] >> 4 == 6 ? "ipv6"u8 : "ipv4"u8,
            LayerKind.Gre => "gre"u8,
            LayerKind.Erspan => "erspan"u8,
            LayerKind.Vxlan => (header[0] & Dissection.VxlanNextProtocol) != 0 ? "vxlan-gpe"u8 : "vxlan"u8,
            LayerKind.Geneve => "geneve"u8,
            LayerKind.Udp => "udp"u8,
            LayerKind.Tcp => "tcp"u8,
            LayerKind.Icmp => "icmp"u8,
            LayerKind.Icmpv6 => "icmpv6"u8,
            LayerKind.IcmpLabels => "icmp-labels"u8,
            LayerKind.Mpls => "mpls"u8,
            LayerKind.ControlWord => "control-word"u8,
            LayerKind.DetNet => "detnet"u8,
            LayerKind.Ach => "ach"u8,
            LayerKind.DetNetAch => "detnet-ach"u8,
            LayerKind.Bier => "bier"u8,
            LayerKind.Dtls => "dtls"u8,
            LayerKind.LspPing => "lsp-ping"u8,
            _ => "data"u8,
        };

    private static void Addresses(ReadOnlySpan<byte> source, ReadOnlySpan<byte> destination, PacketPrinter to) =>
        to.Addresses(
            AddressText.Format(source, stackalloc byte[AddressText.MaxLength]),
            AddressText.Format(destination, stackalloc byte[AddressText.MaxLength])
        );

    private static void Cooked(LayerKind kind, ReadOnlySpan<byte> header, PacketPrinter to)
    {
        if (kind == LayerKind.LinuxSll2)
            to.Number("ifindex"u8, LinuxCooked.InterfaceIndex(header));
        bool isOutgoing = LinuxCooked.PacketType(kind, header) == LinuxCooked.Outgoing;
        to.Word("direction"u8, isOutgoing ? "out"u8 : "in"u8);
        to.Code("type"u8, LinuxCooked.Protocol(kind, header));
    }

    private static void Erspan(ReadOnlySpan<byte> header, PacketPrinter to)
    {
        const byte Truncated = 0x04;
        to.Number("type"u8, header.IsEmpty ? 1 : (header[0] >> 4) + 1);
        if (header.IsEmpty)
            return;

        to.Number("session"u8, Dissection.SessionOf(LayerKind.Erspan, header));
        to.Rare("vlan"u8, ReadUInt16BigEndian(header) & EthernetFrame.VlanIdMask);
        to.Flag("truncated"u8, (header[2] & Truncated) != 0);
    }

    private static void Ip(in IpPacket ip, PacketPrinter to)
    {
        int size = ip.Addresses.Length / 2;
        Addresses(ip.Addresses[..size], ip.Addresses[size..], to);
        to.Number("protocol"u8, ip.Protocol);
        to.Number("length"u8, Guess.IpLength(ip.Bytes));
        to.Number("ttl"u8, ip.Ttl);
        to.Rare("dscp"u8, ip.TrafficClass.Dscp);
        to.Rare("ecn"u8, (int)ip.TrafficClass.Ecn);
        if (ip.IsV6)
            to.Rare("flow-label"u8, ReadUInt32BigEndian(ip.Bytes) & 0xfffff);
        else
            to.Flag("df"u8, !ip.MayFragment);
        if (!ip.IsFragment)
            return;

        to.Number("fragment-id"u8, ip.FragmentId);
        to.Number("fragment-offset"u8, ip.FragmentOffset);
        to.Flag("more-fragments"u8, ip.HasMoreFragments);
    }

    private static void Udp(in Dissection packet, int index, PacketPrinter to)
    {
        ReadOnlySpan<byte> header = packet.Header(packet.Layers[index]);
        to.Ports(ReadUInt16BigEndian(header), ReadUInt16BigEndian(header[2..]));
        to.Number("length"u8, ReadUInt16BigEndian(header[Wire.Udp.LengthOffset..]));
        to.Word(
            "checksum"u8,
            UdpChecksum.Of(packet, index) switch
            {
                ChecksumState.Good => "good"u8,
                ChecksumState.Bad => "bad"u8,
                ChecksumState.Zero => "zero"u8,
                ChecksumState.Offloaded => "offloaded"u8,
                _ => "unverified"u8,
            }
        );
        if (index == packet.TunnelAt && packet.SegmentSize != 0)
            to.Number("segments"u8, (packet.Layers[index].Length - Wire.Udp.Size - 1) / packet.SegmentSize + 1);
    }

    private static void Tcp(ReadOnlySpan<byte> header, PacketPrinter to)
    {
        to.Ports(ReadUInt16BigEndian(header), ReadUInt16BigEndian(header[2..]));
        Span<byte> letters = stackalloc byte[8];
        int count = 0;
        for (int bit = 0; bit < 8; bit++)
        {
            if ((header[Wire.Tcp.FlagsOffset] & (1 << bit)) != 0)
                letters[count++] = "FSRPAUEC"u8[bit];
        }

        to.Word("flags"u8, count == 0 ? "none"u8 : letters[..count]);
        to.Number("sequence"u8, ReadUInt32BigEndian(header[Wire.Tcp.SequenceOffset..]));
        to.Number("acknowledgment"u8, ReadUInt32BigEndian(header[Wire.Tcp.AcknowledgmentOffset..]));
    }

    private static void Icmp(ReadOnlySpan<byte> header, bool v6, PacketPrinter to)
    {
        to.Number("type"u8, header[0]);
        to.Number("code"u8, header[1]);
        bool isEcho = v6
            ? header[0] is Icmpv6Type.EchoRequest or Icmpv6Type.EchoReply
            : header[0] is IcmpType.EchoRequest or IcmpType.EchoReply;
        if (v6 && header[0] == Icmpv6Type.PacketTooBig)
            to.Number("mtu"u8, ReadUInt32BigEndian(header[4..]));
        else if (!v6 && header is [IcmpType.Unreachable, IcmpType.FragmentationNeededCode, ..])
            to.Number("mtu"u8, ReadUInt16BigEndian(header[6..]));
        else if (isEcho)
            to.Number("sequence"u8, ReadUInt16BigEndian(header[6..]));
    }

    /// <summary>RFC 4385 section 5, and the longer form of RFC 9546 section 3.1.</summary>
    private static void Channel(ReadOnlySpan<byte> header, PacketPrinter to)
    {
        to.Rare("version"u8, header[0] & 0xf);
        to.Code("channel-type"u8, ReadUInt16BigEndian(header[2..]));
        if (header.Length < DetNetHeader.ChannelHeaderSize)
            return;

        uint second = ReadUInt32BigEndian(header[4..]);
        to.Number("sequence"u8, header[1]);
        to.Number("node-id"u8, second >> 12);
        to.Number("level"u8, (second >> 9) & 7);
        to.Rare("flags"u8, (second >> 4) & 0x1f);
        to.Number("session"u8, second & 0xf);
    }

    private static void Bier(ReadOnlySpan<byte> header, PacketPrinter to)
    {
        var bier = BierHeader.Read(header);
        to.Number("bift-id"u8, bier.BiftId);
        to.Number("ttl"u8, bier.Ttl);
        to.Rare("version"u8, bier.Version);
        to.Number("length"u8, bier.BitStringLength);
        to.Number("entropy"u8, bier.Entropy);
        to.Rare("oam"u8, bier.Oam);
        to.Rare("dscp"u8, bier.Dscp);
        to.Number("proto"u8, (int)bier.Proto);
        to.Number("bfir-id"u8, bier.BfirId);
        to.Bits(header[BierHeader.Size..]);
    }

    /// <summary>RFC 6347 section 4.1.</summary>
    private static void Dtls(ReadOnlySpan<byte> header, PacketPrinter to)
    {
        to.Word(
            "type"u8,
            (ContentType)header[0] switch
            {
                ContentType.ChangeCipherSpec => "change-cipher-spec"u8,
                ContentType.Alert => "alert"u8,
                ContentType.Handshake => "handshake"u8,
                ContentType.ApplicationData => "application-data"u8,
                _ => "other"u8,
            }
        );
        var record = new RecordHeader(default, ReadUInt64BigEndian(header[3..]), ReadUInt16BigEndian(header[11..]));
        to.Word("version"u8, ReadUInt16BigEndian(header[1..]) == RecordHeader.Version ? "1.2"u8 : "1.0"u8);
        to.Number("epoch"u8, record.Epoch);
        to.Number("sequence"u8, record.Sequence);
        to.Number("length"u8, record.Length);
    }
}
