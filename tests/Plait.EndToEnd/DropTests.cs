using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Plait.Model;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

[Collection(nameof(Alone))]
public sealed class DropTests(DropTests.SharedScene shared) : IClassFixture<DropTests.SharedScene>
{
    private const string Node = "198.18.0.2",
        Inside = "198.19.2.1";
    private const int BierPort = 8138,
        DtlsPort = 6636;

    private static readonly byte[] Packet = Ip.V4.Udp(),
        Handshake = Hex("16fefd 0000 000000000001 0001 00");

    // How to cause each drop. It is done again until the drop shows, and must leave the node fit for all the others.
    private static readonly Dictionary<string, Action<Scene>> Scenarios = new()
    {
        ["malformed"] = at => at.Send([.. Label(200), .. Packet[..10]]),
        ["unknown-source"] = at => at.Stranger.SendTo([.. Label(200), .. Packet], Node),
        ["tenant-link"] = at =>
            at.Send([
                .. Label(200),
                .. new Ip("198.18.0.1", Node).Udp(destinationPort: 6635, data: [.. Label(200), .. Packet]),
            ]),
        ["other-tenant"] = at => at.Send([.. Label(200), .. new Ip("198.19.1.1", "198.19.7.2").Udp()]),
        ["zero-checksum"] = at =>
            at.West.Udp("2001:db8::1")
                .With(level: 17, option: 101, 1)
                .SendTo([.. Label(200), .. Packet], "2001:db8::2"),
        ["not-dtls"] = at => at.Send([.. Label(200), .. Packet], DtlsPort),
        ["no-session"] = at =>
            at.Stranger.SendTo([.. Hex("17fefd 0001 000000000001 0020"), .. Filler(32)], Node, DtlsPort),
        ["bad-record"] = at => at.Send(at.Record().With(5, 0x7f), DtlsPort),
        ["replay"] = at => at.Send(at.Record(), DtlsPort),
        ["too-old"] = at =>
        {
            byte[] record = at.Record();
            at.West.Namespace.Run(
                new Generator(Address.Parse("198.19.1.1"), Address.Parse(Inside), 9)
                {
                    Count = 40_000,
                    Rate = 40_000,
                }.Run
            );
            at.Send(record, DtlsPort);
        },
        ["handshake-failed"] = at =>
            at.WithNode(
                $"tunnels: {{far: {{local: 198.18.0.8, remote: {Node}, direction: send, dtls: {at.Pki.Psk(identity: "nobody")}}}}}",
                node => node.Process.Await("psk-identity")
            ),
        ["handshake-limit"] = at => Repeat(300, () => at.Stranger.SendTo(Handshake, Node, DtlsPort)),
        ["unknown-label"] = at => at.Send([.. Label(999), .. Packet]),
        ["not-bottom"] = at => at.Send([.. Label(200, bottom: false), .. Label(999), .. Packet]),
        ["no-route"] = at => at.Host.SendTo([1], "198.19.2.77", 9),
        ["link-local"] = at => at.Send([.. Label(500), .. Be32(0), .. Frame(0x8808, new byte[46], to: "0180c2000001")]),
        ["associated-channel"] = at => at.Send([.. Label(500), .. Hex("10000007"), .. Filler(24)]),
        ["loopback"] = at => at.Send([.. Label(200), .. new Ip("198.19.1.1", "127.0.0.1").Udp()]),
        ["oam-limit"] = at =>
            Repeat(1500, () =>
                at.Send([
                    .. Label(200),
                    .. new Ip("198.18.0.1", "127.0.0.1").Udp(4444, 3503, Hex($"00010000 01010000 {0:x48}")),
                ])
            ),
        ["duplicate"] = at => Array.ForEach([601, 602], label => at.Send([.. Label(label), .. Be32(1), .. Packet])),
        ["out-of-window"] = at =>
            Array.ForEach([1, 100_000], number => at.Send([.. Label(601), .. Be32(number), .. Packet])),

        // The kernel's steering looks 8 labels deep, so these reach an ordinary worker. It copies each once, and
        // DetNet's worker sends it 16 times.
        ["handover-full"] = at =>
            at.Node.Process.WhilePaused(() =>
                Repeat(200, () =>
                    at.Loopback.SendTo(
                        [
                            .. Enumerable.Repeat(Label(300, bottom: false), 9).SelectMany(entry => entry),
                            .. Label(603),
                            .. Be32(0),
                            .. Ip.V4.Udp(data: new byte[60_000]),
                        ],
                        "127.0.0.1"
                    )
                )
            ),
        ["unknown-bift-id"] = at => at.Send(Bier(biftId: 999), BierPort),
        ["bier-version"] = at => at.Send(Bier(version: 1), BierPort),
        ["bitstring-length"] = at => at.Send(Bier(lengthCode: 2), BierPort),
        ["empty-bitstring"] = at => at.Send(Bier(bits: 0), BierPort),
        ["unknown-proto"] = at => at.Send(Bier(proto: 63), BierPort),
        ["no-receivers"] = at => at.Host.SendTo([1], "233.252.0.9", 9),

        // RFC 3376 section 4.2: reports that allow 18,000 sources in all.
        ["join-limit"] = at =>
            at.East.SendFrames(
                "red",
                [
                    .. Enumerable
                        .Range(0, 60)
                        .Select(report =>
                        {
                            byte[] message =
                            [
                                .. Hex("22000000 00000001 0500"),
                                .. Be16(300),
                                233,
                                252,
                                0,
                                1,
                                .. Enumerable.Range(300 * report, 300).SelectMany(source => Be32(0xc6130000 + source)),
                            ];
                            return (new Ip(Inside, "233.252.0.1") { Ttl = 1 }).Packet(
                                2,
                                message.With(2, Be16(InternetChecksum(message)))
                            );
                        }),
                ]
            ),
        ["standby"] = at =>
        {
            // The hello of a forwarder with the BFR-id 1, in subdomain 1.
            byte[] hello = [.. Hex("42494552 01 00 01 00 0040 0001 000007d0 0000000000000001"), .. new byte[24]];
            at.West.SendFrames("lan", Frame(0x88b5, hello, to: "434945520000"));
            at.Send([.. Bier(biftId: 2000)[..^Packet.Length], .. new Ip("198.19.1.1", "233.252.0.1").Udp()], BierPort);
        },
        ["foreign-vlan"] = at => at.Send([.. Label(501), .. Be32(0), .. Frame(0x0800, Packet, vlan: 7)]),
        ["ttl-expired"] = at => at.Send([.. Label(201, ttl: 1), .. Packet]),
        ["too-big"] = at => at.Send([.. Label(500), .. Be32(0), .. Frame(0x0800, Ip.V4.Udp(data: new byte[2000]))]),
        ["rate-limit"] = at => Repeat(200, () => at.Send([.. Label(202), .. Ip.V4.Udp(data: new byte[1000])])),
        ["loop"] = at => at.Send([.. Label(203), .. new Ip(Node, "198.19.1.1").Udp()]),
        ["congestion"] = at =>
            at.West.Udp("198.18.0.1").With(level: 0, option: 1, 3).SendTo([.. Label(200), .. Packet], Node),
        ["tunnel-down"] = at => at.Send([.. Label(204), .. Packet]),
        ["no-neighbor"] = at => at.Send([.. Label(205), .. Packet]),
        ["queue-delay"] = at => Repeat(50, () => at.Send([.. Label(209), .. Ip.V4.Udp(data: new byte[1000])])),
        ["queue-full"] = at => Repeat(500, () => at.Send([.. Label(209), .. Ip.V4.Udp(data: new byte[1000])])),
        ["overload"] = at => at.Node.Process.WhilePaused(() => Repeat(2000, () =>
                {
                    at.Loopback.SendTo([.. Label(998), .. new byte[4000]], "127.0.0.1");
                    at.Loopback.SendTo([.. Label(301), .. Packet], "127.0.0.1");
                })),
        ["send-queue-full"] = at => Repeat(2000, () => at.Send([.. Label(206), .. Ip.V4.Udp(data: new byte[1400])])),
        ["send-failed"] = at => at.Send([.. Label(207), .. Packet]),
        ["delivery-failed"] = at => at.Send([.. Label(208), .. Packet]),
        ["socket-drop"] = at =>
            at.Node.Process.WhilePaused(() =>
                Repeat(300, () => at.Loopback.SendTo([.. Label(999), .. new byte[60_000]], "127.0.0.1"))
            ),
        ["interface-queue-full"] = at =>
            at.Node.Process.WhilePaused(() => Repeat(5000, () => at.Host.SendTo([1], "198.19.2.77", 9))),
    };

    public static TheoryData<string> Reasons => [.. Scenarios.Keys];

    [Fact]
    public void Every_reason_has_a_scenario() =>
        Assert.Equal(Enum.GetValues<DropReason>().Select(reason => reason.Name()).Order(), Scenarios.Keys.Order());

    [Theory]
    [MemberData(nameof(Reasons))]
    public void A_drop_is_in_the_trace_in_show_in_the_metrics_and_in_the_manual(string reason)
    {
        Scene scene = shared.Scene.Value;
        long Shown() => (long?)scene.Node.Status["drops"]![reason] ?? 0;
        long before = Shown();
        using Command trace = scene.Node.Trace("--json", "--reason", reason, "--count", "1");
        Eventually.Holds(
            () =>
            {
                Scenarios[reason](scene);
                if (!SpinWait.SpinUntil(() => trace.HasExited, 2000))
                    Assert.Fail($"no {reason} among {scene.Node.Status["drops"]}");
            },
            seconds: 30
        );

        JsonNode packet = Assert.Single(trace.Packets());
        string meaning = Assert
            .Single(
                Regex.Matches(File.ReadAllText(Repository.At("docs/operating.md")), $@"(?m)^\| `{reason}` \| (.+) \|$")
            )
            .Groups[1]
            .Value;
        Assert.Equal(reason, (string?)packet["dropped"]);
        Assert.Contains(packet["steps"]!.AsArray(), step =>
            Regex.IsMatch((string)step!, $@"^drop( \d+ packets)?: {reason}\. {Regex.Escape(meaning)}$")
        );

        // More may be on their way.
        long shown = Shown();
        string metrics = scene.Scrape();
        Assert.True(shown > before);
        Assert.InRange(
            long.Parse(
                Regex.Match(metrics, $$"""plait_drops_total\{reason="{{reason}}"} (\d+)""").Groups[1].Value,
                null
            ),
            shown,
            Shown()
        );
    }

    private static void Repeat(int times, Action action) => Array.ForEach(new int[times], _ => action());

    // RFC 8296 section 2.1.2, with 64 bits.
    private static byte[] Bier(int biftId = 1000, int version = 0, int lengthCode = 1, int proto = 4, int bits = 2) =>
        [
            .. Label(biftId),
            (byte)version,
            (byte)(lengthCode << 4),
            0,
            0,
            0,
            (byte)proto,
            .. Be16(1),
            .. Be32(0),
            .. Be32(bits),
            .. Packet,
        ];

    public sealed class SharedScene : IDisposable
    {
        private readonly Lab _lab = new();

        // Made inside the first test, where a missing program can still skip it.
        public SharedScene() => Scene = new(() => new Scene(_lab));

        internal Lazy<Scene> Scene { get; }

        public void Dispose() => _lab.Dispose();
    }

    /// <summary>In the east, a node with something wrong behind each label; in the west, its peers.</summary>
    internal sealed class Scene
    {
        private readonly Socket _peer;

        public Scene(Lab lab)
        {
            Lab.RequirePrograms("nft", "tc");
            (Pki, (West, East)) = (new Pki(lab.Folder), lab.Pair());
            Lab.Join("lan", 1, West, East);
            Lab.Join("slow", 2, West, East);
            West.Run(
                "ip addr add 198.18.0.8/24 dev wire; ip addr add 198.18.0.9/24 dev wire; ping -c 1 -W 20 198.18.0.2; ping -c 1 -W 20 198.18.2.2"
            );
            East.Run(
                """
                tc qdisc add dev slow root tbf rate 8kbit burst 1600 limit 100mb
                nft 'add table ip t; add chain ip t out { type filter hook output priority 0; }; add rule ip t out udp dport 7002 drop'
                """
            );
            Node = East.Node(
                $$$"""
                workers: 1
                metrics: 127.0.0.1:9635
                interfaces:
                  red: {addresses: {{{Inside}}}/24, mtu: 1400}
                  dead: {}
                  blue: {type: tap, mtu: 1400, addresses: 198.19.7.1/24}
                  lan: {type: ethernet}
                  seven: {type: ethernet, device: lan, vlan: 7}
                tunnels:
                  far: &far {local: 198.18.0.2, remote: 198.18.0.1}
                  six: {local: "2001:db8::2", remote: "2001:db8::1"}
                  near: {local: 127.0.0.1, remote: 127.0.0.2}
                  plain: {<<: *far, payload: ip}
                  tree: {<<: *far, payload: bier}
                  thin: {<<: *far, direction: send, remote-port: 7001, rate: 100kbit}
                  shaped: {<<: *far, direction: send, remote-port: 7003, queue: {rate: 1Mbit}}
                  barred: {<<: *far, direction: send, remote-port: 7002}
                  dark: {local: 198.18.9.2, remote: 198.18.9.1}
                  slow: {local: 198.18.2.2, remote: 198.18.2.1}
                  safe: &safe {<<: *far, direction: receive, dtls: {{{Pki.Psk()}}}}
                  impostor: {<<: *safe, remote: 198.18.0.8}
                  silent: {<<: *safe, remote: 198.18.0.9}
                labels:
                  - {label: 200, from: [far, six, safe], deliver: red}
                  - {label: 201, from: far, via: {tunnel: far, labels: 100}}
                  - {label: 202, from: far, via: {tunnel: thin, labels: 100}}
                  - {label: 203, from: far, via: {tunnel: plain}}
                  - {label: 204, from: far, via: {tunnel: dark, labels: 100}}
                  - {label: 205, from: far, via: {interface: lan, next-hop: 198.18.1.77, labels: 100}}
                  - {label: 206, from: far, via: {tunnel: slow, labels: 100}}
                  - {label: 207, from: far, via: {tunnel: barred, labels: 100}}
                  - {label: 208, from: far, deliver: dead}
                  - {label: 209, from: far, via: {tunnel: shaped, labels: 100}}
                  - {label: 300, from: near, pop: true}
                  - {label: 301, from: near, deliver: red}
                pseudowires: [{interface: blue, label: 500, from: far}, {interface: lan, label: 501, from: far}]
                bier:
                  - {bfr-id: 2, bift-id: 1000, bitstring-length: 64, interface: red, ingress: 1, neighbors: {tunnel: tree, bfr-ids: 1}}
                  - {subdomain: 1, bfr-id: 2, bift-id: 2000, bitstring-length: 64, interface: lan, neighbors: {tunnel: tree, bfr-ids: 1}}
                detnet:
                  in: {from: [{label: 601, tunnel: far}, {label: 602, tunnel: far}], to: {interface: red}}
                  wide: {from: {label: 603, tunnel: near}, sequence-bits: 0, to: [{{{string.Join(
                    ", ",
                    Enumerable.Range(16, 16).Select(label => $"{{tunnel: near, labels: {label}}}")
                )}}}]}
                """
            );
            East.Run("ip link set dead down; echo 1 >/proc/sys/net/ipv4/conf/red/forwarding");
            West.Node(
                    new Vpn { NodeKeys = "workers: 1", TunnelKeys = $", direction: send, dtls: {Pki.Psk()}" }
                        .Yaml(1)
                        .Replace("labels: [{label: 100, deliver: red}]", "")
                )
                .Reaches("far", "up");
            (_peer, Stranger, Host, Loopback) = (
                West.Udp("198.18.0.1"),
                West.Udp("198.18.0.9"),
                East.Udp(Inside),
                East.Udp("127.0.0.2")
            );
        }

        public Pki Pki { get; }

        public Host West { get; }

        public Host East { get; }

        public PlaitNode Node { get; }

        /// <summary>The far end of a DTLS tunnel that never shakes hands, and of no other.</summary>
        public Socket Stranger { get; }

        /// <summary>Behind the interface red.</summary>
        public Socket Host { get; }

        /// <summary>The far end of the tunnel near, which takes datagrams of any size.</summary>
        public Socket Loopback { get; }

        /// <summary>Sends as the far end of most tunnels.</summary>
        public void Send(byte[] datagram, int port = 6635) => _peer.SendTo(datagram, DropTests.Node, port);

        /// <summary>A new record of data, as the west's node has sent it.</summary>
        public byte[] Record()
        {
            byte[] data = Filler(333),
                buffer = new byte[65536];
            using Socket tap = East.Namespace.Run(() =>
                    new Socket(AddressFamily.InterNetwork, SocketType.Raw, ProtocolType.Udp)
                ),
                sender = West.Udp("198.19.1.1");
            tap.Bind(new IPEndPoint(IPAddress.Parse(DropTests.Node), 0));
            byte[] packet = [];
            Eventually.Holds(() =>
            {
                sender.SendTo(data, Inside, 9);
                while (
                    tap.Poll(100_000, SelectMode.SelectRead)
                    && (packet = buffer[..tap.Receive(buffer)]) is not { Length: 20 + 8 + 29 + 4 + 28 + 333 }
                )
                    packet = [];
                Assert.NotEmpty(packet);
            });
            return packet[28..];
        }

        public string Scrape()
        {
            Socket socket = East.Namespace.Run(() =>
                new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { ReceiveTimeout = 30_000 }
            );
            socket.Connect(IPAddress.Loopback, 9635);
            using var answer = new StreamReader(new NetworkStream(socket, ownsSocket: true));
            socket.Send("GET /metrics HTTP/1.0\r\n\r\n"u8);
            return answer.ReadToEnd();
        }

        public void WithNode(string yaml, Action<PlaitNode> action)
        {
            PlaitNode node = West.Node(yaml);
            action(node);
            node.Process.Signal(Command.Terminate).Wait();
        }
    }
}

file static class SocketOptions
{
    public static Socket With(this Socket socket, int level, int option, int value)
    {
        socket.SetRawSocketOption(level, option, BitConverter.GetBytes(value));
        return socket;
    }
}
