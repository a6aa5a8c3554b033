using System.Text.Json.Nodes;
using static Plait.Testing.CaptureFiles;
using static Plait.Testing.Tunnelled;

namespace Plait.EndToEnd;

/// <summary>The commands that read captures, judged by tshark and by files that editcap wrote.</summary>
public class DecodeTests : LabTest
{
    private static readonly string[] LabelFields = ["label", "tc", "ttl"];

    [Fact]
    public void Other_implementations_captures_have_the_labels_that_tshark_sees()
    {
        string[] files = SharedCaptures();
        Assert.NotEmpty(files);
        Assert.All(
            files
                .AsParallel()
                .WithDegreeOfParallelism(2)
                .Select(file => (Theirs: Tshark(file), Ours: Summary(file)))
                .ToArray(),
            pair => Assert.Equal(pair.Theirs, pair.Ours)
        );
    }

    [Fact]
    public void Of_other_implementations_captures_those_with_zero_checksums_over_IPv6_have_findings() =>
        Assert.All(SharedCaptures(), file =>
            Assert.Equal(
                Path.GetFileName(file).StartsWith("yanet-mpls-udp6", StringComparison.Ordinal) ? ["zero-checksum"] : [],
                JsonNode.Parse(Command.Run(Lab.Plait, "audit", "--json", file).Output)!["findings"]!
                    .AsArray()
                    .Select(finding => (string)finding!["rule"]!)
                    .Distinct()
            )
        );

    [Fact]
    public void Every_link_type_has_the_labels_that_tshark_sees()
    {
        (int Link, string Header)[] links =
        [
            (Raw, ""),
            (0, "02000000"),
            (Ppp, "ff03 0021"),
            (Ppp, "0281 003e8a09 00010109"),
            (104, "0f00 8847 003e8109"),
            (Ethernet, "020000000001 020000000009 88a8 0005 8100 0007 8847 003e8109"),
            (Cooked, "0004 0001 0006 0200000000090000 0800"),
            (Cooked2, "0800 0000 00000002 0001 00 06 0200000000090000"),
        ];
        byte[][] packets = [.. Samples.Where(packet => packet[0] == 0x45), Ip.V4.Error(3, 3, Flow(1, 50000))];
        var big = new CaptureFiles(BigEndian: true);
        string file = Save([
            .. big.Section(),
            .. links.SelectMany(link => big.Interface(link.Link)),
            .. links.SelectMany(
                (link, on) =>
                    packets.SelectMany(packet => big.Packet([.. Hex(link.Header), .. packet], on, ticks: 1_500_000))
            ),
        ]);
        Assert.Equal(Tshark(file), Summary(file));
    }

    [Fact]
    public void Mirrored_tunnels_have_the_labels_that_tshark_sees()
    {
        // tshark does not look into an ERSPAN type III packet that holds IP with no frame.
        string file = Save(
            Little.Pcap(
                Raw,
                new[] { Mirrored.Switch, Mirrored.Switch6 }
                    .SelectMany(mirror => Mirrored.All(mirror, Samples[0]))
                    .Where(mirrored => mirrored.Layers != "Gre Erspan")
                    .Select(mirrored => mirrored.Bytes)
            )
        );
        string[] ours = Summary(file);
        Assert.Equal(Tshark(file), ours);
        Assert.All(ours, line => Assert.Contains("16003,7,99999,300", line));

        string text = Command.Check(Lab.Plait, "decode", file);
        Assert.All(
            [
                "erspan type 1\n",
                "erspan type 2 session 5\n",
                "erspan type 3 session 5\n",
                "vxlan vni 5\n",
                "vxlan-gpe vni 5\n",
                "geneve vni 5 type 0x6558\n",
            ],
            part => Assert.Contains(part, text)
        );
    }

    [Theory]
    [InlineData("editcap -F pcapng \"$1\" -")]
    [InlineData("editcap -F nsecpcap \"$1\" -")]
    [InlineData("editcap -F nsecpcap \"$1\" - | editcap -F pcapng - - | gzip")]
    [InlineData("editcap -F modpcap \"$1\" -")]
    [InlineData("head -c 99 \"$1\" | gzip; tail -c +100 \"$1\" | gzip")]
    public void Every_form_of_a_file_gives_the_same_packets_through_a_pipe(string convert)
    {
        Lab.RequirePrograms("editcap", "gzip");
        string file = Save(
            Little.Pcap(Ethernet, Samples.Select(packet => Frame(packet[0] == 0x45 ? 0x0800 : 0x86dd, packet)))
        );
        Assert.Equal((0, Command.Check(Lab.Plait, "decode", file), ""), Shell($"({convert}) | \"$0\" decode -", file));
    }

    [Fact]
    public void Packets_that_editcap_cut_and_commented_keep_their_labels_and_show_the_comment()
    {
        Lab.RequirePrograms("editcap");
        string file = Path.Combine(Lab.Folder, "cut.pcapng");
        Command.Check(
            "editcap",
            "-s",
            "37",
            "-a",
            "2:dropped: \"é\"\n\u001b[2J",
            Save(Little.Pcap(Raw, Samples)),
            file
        );
        Assert.Equal(Tshark(file), Summary(file));
        Assert.Equal("dropped: \"é\"\n\u001b[2J", (string)Decode(file)[1]["comments"]![0]!);
        Assert.Contains(
            "captured 37\n  comment: dropped: \"é\"\\u000a\\u001b[2J\n",
            Command.Check(Lab.Plait, "decode", file)
        );
    }

    [Fact]
    public void Each_header_is_printed_with_its_fields()
    {
        string file = Save(Little.Pcap(Raw, Samples)),
            text = Command.Check(Lab.Plait, "decode", file);
        Assert.StartsWith(
            """
            1 2020-09-13T12:26:40.000250000Z length 126
              ipv4 198.18.0.1 > 198.18.0.2 protocol 17 length 126 ttl 64 df
              udp 50000 > 6635 length 106 checksum good
              mpls label 16003 tc 5 ttl 64, label 7 (ELI) tc 0 ttl 64, label 99999 (entropy) tc 0 ttl 0, label 300 tc 0 ttl 64
              ipv4 198.19.1.1 > 198.19.2.1 protocol 6 length 82 ttl 64 df
              tcp 1000 > 2000 flags A sequence 1 acknowledgment 77
            2
            """,
            text
        );
        Assert.All(
            [
                "6080 length 60 checksum good\n  ipv6 2001:db8:1::1 > 2001:db8:2::1 protocol 17 length 52 ttl 64\n",
                "bier bift-id 1000 ttl 64 length 64 entropy 74565 proto 4 bfir-id 4 bits 1,3\n  ipv4",
                "mpls label 2000 tc 0 ttl 64\n  bier bift-id 2000 ttl 64 length 64 entropy 74565 proto 6 bfir-id 4 bits 1,64\n  ipv6",
                "control-word sequence 0\n  ethernet 02:00:00:00:00:09 > 02:00:00:00:00:01 type 0x8100\n  vlan id 7 type 0x0800\n",
                "detnet sequence 268435455\n  ipv4",
                "detnet-ach channel-type 0x0021 sequence 42 node-id 74565 level 3 session 9\n  ipv4",
                "label 13 (GAL) tc 0 ttl 1\n  ach channel-type 0x000a\n  data length 12\n",
                "dtls type application-data version 1.2 epoch 1 sequence 9 length 4\n  dtls type alert version 1.2 epoch 1 sequence 10 length 2\n",
                "icmp type 11 code 0\n  icmp-labels label 100704 tc 0 ttl 1\n  ipv4 198.19.2.1 > 198.19.1.1",
            ],
            part => Assert.Contains(part, text)
        );
        Assert.Equal(
            """{"layer":"bier","bift-id":1000,"ttl":64,"version":0,"length":64,"entropy":74565,"oam":0,"dscp":0,"proto":4,"bfir-id":4,"bits":[1,3]}""",
            Decode(file)[3]["layers"]![2]!.ToJsonString()
        );
    }

    [Fact]
    public void Garbled_packets_each_give_one_line_of_JSON()
    {
        byte[][] sound = Samples;
        byte[] deep = Mpls([.. Enumerable.Repeat(Label(200, bottom: false), 5000).SelectMany(entry => entry)]);
        var random = new Random(7510);
        string file = Save(Little.Pcap(Raw, [.. Enumerable.Range(0, 9999).Select(_ => Garbled(random, sound)), deep]));
        Assert.Equal(Enumerable.Range(1, 10_000), Decode(file).Select(packet => (int)packet["number"]!));
        Assert.Equal((0, "10000\n", ""), Shell("\"$0\" decode \"$1\" | grep -c '^[0-9]'", file));
    }

    [Fact]
    public void Options_name_other_ports_and_what_a_label_carries()
    {
        string file = Save(Little.Pcap(Raw, [Outer.Udp(50000, 7000, [.. Label(500), .. Frame(0x1234, [1])])]));
        Assert.Contains(
            "label 500 tc 0 ttl 64\n  ethernet",
            Command.Check(Lab.Plait, "decode", "--port", "7000", file, "--port", "7001=ip", "--label", "500=ethernet")
        );
        Assert.Contains("give --port", Command.Check(Lab.Plait, "audit", file));
    }

    [Theory]
    [InlineData("\"$0\" decode /absent.pcap", "plait: /absent.pcap: there is no such file")]
    [InlineData("\"$0\" audit /", "plait: /: this is a folder")]
    [InlineData("echo text | \"$0\" audit - --json", "plait: standard input: it is not a pcap")]
    [InlineData("\"$0\" decode - --port 70000", "a port is a number from 1 to 65535")]
    [InlineData("\"$0\" audit - --label 500=frames", "one of: ip, ethernet, pseudowire, detnet, bier")]
    public void Bad_input_ends_with_2(string script, string message)
    {
        (int code, string output, string errors) = Shell(script, "");
        Assert.Equal((2, ""), (code, output));
        Assert.Contains(message, errors);
    }

    [Theory]
    [InlineData("head -c -1 \"$1\"", 0, 10, "warning: it is cut short in the record at byte")]
    [InlineData("gzip <\"$1\" | head -c -8", 0, 11, "warning: the gzip data is cut short")]
    [InlineData("cat \"$1\" \"$1\"", 2, 11, "after packet 11: another pcap file")]
    public void What_comes_before_a_cut_or_damage_is_printed(string spoil, int code, int packets, string message)
    {
        (int actual, string output, string errors) = Shell(
            $"{spoil} | \"$0\" decode --json -",
            Save(Little.Pcap(Raw, Samples))
        );
        Assert.Equal((code, packets), (actual, output.Count(c => c == '\n')));
        Assert.Contains(message, errors);
    }

    [Fact]
    public void A_closed_pipe_ends_an_endless_capture_quietly() =>
        Assert.Equal(
            (0, "1\n", ""),
            Shell(
                """(cat "$1"; while tail -c +25 "$1"; do :; done) 2>/dev/null | "$0" decode - | head -n 1 | cut -c 1; exit "${PIPESTATUS[1]}" """,
                Save(Little.Pcap(Raw, Samples))
            )
        );

    [Fact]
    public void A_live_capture_is_printed_as_it_comes()
    {
        string pipe = Path.Combine(Lab.Folder, "pipe");
        Command.Check("mkfifo", pipe);
        using var writer = new FileStream(
            pipe,
            FileMode.Open,
            FileAccess.ReadWrite,
            FileShare.ReadWrite,
            bufferSize: 0
        );
        writer.Write(Little.Pcap(Raw, Samples));
        Assert.False(Lab.Own(new Command(Lab.Plait, "decode", "--json", pipe)).Await("\"number\":11,").HasExited);
    }

    [Fact]
    public void Audit_ends_with_1_and_names_packets_and_sections()
    {
        string file = Save(Little.Pcap(Raw, [DetNet(1), DetNet(2), DetNet(5), Flow(1, 4000)]));
        Assert.Equal(
            (
                1,
                """
                4 packets read

                TUNNEL                        PAYLOAD  PACKETS  FLOWS  PORTS
                198.18.0.1 > 198.18.0.2:6635  mpls     4        1      1

                DETNET MEMBER               TUNNEL                        PACKETS  NUMBERS  LOST  DUPLICATES  LATE
                label 1001 from port 50001  198.18.0.1 > 198.18.0.2:6635  3        1-5      2     0           0

                finding: detnet-loss: 198.18.0.1 > 198.18.0.2:6635, label 1001 from port 50001
                  sequence numbers are missing: 2 lost; the packets listed follow the gaps
                  packet 3
                  see RFC 8964 section 4.2.1

                note: port-range: 198.18.0.1 > 198.18.0.2:6635
                  the source port is below 49152; the range above is recommended
                  packet 4
                  see RFC 7510 section 3

                1 finding, 1 note

                """,
                ""
            ),
            Command.Run(Lab.Plait, "audit", file)
        );

        JsonNode report = JsonNode.Parse(Command.Run(Lab.Plait, "audit", file, "--json").Output)!;
        Assert.Equal(
            """[{"source":"198.18.0.1","destination":"198.18.0.2","port":6635,"labels":[1001],"source-port":50001,"packets":3,"first":1,"last":5,"lost":2,"duplicates":0,"late":0}]""",
            report["members"]!.ToJsonString()
        );
        Assert.Equal("[3]", report["findings"]![0]!["packets"]!.ToJsonString());
    }

    private static string[] SharedCaptures()
    {
        string folder = Repository.At("../shared/captures");
        Assert.SkipUnless(Directory.Exists(folder), "The captures are not beside this checkout.");
        return Directory.GetFiles(folder, "*.pcap*");
    }

    private static (int Code, string Output, string Errors) Shell(string script, string file) =>
        Command.Run("bash", "-c", script, Lab.Plait, file);

    private static string[] Lines(string text) => text.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    private static JsonNode[] Decode(string file) =>
        [.. Lines(Command.Check(Lab.Plait, "decode", "--json", file)).Select(line => JsonNode.Parse(line)!)];

    /// <summary>Each packet's number, sizes and labels. Blocks that are no packets have no link type.</summary>
    private static string[] Tshark(string file)
    {
        Lab.RequirePrograms("tshark");
        return Lines(
            Command.Check([
                "tshark",
                "-n",
                "-r",
                file,
                "-Y",
                "frame.encap_type",
                "-T",
                "fields",
                .. "frame.number frame.len frame.cap_len mpls.label mpls.exp mpls.ttl"
                    .Split(' ')
                    .SelectMany(field => new[] { "-e", field }),
            ])
        );
    }

    private static string[] Summary(string file) =>
        [
            .. Decode(file)
                .Select(packet =>
                    $"{packet["number"]}\t{packet["length"]}\t{packet["captured"]}\t"
                    + string.Join(
                        '\t',
                        LabelFields.Select(field =>
                            string.Join(',', packet["labels"]!.AsArray().Select(entry => entry![field]))
                        )
                    )
                ),
        ];

    private string Save(byte[] capture)
    {
        string path = Path.Combine(Lab.Folder, "a capturé");
        File.WriteAllBytes(path, capture);
        return path;
    }
}
