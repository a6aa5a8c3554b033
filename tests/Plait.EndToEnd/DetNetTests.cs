using System.Net.Sockets;
using System.Text.Json.Nodes;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

[Collection(nameof(Alone))]
public class DetNetTests : LabTest
{
    [Theory]
    [InlineData(0, "")]
    [InlineData(10, ", order: {max-delay: 5s}")]
    [Requirement("DN-10", "DN-12", "DN-14")]
    public void A_million_packets_survive_loss_and_the_cut_of_each_path(int milliseconds, string order)
    {
        const int Count = 1_000_000;
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        LossyLink north = Lab.Join("north", 1, west, east, new Faults(Seed: 9025, Loss: 0.05));
        LossyLink south = Lab.Join(
            "south",
            2,
            west,
            east,
            new Faults(Seed: 1, Delay: TimeSpan.FromMilliseconds(milliseconds))
        );
        west.Node(TwoPaths(1));
        PlaitNode receiver = east.Node(TwoPaths(2, $", eliminate: {{history: 65536, reset-after: 1h}}{order}"));

        // North loses packets at random, except around the time when it is the only path.
        Sink sink = Stream(
            west,
            east,
            Count,
            sent =>
                (north.IsCut, north.IsSound, south.IsCut) = (
                    sent / 200_000 == 1,
                    sent is > 570_000 and < 830_000,
                    sent / 200_000 == 3
                ),
            links: [north, south]
        );

        Assert.True(
            order == "" ? sink.OutOfOrder > 1000 : sink.OutOfOrder == 0,
            $"{sink.OutOfOrder} were out of order."
        );
        Assert.InRange(north.Dropped, 215_000, 240_000);
        Assert.InRange(south.Dropped, 185_000, 215_000);
        Eventually.Holds(() =>
        {
            JsonNode service = receiver.Status["detnet"]!["in"]!;
            Assert.Equal(
                (Count, 0, sink.OutOfOrder),
                ((int)service["first"]!, (int)service["lost"]!, (long)service["late"]!)
            );
            Assert.All(service["from"]!.AsArray(), member =>
                Assert.Equal(Count, (int)member!["first"]! + (int)member["duplicate"]! + (int)member["lost"]!)
            );
            Assert.InRange((long)service["from"]![1]!["max-delay-us"]!, milliseconds * 1000, long.MaxValue);
        });
    }

    [Fact]
    [Requirement("DN-11")]
    public void A_ladder_survives_one_failure_in_each_half_at_once()
    {
        string[] names = ["west", "east", "north", "south"];
        Host[] hosts = [.. names.Select(Lab.Host)];
        Lab.Bridge("wire", hosts);
        Lab.Number("wire", hosts);
        PlaitNode[] nodes =
        [
            .. names.Zip(hosts, (name, host) =>
                host.Node(File.ReadAllText(Repository.At($"examples/detnet-ladder/{name}.yaml")))
            ),
        ];
        const int West = 0,
            East = 1,
            North = 2,
            South = 3;
        (int From, int To)[][] cuts =
        [
            [],
            [(West, North), (South, East)],
            [],
            [(West, South), (North, East)],
            [],
        ];

        // A link is cut by sending its frames to an address that nobody has. Each phase is longer than the stream's
        // window.
        int phase = 0;
        Stream(
            hosts[West],
            hosts[East],
            25_000,
            sent =>
            {
                if (sent / 5000 == phase)
                    return;
                Array.ForEach(cuts[phase++], cut =>
                    hosts[cut.From].Run($"ip neigh del 198.18.0.{cut.To + 1} dev wire")
                );
                Array.ForEach(cuts[phase], cut =>
                    hosts[cut.From].Run($"ip neigh replace 198.18.0.{cut.To + 1} lladdr 02:00:00:00:00:99 dev wire")
                );
            },
            window: 500
        );

        Assert.All(nodes[North..], relay =>
            Assert.InRange((int)relay.Status["detnet"]!["feed"]!["from"]![1]!["first"]!, 4000, 20_000)
        );
        Assert.All(nodes[East].Status["detnet"]!["feed"]!["from"]!.AsArray(), member =>
            Assert.InRange((int)member!["lost"]!, 4000, 7000)
        );
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("DN-1", "DN-2", "DN-3", "DN-4", "DN-5")]
    public void Each_member_has_its_own_outer_headers_and_the_socket_priority(int version)
    {
        Lab.RequirePrograms("nft");
        (Host west, Host east) = Lab.Pair();
        west.NoOffloads("wire");
        west.Run("nft 'add table inet t; add chain inet t c { type filter hook output priority 0; }'");
        foreach (
            string rule in new[]
            {
                "udp sport { 50002, 65535 } meta priority 0:6",
                "udp sport { 50002, 65535 }",
                "meta l4proto udp meta priority 0:6",
            }
        )
            west.Run($"nft 'add rule inet t c {rule} counter accept'");

        // Linux marks a neighbor reachable before it has sent what waited for ARP (__neigh_update), so a datagram from
        // another core can overtake those. The far end is therefore resolved first.
        west.Pings(Lab.At(version, subnet: 0, host: 2));
        var capture = new Tcpdump(east, "wire");
        PlaitNode node = west.Node(
            new Vpn { Outer = version, NodeKeys = "source-ports: 2" }.Yaml(1)
                + """

                detnet:
                  flow:
                    from: {interface: red, match: {destination-port: 5000}}
                    to:
                      - {tunnel: far, labels: [16002, 1001], source-port: 65535, dscp: ef, tc: 5}
                      - {tunnel: far, labels: [1002], source-port: 50002, remote-port: 7000, checksum: zero}
                """
        );

        // The packets wait, so that they leave in GSO trains, each of which the hook counts once.
        node.Process.Signal(Command.Pause);
        foreach (int flow in Enumerable.Range(0, 40))
            west.Udp("198.19.1.1", 2000 + flow).SendTo([1], "198.19.2.1", flow < 3 ? 5000 : 6000);
        node.Process.Signal(Command.Continue);

        // The service's three packets each come twice.
        capture.Await(43);
        string dscp = version == 4 ? "ip.dsfield.dscp" : "ipv6.tclass.dscp";
        string[][] packets =
        [
            .. capture
                .Read("udp && !icmp && !icmpv6", "udp.srcport", "udp.dstport", dscp, "udp.checksum", "udp.payload")
                .Select(row => row.Select(field => field.Split(',')[0]).ToArray()),
        ];

        // After a failure, the whole capture tells a lost copy from one that came out of order.
        foreach (string[] packet in packets)
            TestContext.Current.TestOutputHelper!.WriteLine(string.Join(' ', packet));

        string[] Seen(string port, int bytes) =>
            [
                .. packets
                    .Where(row => row[0] == port)
                    .Select(row => $"{row[1]} {row[2]} {row[3] == "0x0000"} {row[4][..(2 * bytes)]}"),
            ];
        int first = Convert.ToInt32(Seen("50002", 8)[0][^8..], 16);
        string[] words = [.. Enumerable.Range(first, 3).Select(number => $"{number % (1 << 28):x8}")];
        Assert.Equal(words.Select(word => $"6635 46 False 03e82a40003e9b40{word}45"), Seen("65535", 13));
        Assert.Equal(words.Select(word => $"7000 0 True 003ea140{word}45"), Seen("50002", 9));
        Assert.Equal(["50002", "65533", "65534", "65535"], packets.Select(row => row[0]).Distinct().Order());

        // The members' datagrams have the priority, none of them lacks it, and no other has it. No hook sees the kernel
        // path's datagrams, so KernelRig checks theirs.
        string members = (string?)node.Status["datapath"]!["mode"] == "kernel" ? "0" : "[2-6]";
        Assert.Matches($"(?s)packets {members} .*packets 0 .*packets 0 ", west.Run("nft list table inet t"));
    }

    [Fact]
    [Requirement("DN-15")]
    public void A_held_packet_leaves_by_the_timer_and_a_silent_member_is_reported()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("north", 1, west, east);
        Lab.Join("south", 2, west, east);
        PlaitNode node = east.Node(TwoPaths(2, ", order: {max-delay: 300ms}, eliminate: {reset-after: 1h}"));
        (Socket north, Socket south, Socket host) = (
            west.Udp("198.18.1.1"),
            west.Udp(Lab.At(6, 2, 1)),
            east.Udp("198.19.2.1", 2000)
        );
        static byte[] Numbered(int label, byte number) =>
            [.. Label(label), .. Be32(number), .. Ip.V4.Udp(data: [number])];

        var clock = System.Diagnostics.Stopwatch.StartNew();
        foreach (byte number in new byte[] { 1, 4, 3 })
            north.SendTo(Numbered(2001, number), "198.18.1.2");
        Assert.Equal([1, 3, 4], Enumerable.Range(0, 3).Select(_ => (int)host.Take().Bytes[0]));
        Assert.True(clock.ElapsedMilliseconds >= 300);

        // Copies of the last number keep the service itself from falling silent.
        Eventually.Holds(() =>
        {
            north.SendTo(Numbered(2001, 4), "198.18.1.2");
            Assert.Contains("service in: the member with label 2002 on tunnel south is silent", node.Process.Errors);
            string text = Command.Check(Lab.Plait, "show", "--control", node.Control);
            Assert.Matches(@"in +degraded +2 members +red +3 +3 +\d+ +1 +0 +0 ", text);
            Assert.Matches(@"in +2002 +south +silent +0 +0 +4 ", text);
        });

        south.SendTo(Numbered(2002, 2), Lab.At(6, 2, 2));
        Assert.Equal([2], host.Take().Bytes);
        Eventually.Holds(() =>
        {
            north.SendTo(Numbered(2001, 1), "198.18.1.2");
            south.SendTo(Numbered(2002, 1), Lab.At(6, 2, 2));
            Assert.Contains("label 2002 on tunnel south is up again", node.Process.Errors);
            JsonNode service = node.Status["detnet"]!["in"]!;
            Assert.Equal(("up", 1), ((string?)service["state"], (int)service["late"]!));
        });
    }

    [Fact]
    [Requirement("DN-3", "DN-13")]
    public void TCP_crosses_a_service_and_after_a_restart_the_ports_are_the_same_and_the_flow_resumes()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("north", 1, west, east);
        Lab.Join("south", 2, west, east);
        (PlaitNode sender, PlaitNode receiver) = (
            west.Node(TwoPaths(1)),
            east.Node(TwoPaths(2, ", eliminate: {reset-after: 300ms}"))
        );
        west.Transfers(50_000_000, east, "198.19.2.1");
        int[] Ports() =>
            [.. sender.Status["detnet"]!["out"]!["to"]!.AsArray().Select(member => (int)member!["source-port"]!)];
        int[] ports = Ports();

        sender.Process.Signal(Command.Kill).Wait();
        sender.Start();
        west.PingsInTheEnd("198.19.2.1", "");
        Assert.Equal(ports, Ports());
        Assert.InRange((int)receiver.Status["detnet"]!["in"]!["resets"]!, 1, 100);
    }

    /// <summary>A service each way, over IPv4 on subnet 1 and IPv6 on subnet 2.</summary>
    private static string TwoPaths(int site, string receiving = "")
    {
        int far = 3 - site;
        return $$$"""
            interfaces: {red: {addresses: [198.19.{{{site}}}.1/24]}}
            tunnels:
              north: {local: {{{Lab.At(4, 1, site)}}}, remote: {{{Lab.At(4, 1, far)}}}}
              south: {local: "{{{Lab.At(6, 2, site)}}}", remote: "{{{Lab.At(6, 2, far)}}}"}
            detnet:
              out: {from: {interface: red, match: {destination: 198.19.{{{far}}}.0/24}}, to: [{tunnel: north, labels: {{{far}}}001}, {tunnel: south, labels: {{{far}}}002}]}
              in: {from: [{label: {{{site}}}001, tunnel: north}, {label: {{{site}}}002, tunnel: south}], to: {interface: red}{{{receiving}}}}
            """;
    }

    /// <summary>
    /// Asserts that each packet comes once. The sender stays within a window of the sink and of each link, so a slow
    /// machine fills no queue.
    /// </summary>
    private Sink Stream(
        Host west,
        Host east,
        int count,
        Action<long> progress,
        int window = 2000,
        LossyLink[]? links = null
    )
    {
        Sink sink = Lab.Own(east.Namespace.Run(() => new Sink(v6: false, 5001)));
        west.Namespace.Run(
            new Generator(Address.Parse("198.19.1.1"), Address.Parse("198.19.2.1"), 5001)
            {
                Count = count,
                Rate = 60_000,
                Duration = TimeSpan.FromMinutes(2),
                MayGoOn = sent =>
                {
                    progress(sent);
                    return sent - sink.Packets < window && (links ?? []).All(link => sent - link.Taken < window);
                },
            }.Run
        );
        Eventually.Holds(() => Assert.Equal((count, 0), (sink.Packets, sink.Doubled)));
        return sink;
    }
}
