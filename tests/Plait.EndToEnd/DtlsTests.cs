using System.Net.Sockets;
using System.Text;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

[Collection(nameof(Alone))]
public class DtlsTests : LabTest
{
    // As entries at the bottom these spell "AAAB" and "BBAA", so that a peer prints the whole packet.
    private const int First = 0x41414,
        Second = 0x42424;

    private readonly Pki _pki;

    public DtlsTests() => _pki = new Pki(Lab.Folder);

    [Theory]
    [InlineData("openssl", "psk")]
    [InlineData("openssl", "ECDHE-ECDSA-AES128-GCM-SHA256")]
    [InlineData("openssl", "ECDHE-RSA-AES256-GCM-SHA384")]
    [InlineData("openssl", "ECDHE-ECDSA-CHACHA20-POLY1305")]
    [InlineData("gnutls-serv", "psk")]
    [InlineData("gnutls-serv", "ECDSA")]
    [Requirement("DTLS-1", "DTLS-5", "DTLS-7", "OP-3")]
    public void Packets_pass_to_a_stock_server(string program, string suite)
    {
        (Host west, Host east) = Lab.Pair();
        string dtls = Keys(suite);
        Command server = east.Spawn(
            program == "openssl"
                ? ["openssl", "s_server", "-listen", "-accept", "198.18.0.2:6636", .. OpenSsl(suite, "-Verify")]
                : ["stdbuf", "-oL", "gnutls-serv", "-p", "6636", "--echo", .. GnuTls(suite, server: true)]
        );
        Eventually.Holds(() => Assert.NotEmpty(east.Run("ss -Hlun sport = :6636")));
        west.Node(Transit(dtls + ", direction: send, entropy: fixed", "from: plain, via: {tunnel: far"))
            .Reaches("far", "up");

        Socket sender = east.Udp("198.18.0.2");
        foreach (string word in new[] { "first", "second" })
            sender.SendTo([.. Label(First, 'B'), .. Encoding.ASCII.GetBytes($"{word} packet\n")], "198.18.0.1");
        Eventually.Holds(() =>
            Assert.Matches("(?s)BBAAfirst packet.*BBAAsecond packet", server.Output + server.Errors)
        );
    }

    [Theory]
    [InlineData("openssl", "psk")]
    [InlineData("openssl", "ECDHE-ECDSA-AES128-GCM-SHA256")]
    [InlineData("openssl", "ECDHE-RSA-AES256-GCM-SHA384")]
    [InlineData("openssl", "ECDHE-ECDSA-CHACHA20-POLY1305")]
    [InlineData("gnutls-cli", "ECDSA")]
    [Requirement("DTLS-1", "DTLS-5", "DTLS-7")]
    public void Packets_pass_from_a_stock_client(string program, string suite)
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = west.Node(Transit(Keys(suite) + ", direction: receive", "via: {tunnel: plain"));
        Socket receiver = east.Udp("198.18.0.2", 6635);
        Command client = east.Spawn(
            program == "openssl"
                ? ["openssl", "s_client", "-connect", "198.18.0.1:6636", .. OpenSsl(suite, "-verify")]
                :
                [
                    "gnutls-cli",
                    "-p",
                    "6636",
                    "198.18.0.1",
                    "--verify-hostname",
                    "west",
                    .. GnuTls(suite, server: false),
                ]
        );
        node.Reaches("far", "up");
        foreach (string word in new[] { "first", "second" })
        {
            client.Type($"AAAB{word}\n");
            Assert.Equal($"BBAA{word}\n", Encoding.ASCII.GetString(receiver.Take().Bytes));
        }

        Assert.Matches(
            $"far +receive +198.18.0.2 +{(suite == "psk" ? "plait +ECDHE-PSK" : $"east +.*{suite}")}",
            Command.Check(Lab.Plait, "show", "--control", node.Control)
        );
    }

    [Theory]
    [InlineData("ECDHE-ECDSA-AES128-GCM-SHA256")]
    [InlineData("ECDHE-ECDSA-CHACHA20-POLY1305")]
    public void A_stock_client_that_is_revoked_understands_that_its_session_has_ended(string suite)
    {
        (Host west, Host east) = Lab.Pair();
        Keys(suite);
        _pki.Write("ca.crl", _pki.List("ca"));
        PlaitNode node = west.Node(
            Transit(_pki.Value("west", "east", crl: "ca.crl") + ", direction: receive", "via: {tunnel: plain")
        );
        Command client = east.Spawn([
            "openssl",
            "s_client",
            "-state",
            "-connect",
            "198.18.0.1:6636",
            .. OpenSsl(suite, "-verify"),
        ]);
        node.Reaches("far", "up");
        _pki.Write("ca.crl", _pki.List("ca", ["east"]));
        Eventually.Holds(() => Assert.Contains("alert read:warning:close notify", client.Errors));
    }

    [Theory]
    [InlineData("mpls", 4, "psk")]
    [InlineData("mpls", 6, "ECDSA")]
    [InlineData("ip", 6, "psk")]
    [InlineData("ip", 4, "ECDSA")]
    [Requirement("DTLS-4")]
    public void TCP_crosses_in_full_size_records_and_nothing_is_in_the_clear(string payload, int outer, string suite)
    {
        (Host west, Host east) = Lab.Pair();
        var wire = new Tcpdump(east, "wire", "udp and less 300");
        var vpn = new Vpn
        {
            Payload = payload,
            Outer = outer,
            TunnelKeys = payload == "ip" ? ", port: 7000" : "",
        };
        (PlaitNode near, PlaitNode far) = Start(vpn, west, east, suite);
        west.Pings(Vpn.Inner(2, 4), "-p 5365637265742121");
        west.Transfers(100_000_000, east, Vpn.Inner(2, 6));

        int mtu = 1500 - (outer == 4 ? 28 : 48) - (suite == "psk" ? 29 : 37) - (payload == "ip" ? 0 : 4);
        Assert.Equal(mtu, (int)near.Status["interfaces"]!["red"]!["mtu"]!);
        string[] datagrams = [.. wire.Read("frame.number < 200", "udp.payload").Select(row => row[0])];
        Assert.All(datagrams, datagram => Assert.Matches("^1[467]fef[df]000[01](?!.*5365637265742121)", datagram));
        Assert.Contains(datagrams, datagram => datagram.StartsWith("17", StringComparison.Ordinal));
        Assert.Empty(far.Drops.Keys.Except(["socket-drop", "interface-queue-full"]));
    }

    [Fact]
    public void BIER_and_DetNet_cross_too_and_a_member_keeps_its_port()
    {
        (Host west, Host east) = Lab.Pair();
        var wire = new Tcpdump(east, "wire", "udp dst port 6636 and udp[8] == 23");
        string Yaml(int site) =>
            $$$"""
                interfaces: {red: {addresses: [198.19.{{{site}}}.1/24]}}
                tunnels:
                  far: {local: 198.18.0.{{{site}}}, remote: 198.18.0.{{{3 - site}}}, dtls: {{{_pki.Psk()}}}}
                  tree: {local: 198.18.0.{{{site}}}, remote: 198.18.0.{{{3
                    - site}}}, dtls: {{{_pki.Psk()}}}, payload: bier, port: 7000}
                bier: {bfr-id: {{{site}}}, bift-id: 1, interface: red, ingress: 1-2, neighbors: {tunnel: tree, bfr-ids: {{{3
                    - site}}}}}
                detnet:
                  out: {from: {interface: red, match: {destination: 198.19.{{{3
                    - site}}}.1}}, to: [{tunnel: far, labels: 16, source-port: 50001}, {tunnel: far, labels: 17, source-port: 50002}]}
                  in: {from: [{label: 16, source-port: 50001}, {label: 17, source-port: 50002}], to: {interface: red}}
                """;
        Array.ForEach([west.Node(Yaml(1)), east.Node(Yaml(2))], node => node.Settles());
        west.Pings("198.19.2.1");
        Socket member = east.Member("233.252.0.1", "red");
        Eventually.Holds(() =>
        {
            west.Udp("198.19.1.1").SendTo([7], "233.252.0.1", 5000);
            Assert.True(member.Available > 0);
        });
        Assert.Equal(["50001", "50002"], wire.Read("udp", "udp.srcport").Select(row => row[0]).Distinct().Order());
    }

    [Fact]
    public void One_way_traffic_resumes_by_itself_after_either_end_is_killed()
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode sender = west.Node(
            new Vpn { TunnelKeys = $", dtls: {_pki.Psk()}, direction: send" }
                .Yaml(1)
                .Replace("labels: [{label: 100, deliver: red}]", "")
        );
        PlaitNode receiver = east.Node(
            $"interfaces: {{red: {{addresses: [198.19.2.1/24]}}}}\ntunnels: {{far: {{local: 198.18.0.2, remote: 198.18.0.0/24, dtls: {_pki.Psk()}}}}}\nlabels: {{label: 200, deliver: red}}"
        );
        foreach (PlaitNode? killed in new[] { null, receiver, sender, receiver })
        {
            killed?.Process.Signal(Command.Kill).Wait();
            killed?.Start();
            using Socket from = west.Udp("198.19.1.1"),
                to = east.Udp("198.19.2.1", 5000);
            Eventually.Holds(() =>
            {
                from.SendTo([1], "198.19.2.1", 5000);
                Assert.True(to.Available > 0);
            });
        }
    }

    [Fact]
    [Requirement("DTLS-8")]
    public void Renewal_under_load_loses_no_packet()
    {
        const int Count = 80_000;
        (Host west, Host east) = Lab.Pair();
        string dtls = _pki.Psk().Replace("}", ", renew: 1s}");
        (PlaitNode near, _) = Start(new Vpn(), west, east, dtls, dtls);
        Sink sink = Lab.Own(east.Namespace.Run(() => new Sink(v6: false, 5001)));
        west.Namespace.Run(
            new Generator(Address.Parse("198.19.1.1"), Address.Parse("198.19.2.1"), 5001)
            {
                Flows = 64,
                Count = Count,
                Rate = 20_000,
                MayGoOn = sent => sent - sink.Packets < 2000,
            }.Run
        );
        Eventually.Holds(() => Assert.Equal((Count, 0), (sink.Packets, sink.OutOfOrder)));
        Assert.InRange((int)near.Tunnel("far")["dtls"]!["handshakes"]!, 6, 1000);
    }

    [Fact]
    [Requirement("DTLS-7")]
    public void Handshakes_finish_though_a_fifth_of_the_packets_is_lost()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        LossyLink link = Lab.Join("wire", 0, west, east, new Faults(Seed: 4, Loss: 0.2));
        Start(new Vpn(), west, east, "RSA");
        Assert.True(link.Dropped > 0);
    }

    [Fact]
    [Requirement("DTLS-4")]
    public void Five_hundred_peers_come_up()
    {
        (Host west, Host east) = Lab.Pair();
        string[] peers = [.. Enumerable.Range(0, 500).Select(peer => $"198.18.{100 + peer / 250}.{1 + peer % 250}")];
        west.Run("ip route add 198.18.100.0/23 via 198.18.0.2");
        east.Run("ip route add local 198.18.100.0/23 dev lo");
        (string hub, string spoke) = (_pki.Certificate("west", "east"), _pki.Certificate("east", "west"));
        PlaitNode[] nodes =
        [
            west.Node(
                "tunnels:\n"
                    + string.Concat(
                        peers.Select(peer => $"  t{peer}: {{local: 198.18.0.1, remote: {peer}, dtls: {hub}}}\n")
                    )
            ),
            east.Node(
                "workers: 2\ntunnels:\n"
                    + string.Concat(
                        peers.Select(peer => $"  t{peer}: {{local: {peer}, remote: 198.18.0.1, dtls: {spoke}}}\n")
                    )
            ),
        ];
        Assert.All(nodes, node => Assert.Equal(1000, AwaitSessions(node, 1000)));
        Assert.All(nodes, node => Assert.DoesNotContain("handshake-failed", node.Drops));
    }

    // A thousand handshakes take seconds of CPU, so a busy machine is slow with them. Only a standstill is a fault.
    private static int AwaitSessions(PlaitNode node, int wanted)
    {
        int sessions = 0;
        while (sessions < wanted)
        {
            int before = sessions;
            Eventually.Holds(() =>
            {
                sessions = node.Status["tunnels"]!
                    .AsObject()
                    .Sum(tunnel => tunnel.Value!["dtls"]!["sessions"]!.AsArray().Count);
                Assert.InRange(sessions, before + 1, int.MaxValue);
            });
        }

        return sessions;
    }

    [Fact]
    public void Only_a_node_with_DTLS_needs_OpenSSL_and_check_finds_a_key_that_is_not_the_certificates()
    {
        Host host = Lab.Host("alone");
        string[] without =
        [
            .. host.Enter,
            "sh",
            "-ec",
            "for f in /usr/lib/*/libssl.so.3 /usr/lib/*/libcrypto.so.3; do mount --bind /dev/null $f; done; exec \"$@\"",
            "sh",
        ];
        new PlaitNode(Lab, new Vpn().Yaml(1), without).Start().Process.Signal(Command.Terminate).Wait();
        new PlaitNode(
            Lab,
            Transit(_pki.Psk(), "via: {tunnel: plain").Replace("plain: {", "plain: {direction: send, "),
            without
        ).Refuses("needs OpenSSL 3", "install it");

        _pki.Certificate("east", "west");
        (int code, _, string errors) = Command.Run(
            Lab.Plait,
            "check",
            new PlaitNode(
                Lab,
                Transit(_pki.Certificate("west", "east").Replace("west.key", "east.key"), "via: {tunnel: plain")
            ).File
        );
        Assert.Matches(@"^2 .*:4:\d+: .*east.key must hold that certificate's private key", $"{code} {errors}");
    }

    [Fact]
    public void Keygen_writes_a_new_key_for_its_owner_alone_and_replaces_none()
    {
        string[] keys = [.. "ab".Select(name => _pki.At($"{name}.key"))];
        Array.ForEach(keys, key => Command.Check(Lab.Plait, "keygen", key));
        string first = File.ReadAllText(keys[0]);
        Assert.Matches("^[0-9a-f]{64}\n$", first);
        Assert.NotEqual(first, File.ReadAllText(keys[1]));
        Assert.Equal(
            (1, first, UnixFileMode.UserRead | UnixFileMode.UserWrite),
            (Command.Run(Lab.Plait, "keygen", keys[0]).Code, File.ReadAllText(keys[0]), File.GetUnixFileMode(keys[0]))
        );
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void The_demo_shows_an_unreadable_record_and_four_paths_in_use(bool privileged)
    {
        Lab.Require(Environment.IsPrivilegedProcess || !privileged, "root");
        string output = Command.Check([
            .. privileged ? [] : Lab.AsOrdinaryUser,
            "env",
            "PATH=/absent",
            $"TMPDIR={Lab.Folder}",
            Lab.PublicPlait(),
            "demo",
            "dtls",
        ]);
        Assert.Matches(@"(?s)UDP +port 6\d{4} > 6636 .*DTLS +epoch 1(.* [123]\d% +\d+ packets){4}", output);
        Assert.Equal(["program"], Directory.GetFileSystemEntries(Lab.Folder).Select(Path.GetFileName));
    }

    private static string Transit(string dtls, string action) =>
        $$$"""
            tunnels:
              far: {local: 198.18.0.1, remote: 198.18.0.2, dtls: {{{dtls}}}}
              plain: {local: 198.18.0.1, remote: 198.18.0.2}
            labels: {label: {{{First}}}, {{{action}}}, labels: {{{Second}}}}}
            """;

    /// <summary>Makes both ends' files, and returns the west's value.</summary>
    private string Keys(string suite) => Both(suite).West;

    private (string West, string East) Both(string suite) =>
        suite == "psk"
            ? (_pki.Psk(), _pki.Psk())
            : (
                _pki.Certificate("west", "east", rsa: suite.Contains("RSA")),
                _pki.Certificate("east", "west", rsa: suite.Contains("RSA"))
            );

    private (PlaitNode West, PlaitNode East) Start(Vpn vpn, Host west, Host east, string near, string? far = null)
    {
        (near, far) = far is null ? Both(near) : (near, far);
        PlaitNode[] nodes =
        [
            .. new[] { (west, near), (east, far) }.Select(
                (end, at) =>
                    end.Item1.Node((vpn with { TunnelKeys = $"{vpn.TunnelKeys}, dtls: {end.Item2}" }).Yaml(at + 1))
            ),
        ];
        Array.ForEach(nodes, node => node.Reaches("far", "up"));
        return (nodes[0], nodes[1]);
    }

    private string[] OpenSsl(string suite, string verify)
    {
        Lab.RequirePrograms("openssl");
        return suite == "psk"
            ?
            [
                "-dtls1_2",
                "-quiet",
                "-psk",
                Pki.Secret,
                "-psk_identity",
                "plait",
                .. verify == "-Verify" ? ["-nocert"] : Array.Empty<string>(),
            ]
            :
            [
                "-dtls1_2",
                "-quiet",
                "-cipher",
                suite,
                "-cert",
                _pki.At("east.crt"),
                "-key",
                _pki.At("east.key"),
                "-CAfile",
                _pki.At("ca.crt"),
                verify,
                "1",
                "-verify_return_error",
            ];
    }

    private string[] GnuTls(string suite, bool server)
    {
        Lab.RequirePrograms("gnutls-serv", "gnutls-cli");
        return suite == "psk"
            ?
            [
                "--udp",
                "--priority",
                "NORMAL:+ECDHE-PSK",
                "--pskpasswd",
                _pki.Write("passwords", $"plait:{Pki.Secret}\n"),
            ]
            :
            [
                "--udp",
                "--x509certfile",
                _pki.At("east.crt"),
                "--x509keyfile",
                _pki.At("east.key"),
                "--x509cafile",
                _pki.At("ca.crt"),
                .. server ? ["--require-client-cert"] : Array.Empty<string>(),
            ];
    }
}
