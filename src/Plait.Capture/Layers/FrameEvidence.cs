using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

/// <summary>How much some bytes look like an Ethernet frame, from least to most.</summary>
internal enum Likeness : byte
{
    None,

    /// <summary>The type is unknown, but the destination is the broadcast address or a bridge's group.</summary>
    Address,

    /// <summary>The type is one that LANs carry.</summary>
    Type,

    /// <summary>The payload agrees with the type, or with the length that stands in its place.</summary>
    Payload,
}

/// <summary>Weighs the signs that bytes are a frame, since nothing under a label says so.</summary>
internal static class FrameEvidence
{
    // IEEE 802.3 clause 3.2.6: the field is a length up to the first value, and a type from the second.
    private const int MaxLength = 1500,
        FirstType = 0x0600;

    // The least payload, and a frame check sequence.
    private const int PaddedLength = 46,
        FcsSize = 4;

    /// <param name="bytes">What was captured.</param>
    /// <param name="length">How many bytes there were on the wire.</param>
    public static Likeness Of(ReadOnlySpan<byte> bytes, int length)
    {
        if (!EthernetFrame.TryParse(bytes, out EthernetFrame frame))
            return Likeness.None;

        bool hasSender = frame.Source.IsUnicast;
        if (frame.Type <= MaxLength && hasSender && IsLlc(frame.Payload, frame.Type, length - frame.HeaderLength))
            return Likeness.Payload;
        if (StartsAs(frame.Type, frame.Payload))
            return Likeness.Payload;
        if (frame.HeaderLength > EthernetFrame.HeaderSize || IsCommon(frame.Type))
            return Likeness.Type;

        // The capture may have cut the LLC header off.
        bool mayBeWhole = frame.Type >= FirstType || (frame.Type is > 0 and <= MaxLength && bytes.Length < length);
        return mayBeWhole && hasSender && IsWellKnownGroup(bytes) ? Likeness.Address : Likeness.None;
    }

    /// <summary>Whether the first type field holds a VLAN tag.</summary>
    public static bool IsTagged(ReadOnlySpan<byte> frame) =>
        Guess.IsTag(ReadUInt16BigEndian(frame[EthernetFrame.TypeOffset..]));

    private static bool StartsAs(ushort type, ReadOnlySpan<byte> payload) =>
        type switch
        {
            EtherType.Ipv4 => payload is [>= 0x45 and <= 0x4f, ..],
            EtherType.Ipv6 => payload is [>= 0x60 and <= 0x6f, ..],
            EtherType.Arp => payload is [0, 1, 8, 0, ..],
            _ => false,
        };

    /// <summary>An IEEE 802.2 header: the two service access points, and a control byte.</summary>
    private static bool IsLlc(ReadOnlySpan<byte> payload, int claimed, int length)
    {
        const byte UnnumberedInformation = 0x03,
            Xid = 0xaf,
            Test = 0xe3,
            PollBit = 0x10,
            ResponseBit = 0x01;
        if (claimed < 3 || claimed > length || payload is not [var destination, var source, var control, ..])
            return false;

        // Spanning tree, SNAP, IPX and IS-IS.
        bool isSymmetric = destination == (source & ~ResponseBit);
        if (isSymmetric && control == UnnumberedInformation && destination is 0x42 or 0xaa or 0xe0 or 0xfe)
            return true;

        // The rest say less, so nothing but padding may follow them.
        if (length > Math.Max(claimed, PaddedLength) + FcsSize)
            return false;

        bool isRawIpx = destination == 0xff && source == 0xff;
        bool isNetBiosOrSna = isSymmetric && destination is 0xf0 or 0x04;
        return isRawIpx
            || isNetBiosOrSna
            || (isSymmetric && (control & ~PollBit) is UnnumberedInformation or Xid or Test);
    }

    private static bool IsWellKnownGroup(ReadOnlySpan<byte> frame) =>
        frame
            is [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, ..]
                or [0x01, 0x80, 0xc2, 0x00, 0x00, ..] // IEEE 802.1
                or [0x01, 0x00, 0x0c, 0xcc, 0xcc, ..]; // Cisco

    private static bool IsCommon(ushort type) => Guess.IsTag(type) || CommonTypes.AsSpan().Contains(type);

    private static readonly ushort[] CommonTypes =
    [
        EtherType.Ipv4,
        EtherType.Ipv6,
        EtherType.Arp,
        EtherType.Mpls,
        EtherType.MplsUpstream,
        EtherType.MacControl,
        0x0842, // Wake-on-LAN
        0x22ea, // MSRP
        0x22f0, // AVTP
        0x22f3, // TRILL
        0x22f4, // TRILL's IS-IS
        0x6002, // MOP, which routers send
        0x8035, // RARP, by which a virtual machine says that it has moved
        0x809b, // AppleTalk
        0x80f3, // AppleTalk's ARP
        0x8137, // IPX
        0x8809, // LACP and the other slow protocols
        0x8863, // PPPoE discovery
        0x8864, // PPPoE session
        0x8870, // LLC in a jumbo frame
        0x888e, // EAPOL
        0x8892, // PROFINET
        0x8899, // Realtek's loop detection
        0x88a2, // ATA over Ethernet
        0x88a4, // EtherCAT
        0x88ab, // POWERLINK
        0x88b8, // IEC 61850 GOOSE
        0x88b9, // IEC 61850 management
        0x88ba, // IEC 61850 sampled values
        0x88cc, // LLDP
        0x88cd, // SERCOS
        0x88d9, // LLTD
        0x88e1, // HomePlug
        0x88e3, // MRP
        0x88e5, // MACsec
        0x88e7, // Provider backbone bridges
        0x88f5, // MVRP
        0x88f6, // MMRP
        0x88f7, // PTP
        0x88fb, // PRP
        0x8902, // Connectivity fault management
        0x8906, // FCoE
        0x8914, // FIP
        0x8915, // RoCE
        0x892f, // HSR
        0x893a, // IEEE 1905
        0x9000, // Loopback, which routers send
        0xf1c1, // The R-TAG of IEEE 802.1CB
    ];
}
