using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Engine.Tunnels;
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

    private static readonly byte[][] Inner = [Ip.V4.Udp(), Ip.V6.Tcp(0, Filler(300)), (Ip.V6 with { Options = new byte[6] }).Udp(), (Ip.V4 with { Options = new byte[8] }).Tcp(0, Filler(30))];

    private static readonly byte[][] Labelled = [.. new[] { "00064140", "00065140", "00066040 00007040 54321000 00064140", "00001040 00065040 00000140" }
        .SelectMany(stack => Inner.Select(packet => (byte[])[.. Hex(stack), .. packet]))];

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

        Assert.Equal(100_000, rig.Flush().Sent.Count + rig.Delivered.Count + rig.Drops.Values.Sum());
        Assert.True(rig.Sent.Count > 5000 && rig.Delivered.Count > 5000 && rig.Drops.Count >= 5);
    }

    [Fact]
    public void Every_garbled_packet_from_the_host_is_forwarded_or_counted_whatever_its_offload_header()
    {
        var (rig, random) = (new Rig(Everything), new Random(2003));
        for (int i = 0; i < 50_000; i++)
        {
            rig.FromHost(Garbled(random, Inner), new VirtioNetHeader
            {
                Flags = (byte)random.Next(3),
                GsoType = (GsoType)random.Next(7),
                SegmentSize = (ushort)random.Next(200),
                ChecksumStart = random.GetItems<ushort>([0, 20, 21, 28, 40, 48, 65535], 1)[0],
                ChecksumOffset = random.GetItems<ushort>([0, 6, 7, 16, 300], 1)[0],
            });
        }

        Assert.Equal(rig.Tables.Interfaces[0].Counters.Received.Packets, rig.Sent.Count + rig.Drops.Values.Sum());
        Assert.True(rig.Sent.Count > 5000);
    }

    [Fact]
    public void Forwarding_allocates_nothing()
    {
        var egress = new Counting();
        var rig = new Rig(Everything, egress);
        rig.Tables.Interfaces[0].Offloads = Offloads.All;
        var random = new Random(1);
        Pinned[] datagrams = [.. Enumerable.Range(0, 500).Select(_ => rig.Pin(Garbled(random, Labelled))), .. Enumerable.Range(0, 9).Select(_ => rig.Pin([.. Label(100), .. Ip.V6.Udp()]))];
        Pinned large = rig.Pin(Ip.V4.Tcp(0, Filler(30_000), partial: true));
        VirtioNetHeader offload = SegmentationTests.Offload(Ip.V4, tcp: true, size: 1000);
        (Endpoint endpoint, var outer) = (rig.EndpointOf("a"), new OuterHeader(Address.Parse("198.18.0.2"), 50000));

        long Round()
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            foreach (Pinned datagram in datagrams)
                rig.Forwarder.FromNetwork(endpoint, outer, datagram, datagram.Length);
            rig.Forwarder.FromInterface(rig.Tables.Interfaces[0], large, offload);
            rig.Forwarder.Flush();
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Round();
        Assert.Equal(0, Round());
        Assert.True(egress.Lanes > 0 && egress.Pieces > 0);
    }

    private sealed class Counting : IEgress
    {
        private readonly PinnedBuffer _scratch = new(DeliveryBatch.MaxHeader);
        private readonly Pinned[] _pieces = new Pinned[DeliveryBatch.MaxRun + 1];

        public int Lanes { get; private set; }

        public int Pieces { get; private set; }

        public void Send(DatagramBatch batch) => Lanes += batch.Lanes.Length;

        public void Deliver(DeliveryBatch batch)
        {
            foreach (Run run in batch.Runs)
                Pieces += batch.Gather(run, _scratch.All, _pieces);
        }
    }
}
