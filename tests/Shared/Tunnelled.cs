namespace Plait.Testing;

/// <summary>Whole outer packets, as a capture of raw IP has them.</summary>
internal static class Tunnelled
{
    public static readonly Ip Outer = new("198.18.0.1", "198.18.0.2"),
        Outer6 = new("2001:db8::1", "2001:db8::2");

    /// <summary>One sound packet of each kind that Plait speaks.</summary>
    public static byte[][] Samples =>
        [
            Mpls([
                .. Label(16003, tc: 5, bottom: false),
                .. Label(7, bottom: false),
                .. Label(99999, ttl: 0, bottom: false),
                .. Label(300),
                .. Ip.V4.Tcp(1, Filler(30)),
            ]),
            Outer6.Udp(50001, 6635, [.. Label(2, ttl: 62), .. Ip.V6.Udp()]),
            Outer.Udp(50002, 6080, Ip.V6.Udp()),
            Outer.Udp(50003, 8138, [.. Hex("003e8140 00112345 00040004 00000000 00000005"), .. Ip.V4.Udp()]),
            Mpls([.. Hex("007d0140 50112345 00060004 80000000 00000001"), .. Ip.V6.Udp()], 50004),
            Mpls([.. Label(500), 0, 0, 0, 0, .. Frame(0x0800, Ip.V4.Udp(), vlan: 7)], 50005),
            DetNet(0x0fffffff, 50006),
            Mpls([.. Label(1001), .. Hex("102a0021 12345609"), .. Ip.V4.Udp()], 50006),
            Mpls([.. Label(200, bottom: false), .. Label(13, ttl: 1), .. Hex("1000000a"), .. Filler(12)], 50007),
            Outer.Udp(
                50008,
                6636,
                [.. Hex("17fefd 0001 000000000009 0004 01020304"), .. Hex("15fefd 0001 00000000000a 0002 0102")]
            ),
            Ip.V4.Error(11, 0, Ip.V4.Reversed.Udp(), labels: Label(100704, ttl: 1)),
        ];

    public static byte[] Mpls(byte[] payload, int port = 50000) => Outer.Udp(port, 6635, payload);

    /// <summary>A packet of the inner flow with this number.</summary>
    public static byte[] Flow(int flow, int port) => Mpls([.. Label(200), .. Ip.V4.Udp(sourcePort: 1000 + flow)], port);

    public static byte[] DetNet(int sequence, int port = 50001, int label = 1001) =>
        Mpls([.. Label(label), .. Be32(sequence), .. Ip.V4.Udp()], port);

    /// <summary>The packet with other bytes at an offset, and no checksum corrected.</summary>
    public static byte[] With(this byte[] packet, int offset, params byte[] bytes) =>
        [.. packet[..offset], .. bytes, .. packet[(offset + bytes.Length)..]];
}
