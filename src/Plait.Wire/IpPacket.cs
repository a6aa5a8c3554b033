using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>An IPv4 or IPv6 packet whose header has been checked, so that no property can fail.</summary>
/// <remarks>
/// This is the place to start reading Plait.Wire, which knows the layout of each header and nothing of a node.
/// <list type="bullet">
/// <item>
/// Views check a header once in <c>TryParse</c>, and then read it in place: this type, <see cref="LabelStack"/>,
/// <see cref="EthernetFrame"/>, <see cref="BierPacket"/> and <see cref="IcmpError"/>.
/// </item>
/// <item>
/// Small headers are values: <see cref="LabelEntry"/>, <see cref="BierHeader"/> and <see cref="DetNetControlWord"/>.
/// Their public members check their arguments. Forwarding uses the internal ones, which do not.
/// </item>
/// <item><see cref="IpHeader"/> and <see cref="UdpPacket"/> write headers, with the help of <see cref="Checksum"/>.</item>
/// <item><see cref="FlowHash"/> names a flow, and so picks its source port and its ECMP path.</item>
/// <item><see cref="Pinned"/> is a slice of a <see cref="PinnedBuffer"/>, which a batch can keep and a system call take.</item>
/// <item>The folder <c>Oam</c> has the messages of LSP ping and of loss measurement.</item>
/// </list>
/// </remarks>
internal readonly ref struct IpPacket
{
    public const int MaxSize = 65535;

    // An IPv6 extension header has a multiple of this size, and the fragment header just this (RFC 8200 section 4).
    private const int ExtensionUnit = 8;
    private const int V6MoreFragments = 1;
    private const int V6OffsetMask = 0xfff8;
    private const byte LoopbackNetwork = 127;

    private IpPacket(ReadOnlySpan<byte> bytes, bool isV6, byte protocol, int transportOffset, bool isFragment)
    {
        Bytes = bytes;
        IsV6 = isV6;
        Protocol = protocol;
        TransportOffset = transportOffset;
        IsFragment = isFragment;
    }

    /// <summary>The packet, without any padding that followed it.</summary>
    public ReadOnlySpan<byte> Bytes { get; }

    /// <summary>Where the options or extension headers end.</summary>
    public int TransportOffset { get; }

    public bool IsV6 { get; }

    /// <summary>The protocol after any extension headers; the same in all fragments of a datagram.</summary>
    public byte Protocol { get; }

    public bool IsFragment { get; }

    /// <summary>
    /// Whether <see cref="Transport"/> starts with the transport header, as in any packet that is whole.
    /// </summary>
    public bool IsFirstFragment => FragmentOffset == 0;

    /// <summary>In bytes.</summary>
    public int FragmentOffset
    {
        get
        {
            if (!IsFragment)
                return 0;
            return IsV6 ? FragmentField & V6OffsetMask : (FragmentField & IpHeader.OffsetMask) * 8;
        }
    }

    /// <summary>Whether it is a fragment, and not the last.</summary>
    public bool HasMoreFragments =>
        IsFragment && (FragmentField & (IsV6 ? V6MoreFragments : IpHeader.MoreFragments)) != 0;

    /// <summary>For a fragment, what all those of its datagram share.</summary>
    public uint FragmentId =>
        IsV6 ? ReadUInt32BigEndian(V6FragmentHeader[4..]) : ReadUInt16BigEndian(Bytes[IpHeader.V4IdOffset..]);

    /// <summary>Whether a router may cut the packet up: IPv4 without DF.</summary>
    public bool MayFragment => !IsV6 && (Bytes[IpHeader.V4FragmentOffset] & (IpHeader.DontFragment >> 8)) == 0;

    public bool IsTcpSyn =>
        Protocol == IpProtocol.Tcp
        && !IsFragment
        && Transport.Length >= Tcp.MinSize
        && (Transport[Tcp.FlagsOffset] & Tcp.Syn) != 0;

    public int Length => Bytes.Length;

    /// <summary>The IPv4 header with its options, or the fixed IPv6 header.</summary>
    public int HeaderLength => IsV6 ? IpHeader.V6Size : TransportOffset;

    public byte Ttl => Bytes[IsV6 ? IpHeader.V6HopLimitOffset : IpHeader.V4TtlOffset];

    public TrafficClass TrafficClass => new(IsV6 ? (byte)(ReadUInt16BigEndian(Bytes) >> 4) : Bytes[1]);

    /// <summary>The source address, then the destination.</summary>
    public ReadOnlySpan<byte> Addresses =>
        IsV6 ? Bytes.Slice(IpHeader.V6SourceOffset, 32) : Bytes.Slice(IpHeader.V4SourceOffset, 8);

    public Address Source =>
        Address.Read(IsV6 ? Bytes.Slice(IpHeader.V6SourceOffset, 16) : Bytes.Slice(IpHeader.V4SourceOffset, 4));

    public Address Destination =>
        Address.Read(
            IsV6 ? Bytes.Slice(IpHeader.V6DestinationOffset, 16) : Bytes.Slice(IpHeader.V4DestinationOffset, 4)
        );

    /// <summary>
    /// Whether it is addressed within 127/8, plain or mapped, which no host's packet on a wire is. OAM uses that (RFC
    /// 8029 section 2.1).
    /// </summary>
    public bool IsForRouter
    {
        get
        {
            if (!IsV6)
                return Bytes[IpHeader.V4DestinationOffset] == LoopbackNetwork;

            // The first byte settles it for nearly every packet.
            return Bytes[IpHeader.V6DestinationOffset] == 0
                && Bytes[IpHeader.V6DestinationOffset..].StartsWith(MappedLoopbackNetwork);
        }
    }

    /// <summary>Empty unless it is a whole UDP datagram with a sound checksum, or none.</summary>
    public ReadOnlySpan<byte> UdpPayload
    {
        get
        {
            ReadOnlySpan<byte> udp = Transport;
            if (Protocol != IpProtocol.Udp || IsFragment || udp.Length < Udp.Size)
                return [];
            if (ReadUInt16BigEndian(udp[Udp.LengthOffset..]) != udp.Length)
                return [];

            bool hasChecksum = ReadUInt16BigEndian(udp[Udp.ChecksumOffset..]) != 0;
            return hasChecksum && !Checksum.IsValid(SumWithPseudoHeader(udp)) ? [] : udp[Udp.Size..];
        }
    }

    public ReadOnlySpan<byte> Transport => Bytes[TransportOffset..];

    /// <summary>
    /// The source port in the high half, the destination in the low; 0 for fragments and protocols with none.
    /// </summary>
    public uint Ports =>
        !IsFragment && IpProtocol.HasPorts(Protocol) && Transport.Length >= 4 ? ReadUInt32BigEndian(Transport) : 0;

    public ushort SourcePort => (ushort)(Ports >> 16);

    public ushort DestinationPort => (ushort)Ports;

    /// <summary>The sum of the TCP or UDP pseudo-header, less its length.</summary>
    public ulong PseudoHeaderSum => Checksum.Sum(Addresses) + Checksum.Word(Protocol);

    private static ReadOnlySpan<byte> MappedLoopbackNetwork =>
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, LoopbackNetwork];

    // Reading stops at a fragment header, so it is the last before the transport.
    private ReadOnlySpan<byte> V6FragmentHeader => Bytes[(TransportOffset - ExtensionUnit)..];

    /// <summary>The word with a fragment's offset and flags.</summary>
    private int FragmentField => ReadUInt16BigEndian(IsV6 ? V6FragmentHeader[2..] : Bytes[IpHeader.V4FragmentOffset..]);

    /// <summary>The size of an IPv6 extension header other than the fragment header, by its length field.</summary>
    public static int V6ExtensionSize(byte lengthField) => (lengthField + 1) * ExtensionUnit;

    /// <summary>The sum of this packet's UDP, TCP or ICMPv6 message, and of its pseudo-header.</summary>
    public ulong SumWithPseudoHeader(ReadOnlySpan<byte> message) =>
        PseudoHeaderSum + Checksum.Word(message.Length) + Checksum.Sum(message);

    /// <summary>The least MTU that a link may have (RFC 791, RFC 8200).</summary>
    public static int MinMtu(bool v6) => v6 ? 1280 : 68;

    /// <summary>Makes the checks of RFC 1812 section 5.2.2, or their IPv6 counterparts.</summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out IpPacket packet) =>
        TryParse(bytes, quoted: false, out packet);

    /// <summary>
    /// Reads the start of a packet in an ICMP error, where it may be cut short and its header may have been changed.
    /// </summary>
    public static bool TryParseQuoted(ReadOnlySpan<byte> bytes, out IpPacket packet) =>
        TryParse(bytes, quoted: true, out packet);

    private static bool TryParse(ReadOnlySpan<byte> bytes, bool quoted, out IpPacket packet)
    {
        packet = default;
        return bytes.Length >= IpHeader.V4Size
            && (bytes[0] >> 4) switch
            {
                4 => TryParseV4(bytes, quoted, out packet),
                6 => TryParseV6(bytes, quoted, out packet),
                _ => false,
            };
    }

    private static bool TryParseV4(ReadOnlySpan<byte> bytes, bool quoted, out IpPacket packet)
    {
        packet = default;
        int header = IpHeader.V4HeaderLength(bytes);
        int total = ReadUInt16BigEndian(bytes[IpHeader.V4LengthOffset..]);
        if (quoted)
            total = Math.Min(total, bytes.Length);
        if (header < IpHeader.V4Size || total < header || total > bytes.Length)
            return false;
        if (!quoted && !Checksum.IsValid(Checksum.SumV4Header(bytes[..header])))
            return false;

        int fragmentField = ReadUInt16BigEndian(bytes[IpHeader.V4FragmentOffset..]);
        bool isFragment = (fragmentField & (IpHeader.MoreFragments | IpHeader.OffsetMask)) != 0;
        packet = new IpPacket(bytes[..total], isV6: false, bytes[IpHeader.V4ProtocolOffset], header, isFragment);
        return true;
    }

    private static bool TryParseV6(ReadOnlySpan<byte> bytes, bool quoted, out IpPacket packet)
    {
        packet = default;
        int total = IpHeader.V6Size + ReadUInt16BigEndian(bytes[IpHeader.V6PayloadLengthOffset..]);
        if (quoted)
            total = Math.Clamp(bytes.Length, IpHeader.V6Size, total);
        if (total > bytes.Length)
            return false;

        // A broken chain is the destination's to refuse; a router only stops reading it.
        byte next = bytes[IpHeader.V6NextHeaderOffset];
        int at = IpHeader.V6Size;
        bool fragment = false;
        while (!fragment && IpProtocol.IsV6Extension(next) && at + ExtensionUnit <= total)
        {
            fragment = next == IpProtocol.V6Fragment;
            int size = fragment ? ExtensionUnit : V6ExtensionSize(bytes[at + 1]);
            if (at + size > total)
                break;
            next = bytes[at];
            at += size;
        }

        packet = new IpPacket(bytes[..total], isV6: true, next, at, fragment);
        return true;
    }
}
