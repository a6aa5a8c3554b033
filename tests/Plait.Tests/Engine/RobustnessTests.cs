using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class RobustnessTests
{
    private const string Everything = """
        routes:
          - {interface: red, prefix: 0.0.0.0/0, via: [{tunnel: a, labels: [200, 300], entropy-label: true}, {tunnel: plain}]}
          - {interface: red, prefix: "::/0", via: {tunnel: c}}
        labels:
          - {label: 100, deliver: red}
          - {label: 101, via: [{tunnel: b, labels: [200, 2], entropy-label: true}, {tunnel: c}, {tunnel: plain}]}
          - {label: 102, pop: true, from: a}
        """;

    private static readonly byte[][] Inner =
    [
        Ip.V4.Udp(),
        Ip.V6.Tcp(0, Filler(300)),
        (Ip.V6 with { Options = new byte[6] }).Udp(),
        (Ip.V4 with { Options = new byte[8] }).Tcp(0, Filler(30)),
    ];

    private static readonly byte[][] Labelled =
    [
        .. new[]
        {
            "00064140",
            "00065140",
            "00066040 00007040 54321000 00064140",
            "00001040 00065040 00000140",
        }.SelectMany(stack => Inner.Select(packet => (byte[])[.. Hex(stack), .. packet])),
    ];

    [Fact]
    public void Every_garbled_datagram_is_forwarded_or_counted()
    {
        var (rig, random) = (new Rig(Everything), new Random(7510));
        for (int i = 0; i < 100_000; i++)
        {
            bool labelled = i % 4 != 0;
            rig.Queue(labelled ? "a" : "plain", Garbled(random, labelled ? Labelled : Inner), tos: random.Next(256));
            if (i % 2000 == 0)
                rig.Flush();
        }

        Assert.Equal(
            100_000 + rig.Fib.IcmpLimits.Made,
            rig.Flush().Sent.Count + rig.Delivered.Count + rig.Drops.Values.Sum()
        );
        Assert.True(rig.Sent.Count > 5000 && rig.Delivered.Count > 5000 && rig.Drops.Count >= 5);
    }

    [Fact]
    public void Every_garbled_packet_from_the_host_is_forwarded_or_counted_whatever_its_offload_header()
    {
        var (rig, random) = (new Rig(Everything), new Random(2003));
        for (int i = 0; i < 50_000; i++)
        {
            rig.FromHost(
                Garbled(random, Inner),
                new VirtioNetHeader
                {
                    Flags = (byte)random.Next(3),
                    GsoType = (GsoType)random.Next(7),
                    SegmentSize = (ushort)random.Next(200),
                    ChecksumStart = random.GetItems<ushort>([0, 20, 21, 28, 40, 48, 65535], 1)[0],
                    ChecksumOffset = random.GetItems<ushort>([0, 6, 7, 16, 300], 1)[0],
                }
            );
        }

        Assert.Equal(rig.Fib.Interfaces[0].Counters.Received.Packets, rig.Sent.Count + rig.Drops.Values.Sum());
        Assert.True(rig.Sent.Count > 5000);
    }

    [Fact]
    public void Garbled_frames_errors_and_oversize_packets_throw_nothing_and_allocate_nothing()
    {
        var egress = new Counting();
        var rig = new Rig(
            """
              small: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 256, rate: 1Mbit}
            routes: [{interface: red, prefix: 0.0.0.0/0, replicate: [{tunnel: small}, {tunnel: plain}]}, {interface: red, prefix: "::/0", via: {tunnel: small}}]
            labels:
              - {label: 100, deliver: red, from: [a, link], replicate: {interface: link, next-hop: 198.19.1.1}}
              - {label: 101, via: {tunnel: small, labels: [16, 17]}, from: [a, link]}
            pseudowires: {interface: link, label: 102, via: {tunnel: small, labels: 500}}
            """,
            egress,
            ", link: {type: tap, mpls: true}"
        );
        rig.Interface("link").Offloads = Offloads.All;
        rig.Tunnel("plain").SourcePorts = [50000];
        rig.Tunnel("plain").Counters.CountSent(0, 1, 1);
        Ip loose = Ip.V4 with { Fragment = 0, Options = [7, 3, 4, 1] };
        byte[][] packets =
        [
            .. Inner,
            loose.Udp(data: Filler(400)),
            Ip.V4.Udp(data: Filler(400)),
            Ip.V6.Udp(data: Filler(1400)),
            Ip.V4.Syn(1460),
            loose.Error(11, 0, Ip.V4.Reversed.Udp()),
        ];
        byte[][] labelled =
        [
            .. packets.SelectMany(packet =>
                new byte[][]
                {
                    [.. Label(100, 1), .. packet],
                    [.. Label(101, 1), .. packet],
                    [.. Label(101), .. packet],
                    [.. Label(100), .. packet],
                    [.. Label(102), 0, 0, 0, 0, .. Frame(0x0800, packet)],
                }
            ),
        ];
        byte[][] frames =
        [
            .. labelled.Select(stack => Frame(0x8847, stack)),
            .. packets.Select(packet => Frame(0x0800, packet, vlan: 5)),
            Frame(0x0806, Hex("0001 0800 0604 0002 020000000009 c6130101 020000000001 00000000")),
        ];
        byte[][] errors =
        [
            .. packets.Select(packet =>
                loose.Error(3, 4, new Ip("198.18.0.1", "198.18.0.5").Udp(50000, 6080, packet), mtu: 600)[24..]
            ),
        ];

        var random = new Random(4448);
        (Interface red, Interface link, Endpoint endpoint) = (
            rig.Interface("red"),
            rig.Interface("link"),
            rig.EndpointOf("a")
        );
        var outer = new OuterHeader(Address.Parse("198.18.0.2"), 50000);
        long allocated = 0;
        for (int i = 0; i < 30_000; i++)
        {
            (Pinned packet, Pinned datagram, Pinned frame, byte[] error) = (
                rig.Pin(Garbled(random, packets)),
                rig.Pin(Garbled(random, labelled)),
                rig.Pin(Garbled(random, frames)),
                Garbled(random, errors)
            );
            VirtioNetHeader offload =
                i % 3 > 0
                    ? default
                    : SegmentationTests.Offload(loose, random.Next(2) == 0, random.Next(300), random.Next(2) == 0);
            long before = GC.GetAllocatedBytesForCurrentThread();
            rig.Forwarder.Now = TimeSpan.FromMilliseconds(i * 5);
            rig.Forwarder.FromInterface(red, packet, offload);
            rig.Forwarder.FromInterface(link, frame, offload);
            rig.Forwarder.FromNetwork(endpoint, outer, datagram, datagram.Length);
            rig.Forwarder.FromIcmp(error, v6: false);
            rig.Flush();
            allocated += i < 10_000 ? 0 : GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, allocated);
        Assert.True(
            rig.Fib.IcmpLimits.Made > 5000 && egress.PortQueues > 5000 && rig.Tunnel("plain").Mtu <= 600,
            $"{rig.Fib.IcmpLimits.Made} errors, {egress.PortQueues} queues"
        );
    }

    [Fact]
    public void Forwarding_allocates_nothing()
    {
        var egress = new Counting();
        var rig = new Rig(Everything, egress);
        rig.Fib.Interfaces[0].Offloads = Offloads.All;
        var random = new Random(1);
        Pinned[] datagrams =
        [
            .. Enumerable.Range(0, 500).Select(_ => rig.Pin(Garbled(random, Labelled))),
            .. Enumerable.Range(0, 9).Select(_ => rig.Pin([.. Label(100), .. Ip.V6.Udp()])),
        ];
        Pinned large = rig.Pin(Ip.V4.Tcp(0, Filler(30_000), partial: true));
        VirtioNetHeader offload = SegmentationTests.Offload(Ip.V4, tcp: true, size: 1000);
        (Endpoint endpoint, var outer) = (rig.EndpointOf("a"), new OuterHeader(Address.Parse("198.18.0.2"), 50000));

        long Round()
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            foreach (Pinned datagram in datagrams)
                rig.Forwarder.FromNetwork(endpoint, outer, datagram, datagram.Length);
            rig.Forwarder.FromInterface(rig.Fib.Interfaces[0], large, offload);
            rig.Forwarder.Flush();
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Round();
        Assert.Equal(0, Round());
        Assert.True(egress.PortQueues > 0 && egress.Pieces > 0);
    }
}
