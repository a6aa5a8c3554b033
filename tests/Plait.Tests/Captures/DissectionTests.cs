using Plait.Capture;
using Plait.Capture.Layers;
using static Plait.Testing.Tunnelled;

namespace Plait.Tests.Captures;

public class DissectionTests
{
    private readonly Hints _hints = new();

    public static TheoryData<byte[], string> Payloads =>
        new()
        {
            { Ip.V4.Udp(), "Ip Udp Data" },
            { [.. Be32(0), .. Ip.V6.Udp()], "DetNet Ip Udp Data" },
            {
                [.. Be32(9), .. Label(1001), .. Be32(70_000), .. (Ip.V4 with { Id = 0x0800 }).Udp()],
                "DetNet Mpls DetNet Ip Udp Data"
            },
            { [.. Be32(0), .. Frame(0x0806, new byte[28])], "ControlWord Ethernet Arp" },
            { [.. Be32(5), .. Filler(40)], "ControlWord Data" },
            { Frame(0x0800, Ip.V4.Udp()), "Ethernet Ip Udp Data" },
            { Frame(0x0800, Ip.V4.Udp(), vlan: 7), "Ethernet Vlan Ip Udp Data" },
            { Frame(0x0800, Ip.V4.Udp(), to: "450000200001"), "Ethernet Ip Udp Data" },
            { Frame(0x86dd, Ip.V6.Udp(), to: "600000000001", from: "060000000001"), "Ethernet Ip Udp Data" },
            { Frame(0x0800, Ip.V4.Udp(), to: "501000000001"), "Ethernet Ip Udp Data" },
            { [.. Hex("10000021"), .. Ip.V4.Udp()], "Ach Ip Udp Data" },
            { [.. Hex("10000057 12345609"), .. Ip.V6.Udp()], "DetNetAch Ip Udp Data" },
            { [.. Hex("102a0007 12345609"), .. Filler(24)], "DetNetAch Data" },
            { [.. Hex("50112345 00020004 00000000 00000005"), .. Label(700), .. Ip.V4.Udp()], "Bier Mpls Ip Udp Data" },
            { Hex("cafe"), "Data" },
        };

    public static TheoryData<byte[], string> Flawed =>
        new()
        {
            { Mpls(Label(200, bottom: false)), "no bottom" },
            { Mpls([]), "no bottom" },
            { Mpls(Label(200)), "nothing follows" },
            { Mpls([.. Label(3), .. Ip.V4.Udp()]), "implicit null" },
            { Mpls([.. Label(1), .. Ip.V4.Udp()]), "router alert" },
            { Mpls([.. Label(7), .. Ip.V4.Udp()]), "entropy label indicator" },
            { Mpls([.. Label(0), .. Ip.V6.Udp()]), "explicit null" },
            { Mpls([.. Label(13), .. Ip.V4.Udp()]), "GAL" },
            { Mpls([.. Label(200), .. Ip.V4.Udp()[..^1]]), "IP length" },
            { Flow(1, 50000).With(24, 1, 0), "UDP length" },
            { Outer.Udp(50000, 6080, Hex("00040000")), "IP header" },
            { Outer.Udp(50000, 8138, Hex("003e8140 00012345 00040004 00000000")), "BSL" },
            { Outer.Udp(50000, 8138, Hex("003e8140 00312345 00040004 00000000")), "ends inside" },
            { Outer.Udp(50000, 6636, [.. Label(200), .. Ip.V4.Udp()]), "DTLS" },
        };

    [Theory]
    [MemberData(nameof(Payloads), DisableDiscoveryEnumeration = true)]
    public void What_lies_under_a_label_is_told_by_more_than_its_first_nibble(byte[] payload, string layers) =>
        Assert.Equal($"Ip Udp Mpls {layers}", Kinds(Mpls([.. Label(200), .. payload])));

    [Theory]
    [InlineData("0180c2000000 020000000109 0026 424203", 43)]
    [InlineData("0180c2000000 020000000109 0026 424203", 35)]
    [InlineData("01000ccccccc 020000000109 0056 aaaa0300000c2000", 78)]
    [InlineData("09002b000005 020000000109 05d9 fefe03", 1494)]
    [InlineData("030000000001 020000000109 002f f0f003", 44)]
    [InlineData("ffffffffffff 020000000109 0006 0001af810100", 40)]
    [InlineData("ffffffffffff 020000000109 8035 00010800", 42)]
    [InlineData("0180c2000003 020000000109 888e 0101", 44)]
    [InlineData("020000000001 020000000109 8864 1100", 44)]
    [InlineData("020000000001 020000000109 88e5 2c00", 44)]
    [InlineData("0180c2000021 020000000109 1234", 46)]
    public void A_LANs_frames_have_a_control_word_only_if_there_is_one(string start, int rest)
    {
        byte[] frame = [.. Hex(start), .. new byte[rest]];
        Assert.Equal("Ip Udp Mpls Ethernet Data", Kinds(Mpls([.. Label(200), .. frame])));
        Assert.Equal("Ip Udp Mpls ControlWord Ethernet Data", Kinds(Mpls([.. Label(200), .. Be32(7), .. frame])));
    }

    [Theory]
    [InlineData("820000000001 020000000109 0126 424203")]
    [InlineData("820000000001 020000000109 0026 123456")]
    [InlineData("820000000001 030000000109 0026 424203")]
    [InlineData("ffffffffffff ffffffffffff ffff ffffff")]
    public void Bytes_that_are_no_frame_stay_data(string start) =>
        Assert.Equal("Ip Udp Mpls Data", Kinds(Mpls([.. Label(200), .. Hex(start), .. new byte[43]])));

    [Fact]
    public void A_tunnel_is_found_in_each_kind_of_mirror() =>
        Assert.All(
            [.. Mirrored.All(Mirrored.Switch, Flow(1, 50000)), .. Mirrored.All(Mirrored.Switch6, Samples[1])],
            mirrored => Assert.Equal($"Ip {mirrored.Layers} Ip Udp Mpls Ip Udp Data", Kinds(mirrored.Bytes))
        );

    [Theory]
    [InlineData(0, "02000000", "Loopback")]
    [InlineData(1, "020000000001 020000000009 88a8 0005 8100 0007 0800", "Ethernet Vlan Vlan")]
    [InlineData(1, "020000000001 020000000009 8848 000c813f", "Ethernet Mpls")]
    [InlineData(9, "ff03 0281 000c813f", "Ppp Mpls")]
    [InlineData(9, "0021", "Ppp")]
    [InlineData(9, "21", "Ppp")]
    [InlineData(50, "0f00 0800", "CiscoHdlc")]
    [InlineData(113, "0004 0001 0006 0200000000090000 8100 0007 0800", "LinuxSll Vlan")]
    [InlineData(276, "8847 0000 00000002 0001 00 06 0200000000090000 000c813f", "LinuxSll2 Mpls")]
    [InlineData(219, "000c813f", "Mpls")]
    public void Each_link_header_leads_to_the_packet(int link, string header, string layers) =>
        Assert.Equal(
            $"{layers} Ip Udp Data",
            Kinds([.. Hex(header), .. Ip.V4.Udp(), .. new byte[4]], (LinkHeader)link)
        );

    [Fact]
    public void Labels_are_found_in_IP_and_GRE_too()
    {
        byte[] labelled = [.. Label(200), .. Ip.V4.Udp()];
        Assert.Equal("Ip Mpls Ip Udp Data", Kinds(Outer.Packet(137, labelled)));
        Assert.Equal("Ip Gre Mpls Ip Udp Data", Kinds(Outer.Packet(47, [.. Hex("2000 8847 00000001"), .. labelled])));
        Assert.Equal("Ip Ip Udp Mpls Ip Udp Data", Kinds(Outer6.Packet(4, Mpls(labelled))));
    }

    [Fact]
    public void Hints_name_other_ports_and_overrule_guesses()
    {
        byte[] packet = Outer.Udp(
            50000,
            7000,
            [
                .. Label(500, bottom: false),
                .. Label(7, bottom: false),
                .. Label(4711),
                .. Be32(0),
                .. Frame(0x1234, Filler(8)),
            ]
        );
        Assert.Equal("Ip Udp Data", Kinds(packet));
        _hints.Set(7000, PortUse.Mpls);
        Assert.Equal("Ip Udp Mpls ControlWord Data", Kinds(packet));
        _hints.Set(500, LabelUse.Pseudowire);
        Assert.Equal("Ip Udp Mpls ControlWord Ethernet Data", Kinds(packet));
    }

    [Fact]
    public void Only_a_first_fragment_is_looked_into_and_its_lengths_are_no_flaw()
    {
        byte[] datagram = Mpls([.. Label(200), .. Ip.V4.Udp(data: Filler(100))])[20..];
        Assert.Equal("Ip Udp Mpls Ip Udp Data", Kinds((Outer with { Fragment = 0x2000 }).Packet(17, datagram[..64])));
        Assert.Equal("Ip Data", Kinds((Outer with { Fragment = 8 }).Packet(17, datagram[64..])));
    }

    [Theory]
    [MemberData(nameof(Flawed), DisableDiscoveryEnumeration = true)]
    public void A_flaw_is_named(byte[] packet, string flaw) => Assert.Contains(flaw, Dissect(packet).Flaw?.Text);

    [Fact]
    public void A_snap_length_makes_no_flaw_and_no_bad_checksum() => Assert.All(Samples, packet =>
        {
            for (int kept = 0; kept <= packet.Length; kept++)
            {
                Dissection cut = Dissect(packet[..kept], length: packet.Length);
                Assert.Null(cut.Flaw);
                if (cut.TunnelAt >= 0)
                    Assert.Equal(
                        kept < packet.Length ? ChecksumState.Unverified : ChecksumState.Good,
                        UdpChecksum.Of(cut, cut.TunnelAt)
                    );
            }
        });

    [Fact]
    public void Nesting_is_bounded() =>
        Assert.InRange(
            Dissect(
                Enumerable.Range(0, 100).Aggregate(Ip.V4.Udp(), (inner, _) => Outer.Packet(4, inner))
            ).Layers.Length,
            30,
            Dissection.MaxLayers
        );

    [Fact]
    public void The_layers_of_any_bytes_lie_inside_them_and_cost_no_memory()
    {
        byte[][] sound =
        [
            .. Samples,
            .. Samples.Select(packet => Frame(0x0800, packet)),
            .. Samples.Select(packet => Ip.V6.Error(3, 0, packet)),
        ];
        sound = [.. sound, .. Mirrored.All(Mirrored.Switch, Samples[0]).Select(mirrored => mirrored.Bytes)];
        LinkHeader[] links = [.. Enum.GetValues<LinkHeader>(), .. Enumerable.Repeat(LinkHeader.Raw, 30)];
        var random = new Random(7510);
        var room = new Layer[Dissection.MaxLayers];
        int allocating = 0;
        for (int i = 0; i < 100_000; i++)
        {
            byte[] bytes = Garbled(random, sound);
            var packet = new CapturedPacket
            {
                Number = 1,
                Link = links[random.Next(links.Length)],
                Bytes = bytes,
                Length = bytes.Length + random.Next(2) * random.Next(100),
            };
            long before = GC.GetAllocatedBytesForCurrentThread();
            var layers = new Dissection(packet, _hints, room);
            allocating += GC.GetAllocatedBytesForCurrentThread() > before ? 1 : 0;
            foreach (Layer layer in layers.Layers)
                Assert.True(
                    layer.Start <= layer.Body
                        && layer.Body <= Math.Min(layer.End, bytes.Length)
                        && (layer.Kind != LayerKind.Ip || layers.Ip(layer).Length >= 20)
                );
        }

        // First calls set up static fields.
        Assert.InRange(allocating, 0, 10);
    }

    private Dissection Dissect(byte[] bytes, LinkHeader link = LinkHeader.Raw, int? length = null) =>
        new(
            new CapturedPacket
            {
                Number = 1,
                Link = link,
                Bytes = bytes,
                Length = length ?? bytes.Length,
            },
            _hints,
            new Layer[Dissection.MaxLayers]
        );

    private string Kinds(byte[] bytes, LinkHeader link = LinkHeader.Raw)
    {
        Dissection layers = Dissect(bytes, link);
        Assert.Null(layers.Flaw);
        return string.Join(' ', layers.Layers.ToArray().Select(layer => layer.Kind));
    }
}
