using CsCheck;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class SegmentationTests
{
    private static Rig Node =>
        new(
            """
            routes:
              - {interface: red, prefix: 198.19.0.0/16, via: {tunnel: a, labels: 200}}
              - {interface: red, prefix: "2001:db8::/32", via: {tunnel: a, labels: 200}}
            """
        );

    internal static VirtioNetHeader Offload(Ip ip, bool tcp, int size, bool partial = true) =>
        new()
        {
            Flags = partial ? VirtioNetHeader.NeedsChecksumFlag : (byte)0,
            GsoType =
                size == 0 ? GsoType.None
                : !tcp ? GsoType.Udp
                : ip.IsV6 ? GsoType.TcpV6
                : GsoType.TcpV4,
            SegmentSize = (ushort)size,
            ChecksumStart = (ushort)ip.HeaderLength,
            ChecksumOffset = (ushort)(tcp ? 16 : 6),
        };

    [Fact]
    public void A_large_packet_leaves_as_the_packets_that_a_plain_host_would_send() =>
        Gen.Select(Gen.Bool, Gen.Bool, Gen.Bool, Gen.Bool, Gen.Int[1, 9000], Gen.Int[1, 1300])
            .Holds(200, sample =>
            {
                (bool v6, bool tcp, bool options, bool partial, int length, int size) = sample;
                const int Ack = 0x10,
                    Cwr = 0x80,
                    PshFin = 0x09;
                const long Start = 0xffffff00;
                Ip ip = (v6 ? Ip.V6 : Ip.V4) with
                {
                    Id = 0xfffe,
                    Options = new byte[
                        !options ? 0
                        : v6 ? 14
                        : 8
                    ],
                };
                byte[] data = Filler(length);
                byte[][] chunks = [.. data.Chunk(size)];

                Rig rig = Node.FromHost(
                    tcp
                        ? ip.Tcp(Start, data, Ack | Cwr | PshFin, partial: partial)
                        : ip.Udp(data: data, partial: partial),
                    Offload(ip, tcp, size, partial)
                );

                IEnumerable<byte[]> expected = chunks.Select(
                    (chunk, i) =>
                        tcp
                            ? (ip with { Id = ip.Id + i }).Tcp(
                                Start + i * size,
                                chunk,
                                Ack | (i == 0 ? Cwr : 0) | (i == chunks.Length - 1 ? PshFin : 0)
                            )
                            : (ip with { Id = ip.Id + i }).Udp(data: chunk)
                );
                Assert.Equal(
                    expected.Select(packet => Convert.ToHexString([.. Label(200), .. packet])),
                    rig.Sent.Select(sent => Convert.ToHexString(sent.Bytes))
                );
                Assert.Single(rig.Sent.DistinctBy(sent => sent.Slot));
                Assert.Equal(
                    new Traffic(chunks.Length, expected.Sum(packet => packet.Length)),
                    rig.Fib.Interfaces[0].Counters.Received
                );
            });

    [Fact]
    public void More_segments_than_a_batch_holds_all_leave_in_order()
    {
        byte[] data = Filler(60_000);
        Rig rig = Node.FromHost(Ip.V4.Tcp(0, data, partial: true), Offload(Ip.V4, tcp: true, size: 8));
        Assert.Equal(data, rig.Sent.SelectMany(sent => sent.Bytes[^8..]));
    }

    [Theory]
    [InlineData(4, true)]
    [InlineData(6, false)]
    public void An_unfinished_checksum_is_finished(int version, bool tcp)
    {
        Ip ip = Ip.Of(version);
        byte[] Packet(bool partial) =>
            tcp ? ip.Tcp(1, Filler(333), partial: partial) : ip.Udp(data: Filler(333), partial: partial);
        Node.FromHost(Packet(true), Offload(ip, tcp, 0)).Sends("a", [.. Label(200), .. Packet(false)]);
    }

    [Fact]
    [Requirement("UDP-6")]
    public void A_finished_UDP_checksum_of_zero_is_all_ones()
    {
        byte[] packet = new Ip("2001:db8::1", "2001:db8::2").Udp(0xc000, 6635, Hex("000c813f 00004922"), partial: true);
        Assert.Equal(
            Hex("c00019eb 0010ffff 000c813f 00004922"),
            Assert.Single(Node.FromHost(packet, Offload(Ip.V6, false, 0)).Sent).Bytes[44..]
        );
    }

    [Fact]
    public void A_drop_counts_every_segment()
    {
        Ip lost = Ip.V4 with { Destination = "198.18.77.1" };
        Node.FromHost(lost.Tcp(0, Filler(4500), partial: true), Offload(lost, tcp: true, size: 1000))
            .DropsAs(DropReason.NoRoute, 5);
    }
}
