using System.Diagnostics;
using System.Net.Sockets;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

/// <summary>Two edges and a node between them that swaps labels, on one bridge.</summary>
public class TransitTests : LabTest
{
    private Host _west = null!,
        _east = null!,
        _transit = null!;

    [Theory]
    [InlineData(4, "198.18.0.3")]
    [InlineData(6, "::ffff:198.18.0.3")]
    [Requirement("ICMP-1", "ICMP-2", "ICMP-3", "TTL-1", "TTL-2")]
    public void Traceroute_lists_each_hop_with_its_label(int inner, string transit)
    {
        Lab.RequirePrograms("traceroute");
        Start();
        var capture = new Tcpdump(_west, "red", "icmp or icmp6");
        string[] hops = _west
            .Run($"traceroute -n -e -q 1 -N 1 -m 5 {Vpn.Inner(2, inner)}")
            .Split('\n', StringSplitOptions.RemoveEmptyEntries)[1..];

        Assert.Equal(
            [$"1 {transit} <MPLS:L=320,E=0,S=1,T=1>", $"2 {Vpn.Inner(2, inner)} <MPLS:L=200,E=0,S=1,T=1>"],
            hops.Select(hop => string.Join(' ', hop.Split(' ', StringSplitOptions.RemoveEmptyEntries).Take(3)))
        );
        Assert.Equal(
            2,
            capture
                .Read(
                    "(icmp.checksum.status == 1 or icmpv6.checksum.status == 1) and not _ws.malformed and not icmp.ext.checksum.status == 0",
                    "frame.number"
                )
                .Length
        );
    }

    [Fact]
    [Requirement("TTL-4")]
    public void In_the_pipe_model_the_path_is_one_hop()
    {
        Lab.RequirePrograms("traceroute");
        Start(everyNode: "ttl-model: pipe");
        Assert.Matches(@"\n 1 +198\.19\.2\.1 +[\d.]+ ms\n$", _west.Run("traceroute -n -e -q 1 -N 1 -m 5 198.19.2.1"));
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("MTU-5", "ICMP-2")]
    public void A_smaller_tunnel_further_on_is_no_black_hole(int inner)
    {
        Start(secondTunnel: ", mtu: 1350");
        _west.Transfers(20_000_000, _east, Vpn.Inner(2, inner));
        Assert.Contains("mtu 1318", _west.Run($"ip route get {Vpn.Inner(2, inner)}"));
    }

    [Fact]
    [Requirement("DS-1", "ECN-1", "SR-5")]
    public void Marks_cross_a_swap_each_on_its_own_packet()
    {
        Start();
        _transit.NoOffloads("wire");
        var capture = new Tcpdump(_east, "wire", "udp and dst 198.18.0.2");
        Socket sender = _west.Udp(Vpn.Inner(1, 4));
        int[] marks = [.. Enumerable.Range(0, 300).Select(i => new[] { 0x02, 0x02, 0xb9, 0x03, 0x28 }[i % 5])];
        _east.Udp(Vpn.Inner(2, 4), 5000);
        foreach (int mark in marks)
        {
            sender.SetRawSocketOption(0, 1, BitConverter.GetBytes(mark));
            sender.SendTo(new byte[100], Vpn.Inner(2, 4), 5000);
        }

        Assert.Equal(
            marks.Select(mark => $"0x{mark:x2},0x{mark:x2}"),
            capture.Await(marks.Length).Read("udp", "ip.dsfield").Select(packet => packet[0])
        );
    }

    /// <summary>
    /// Both bounds hold however slow the machine is. RateTests has the exact rate, on the engine's own clock.
    /// </summary>
    [Fact]
    [Requirement("CB-2")]
    public void A_rate_of_100Mbit_passes_a_third_of_300_and_counts_the_rest()
    {
        const int OuterBits = 1500 * 8,
            Offered = 50_000,
            JustUnderBurst = 400;
        var burst = TimeSpan.FromMilliseconds(50);
        (Host west, Host east) = Lab.Pair();
        (PlaitNode near, PlaitNode far) = new Vpn { TunnelKeys = ", rate: 100Mbit" }.Start(west, east);
        west.Pings(Vpn.Inner(2, 4));
        Sink sink = Lab.Own(east.Namespace.Run(() => new Sink(v6: false, 5001)));
        var generator = new Generator(Address.Parse(Vpn.Inner(1, 4)), Address.Parse(Vpn.Inner(2, 4)), 5001)
        {
            PayloadSize = 1440,
        };

        // No less than the rate: after each pause of 50 ms, or longer, there is room for 48 ms of it.
        for (int sent = JustUnderBurst; sent <= 5 * JustUnderBurst; sent += JustUnderBurst)
        {
            Thread.Sleep(burst);
            west.Namespace.Run((generator with { Count = JustUnderBurst }).Run);
            Eventually.Holds(() => Assert.Equal(sent, sink.Packets));
        }

        // No more than the rate: the clock starts before the first packet, and stops after the last is counted.
        long before = sink.Packets;
        var clock = Stopwatch.StartNew();
        west.Namespace.Run((generator with { Count = Offered, Rate = 25_000 }).Run);
        Eventually.Holds(() =>
            Assert.Equal(Offered, sink.Packets - before + near.Drops.Values.Sum() + far.Drops.Values.Sum())
        );
        double allowed = 100e6 * (clock.Elapsed + burst).TotalSeconds / OuterBits + 1;
        Assert.InRange(sink.Packets - before, JustUnderBurst, allowed);
        Assert.Contains("rate-limit", near.Drops);
    }

    private void Start(string everyNode = "", string secondTunnel = "")
    {
        (_west, _east, _transit) = (Lab.Host("west"), Lab.Host("east"), Lab.Host("transit"));
        Lab.Bridge("wire", [_west, _east, _transit]);
        Lab.Number("wire", _west, _east, _transit);
        _west.Node(
            new Vpn { NodeKeys = everyNode, Ends = ("198.18.0.1", "198.18.0.3") }
                .Yaml(1)
                .Replace("[200]", "[320]")
        );
        _east.Node(
            new Vpn { NodeKeys = everyNode, Ends = ("198.18.0.3", "198.18.0.2") }
                .Yaml(2)
                .Replace("[100]", "[310]")
        );
        _transit.Node(
            $$$"""
            {{{everyNode}}}
            tunnels: {west: {local: 198.18.0.3, remote: 198.18.0.1}, east: {local: 198.18.0.3, remote: 198.18.0.2{{{secondTunnel}}}}}
            labels: [{label: 320, via: {tunnel: east, labels: 200}}, {label: 310, via: {tunnel: west, labels: 100}}]
            """
        );
        _west.Pings(Vpn.Inner(2, 4));
    }
}
