using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>An IPv4 or IPv6 packet whose header has been checked, so that no property can fail.</summary>
internal readonly ref struct IpPacket
{
    public const int MaxSize = 65535;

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
    public int FragmentOffset =>
        !IsFragment ? 0
        : IsV6 ? ReadUInt16BigEndian(Bytes[(TransportOffset - 6)..]) & ~7
        : (ReadUInt16BigEndian(Bytes[6..]) & 0x1fff) * 8;

    /// <summary>For a fragment, what all those of its datagram share.</summary>
    public uint FragmentId =>
        IsV6 ? ReadUInt32BigEndian(Bytes[(TransportOffset - 4)..]) : ReadUInt16BigEndian(Bytes[4..]);

    /// <summary>Whether a router may cut the packet up: IPv4 without DF.</summary>
    public bool MayFragment => !IsV6 && (Bytes[6] & 0x40) == 0;

    public bool IsTcpSyn =>
        Protocol == IpProtocol.Tcp
        && !IsFragment
        && Transport.Length >= Tcp.MinSize
        && (Transport[Tcp.FlagsOffset] & Tcp.Syn) != 0;

    public int Length => Bytes.Length;

    /// <summary>The IPv4 header with its options, or the fixed IPv6 header.</summary>
    public int HeaderLength => IsV6 ? IpHeader.V6Size : TransportOffset;

    public byte Ttl => Bytes[IsV6 ? 7 : 8];

    public TrafficClass TrafficClass => new(IsV6 ? (byte)(ReadUInt16BigEndian(Bytes) >> 4) : Bytes[1]);

    /// <summary>The source address, then the destination.</summary>
    public ReadOnlySpan<byte> Addresses => IsV6 ? Bytes.Slice(8, 32) : Bytes.Slice(12, 8);

    public Address Source => Address.Read(IsV6 ? Bytes.Slice(8, 16) : Bytes.Slice(12, 4));

    public Address Destination => Address.Read(IsV6 ? Bytes.Slice(24, 16) : Bytes.Slice(16, 4));

    /// <summary>
    /// Whether it is addressed within 127/8, plain or mapped, which no host's packet on a wire is. OAM uses that (RFC
    /// 8029 section 2.1).
    /// </summary>
    public bool IsForRouter =>
        IsV6
            ? Bytes[24] == 0
                && Bytes
                    .Slice(24, 13)
                    .SequenceEqual((ReadOnlySpan<byte>)[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 127])
            : Bytes[16] == 127;

    /// <summary>Empty unless it is a whole UDP datagram with a sound checksum, or none.</summary>
    public ReadOnlySpan<byte> UdpPayload =>
        Protocol == IpProtocol.Udp
        && !IsFragment
        && Transport is { Length: >= Udp.Size } udp
        && ReadUInt16BigEndian(udp[Udp.LengthOffset..]) == udp.Length
        && (
            ReadUInt16BigEndian(udp[Udp.ChecksumOffset..]) == 0
            || Checksum.IsValid(PseudoHeaderSum + Checksum.Word(udp.Length) + Checksum.Sum(udp))
        )
            ? udp[Udp.Size..]
            : [];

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
        int header = (bytes[0] & 0xf) * 4,
            total = ReadUInt16BigEndian(bytes[2..]);
        if (quoted)
            total = Math.Min(total, bytes.Length);
        if (
            header < IpHeader.V4Size
            || total < header
            || total > bytes.Length
            || !(quoted || Checksum.IsValid(Checksum.SumV4Header(bytes[..header])))
        )
            return false;

        packet = new IpPacket(bytes[..total], false, bytes[9], header, (ReadUInt16BigEndian(bytes[6..]) & 0x3fff) != 0);
        return true;
    }

    private static bool TryParseV6(ReadOnlySpan<byte> bytes, bool quoted, out IpPacket packet)
    {
        packet = default;
        int total = IpHeader.V6Size + ReadUInt16BigEndian(bytes[4..]);
        if (quoted)
            total = Math.Clamp(bytes.Length, IpHeader.V6Size, total);
        if (total > bytes.Length)
            return false;

        // A broken chain is the destination's to refuse; a router only stops reading it.
        byte next = bytes[6];
        int at = IpHeader.V6Size;
        bool fragment = false;
        while (!fragment && IpProtocol.IsV6Extension(next) && at + 8 <= total)
        {
            fragment = next == IpProtocol.V6Fragment;
            int size = fragment ? 8 : (bytes[at + 1] + 1) * 8;
            if (at + size > total)
                break;
            next = bytes[at];
            at += size;
        }

        packet = new IpPacket(bytes[..total], true, next, at, fragment);
        return true;
    }
}
