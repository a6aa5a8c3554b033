using Plait.Capture;
using Plait.Capture.Audit;
using Plait.Capture.Layers;
using static Plait.Testing.Tunnelled;

namespace Plait.Tests.Captures;

public class AuditorTests
{
    private static readonly byte[] Labelled = [.. Label(200), .. Ip.V4.Udp()];

    private readonly Hints _hints = new();

    public static TheoryData<byte[], string> OnePacket =>
        new()
        {
            { Mpls(Labelled).With(26, 0, 0), "" },
            { Mpls(Labelled).With(26, 1, 2), "bad-checksum 1" },
            { Mpls(Labelled).With(8, 9), "bad-checksum 1" },
            { Outer6.Udp(50000, 6635, Labelled).With(46, 0, 0), "zero-checksum 1" },
            { Outer6.Udp(50000, 6635, Labelled, partial: true), "(checksum-offloaded 1)" },
            {
                Outer6.Packet(43, [.. Hex("11 02 04 01 00000000"), .. new byte[16], .. Mpls(Labelled)[20..]]),
                "(checksum-unverified 1)"
            },
            { (Outer with { Fragment = 0x2000 }).Packet(17, Mpls(Labelled)[20..52]), "outer-fragment 1" },
            { Outer6.Packet(44, [.. Hex("11 00 0001 00000007"), .. Mpls(Labelled)[20..52]]), "outer-fragment 1" },
            { (Outer with { Fragment = 0 }).Udp(50000, 6635, Labelled), "(df-clear 1)" },
            { Mpls(Labelled, port: 49151), "(port-range 1)" },
            { Outer.Udp(6635, 50000, Labelled), "wrong-port 1" },
            { Outer.Udp(6636, 50000, Hex("16feff 0000 000000000000 0001 03")), "" },
            { Mpls([.. Label(3), .. Ip.V4.Udp()]), "malformed 1" },
            { Mpls([.. Label(200), .. Ip.V4.Udp().With(24, 9, 9, 9, 9)]), "" },
            { Ip.V4.Error(3, 3, Mpls(Label(3)).With(26, 1, 2)), "" },
        };

    [Theory]
    [MemberData(nameof(OnePacket), DisableDiscoveryEnumeration = true)]
    public void One_packet_is_judged(byte[] packet, string verdict) => Assert.Equal(verdict, Verdict([packet]));

    [Fact]
    public void Sound_packets_of_every_kind_pass() => Assert.Equal("", Verdict(Samples));

    [Fact]
    public void Zero_checksums_can_be_allowed() =>
        Assert.Empty(Audit([Outer6.Udp(50000, 6635, Labelled).With(46, 0, 0)], allowsZero: true).Findings);

    [Theory]
    [InlineData(7, 1, null)]
    [InlineData(8, 1, "8 flows use 1 source port")]
    [InlineData(500, 8, "500 flows use 8 source ports")]
    [InlineData(500, 16, null)]
    public void Entropy_is_poor_when_many_flows_have_few_ports(int flows, int ports, string? detail) =>
        Assert.Equal(
            detail,
            Audit(Enumerable.Range(0, 2 * flows).Select(at => Flow(at % flows, 50000 + at % flows % ports)))
                .Findings.SingleOrDefault()
                ?.Detail
        );

    [Fact]
    public void Entropy_is_poor_when_one_port_has_most_flows() =>
        Assert.Equal(
            "60 of 100 flows use one source port",
            Assert
                .Single(Audit(Enumerable.Range(0, 100).Select(at => Flow(at, 50000 + Math.Max(at, 59)))).Findings)
                .Detail
        );

    [Fact]
    public void BIER_packets_count_as_flows_by_their_entropy()
    {
        Assert.Equal("", Verdict(Enumerable.Range(0, 8).Select(set => Bier(set, 5))));
        Assert.Equal(
            "poor-entropy 1,2,3,4,5,6,7,8",
            Verdict(Enumerable.Range(0, 8).Select(entropy => Bier(0, entropy)))
        );

        static byte[] Bier(int set, int entropy) =>
            Outer.Udp(
                50000,
                8138,
                [
                    .. Label(1000 + set),
                    .. Be32(0x100000 + entropy),
                    .. Hex("00040004 00000000 00000005"),
                    .. Ip.V4.Udp(),
                ]
            );
    }

    [Theory]
    [InlineData(14, "port-change 4 (port-moved 2)")]
    [InlineData(15, "(port-moved 2,4)")]
    public void A_flow_may_change_its_port_once_in_30_seconds(int secondsApart, string verdict) =>
        Assert.Equal(verdict, Verdict([Flow(1, 50000), Flow(1, 50001), Flow(1, 50001), Flow(1, 50000)], secondsApart));

    [Fact]
    public void The_fragments_of_one_inner_packet_keep_one_port()
    {
        Assert.Equal(
            "split-fragments 4",
            Verdict([Piece(1, 0x2000, 50000), Piece(1, 2, 50000), Piece(2, 0x2000, 50001), Piece(2, 2, 50002)])
        );

        static byte[] Piece(int id, int fragment, int port) =>
            Outer.Udp(
                port,
                6080,
                (Ip.V4 with { Id = id, Fragment = fragment }).Packet(17, Hex("03e8 07d0 0020 0000 0000000000000000"))
            );
    }

    [Theory]
    [InlineData(new[] { 65534, 65535, 0, 1 }, "")]
    [InlineData(new[] { 65534, 65535, 65536, 65537 }, "")]
    [InlineData(new[] { 0x0ffffffe, 0x0fffffff, 0, 1 }, "")]
    [InlineData(new[] { 0, 0, 0, 0 }, "")]
    [InlineData(new[] { 65535, 1 }, "detnet-loss 2")]
    [InlineData(new[] { 1, 2, 5, 6, 6, 2 }, "detnet-loss 3 detnet-duplicate 5,6")]
    [InlineData(new[] { 1, 4, 3, 2, 5 }, "(detnet-late 3,4)")]
    [InlineData(new[] { 9, 7, 10, 7 }, "detnet-duplicate 4 (detnet-late 2)")]
    [InlineData(new[] { 5000, 5001, 0, 1, 2 }, "(detnet-jump 3)")]
    [InlineData(new[] { 5000, 5001, 7, 5002 }, "(detnet-jump 3)")]
    [InlineData(new[] { 5, 6, 99_000_000, 99_000_001, 99_000_003 }, "detnet-loss 5 (detnet-jump 3)")]
    public void A_members_numbers_show_loss_and_duplicates(int[] numbers, string verdict) =>
        Assert.Equal(verdict, Verdict(numbers.Select(number => DetNet(number))));

    [Theory]
    [InlineData(1001)]
    [InlineData(1002)]
    public void Each_member_is_counted_alone_and_copies_on_two_are_no_duplicates(int secondLabel)
    {
        AuditReport report = Audit(
            Enumerable
                .Range(0, 100)
                .SelectMany(number =>
                    number is >= 10 and < 40
                        ? [DetNet(number)]
                        : new[] { DetNet(number), DetNet(number, 50002, secondLabel) }
                )
        );
        Assert.Equal(
            [(50001, 100L, 0L), (50002, 70, 30)],
            report.Members.Select(member =>
                ((int)member.SourcePort!, member.Sequence.Packets, member.Sequence.Lost.Count)
            )
        );
        Assert.Equal([52], Assert.Single(report.Findings).Evidence.Packets);
    }

    [Fact]
    public void A_member_that_is_hashed_over_ports_is_one_member_with_no_loss() =>
        Assert.Equal(
            "detnet-port 2,3",
            Verdict(Enumerable.Range(1, 30).Select(number => DetNet(number, 50000 + number % 3)))
        );

    [Fact]
    public void An_aggregate_and_the_flows_in_it_each_have_their_numbers() =>
        Assert.Equal(
            [("900", 0L), ("900/1001", 1)],
            Audit(
                new[] { 1, 2, 4 }.Select(
                    (inner, outer) =>
                        Mpls([.. Label(900), .. Be32(outer), .. Label(1001), .. Be32(inner), .. Ip.V4.Udp()])
                )
            )
                .Members.Select(member => (string.Join('/', member.Labels), member.Sequence.Lost.Count))
        );

    [Fact]
    public void A_pseudowire_may_skip_zero_unless_its_label_is_said_to_be_DetNet()
    {
        byte[][] frames =
        [
            .. new[] { 65534, 65535, 1 }.Select(number =>
                Mpls([.. Label(500), .. Be32(number), .. Frame(0x0800, Ip.V4.Udp())])
            ),
        ];
        Assert.Equal("", Verdict(frames));
        _hints.Set(500, LabelUse.DetNet);
        Assert.Equal("detnet-loss 3", Verdict(frames));
    }

    [Fact]
    public void A_control_word_over_an_unknown_payload_is_judged_only_if_it_counts_up()
    {
        Assert.Equal(
            "detnet-loss 3",
            Verdict(new[] { 1, 2, 4 }.Select(number => Mpls([.. Label(500), .. Be32(number), .. Filler(30)])))
        );
        Assert.Equal(
            "",
            Verdict(Enumerable.Repeat(Mpls([.. Label(500), .. Frame(38, Filler(38), to: "0180c2000000")]), 3))
        );
    }

    [Fact]
    public void Each_datagram_of_a_train_counts()
    {
        byte[] train = Outer.Udp(
            50001,
            6635,
            [.. Enumerable.Range(2, 5).SelectMany(number => DetNet(number)[28..])],
            partial: true
        );
        Assert.Equal("(checksum-offloaded 2)", Verdict([DetNet(1), train, DetNet(7)]));
        Assert.Equal(5, Audit([train]).Tunnels.Single().Packets);
    }

    [Fact]
    public void A_packet_that_is_captured_on_two_interfaces_is_no_duplicate()
    {
        AuditReport report = Audit(
            Enumerable
                .Range(2, 6)
                .Select(at => (byte[])[.. Hex("0800 0000"), .. Be32(at % 2), .. new byte[12], .. DetNet(at / 2)]),
            link: LinkHeader.LinuxSll2
        );
        Assert.Equal((2, 0), (report.Members.Count, report.Findings.Count));
    }

    [Theory]
    [InlineData(new[] { 0, 0, 1, 1, 2, 2, 3, 3 }, 0, "(captured-twice 4,6,8)")]
    [InlineData(new[] { 1, 2, 3, 1, 2, 3, 1, 2, 3 }, 0, "(captured-twice 4,5,6)")]
    [InlineData(new[] { 1, 1, 2, 2, 2, 2, 3, 3 }, 0, "detnet-duplicate 5 (captured-twice 2,4,8)")]
    [InlineData(new[] { 1, 1, 2, 2, 4, 4, 1, 1 }, 0, "detnet-loss 5 detnet-duplicate 7 (captured-twice 2,4,6)")]
    [InlineData(new[] { 1, 2, 2, 3 }, 0, "detnet-duplicate 3")]
    [InlineData(new[] { 1, 1, 2, 2 }, 1, "detnet-duplicate 2,4")]
    public void A_capture_that_names_no_interface_may_see_each_packet_twice(
        int[] numbers,
        int secondsApart,
        string verdict
    )
    {
        byte[] cooked = Hex("0000 0001 0006 0200000000090000 0800");
        Assert.Equal(
            verdict,
            Verdict(numbers.Select(number => (byte[])[.. cooked, .. DetNet(number)]), secondsApart, LinkHeader.LinuxSll)
        );
    }

    [Theory]
    [MemberData(nameof(OnePacket), DisableDiscoveryEnumeration = true)]
    public void A_mirrored_packet_is_judged_as_it_is_alone(byte[] packet, string verdict) =>
        Assert.All(
            [.. Mirrored.All(Mirrored.Switch with { Fragment = 0 }, packet), .. Mirrored.All(Mirrored.Switch6, packet)],
            mirrored => Assert.Equal(verdict, Verdict([mirrored.Bytes]))
        );

    [Fact]
    public void A_mirror_may_cut_or_fragment_what_it_sends() =>
        Assert.All(
            [
                .. Mirrored.All(Mirrored.Switch, Samples[0][..90]),
                .. Mirrored.All(Mirrored.Switch with { Fragment = 0x2000 }, Samples[0][..90]),
            ],
            mirrored => Assert.Equal("(checksum-unverified 1)", Verdict([mirrored.Bytes]))
        );

    [Fact]
    public void A_packet_that_two_mirror_sessions_send_is_no_duplicate()
    {
        Assert.Equal("", Verdict([InVxlan(5, 1), InVxlan(6, 1), InVxlan(5, 2), InVxlan(6, 2)], secondsApart: 1));
        Assert.Equal("detnet-duplicate 3", Verdict([InVxlan(5, 1), InVxlan(5, 2), InVxlan(5, 2), InVxlan(5, 3)]));

        // The mirror's own checksum is wrong.
        static byte[] InVxlan(int vni, int number) =>
            Mirrored
                .Switch.Udp(1234, 4789, [.. Hex("08000000"), .. Be32(vni << 8), .. Frame(0x0800, DetNet(number))])
                .With(26, 1, 2);
    }

    [Fact]
    public void Loss_and_duplicates_are_those_of_a_model_that_keeps_every_number()
    {
        var random = new Random(8964);
        for (int round = 0; round < 100; round++)
        {
            (int mask, int start) = round % 2 == 0 ? (0xffff, 65_000) : (0xfffffff, 0xfffff00);
            int[] sent =
            [
                0,
                .. Enumerable
                    .Range(1, 2000)
                    .SelectMany(at =>
                        Enumerable.Repeat(
                            at,
                            random.Next(10) switch
                            {
                                0 => 0,
                                1 => 2,
                                _ => 1,
                            }
                        )
                    )
                    .OrderBy(at => at + random.Next(50)),
            ];
            var record = new SequenceRecord(maySkipZero: false);
            foreach ((int at, int position) in sent.Index())
                record.Add((uint)((start + position) & mask), at + 1);
            record.Finish();

            int distinct = sent.Distinct().Count();
            Assert.Equal(
                (sent.Max() + 1L - distinct, (long)sent.Length - distinct),
                (record.Lost.Count, record.Duplicates.Count)
            );
        }
    }

    [Fact]
    public void Full_tables_say_so_and_go_on_judging_what_they_hold()
    {
        AuditReport report = Audit(
            [
                Flow(1, 50001),
                Flow(2, 50002),
                Flow(3, 50003),
                Flow(1, 50004),
                DetNet(1),
                DetNet(1, label: 1002),
                DetNet(3),
                Outer6.Udp(50000, 6635, Labelled),
            ],
            limits: new AuditLimits(Tunnels: 1, Flows: 2, Members: 1)
        );
        Assert.Equal(
            [("tunnels", 8L), ("flows", 3), ("members", 6)],
            report.Overflows.Select(overflow => (overflow.Table, overflow.Missed.Packets.Single()))
        );
        Assert.Equal((Rule.DetNetLoss, Rule.PortMoved), (report.Findings.Single().Rule, report.Notes.Single().Rule));
    }

    [Fact]
    public void Garbled_packets_are_judged_and_only_the_first_few_are_listed()
    {
        byte[][] sound = Samples;
        var random = new Random(7510);
        AuditReport report = Audit(Enumerable.Range(0, 100_000).Select(_ => Garbled(random, sound)));
        Assert.All(report.Findings.Concat(report.Notes), finding =>
            Assert.InRange(finding.Evidence.Packets.Count, 1, Evidence.Kept)
        );
        Assert.Contains(report.Findings, finding => finding.Rule == Rule.BadChecksum && finding.Evidence.HasMore);
    }

    private AuditReport Audit(
        IEnumerable<byte[]> packets,
        int secondsApart = 0,
        bool allowsZero = false,
        AuditLimits? limits = null,
        LinkHeader link = LinkHeader.Raw
    )
    {
        var auditor = new Auditor(_hints, allowsZero, limits ?? new AuditLimits());
        foreach ((int at, byte[] bytes) in packets.Index())
            auditor.Add(
                new CapturedPacket
                {
                    Number = at + 1,
                    Link = link,
                    Bytes = bytes,
                    Length = bytes.Length,
                    Time = at * 1_000_000_000L * secondsApart,
                }
            );
        return auditor.Finish();
    }

    /// <summary>Each rule with its packets; notes are in brackets.</summary>
    private string Verdict(IEnumerable<byte[]> packets, int secondsApart = 0, LinkHeader link = LinkHeader.Raw)
    {
        AuditReport report = Audit(packets, secondsApart, link: link);
        return string.Join(' ', [.. report.Findings.Select(Text), .. report.Notes.Select(note => $"({Text(note)})")]);

        static string Text(Finding finding) => $"{finding.Rule.Name} {string.Join(',', finding.Evidence.Packets)}";
    }
}
