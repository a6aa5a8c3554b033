using Plait.Wire;

namespace Plait.Tests.Engine;

public class CoalescingTests
{
    private static readonly byte[] Data = Filler(1000);

    public static TheoryData<string> Differences => [.. Seconds.Keys];

    // Each would follow Ip.V4.Tcp(0, Data), but for one thing.
    private static Dictionary<string, byte[]> Seconds =>
        new()
        {
            ["a gap"] = Next.Tcp(1001, Data),
            ["a longer payload"] = Next.Tcp(1000, Filler(1001)),
            ["no payload"] = Next.Tcp(1000, []),
            ["FIN"] = Next.Tcp(1000, Data, flags: 0x11),
            ["CWR"] = Next.Tcp(1000, Data, flags: 0x90),
            ["the acknowledgment"] = Next.Tcp(1000, Data, acknowledged: 78),
            ["the window"] = Next.Tcp(1000, Data, window: 501),
            ["an option"] = Next.Tcp(1000, Data, stamp: 2),
            ["the port"] = Next.Tcp(1000, Data, sourcePort: 1001),
            ["the TTL"] = (Next with { Ttl = 63 }).Tcp(1000, Data),
            ["a congestion mark"] = (Next with { Tos = 3 }).Tcp(1000, Data),
            ["the identification"] = (Next with { Id = 2 }).Tcp(1000, Data),
            ["DF"] = (Next with { Fragment = 0 }).Tcp(1000, Data),
            ["a wrong checksum"] = [.. Next.Tcp(1000, Data)[..^1], 0],
        };

    private static Ip Next => Ip.V4 with { Id = 1 };

    [Theory]
    [InlineData(4, true)]
    [InlineData(6, true)]
    [InlineData(4, false)]
    [InlineData(6, false)]
    public void A_run_becomes_the_packet_that_the_sender_had(int version, bool tcp)
    {
        Ip ip = Ip.Of(version);
        byte[] data = Filler(3500);
        byte[][] packets =
        [
            .. data.Chunk(1000)
                .Select(
                    (chunk, i) =>
                        tcp
                            ? (ip with { Id = i }).Tcp(i * 1000, chunk, i == 3 ? 0x18 : 0x10)
                            : (ip with { Id = i }).Udp(data: chunk)
                ),
        ];

        DeliveredPacket merged = Assert.Single(Deliver(Offloads.All, packets));
        Assert.Equal(tcp ? ip.Tcp(0, data, 0x18, partial: true) : ip.Udp(data: data, partial: true), merged.Bytes);
        Assert.Equal(
            SegmentationTests.Offload(ip, tcp, 1000) with
            {
                HeaderLength = (ushort)(packets[0].Length - 1000),
            },
            merged.Offload
        );
        Assert.Equal(
            packets,
            Deliver(Offloads.All & ~(tcp ? Offloads.Tso : Offloads.Uso), packets).Select(delivery => delivery.Bytes)
        );
    }

    [Theory]
    [MemberData(nameof(Differences))]
    public void Packets_stay_apart_for(string difference)
    {
        Assert.Single(Deliver(Offloads.All, Ip.V4.Tcp(0, Data), Next.Tcp(1000, Data)));
        StayApart(Ip.V4.Tcp(0, Data), Seconds[difference]);
    }

    [Fact]
    [Requirement("ECN-3", "ECN-4")]
    public void An_outer_mark_lands_on_its_own_packet_of_a_batch_alone()
    {
        var rig = new Rig("");
        rig.Interface("blue").Offloads = Offloads.All;
        for (int i = 0; i < 5; i++)
            rig.Queue("plain", (Ip.V4 with { Id = i, Tos = 2 }).Tcp(i * 1000, Data), tos: i == 2 ? 3 : 2);
        Assert.Equal(
            [(2, 2), (3, 1), (2, 2)],
            rig.Flush().Delivered.Select(run => ((int)run.Bytes[1], run.Bytes.Length / 1000))
        );
    }

    [Fact]
    public void Nothing_joins_a_corrupt_pushed_or_unchecksummed_packet()
    {
        StayApart([.. Ip.V4.Tcp(0, Data)[..^1], 0], Next.Tcp(1000, Data));
        StayApart(Ip.V4.Tcp(0, Data, flags: 0x18), Next.Tcp(1000, Data));
        StayApart([.. new[] { Ip.V4, Next }.Select(ip => ip.Packet(17, Hex("03e8 07d0 000a 0000 cafe")))]);
    }

    [Theory]
    [InlineData("198.19.1.1", "233.252.0.1")]
    [InlineData("198.19.1.1", "255.255.255.255")]
    [InlineData("2001:db8:1::1", "ff3e::1")]
    public void Multicast_and_broadcast_are_not_merged(string source, string destination) =>
        StayApart([.. Enumerable.Range(0, 3).Select(id => new Ip(source, destination) { Id = id }.Udp(data: Data))]);

    [Theory]
    [InlineData("020000000001", 1)]
    [InlineData("ffffffffffff", 2)]
    public void Frames_are_merged_only_for_one_host(string to, int writes)
    {
        var rig = new Rig(
            "pseudowires: {interface: lan, label: 500, control-word: false, via: {tunnel: a, labels: 501}}",
            interfaces: ", lan: {type: tap}"
        );
        rig.Interface("lan").Offloads = Offloads.All;
        foreach (Ip ip in new[] { Ip.V4, Next })
            rig.Queue("a", [.. Label(500), .. Frame(0x0800, ip.Udp(data: Data), to)]);
        Assert.Equal(writes, rig.Flush().Delivered.Count);
    }

    [Fact]
    public void Nothing_passes_a_packet_of_its_own_flow_or_a_fragment()
    {
        StayApart(Ip.V4.Tcp(0, Data), Ip.V4.Tcp(1000, []), Next.Tcp(1000, Data));
        StayApart(Ip.V4.Udp(), (Ip.V4 with { Fragment = 1 }).Packet(17, Data), Next.Udp());
    }

    [Fact]
    public void Interleaved_flows_merge_each_with_its_own_up_to_the_limits()
    {
        byte[][] small = [.. Enumerable.Range(0, 200).Select(i => Ip.V6.Udp(1000 + i % 2, data: Be32(i)))];
        Assert.Equal([64, 64, 36, 36], Deliver(Offloads.All, small).Select(run => (run.Bytes.Length - 48) / 4));

        byte[][] large = [.. Enumerable.Range(0, 50).Select(i => Ip.V6.Tcp(i * 1400, Filler(1400)))];
        Assert.Equal([46, 4], Deliver(Offloads.All, large).Select(run => (run.Bytes.Length - 72) / 1400));
    }

    private static void StayApart(params byte[][] packets)
    {
        List<DeliveredPacket> delivered = Deliver(Offloads.All, packets);
        Assert.Equal(packets, delivered.Select(delivery => delivery.Bytes));
        Assert.All(delivered, delivery => Assert.Equal(default, delivery.Offload));
    }

    private static List<DeliveredPacket> Deliver(Offloads offloads, params byte[][] packets)
    {
        var rig = new Rig("");
        Array.ForEach(rig.Fib.Interfaces, tenant => tenant.Offloads = offloads);
        Array.ForEach(packets, packet => rig.Queue("plain", packet));
        return rig.Flush().Delivered;
    }
}
