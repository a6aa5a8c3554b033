namespace Plait.Testing;

/// <summary>A packet as each kind of mirror session wraps it. The mirror's own UDP source port is a low one.</summary>
internal static class Mirrored
{
    public static readonly Ip Switch = new("198.18.9.1", "198.18.9.2"),
        Switch6 = new("2001:db8:9::1", "2001:db8:9::2");

    /// <summary>Each with the layers between the mirror's IP header and the packet's.</summary>
    public static (string Layers, byte[] Bytes)[] All(Ip mirror, byte[] packet)
    {
        bool v6 = packet[0] >> 4 == 6;
        byte[] frame = Frame(v6 ? 0x86dd : 0x0800, packet);
        return
        [
            ("Gre Erspan Ethernet", Gre("0000 88be", frame)),
            ("Gre Erspan Ethernet", Gre("1000 88be 00000001 1000 0005 00000000", frame)),
            ("Gre Erspan Ethernet", Gre("1000 22eb 00000001 2000 0005 00000000 0000 0000", frame)),
            ("Gre Erspan Ethernet", Gre("1000 22eb 00000001 2000 0005 00000000 0000 0001 0c000000 00000000", frame)),
            ("Gre Erspan", Gre("1000 22eb 00000001 2000 0005 00000000 0000 0800", packet)),
            ("Gre Ethernet", Gre("2000 6558 00000005", frame)),
            ("Udp Vxlan Ethernet", Udp(4789, "08000000 00000500", frame)),
            ("Udp Vxlan Ethernet", Udp(4790, "0c000003 00000500", frame)),
            ("Udp Vxlan", Udp(4790, v6 ? "0c000002 00000500" : "0c000001 00000500", packet)),
            ("Udp Geneve Ethernet", Udp(6081, "0000 6558 00000500", frame)),
            ("Udp Geneve", Udp(6081, $"0200 {(v6 ? "86dd" : "0800")} 00000500 ffff0101 00000000", packet)),
        ];

        byte[] Gre(string header, byte[] payload) => mirror.Packet(47, [.. Hex(header), .. payload]);

        byte[] Udp(int port, string header, byte[] payload) => mirror.Udp(1234, port, [.. Hex(header), .. payload]);
    }
}
