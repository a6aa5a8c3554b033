using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class PingTests : LabTest
{
    private static readonly string[] Quick = ["-c", "2", "-i", "0.01", "-W", "10"];

    [Theory]
    [InlineData("mpls", 4, false)]
    [InlineData("mpls", 6, false)]
    [InlineData("mpls", 4, true)]
    [InlineData("ip", 6, false)]
    [InlineData("bier", 4, false)]
    public void A_tunnel_answers_for_each_payload_and_a_dead_one_exits_with_1(string payload, int outer, bool dtls)
    {
        (Host west, Host east) = Lab.Pair();
        string keys = dtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : "";
        PlaitNode[] nodes =
        [
            .. new[] { west, east }.Select(
                (host, side) =>
                    host.Node(
                        $"tunnels: {{far: {{local: '{Lab.At(outer, 0, side + 1)}', remote: '{Lab.At(outer, 0, 2 - side)}', payload: {payload}{keys}}}}}"
                    )
            ),
        ];
        Array.ForEach(nodes, node => node.Settles());

        (int code, string output, string errors) = nodes[0].Ask(["ping", "far", "-s", "1001", .. Quick]);
        Assert.Matches(
            $@"^0 PING tunnel far .*\n(32 bytes from {new Vpn { Outer = outer }.End(2)}: seq=\d time=[\d.]+ ms\n){{2}}\n--- .* ping statistics ---\n2 packets transmitted, 2 received, 0% packet loss\nrtt min/avg/max/mdev = ",
            $"{code} {errors}{output}"
        );

        nodes[1].Process.Signal(Command.Pause);
        (code, output, _) = nodes[0].Ask("ping", "far", "-c", "1", "-W", "100ms");
        Assert.Matches("(?s)^1 .*no reply: seq=1\n.*100% packet loss\n$", $"{code} {output}");
        Command interrupted = Lab.Own(
                new Command(Lab.Plait, "ping", "far", "-i", "10", "-W", "60", "--control", nodes[0].Control)
            )
            .Await("PING");
        Eventually.Holds(() => Assert.InRange((int)nodes[0].Tunnel("far")["tx"]!["packets"]!, 4, 9));
        Assert.Equal(1, interrupted.Signal(Command.Interrupt).Wait());
        Assert.EndsWith("1 packets transmitted, 0 received, 100% packet loss\n", interrupted.Output);
    }

    [Fact]
    [Requirement("OAM-1", "OAM-2")]
    public void A_label_path_is_pinged_and_traced_and_tshark_reads_it_all()
    {
        (Host[] hosts, PlaitNode[] nodes) = Start("label-switching", "west", "transit", "east");
        Array.ForEach(hosts, host => host.NoOffloads("wire"));
        var capture = new Tcpdump(hosts[0], "wire");
        JsonNode via = nodes[0].Status["routes"]![0]!["via"]![0]!;
        string[] path = [(string)via["tunnel"]!, "--labels", string.Join(',', via["labels"]!.AsArray())];

        Assert.Equal(0, nodes[0].Ask(["ping", .. path, .. Quick]).Code);
        (int code, string output, _) = nodes[0].Ask(["traceroute", .. path, "-W", "10"]);
        Assert.Matches(
            @"^0 traceroute .*\n 1  198.18.0.\d (.* ms){3}  label switched, to 198.18.0.\d \[[\d ]*\]\n 2  198.18.0.\d .*  egress\n$",
            $"{code} {output}"
        );
        (code, output, _) = nodes[0].Ask(["ping", path[0], "--labels", "999", .. Quick]);
        Assert.Matches(@"(?s)^1 .*seq=1 no label entry at depth 1.* 0 received, \+2 errors", $"{code} {output}");

        string[][] rows = capture.Read(
            "mpls-echo",
            "mpls_echo.msg_type",
            "ip.ttl",
            "ip.dst",
            "ip.opt.ra",
            "udp.srcport",
            "udp.dstport",
            "mpls.ttl",
            "mpls_echo.tlv.fec.type",
            "_ws.expert.message"
        );
        Assert.Equal(20, rows.Length);
        Assert.All(rows.Where(row => row[0] == "1"), row =>
            Assert.Matches(@"^64,1 [\d.]+,127.0.0.1 0 \S+ 6635,3503 (255|1|2)(,255)* 16 ", string.Join(' ', row[1..]))
        );
        Assert.All(rows.Where(row => row[0] == "2"), row => Assert.Equal(("255", "3503"), (row[1], row[4])));
        Assert.All(rows, row => Assert.Matches("^(\"Time To Live\" only 1)?$", row[8]));
    }

    [Fact]
    public void A_sweep_finds_the_ports_of_a_dead_path_though_replies_cross_it_too()
    {
        var core = new FourPaths(Lab);
        (PlaitNode node, _) = new Vpn { Ends = core.Ends }.Start(core.West, core.East);
        core.Spoil(bothWays: true);

        (int code, string output, _) = node.Ask("ping", "far", "--paths", "-c", "3");
        int[] dead =
        [
            .. Regex.Matches(output, @"port (\d+)  #{20} 100%  -").Select(row => int.Parse(row.Groups[1].Value, null)),
        ];
        Assert.Equal(core.SpoiltPorts().Order(), dead);
        Assert.Equal(
            (1, true),
            (
                code,
                output.EndsWith(
                    $"64 ports: {64 - dead.Length} good, 0 lossy, {dead.Length} dead\n",
                    StringComparison.Ordinal
                )
            )
        );
    }

    [Fact]
    [Requirement("OAM-6", "OAM-7")]
    public void Each_DetNet_member_is_pinged_through_the_relays()
    {
        (Host[] hosts, PlaitNode[] nodes) = Start("detnet-ladder", "west", "east", "north", "south");
        hosts[0].NoOffloads("wire");
        var capture = new Tcpdump(hosts[0], "wire", "udp dst port 6635");
        Assert.Equal([2, 2], Received(nodes[0], ["--service", "feed", .. Quick]));

        // At the second and third hops, a copy that crosses the rung may expire, and be answered, before the edge
        // answers.
        string hops = nodes[0].Ask("traceroute", "--service", "feed", "-W", "10").Output;
        Assert.True(Regex.Count(hops, "(?m)^ 1 .*label switched$|^ [2-4]  198.18.0.2 .*egress$") == 4, hops);
        Assert.Equal(0, (int)nodes[1].Status["detnet"]!["feed"]!["packets"]!);

        // After the S-label: 0001, version 0, a number that goes up by one, channel type 0x0021, and the node's id.
        string[] headers = [.. capture.Read("udp", "udp.payload").Select(row => row[0][8..24])];
        Assert.All(headers, (header, index) =>
            Assert.Equal($"10{(Convert.ToInt32(headers[0][2..4], 16) + index) % 256:x2}002120001000", header)
        );

        nodes[2].Process.Signal(Command.Terminate).Wait();
        Assert.Equal([0, 1], Received(nodes[0], "--service", "feed", "-c", "1", "-W", "2"));
    }

    [Fact]
    public void BIER_routers_answer_each_for_itself()
    {
        (_, PlaitNode[] nodes) = Start("bier", "a", "b", "c", "d", "e", "f");
        Assert.Equal([2, 2, 2], Received(nodes[0], ["--bier", "all", .. Quick]));
        Assert.Matches(
            @"1  198.18.0.2 .*switched\n 2  198.18.0.3 .*switched\n 3  198.18.0.4 .*egress\n$",
            nodes[0].Ask("traceroute", "--bier", "1", "-W", "10").Output
        );
        Assert.All<string[]>(
            [
                ["--bier", "9"],
                ["b", "--bier", "1"],
                ["b", "--labels", "100"],
                ["--service", "x"],
                [],
                ["b", "-c", "0"],
            ],
            words => Assert.Equal(2, nodes[0].Ask(["ping", .. words]).Code)
        );
    }

    [Theory]
    [InlineData("ldp")]
    [InlineData("rsvp")]
    public void Another_routers_requests_get_the_replies_that_its_own_peer_gave(string kind)
    {
        string file = Repository.At($"../shared/captures/tcpdump-lspping-fec-{kind}.pcap");
        Assert.SkipUnless(File.Exists(file), "The captures are absent.");
        (Host west, Host east) = Lab.Pair();
        east.Node(new Vpn().Yaml(2));
        byte[][] Messages(int type) =>
            [
                .. Command
                    .Check(
                        "tshark",
                        "-r",
                        file,
                        "-Y",
                        $"mpls_echo.msg_type == {type}",
                        "-T",
                        "fields",
                        "-e",
                        "udp.payload"
                    )
                    .Split('\n', StringSplitOptions.RemoveEmptyEntries)
                    .Select(Hex),
            ];
        Socket router = west.Udp("198.18.0.1", 4786);

        Assert.Equal(5, Messages(1).Length);
        foreach ((byte[] request, byte[] theirs) in Messages(1).Zip(Messages(2)))
        {
            router.SendTo(
                [.. Label(200, ttl: 255, tc: 7), .. new Ip("198.18.0.1", "127.0.0.1").Udp(4786, 3503, request)],
                "198.18.0.2"
            );
            (byte[] reply, System.Net.IPEndPoint from) = router.Take();

            // That router leaves the stack's depth at 0, where RFC 8029 has 1.
            Assert.Equal(theirs.With(7, 1)[..24], reply[..24]);
            Assert.Equal("198.18.0.2:3503", from.ToString());
        }
    }

    private static int[] Received(PlaitNode node, params string[] words) =>
        [
            .. node.Ask(["ping", "--json", .. words])
                .Output.Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Select(line => (int)JsonNode.Parse(line)!["received"]!),
        ];

    // Each node gets the address that its file has.
    private (Host[] Hosts, PlaitNode[] Nodes) Start(string example, params string[] names)
    {
        Host[] hosts = [.. names.Select(Lab.Host)];
        string[] files = [.. names.Select(name => File.ReadAllText(Repository.At($"examples/{example}/{name}.yaml")))];
        Lab.Bridge("wire", hosts);
        foreach ((Host host, string file) in hosts.Zip(files))
            host.Run($"ip addr add {Regex.Match(file, @"local: ([\d.]+)").Groups[1]}/24 dev wire");
        PlaitNode[] nodes = [.. hosts.Zip(files, (host, file) => host.Node(file))];
        Array.ForEach(nodes, node => node.Settles());
        return (hosts, nodes);
    }
}
