using CsCheck;
using Plait.Capture;
using static Plait.Testing.CaptureFiles;

namespace Plait.Tests.Captures;

public class ReaderTests
{
    private static readonly byte[][] Three = [Filler(60), Filler(1), Filler(1499)];

    private static byte[] Pcapng =>
        [
            .. Little.Section(),
            .. Little.Interface(Raw),
            .. Three.SelectMany(packet => Little.Packet(packet, options: Little.Option(1, "a comment"))),
        ];

    [Theory]
    [InlineData(false, 0xa1b2c3d4, 250_000)]
    [InlineData(true, 0xa1b2c3d4, 250_000)]
    [InlineData(false, 0xa1b23c4d, 250)]
    [InlineData(true, 0xa1b23c4d, 250)]
    public void Pcap_is_read_in_both_byte_orders_and_resolutions(bool bigEndian, long magic, int nanoseconds)
    {
        List<Seen> seen = ReadAll(new CaptureFiles(bigEndian).Pcap(0x24000000 | Ethernet, Three, magic, snap: 100));
        Assert.Equal(Three.Select(packet => packet.Take(100).ToArray()), seen.Select(packet => packet.Bytes));
        Assert.Equal([(1L, 60), (2, 1), (3, 1499)], seen.Select(packet => (packet.Number, packet.Length)));
        Assert.Equal((LinkHeader.Ethernet, (Start + 2) * 1_000_000_000L + nanoseconds), (seen[2].Link, seen[2].Time));
    }

    [Fact]
    public void Each_section_has_its_own_byte_order_and_each_interface_its_own_link_and_clock()
    {
        var big = new CaptureFiles(BigEndian: true);
        List<Seen> seen = ReadAll([
            .. Little.Section(),
            .. Little.Interface(Ethernet),
            .. Little.Interface(Raw, [.. Little.Option(2, "réd\0"), .. Little.Option(9, [9])]),
            .. Little.Packet([1], on: 1, ticks: 5_000_000_001),
            .. Little.Packet([2], ticks: 7),
            .. big.Section(),
            .. big.Interface(Ppp, [.. big.Option(9, [0x80 + 10]), .. big.Option(14, big.U64(100))]),
            .. big.Interface(Raw, big.Option(9, [12])),
            .. big.Packet([3], ticks: 1536),
            .. big.Packet([4], on: 1, ticks: 2999),
        ]);
        Assert.Equal(
            [
                (LinkHeader.Raw, "réd", 5_000_000_001),
                (LinkHeader.Ethernet, null, 7000),
                (LinkHeader.Ppp, null, 101_500_000_000),
                (LinkHeader.Raw, null, 2),
            ],
            seen.Select(packet => (packet.Link, packet.Interface, packet.Time!.Value))
        );
    }

    [Fact]
    public void Comments_and_direction_belong_to_one_packet()
    {
        List<Seen> seen = ReadAll([
            .. Little.Section(),
            .. Little.Interface(Raw),
            .. Little.Packet(
                [1],
                options:
                [
                    .. Little.Option(1, "one"),
                    .. Little.Option(2, Little.U32(2)),
                    .. Little.Option(1, [0xff]),
                    0,
                    0,
                    0,
                    0,
                ]
            ),
            .. Little.Packet([2]),
        ]);
        Assert.Equal(
            [("one|\ufffd", Heading.Outbound), ("", Heading.Unknown)],
            seen.Select(packet => (packet.Comments, packet.Heading))
        );
    }

    [Fact]
    public void Other_blocks_of_any_size_are_passed_over_and_numbered_as_in_Wireshark()
    {
        List<Seen> seen = ReadAll([
            .. Little.Section(),
            .. Little.Interface(Raw, snap: 3),
            .. Little.Block(4, new byte[CaptureInput.MaxPeek * 2]),
            .. Little.Block(3, [.. Little.U32(9), 1, 2, 3]),
            .. Little.Block(0xbad, new byte[8]),
            .. Little.Block(2, [0, 0, 5, 0, .. new byte[8], .. Little.U32(1), .. Little.U32(0), 4]),
        ]);
        Assert.Equal(
            [(1L, "010203", 9, false), (3, "04", 1, true)],
            seen.Select(packet =>
                (packet.Number, Convert.ToHexString(packet.Bytes), packet.Length, packet.Time.HasValue)
            )
        );
    }

    [Fact]
    public void Gzip_and_a_stream_that_trickles_give_the_same_packets()
    {
        byte[] file = Pcapng;
        Assert.All([file, Gzip(file), [.. Gzip(file[..101]), .. Gzip(file[101..])]], (byte[] form) =>
            Assert.Equal(Three, ReadAll(new Trickle(form)).Select(packet => packet.Bytes))
        );
    }

    [Theory]
    [InlineData(false, 24, new[] { 100, 117, 1632 })]
    [InlineData(true, 28, new[] { 156, 208, 1756 })]
    public void A_file_cut_anywhere_gives_its_whole_packets_and_says_that_it_is_cut(
        bool isPcapng,
        int headerEnd,
        int[] ends
    )
    {
        byte[] file = isPcapng ? Pcapng : Little.Pcap(Raw, Three);
        Assert.Equal(ends[^1], file.Length);
        for (int length = headerEnd; length < 260; length++)
        {
            List<Seen> seen = [];
            Exception? error = Record.Exception(() => ReadAll(new MemoryStream(file[..length]), seen));
            Assert.Equal(ends.Count(end => end <= length), seen.Count);
            bool isBetweenRecords = length == headerEnd || ends.Contains(length) || (isPcapng && length == 48);
            Assert.True(
                isBetweenRecords ? error is null : error is CaptureException { IsCutShort: true },
                $"{length}: {error}"
            );
        }
    }

    public static TheoryData<byte[], string> Bad =>
        new()
        {
            { [], "it is empty" },
            { "version: 1"u8.ToArray(), "not a pcap or pcapng capture: it starts with the bytes 76657273" },
            { Hex("28b52ffd 0000"), "zstd -dc" },
            { Little.Pcap(Raw, [])[..10], "cut short in its header" },
            { Little.Pcap(Raw, []).With(4, 3), "pcap version 3" },
            {
                Little.Pcap(Raw, Three).With(100 + 10, 0x10),
                "damaged at byte 100, after packet 1: a packet claims 1048577 bytes"
            },
            {
                [.. Little.Pcap(Raw, Three), .. Little.Pcap(Raw, Three)],
                "after packet 3: another pcap file starts here"
            },
            { Little.Section(version: 2), "pcapng version 2" },
            { Little.Section().With(8, 0), "no byte-order mark" },
            {
                [.. Little.Section(), .. Little.Packet([1])],
                "at byte 28, before the first packet: a packet is from interface 0"
            },
            { Pcapng.With(52, 0), "cannot be 0 bytes long" },
            { Pcapng.With(55, 0x7f), "the limit is 4 MiB" },
            { Pcapng.With(152, 4), "starts with the length 108 and ends with 4" },
            { Pcapng.With(68, 200), "claims 200 bytes, and its block has room for 76" },
            { Pcapng.With(138, 99), "an option of 99 bytes" },
            { Gzip(Pcapng).With(10, 0xff), "gzip data is damaged" },
        };

    [Theory]
    [MemberData(nameof(Bad), DisableDiscoveryEnumeration = true)]
    public void Bad_input_is_refused_with_its_cause_and_place(byte[] file, string message)
    {
        CaptureException error = Assert.Throws<CaptureException>(() => ReadAll(file));
        Assert.Contains(message, error.Message);
        Assert.False(error.IsCutShort);
    }

    [Fact]
    public void Interfaces_are_bounded()
    {
        byte[] one = Little.Interface(Raw),
            file =
            [.. Little.Section(), .. Enumerable.Repeat(one, PcapngReader.MaxInterfaces + 1).SelectMany(block => block)];
        Assert.Contains("more than 65536 interfaces", Assert.Throws<CaptureException>(() => ReadAll(file)).Message);
    }

    [Fact]
    public void Any_packets_come_back_as_they_were_written() =>
        Gen.Select(Gen.Byte.Array[0, 300].Array[0, 12], Gen.Bool, Gen.Bool)
            .Holds(200, sample =>
            {
                (byte[][] packets, bool isPcapng, bool bigEndian) = sample;
                var form = new CaptureFiles(bigEndian);
                byte[] file = isPcapng
                    ? [.. form.Section(), .. form.Interface(Raw), .. packets.SelectMany(packet => form.Packet(packet))]
                    : form.Pcap(Raw, packets);
                Assert.Equal(packets, ReadAll(file).Select(packet => packet.Bytes));
            });

    [Fact]
    public void A_garbled_file_is_read_or_refused_and_nothing_else()
    {
        byte[] pcapng =
        [
            .. Little.Section(),
            .. Little.Interface(Raw, [.. Little.Option(9, [9]), .. Little.Option(14, Little.U64(1))]),
            .. Little.Packet([1], ticks: -1, options: Little.Option(1, "x")),
            .. Little.Block(3, new byte[8]),
        ];
        byte[][] sound = [pcapng, Gzip(pcapng), Little.Pcap(Raw, Three[..2])];
        var random = new Random(7510);
        Exception?[] errors =
        [
            .. Enumerable.Range(0, 3000).Select(_ => Record.Exception(() => ReadAll(Garbled(random, sound)))),
        ];
        Assert.All(errors.OfType<Exception>(), error => Assert.IsType<CaptureException>(error));
        Assert.InRange(errors.Count(error => error is null), 500, 2500);
    }

    private static List<Seen> ReadAll(byte[] file) => ReadAll(new MemoryStream(file));

    private static List<Seen> ReadAll(Stream stream, List<Seen>? seen = null)
    {
        seen ??= [];
        using var reader = CaptureReader.Open(stream);
        while (reader.TryRead(out CapturedPacket packet))
            seen.Add(
                new Seen(
                    packet.Number,
                    packet.Link,
                    packet.Bytes.ToArray(),
                    packet.Length,
                    packet.Time,
                    packet.InterfaceName,
                    packet.Heading,
                    string.Join('|', packet.Comments)
                )
            );
        return seen;
    }

    private sealed record Seen(
        long Number,
        LinkHeader Link,
        byte[] Bytes,
        int Length,
        long? Time,
        string? Interface,
        Heading Heading,
        string Comments
    );

    private sealed class Trickle(byte[] bytes) : MemoryStream(bytes)
    {
        public override int Read(byte[] buffer, int offset, int count) => base.Read(buffer, offset, 1);
    }
}
