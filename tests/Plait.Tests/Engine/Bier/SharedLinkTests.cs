using System.Text;
using Plait.Config;
using Plait.Model;

namespace Plait.Tests.Engine.Bier;

/// <summary>
/// Edges 1 to 3 are on one link, and edge 4 is on another. Each sends the groups to all the others.
/// No election runs, so all are forwarders.
/// </summary>
public class SharedLinkTests
{
    private const int Far = 4;

    private static readonly Ip V4 = ForwardingTests.Multicast,
        V6 = Ip.V6 with { Destination = "ff3e::1" };

    private readonly Dictionary<int, Rig> _edges = Enumerable
        .Range(1, Far)
        .ToDictionary(id => id, id => Rig.Of(FileOf(id)));
    private readonly List<Action> _inFlight = [];
    private int[] _listeners = [1, 2, 3];
    private int _sharedCopies,
        _farCopies;

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void What_a_host_sends_is_not_brought_back_to_its_link_and_its_repeats_all_cross(int version)
    {
        for (int i = 0; i < 100; i++)
        {
            Put(FrameOf(version == 4 ? V4 : V6), [1, 2, 3]);
            Settle();
        }

        Assert.Equal((0, 100), (_sharedCopies, _farCopies));
        Assert.Equal(200, _edges[1].Drops[DropReason.Loop]);
    }

    [Fact]
    public void What_came_out_of_BIER_does_not_enter_again_and_no_repeat_is_missing()
    {
        for (int i = 0; i < 100; i++)
        {
            Put(FrameOf(V6), [Far]);
            Settle();
        }

        Assert.InRange(_sharedCopies, 100, 300);
        Assert.Equal(0, _farCopies);
        Assert.Equal(
            [0, 0, 0],
            new[] { 1, 2, 3 }.Select(id => _edges[id].Fib.Bier.Subdomains[0].Originated.Sent.Packets)
        );
    }

    [Fact]
    public void In_any_order_of_events_only_a_few_copies_are_made()
    {
        var random = new Random(8279);
        for (int id = 0; id < 500; id++)
        {
            Put(FrameOf(V4 with { Id = id }), [1, 2, 3]);
            Settle(random);
        }

        Assert.InRange(_farCopies, 500, 1500);
        Assert.InRange(_sharedCopies, 1, 1000);
    }

    [Theory] // The edges that hear the link at all, and of those the ones that hear the host.
    [InlineData(new[] { 1, 2, 3 }, new[] { 1 })]
    [InlineData(new[] { 1, 2, 3 }, new[] { 1, 2 })]
    [InlineData(new[] { 1, 2 }, new[] { 1 })]
    [InlineData(new[] { 1, 2 }, new[] { 1, 2 })]
    [InlineData(new[] { 1 }, new[] { 1 })]
    public void Whatever_the_edges_miss_a_packet_makes_only_a_few_copies(int[] listeners, int[] hearers)
    {
        _listeners = listeners;
        var random = new Random(8296);
        for (int id = 0; id < 200; id++)
        {
            (_sharedCopies, _farCopies) = (0, 0);
            Put(FrameOf(V4 with { Id = id }), hearers);
            Settle(id == 0 ? null : random);

            // An edge that hears the host sends the original, and at most the first delivery of each other edge.
            Assert.InRange(_farCopies, 1, 3);
            Assert.InRange(_sharedCopies, 1, 6);
        }
    }

    [Fact]
    public void A_repeat_is_delivered_with_the_edges_mark_as_its_source_and_the_first_as_it_was()
    {
        byte[] frame = Frame(0x0800, V4.Udp(), to: "01005e7c0001", vlan: 7),
            other = FrameOf(V6);
        Rig rig = _edges[1];
        foreach (byte[] repeat in new[] { frame, other, frame, other, frame })
            rig.From("e2", FromEdge2(3, repeat));

        static byte[] Marked(byte[] original) => [.. original[..6], .. Hex("42494552 0001"), .. original[12..]];
        Assert.Equal(
            [frame, other, Marked(frame), Marked(other), Marked(frame)],
            rig.Delivered.Select(delivery => delivery.Bytes)
        );
    }

    [Fact]
    public void A_tenants_interface_that_only_receives_marks_its_repeats_too()
    {
        Rig rig = Rig.Of(
            """
            version: 1
            interfaces: {lan: {type: ethernet}}
            tunnels: {e2: {local: 198.18.0.1, remote: 198.18.0.2, payload: bier}}
            bier:
              bfr-id: 1
              bitstring-length: 64
              bift-id: 1000
              neighbors: [{tunnel: e2, bfr-ids: 2}]
              labels: [{label: 700, bfir-id: 2, deliver: lan}]
            """
        );
        byte[] frame = FrameOf(V4),
            packet = FromEdge2(2, [.. Label(700, 255), .. frame]);
        rig.From("e2", packet).From("e2", packet);
        Assert.Equal([frame[6..12], Hex("42494552 0001")], rig.Delivered.Select(delivery => delivery.Bytes[6..12]));
    }

    [Fact]
    public void A_packet_is_known_by_its_segments_whatever_its_marks_and_after_a_reload()
    {
        Rig rig = _edges[1];
        byte[] data = Filler(200);
        var offload = SegmentationTests.Offload(V4, tcp: false, 100) with { ChecksumStart = 34 };
        rig.FromHost(Frame(0x0800, V4.Udp(data: data, partial: true), to: "01005e7c0001"), offload, "lan");
        rig.Change(ConfigFile.Parse(Encoding.UTF8.GetBytes(FileOf(1)), "rig.yaml").Config!, isReload: true);
        rig.Sent.Clear();
        rig.From("e2", FromEdge2(4, (V4 with { Id = 1, Tos = 0xb8 }).Udp(data: data[100..]))).DropsAs(DropReason.Loop);
    }

    [Fact]
    public void The_same_bytes_are_another_packet_on_another_VLAN_or_some_seconds_later()
    {
        Rig rig = _edges[1].FromHost(FrameOf(V4), ingress: "lan");
        rig.From("e2", FromEdge2(3, Frame(0x0800, V4.Udp(), to: "01005e7c0001", vlan: 7)));
        rig.Forwarder.Now += TimeSpan.FromSeconds(3);
        rig.From("e2", FromEdge2(3, FrameOf(V4)));
        Assert.Equal((2, 0), (rig.Delivered.Count, rig.Drops.Count));
    }

    private static byte[] FromEdge2(int proto, byte[] payload) =>
        [.. Hex("003e8140 00100000"), .. Be16(proto), .. Hex("0002 0000000000000001"), .. payload];

    private static byte[] FrameOf(Ip ip) =>
        Frame(ip.IsV6 ? 0x86dd : 0x0800, ip.Udp(), to: ip.IsV6 ? "333300000001" : "01005e7c0001");

    private static string FileOf(int id)
    {
        string Others(Func<int, string> write) =>
            string.Join(", ", Enumerable.Range(1, Far).Except([id]).Select(write));
        return $$"""
            version: 1
            interfaces: {lan: {type: ethernet} }
            tunnels: { {{Others(far => $"e{far}: {{local: 198.18.0.{id}, remote: 198.18.0.{far}, payload: bier}}")}} }
            bier:
              bfr-id: {{id}}
              bitstring-length: 64
              bift-id: 1000
              interface: lan
              neighbors: [{{Others(far => $"{{tunnel: e{far}, bfr-ids: {far}}}")}}]
              groups: [{group: 233.252.0.1, bfr-ids: [{{Others(far =>
                $"{far}"
            )}}]}, {group: "ff3e::1", bfr-ids: [{{Others(far => $"{far}")}}]}]
            """;
    }

    private void Put(byte[] frame, IEnumerable<int> hearers)
    {
        foreach (int id in hearers)
            _inFlight.Add(() => PassOn(id, _edges[id].FromHost(frame, ingress: "lan")));
    }

    private void PassOn(int id, Rig rig)
    {
        foreach (SentDatagram datagram in rig.Sent)
        {
            int far = int.Parse(datagram.Tunnel[1..], null);
            _inFlight.Add(() => PassOn(far, _edges[far].From($"e{id}", datagram.Bytes)));
        }

        if (id == Far)
        {
            _farCopies += rig.Delivered.Count;
        }
        else
        {
            _sharedCopies += rig.Delivered.Count;
            rig.Delivered.ForEach(frame => Put(frame.Bytes, _listeners.Except([id])));
        }

        rig.Sent.Clear();
        rig.Delivered.Clear();
    }

    /// <summary>Lets all that is on its way arrive, in order or at random.</summary>
    private void Settle(Random? random = null)
    {
        for (int steps = 0; _inFlight.Count > 0; steps++)
        {
            Assert.True(steps < 1000, "A packet goes round.");
            int next = random?.Next(_inFlight.Count) ?? 0;
            Action arrive = _inFlight[next];
            _inFlight.RemoveAt(next);
            arrive();
        }
    }
}
