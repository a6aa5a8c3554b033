using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class TraceTests : LabTest
{
    private const string Node = "198.18.0.2",
        OddName = "pé \"2\" a=b%20\\";

    private static readonly byte[] Packet = Ip.V4.Udp();

    private Host _west = null!,
        _east = null!;
    private PlaitNode _node = null!;
    private Socket _peer = null!;

    [Fact]
    public void Each_kind_of_packet_is_told_from_arrival_to_departure()
    {
        Start();
        byte[] frame = Frame(0x0800, Packet);
        const string Inner = "udp 198.19.1.1:1000 > 198.19.2.1:2000 ttl 64",
            Macs = "frame 02:00:00:00:00:09 > 02:00:00:00:00:01",
            Far = "on tunnel far to 198.18.0.1 from port N";
        void Tells(Action cause, params string[] lines)
        {
            using Command trace = _node.Trace("--json", "--port", "2000", "-c", "1");
            cause();
            JsonNode packet = Assert.Single(trace.Packets());
            string[] told =
            [
                (string)packet["arrival"]!,
                (string)packet["packet"]!,
                .. packet["steps"]!.AsArray().Select(step => (string)step!),
            ];
            Assert.Equal(
                lines,
                told.Select(line =>
                    Regex.Replace(line, @"(?<=port )\d{5}|(?<=^drop: \S+\.) .*", match =>
                        match.Value[0] == ' ' ? "" : "N"
                    )
                )
            );
        }

        Tells(
            () => Send([.. Label(200), .. Packet]),
            "36 bytes on tunnel far from 198.18.0.1:50000",
            $"labels [200] ttl 64, {Inner}",
            "label 200: an IP packet for red",
            "deliver 32 bytes to interface red"
        );
        Tells(
            () => Send([.. Label(0, bottom: false), .. Label(201), .. Packet]),
            "40 bytes on tunnel far from 198.18.0.1:50000",
            $"labels [0 201] ttl 64, {Inner}",
            "label 0: explicit null, so pop",
            "label 201: replace it with the labels of a via",
            $"send 40 bytes {Far}, labels [16 17] ttl 63"
        );
        Tells(
            () => Send([.. Label(500), .. Be32(0), .. frame]),
            "54 bytes on tunnel far from 198.18.0.1:50000",
            $"labels [500] ttl 64, {Macs}, {Inner}",
            "label 500: a frame for blue",
            "deliver 46 bytes to interface blue"
        );
        Tells(
            () => _east.SendFrames("blue", frame),
            "46 bytes from interface blue",
            $"{Macs}, {Inner}",
            "the pseudowire of blue takes it",
            $"send 54 bytes {Far}, labels [501] ttl 255"
        );
        Tells(
            () => Send([.. Label(601), .. Be32(7), .. Packet]),
            "40 bytes on tunnel far from 198.18.0.1:50000",
            $"labels [601] ttl 64, {Inner}",
            "label 601: the S-label of a DetNet service",
            "service in, member 1: number 7 is new",
            "deliver 32 bytes to interface red"
        );
        Tells(
            () =>
                Send(
                    [
                        .. Hex("003e8140 00100000 00030001 00000000 00000003"),
                        .. Frame(0x0800, new Ip("198.19.1.1", "233.252.0.1").Udp()),
                    ],
                    8138
                ),
            "66 bytes on tunnel tree from 198.18.0.1:50000",
            $"BIER 1000 ttl 64, {Macs}, {Inner.Replace("198.19.2.1", "233.252.0.1")}",
            "BIER subdomain 0, set 0, from BFR-id 1: this router's bit is set",
            "send 66 bytes on tunnel tree to 198.18.0.1 from port N",
            "deliver 32 bytes to interface red"
        );

        string[] routed = ["tcp 198.19.2.1:1000 > 198.19.1.1:2000 ttl 64", "red has the route 198.19.1.0/24 for it"];
        Tells(
            () => _east.SendFrames("red", Ip.V4.Reversed.Syn(1460)),
            [
                "48 bytes from interface red",
                .. routed,
                "lower the MSS from 1460 to 1428",
                $"send 52 bytes {Far}, labels [100] ttl 64",
            ]
        );
        Tells(
            () => _east.SendFrames("red", Ip.V4.Reversed.Tcp(0, Filler(1448))),
            [
                "1500 bytes from interface red",
                .. routed,
                "only 1468 bytes fit",
                "drop: too-big.",
                "answer with ICMP: too big, MTU 1468",
                "deliver 576 bytes to interface red",
            ]
        );

        Socket train = _east.Udp("198.19.2.1", 1000);
        train.SetRawSocketOption(17, 103, BitConverter.GetBytes(1000));
        if (_node.Status["interfaces"]!["red"]!["offloads"]!.ToJsonString().Contains("uso"))
        {
            Tells(
                () => train.SendTo(Filler(3000), "198.19.1.1", 2000),
                "3028 bytes from interface red",
                "udp 198.19.2.1:1000 > 198.19.1.1:2000 ttl 64",
                routed[1],
                $"send 3 packets, 3096 bytes {Far}, labels [100] ttl 64"
            );
        }
    }

    [Fact]
    public void A_filter_takes_the_packets_that_meet_all_its_conditions()
    {
        Start();

        // Each is known by its size: 41 to 45 bytes.
        byte[][] datagrams =
        [
            [.. Label(200), .. Ip.V4.Udp(1, 2, Filler(9))],
            [.. Label(201), .. Ip.V4.Udp(3, 4, Filler(10))],
            [.. Label(999), .. Ip.V4.Udp(4, 5, Filler(11))],
            [.. Label(202), .. new Ip("198.19.7.7", "198.19.8.8").Packet(132, Filler(20))],
            [.. Label(200), .. Filler(41)],
        ];
        (string[] Options, string Taken)[] cases =
        [
            (["--tunnel", "FAR"], "12345"),
            (["--tunnel", OddName], "4"),
            (["--interface", "red"], "1"),
            (["--label", "200"], "15"),
            (["--label", "17"], "2"),
            (["--host", "198.19.8.0/24"], "4"),
            (["--host", "198.18.0.1"], "12345"),
            (["--host", "2001:db8::1"], ""),
            (["--protocol", "UDP"], "123"),
            (["--protocol", "132"], "4"),
            (["--port", "4"], "23"),
            (["--dropped"], "35"),
            (["--reason", "unknown-label"], "3"),
            (["--port", "4", "--dropped"], "3"),
        ];
        foreach ((string[] Options, string Taken)[] some in cases.Chunk(7))
        {
            Command[] traces =
            [
                .. some.Select(example => Lab.Own(_node.Trace(["--json", "-c", "0", .. example.Options]))),
            ];
            using Command all = _node.Trace("--json", "--host", "198.18.0.1", "-c", "5");
            Array.ForEach(datagrams, datagram => Send(datagram));
            Assert.Equal(5, all.Packets().Length);
            Assert.Equal(
                some.Select(example => example.Taken),
                traces.Select(trace =>
                    string.Concat(
                        trace
                            .Stop()
                            .Packets()
                            .Select(packet =>
                                Regex.Match((string)packet["arrival"]!, @"^4(\d) bytes on tunnel far").Groups[1].Value
                            )
                    )
                )
            );
        }
    }

    [Fact]
    public void It_ends_after_ten_packets_a_count_or_a_time_and_names_keep_their_quotes_and_accents()
    {
        Start();
        using Command usual = _node.Trace("--tunnel", OddName),
            counted = _node.Trace("--tunnel", OddName, "--json", "--count", "3"),
            timed = _node.Trace("--label", "77", "--duration", "200ms");
        for (int i = 0; i < 12; i++)
            Send([.. Label(202), .. Ip.V4.Udp(1000 + i)]);

        Assert.Equal((0, 0, ""), (usual.Wait(), timed.Wait(), timed.Output));
        Assert.Matches(
            $@"^(#\d+ \d\d:\d\d:\d\d\.\d{{6}} 36 bytes .*\n    labels .*\n    label 202.*\n    send 36 bytes on tunnel {Regex.Escape(OddName)} to .*\n){{10}}$",
            usual.Output
        );
        Assert.EndsWith(", for 10 packets; Ctrl-C stops\n10 packets\n", usual.Errors);
        Assert.Equal([1, 2, 3], counted.Packets().Select(packet => (int)packet["number"]!));
        foreach ((int at, JsonNode packet) in counted.Packets().Index())
        {
            Assert.Contains($":{1000 + at} > ", (string)packet["packet"]!);
            Assert.Contains($" on tunnel {OddName} to ", (string)packet["steps"]![1]!);
            Assert.InRange(
                (DateTimeOffset.UtcNow - DateTimeOffset.Parse((string)packet["time"]!, null)).TotalSeconds,
                -1,
                120
            );
        }
    }

    [Fact]
    public void A_bad_option_is_named_with_what_would_do_and_exits_with_2()
    {
        Start();
        (string Options, string Message)[] cases =
        [
            ("--tunnel fat", "did you mean 'far'"),
            ("--interface green", "no interface 'green'"),
            ("--reason no-rout", "did you mean 'no-route'"),
            ("--label 1048576", "0 to 1048575"),
            ("--host 198.18.0", "an address or a prefix"),
            ("--protocol 256", "up to 255"),
            ("--port 0", "1 to 65535"),
            ("--count -1", "whole number"),
            ("--duration soon", "with its unit"),
            ("--duration 0s", "with its unit"),
            ("--nonsense", "--nonsense"),
        ];
        Assert.All(cases, example =>
        {
            (int code, string output, string errors) = Command.Run([
                Lab.Plait,
                "trace",
                "--control",
                _node.Control,
                .. example.Options.Split(' '),
            ]);
            Assert.Equal((2, ""), (code, output));
            Assert.Contains(example.Message, errors);
        });
    }

    [Fact]
    public void However_a_trace_ends_its_place_is_free_and_workers_allocate_nothing_again()
    {
        Start();
        using Command piped = new Command(
            "bash",
            "-o",
            "pipefail",
            "-c",
            "\"$0\" trace -c 0 --label 200 --control \"$1\" | head -n 1",
            Lab.Plait,
            _node.Control
        ).Await("tracing on ");
        Eventually.Holds(() =>
        {
            Send([.. Label(200), .. Packet]);
            Assert.True(piped.HasExited);
        });
        Assert.Equal(0, piped.Wait());
        Assert.Matches(@"^#1 .*\n$", piped.Output);

        foreach (int signal in new[] { Command.Kill, Command.Interrupt, Command.Terminate })
        {
            List<Command> traces = [];
            Eventually.Holds(() =>
            {
                traces.Add(Lab.Own(_node.Trace("-c", "0", "--label", "200")));
                Assert.Equal(8, traces.Count);
            });
            Assert.Matches(
                @"^\(1, , plait: 8 traces and captures are running",
                Command.Run(Lab.Plait, "trace", "--control", _node.Control).ToString()
            );
            traces.ForEach(trace => trace.Signal(signal));
            Assert.All(traces, trace => Assert.Equal(signal == Command.Kill ? 137 : 0, trace.Wait()));
        }

        // A worker tells its count when it next goes to sleep, so it is read after other traffic.
        Forwards(10);
        long[] before = Allocated();
        Forwards(5000);
        Assert.Equal(before, Allocated());

        using Command last = _node.Trace("--label", "77");
        Assert.Equal((0, 1), (_node.Process.Signal(Command.Terminate).Wait(), last.Wait()));
        Assert.Contains("went away", last.Errors);
    }

    [Fact]
    public void A_reader_that_has_stopped_costs_no_packet_and_is_told_how_many_it_missed()
    {
        Start();
        using Command trace = _node.Trace("--json", "-c", "0", "--label", "201");
        trace.WhilePaused(() => Forwards(15_000));
        Match end = Regex.Match(trace.Stop().Errors, @"(\d+) packets; (\d+) more missed");
        Assert.True(end.Success, trace.Errors);
        Assert.Equal(
            (trace.Packets().Length, 15_000 - trace.Packets().Length),
            (int.Parse(end.Groups[1].Value, null), int.Parse(end.Groups[2].Value, null))
        );
    }

    [Fact]
    public void Ctrl_C_works_while_the_output_is_blocked()
    {
        Start();
        using Command trace = new Command(
            "sh",
            "-ec",
            "mkfifo \"$2\"; exec \"$0\" trace -c 0 --control \"$1\" 1<>\"$2\"",
            Lab.Plait,
            _node.Control,
            Path.Combine(Lab.Folder, "unread")
        ).Await("tracing on ");
        Forwards(2500);
        Assert.Equal(130, trace.Signal(Command.Interrupt).Wait(seconds: 30));
    }

    [Fact]
    public void A_trace_goes_on_through_a_reload_and_tells_the_new_decisions()
    {
        Start();
        using Command trace = _node.Trace("--json", "--tunnel", "far", "--port", "2000", "-c", "2");
        Send([.. Label(300), .. Packet]);
        _node.HasDropped("unknown-label", 1);
        File.WriteAllText(
            _node.File,
            File.ReadAllText(_node.File)
                .Replace("label: 200", "label: 300")
                .Replace("tunnels:", "tunnels:\n  first: {local: 198.18.0.2, remote: 198.18.0.7}")
        );
        Command.Check(Lab.Plait, "reload", "--control", _node.Control);
        Send([.. Label(300), .. Packet]);
        Assert.Equal(
            ["unknown-label", "deliver 32 bytes to interface red"],
            trace.Packets().Select(packet => (string?)(packet["dropped"] ?? packet["steps"]![1]))
        );
    }

    [Fact]
    public void Garbled_packets_are_each_traced_and_captured()
    {
        Start();
        string file = Path.Combine(Lab.Folder, "garbled.pcapng");
        byte[] bier = Hex("003e8140 00100000 00040001 00000000 00000003");
        byte[][] sound =
        [
            [.. Label(200), .. Ip.V4.Syn(1460)],
            [.. Label(201), .. Ip.V6.Syn(1460, padding: 3)],
            [.. Label(500), .. Be32(0), .. Frame(0x8847, [.. Label(16), .. Packet], vlan: 7)],
            [.. Label(601), .. Be32(7), .. Packet],
            [.. Label(7, bottom: false), .. Label(99, bottom: false), .. Label(200), .. Packet],
            [.. bier, .. Ip.V4.Syn(1460)],
        ];
        using Command capture = _node.Capture("-w", file);
        var random = new Random(7510);
        for (int round = 0; round < 5; round++)
        {
            using Command trace = _node.Trace("--json", "--host", "198.18.0.1", "-c", "2000");
            for (int i = 0; i < 2000; i++)
                Send(Garbled(random, sound), i % 4 == 0 ? 8138 : 6635);
            Assert.All(trace.Packets(), packet => Assert.NotEmpty(packet["steps"]!.AsArray()));
        }

        capture.Stop();
        Command.Check(Lab.Plait, "decode", file);
    }

    private void Start()
    {
        (_west, _east) = Lab.Pair();
        _node = _east.Node(
            $$$"""
            workers: 1
            interfaces: {red: {addresses: 198.19.2.1/24, mtu: 1500}, blue: {type: tap}}
            tunnels:
              far: &far {local: {{{Node}}}, remote: 198.18.0.1}
              tree: {<<: *far, payload: bier}
              '{{{OddName}}}': {<<: *far, direction: send, remote-port: 7000}
            routes: {interface: red, prefix: 198.19.1.0/24, via: {tunnel: far, labels: 100}}
            labels: [{label: 200, deliver: red}, {label: 201, via: {tunnel: far, labels: [16, 17]}}, {label: 202, via: {tunnel: '{{{OddName}}}', labels: 16}}]
            pseudowires: {interface: blue, label: 500, via: {tunnel: far, labels: 501}}
            bier: {bfr-id: 2, bift-id: 1000, bitstring-length: 64, interface: red, neighbors: {tunnel: tree, bfr-ids: 1}}
            detnet: {in: {from: [{label: 601}, {label: 602}], to: {interface: red}} }
            """
        );
        _west.Pings(Node);
        _peer = _west.Udp("198.18.0.1", 50000);

        // With these open, neither host answers with ICMP.
        Array.ForEach([6635, 7000, 8138], port => _west.Udp("198.18.0.1", port));
        Array.ForEach([2, 2000], port => _east.Udp("198.19.2.1", port));
    }

    private void Send(byte[] datagram, int port = 6635) => _peer.SendTo(datagram, Node, port);

    private long[] Allocated() =>
        [.. _node.Status["workers"]!.AsArray().Select(worker => (long)worker!["allocated-bytes"]!)];

    /// <summary>Has the node swap this many packets, never more at once than its socket holds.</summary>
    private void Forwards(int packets)
    {
        long Sent() => (long)_node.Tunnel("far")["tx"]!["packets"]!;
        foreach (int[] some in new int[packets].Chunk(2500))
        {
            long before = Sent();
            Array.ForEach(some, _ => Send([.. Label(201), .. Packet]));
            Eventually.Holds(() => Assert.True(Sent() >= before + some.Length));
        }
    }
}
