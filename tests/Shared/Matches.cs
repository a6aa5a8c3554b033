namespace Plait.Testing;

/// <summary>Frames, and for each kind of DetNet match the ones that it takes.</summary>
internal static class Matches
{
    public static Dictionary<string, byte[]> Frames { get; } =
        new()
        {
            ["udp"] = Frame(0x0800, (Ip.V4 with { Options = [1, 1, 1, 1] }).Udp(1000, 2000)),
            ["tcp6"] = Frame(0x86dd, [.. Hex("62812345"), .. Ip.V6.Tcp(0, [1], sourcePort: 7)[4..]], vlan: 0xa00c),
            ["esp"] = Frame(
                0x0800,
                (Ip.V4.Reversed with { Tos = 46 << 2 }).Packet(50, Hex("00001000 00000001 ffff")),
                from: "020000000007"
            ),
            ["ah"] = Frame(0x0800, Ip.V4.Packet(51, Hex("11040000 00001001 00000001"))),
            ["ptp"] = Frame(0x88f7, Filler(44), to: "011b19000000", vlan: 5),
        };

    public static TheoryData<string, string> Cases =>
        new()
        {
            { "", "udp tcp6 esp ah ptp" },
            { "destination: 198.19.2.0/24", "udp ah" },
            { "source: [198.19.2.1, '2001:db8:1::/48']", "tcp6 esp" },
            { "destination: '::/0'", "tcp6" },
            { "protocol: [udp, 50]", "udp esp" },
            { "destination-port: 1999-2000", "udp tcp6" },
            { "protocol: tcp, source-port: [7, 1000]", "tcp6" },
            { "source-port: 0", "" },
            { "dscp: ef", "esp" },
            { "flow-label: 0x12345", "tcp6" },
            { "spi: 4096", "esp" },
            { "spi: 4097", "ah" },
            { "vlan: 12, pcp: 5", "tcp6" },
            { "vlan: 1-11", "ptp" },
            { "ethertype: 0x88f7", "ptp" },
            { "source-mac: '02:00:00:00:00:07'", "esp" },
            { "destination-mac: 01-1B-19-00-00-00", "ptp" },
            { "dscp: af11", "tcp6" },
        };
}
