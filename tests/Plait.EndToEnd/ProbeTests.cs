using System.Diagnostics;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

// How soon things happen is asserted of the engine, on its own clock. Here the times are only written to the test's
// output.
[Collection(nameof(Alone))]
public class ProbeTests(ITestOutputHelper output) : LabTest
{
    private const int Flows = 48;

    [Theory]
    [InlineData("true", 100, false, false)]
    [InlineData("true", 100, true, true)]
    [InlineData("{interval: 10ms}", 100, false, false)]
    [InlineData("{interval: 10ms}", 100, true, false)]
    [InlineData("true", 20, true, false)]
    public void Flows_leave_a_bad_path_and_no_others_change_port(string probe, int percent, bool bothWays, bool dtls)
    {
        var core = new FourPaths(Lab);
        (PlaitNode node, _) = new Vpn
        {
            Ends = core.Ends,
            TunnelKeys = $", probe: {probe}{(dtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : "")}",
        }.Start(core.West, core.East);
        Eventually.Holds(() => Assert.Equal("up", (string?)node.Tunnel("far")["probe"]!["state"]));
        core.West.PingsInTheEnd("198.19.2.1", "");
        using var flows = new Watched(core);
        Dictionary<int, int> before = Ports(node);

        core.Spoil(bothWays, percent);
        Dictionary<int, int> after = [];
        Eventually.Holds(
            () =>
            {
                Thread.Sleep(500);
                Assert.Empty((after = Ports(node)).Values.Intersect(core.SpoiltPorts()));
            },
            seconds: 40
        );

        int[] spoilt = core.SpoiltPorts();
        Assert.Contains(before, flow => spoilt.Contains(flow.Value));
        Assert.All(before.Where(flow => !spoilt.Contains(flow.Value)), flow =>
            Assert.Equal(flow.Value, after[flow.Key])
        );
        JsonNode status = node.Tunnel("far")["probe"]!;
        Assert.Equal("degraded", (string?)status["state"]);
        Assert.Subset(
            spoilt.ToHashSet(),
            status["dead"]!.AsArray().Concat(status["lossy"]!.AsArray()).Select(port => (int)port!).ToHashSet()
        );
        node.Process.Await("has moved flows off failing paths");
        output.WriteLine($"From the first lost packet to the last: {flows.Outage().TotalMilliseconds:0} ms");
    }

    [Theory]
    [InlineData("mpls", 4)]
    [InlineData("ip", 6)]
    [InlineData("bier", 4)]
    public void A_dead_tunnels_flows_take_the_backup_and_return_and_tshark_reads_the_probes(string payload, int outer)
    {
        Lab.RequirePrograms("nft");
        (Host west, Host east) = Lab.Pair();
        west.NoOffloads("wire");
        east.NoOffloads("wire");
        string Yaml(int site, string keys) =>
            $$$"""
                interfaces: {red: {addresses: 198.19.{{{site}}}.1/24}}
                tunnels:
                  main: {local: "{{{Lab.At(outer, 0, site)}}}", remote: "{{{Lab.At(
                    outer,
                    0,
                    3 - site
                )}}}", payload: {{{payload}}}{{{(payload == "ip" ? ", deliver: red" : "")}}}{{{keys}}}}
                  spare: {local: 198.18.0.{{{site}}}, remote: 198.18.0.{{{3 - site}}}, port: 7000, deliver: red}
                routes: {interface: red, prefix: 198.19.{{{3 - site}}}.0/24, via: [{{{(
                    payload == "bier" || site == 2 ? "" : "{tunnel: main}, "
                )}}}{tunnel: spare, backup: {{{payload != "bier" && site == 1}}}}]}
                {{{(payload == "mpls" ? "labels: {label: 99, pop: true}" : "")}}}
                """.Replace(
                "payload: mpls",
                "deliver: red"
            );
        east.Node(Yaml(2, ""));
        var capture = new Tcpdump(east, "wire", "udp and not port 7000");
        PlaitNode node = west.Node(Yaml(1, ", probe: {ports: 4}, breaker: {period: 1s}"));
        Eventually.Holds(() =>
            Assert.Equal(
                ("up", "closed"),
                ((string?)node.Tunnel("main")["probe"]!["state"], (string?)node.Tunnel("main")["breaker"]!["state"])
            )
        );

        east.Run(
            "nft 'add table inet t; add chain inet t c { type filter hook input priority 0; }; add rule inet t c udp dport != 7000 drop'"
        );
        node.Reaches("main", "down");
        west.Pings("198.19.2.1");
        Assert.Equal(3, (int)node.Tunnel("spare")["tx"]!["packets"]!);
        east.Run("nft delete table inet t");
        node.Reaches("main", "up");
        west.Pings("198.19.2.1");
        Assert.Equal(payload == "bier" ? 6 : 3, (int)node.Tunnel("spare")["tx"]!["packets"]!);

        // tshark 4.0 has no BIER, so that header is cut off first.
        string[][] rows = payload == "bier" ? ReadUnder(capture, 20) : capture.Read("!icmp", Fields);
        Assert.Equal(
            ["0x000a 0", "0x000a 1", "0x000b 0", "0x000b 1"],
            rows.Select(row => $"{row[0]} {row[1]}").Distinct().Order()
        );
        Assert.All(rows, row => Assert.DoesNotMatch("6291456|8388608", row[2]));
    }

    [Fact]
    public void With_ICMP_filtered_probes_find_a_narrow_link_and_TCP_passes()
    {
        Lab.RequirePrograms("nft");
        var core = new FourPaths(Lab);
        core.West.Run("ethtool -K site tx on");
        foreach (Host router in new[] { core.Router, core.FarRouter })
            router.Run(
                "ip link set path13 mtu 1300; nft 'add table inet t; add chain inet t c { type filter hook output priority 0; }; add rule inet t c meta l4proto icmp drop'"
            );
        (PlaitNode near, PlaitNode far) = new Vpn { Ends = core.Ends, TunnelKeys = ", probe: true" }.Start(
            core.West,
            core.East
        );

        Assert.All([near, far], node => Eventually.Holds(() => Assert.Equal(1300, (int)node.Tunnel("far")["mtu"]!)));
        for (int connection = 0; connection < 8; connection++)
            core.West.Transfers(2_000_000, core.East, "198.19.2.1");
    }

    [Fact]
    public void A_self_ping_comes_back_through_the_peers_kernel_and_outlives_a_reload()
    {
        (Host west, Host east) = Lab.Pair();
        east.Forward();
        east.Node(new Vpn().Yaml(2));
        string yaml = new Vpn
        {
            TunnelKeys = ", probe: {self-ping: {source: 198.19.1.9, destination: 198.19.1.1, labels: [200]}}",
        }.Yaml(1);
        PlaitNode node = west.Node(yaml);
        Eventually.Holds(() => Assert.InRange((int)node.Tunnel("far")["probe"]!["answered"]!, 200, int.MaxValue));
        node.Reload(yaml.Replace("tunnels: {", "tunnels: {first: {local: 198.18.0.1, remote: 198.18.0.9}, "));
        Assert.InRange((int)node.Tunnel("far")["probe"]!["answered"]!, 200, int.MaxValue);

        east.Run("echo 0 >/proc/sys/net/ipv4/ip_forward");
        node.Reaches("far", "down");
        node.Reload(yaml.Replace("probe: {", "probe: {hold-down: 5s, "));
        Assert.Equal("down", (string?)node.Tunnel("far")["state"]);
    }

    [Fact]
    [Requirement("CB-4", "CB-5", "CB-6")]
    public void A_stream_at_twice_the_links_rate_trips_the_breaker_and_TCP_and_an_outage_do_not()
    {
        (Host west, Host router, Host east) = (Lab.Host("west"), Lab.Host("router"), Lab.Host("east"));
        Lab.Join("near", 1, west, router);
        Lab.Join("far", 2, east, router);
        router.Forward();
        west.NoOffloads("near");
        west.Run("ip route add 198.18.2.1 via 198.18.1.2");
        east.Run("ip route add 198.18.1.1 via 198.18.2.2");
        router.Run("tc qdisc add dev far root tbf rate 10mbit burst 16kb latency 50ms");
        var vpn = new Vpn { Ends = ("198.18.1.1", "198.18.2.1") };
        east.Node(vpn.Yaml(2));
        string yaml = (vpn with { TunnelKeys = ", breaker: {period: 1s}" }).Yaml(1);
        PlaitNode node = west.Node(yaml);
        Eventually.Holds(() => Assert.Equal("closed", (string?)node.Tunnel("far")["breaker"]!["state"]));
        Sink sink = Lab.Own(east.Namespace.Run(() => new Sink(v6: false, 5001)));
        var stream = new Generator(Address.Parse("198.19.1.1"), Address.Parse("198.19.2.1"), 5001)
        {
            PayloadSize = 1176,
        };
        west.Transfers(5_000_000, east, "198.19.2.1");

        // A period counts from 100 packets on, so however long a slow machine makes this outage, it cannot spoil three.
        router.Namespace.SetSysctl("ipv4/ip_forward", "0");
        west.Namespace.Run((stream with { Count = 280, Rate = 200 }).Run);
        router.Namespace.SetSysctl("ipv4/ip_forward", "1");

        // Half the link's rate. After a stall, it waits for the link's queue to empty.
        west.Namespace.Run((stream with { Count = 1000, Rate = 500, MayGoOn = sent => sent - sink.Packets < 20 }).Run);
        Assert.Equal(0, (int)node.Tunnel("far")["breaker"]!["trips"]!);

        // Twice the link's rate, for as long as three periods take.
        Eventually.Holds(
            () =>
            {
                west.Namespace.Run((stream with { Count = 1000, Rate = 2000 }).Run);
                Assert.Contains("packets were lost; 'plait reset' closes it", node.Process.Errors);
            },
            seconds: 60
        );
        node.Reload(yaml + "\nlog-ecn: false");
        Assert.Equal("tripped", (string?)node.Tunnel("far")["state"]);
        Assert.Equal((0, "the breaker of tunnel far is closed again\n", ""), node.Ask("reset", "far"));
        west.Pings("198.19.2.1");
        Assert.Equal(2, node.Ask("reset", "fra").Code);
    }

    [Fact]
    public void The_demo_draws_flows_that_hang_and_then_flows_that_heal() =>
        Assert.Matches(
            @"(?s)(#{10}\.{40}.*){4} of 16 flows hang.*(#\.+#.*){4}All flows work again",
            Command.Check([.. Lab.AsOrdinaryUser, "env", "PATH=/absent", Lab.PublicPlait(), "demo", "heal"])
        );

    private static string[] Fields => ["pwach.channel_type", "mpls_pm.flags.r", "_ws.expert.severity"];

    // From each flow's inner source port to its outer one.
    private static Dictionary<int, int> Ports(PlaitNode node) =>
        Regex
            .Matches(
                node.Ask("trace", "--port", "5001", "--count", $"{4 * Flows}").Output,
                @"(?s)198\.19\.1\.1:(\d+) >.*?from port (\d+)"
            )
            .Select(flow => (int.Parse(flow.Groups[1].Value, null), int.Parse(flow.Groups[2].Value, null)))
            .Reverse()
            .DistinctBy(flow => flow.Item1)
            .ToDictionary();

    private string[][] ReadUnder(Tcpdump capture, int bytes)
    {
        string dump = Lab.Write(
            "inner.txt",
            string.Concat(
                capture
                    .Read("udp", "udp.payload")
                    .Select(row => $"000000 {Regex.Replace(row[0][(2 * bytes)..], "..", "$0 ")}\n")
            )
        );
        Command.Check("text2pcap", "-q", "-l", "101", dump, dump + ".pcap");
        return
        [
            .. Command
                .Check([
                    "tshark",
                    "-n",
                    "-r",
                    dump + ".pcap",
                    "-T",
                    "fields",
                    .. Fields.SelectMany(field => new[] { "-e", field }),
                ])
                .Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Select(line => line.Split('\t')),
        ];
    }

    /// <summary>Sends a packet of each flow every few milliseconds, and notes which rounds lost any.</summary>
    private sealed class Watched : IDisposable
    {
        private readonly List<TimeSpan> _rounds = [];
        private readonly int[] _arrived = new int[1 << 16];
        private readonly Thread _thread;
        private volatile bool _stops;

        public Watched(FourPaths core)
        {
            (Socket sink, Socket[] senders) = (
                core.East.Udp("198.19.2.1", 5001),
                [.. Enumerable.Range(0, Flows).Select(flow => core.West.Udp("198.19.1.1", 20_000 + flow))]
            );
            _thread = new Thread(() =>
            {
                for (var clock = Stopwatch.StartNew(); !_stops && _rounds.Count < _arrived.Length; Thread.Sleep(4))
                {
                    Array.ForEach(senders, sender =>
                        sender.SendTo(BitConverter.GetBytes(_rounds.Count), "198.19.2.1", 5001)
                    );
                    _rounds.Add(clock.Elapsed);
                    for (byte[] round = new byte[4]; sink.Available > 0 && sink.Receive(round) > 0; )
                        _arrived[BitConverter.ToInt32(round)]++;
                }
            });
            _thread.Start();
        }

        public TimeSpan Outage()
        {
            Dispose();
            TimeSpan[] lossy = [.. _rounds.SkipLast(20).Where((_, round) => _arrived[round] < Flows)];
            return lossy[^1] - lossy[0];
        }

        public void Dispose()
        {
            _stops = true;
            _thread.Join();
        }
    }
}
