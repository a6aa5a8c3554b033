using System.Net.Sockets;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class ReloadTests : LabTest
{
    [Fact]
    public void A_hundred_reloads_under_traffic_lose_nothing_on_plain_DetNet_and_DTLS_paths()
    {
        (Host west, Host east) = Lab.Pair();
        Host[] hosts = [west, east];
        string dtls = new Pki(Lab.Folder).Psk();
        Array.ForEach(hosts, host => host.Udp("0.0.0.0", 7001));

        // What comes and goes is first in each list, so that all that stays is numbered anew.
        string Yaml(int site, int round, int port = 7000)
        {
            (int far, string ends) = (3 - site, $"local: 198.18.0.{site}, remote: 198.18.0.{3 - site}");
            string If(int bit, string text) => (round >> bit & 1) == 1 ? text : "";
            return $$$"""
                workers: 2
                interfaces: {{{{If(
                    0,
                    "blue: {addresses: 198.19.9.1/24}, "
                )}}}red: {addresses: [198.19.{{{site}}}.1/24, 198.19.{{{site}}}.2/24]}}
                tunnels:
                  {{{(port == 7000 ? If(1, $"extra: {{{ends}, port: 7000}}") : $"extra: {{{ends}, port: {port}}}")}}}
                  {{{If(2, $"other: {{local: 198.18.0.{site}, remote: 198.18.0.9, dtls: {dtls}}}")}}}
                  plain: {{{{ends}}}}
                  six: {local: "2001:db8::{{{site}}}", remote: "2001:db8::{{{far}}}"}
                  secure: {{{{ends}}}, dtls: {{{dtls}}}}
                routes:
                  - {interface: red, prefix: 198.19.{{{100 + round}}}.0/24, via: {tunnel: six, labels: [{{{1000
                    + round}}}]}}
                  - {interface: red, prefix: 198.19.{{{far}}}.1/32, via: {tunnel: plain, labels: [100]}}
                  - {interface: red, prefix: 198.19.{{{far}}}.2/32, via: {tunnel: secure, labels: [101]}}
                labels:
                  - {label: {{{2000 + round}}}, pop: true}
                  - {label: 100, deliver: red, from: plain}
                  - {label: 101, deliver: red}
                detnet:
                  {{{If(
                    3,
                    "early: {from: {interface: red, match: {destination-port: 9}}, to: {tunnel: plain, labels: [900], source-port: 50009}}"
                )}}}
                  out: {from: {interface: red, match: {destination-port: 5003}}, to: [{tunnel: plain, labels: [301], source-port: 50001}, {tunnel: six, labels: [302], source-port: 50002}]}
                  in: {from: [{label: 301, tunnel: plain}, {label: 302, tunnel: six}], eliminate: {history: 65536, reset-after: 1h}, order: {max-delay: 5s}, to: {interface: red}}
                """;
        }

        PlaitNode[] nodes = [west.Node(Yaml(1, 0)), east.Node(Yaml(2, 0))];
        Array.ForEach(nodes, node => node.Settles());
        Eventually.Holds(() =>
            Assert.All(nodes, node => Assert.Equal(2, (int)node.Tunnel("secure")["dtls"]!["handshakes"]!))
        );
        string device = east.Run("cat /sys/class/net/red/ifindex");
        Streams streams = Lab.Own(
            new Streams(west, east, 10_000, ("198.19.2.1", 5001), ("198.19.2.2", 5002), ("198.19.2.1", 5003))
        );
        for (int round = 1; round <= 100; round++)
        {
            streams.Flow(30);
            foreach ((int index, PlaitNode node) in nodes.Index())
            {
                (string yaml, int code) = (round % 10) switch
                {
                    3 => (Yaml(index + 1, round).Replace("deliver: red}", "deliver: rad}"), 2),
                    7 => (Yaml(index + 1, round, port: 7001), 1),
                    _ => (Yaml(index + 1, round), 0),
                };
                (int result, _, string errors) = node.Rewrite(yaml).Ask("reload");
                Assert.True(code == result, $"Round {round} ended with {result}: {errors}");
            }
        }

        long[] sent = streams.LoseNothing();
        JsonNode status = nodes[1].Status;
        Assert.Equal((80, 20), ((int)status["reloads"]!["applied"]!, (int)status["reloads"]!["failed"]!));
        Assert.Equal(
            sent[..2],
            status["labels"]!
                .AsArray()
                .Where(label => (int)label!["label"]! <= 101)
                .Select(label => (long)label!["packets"]!)
        );
        Assert.Equal(
            (sent[2], 0, 0),
            (
                (long)status["detnet"]!["in"]!["first"]!,
                (int)status["detnet"]!["in"]!["lost"]!,
                (int)status["detnet"]!["in"]!["resets"]!
            )
        );
        Assert.Equal(2, (int)status["tunnels"]!["secure"]!["dtls"]!["handshakes"]!);
        Assert.Equal(sent.Sum(), (long)status["interfaces"]!["red"]!["tx"]!["packets"]!);
        Assert.Equal(device, east.Run("cat /sys/class/net/red/ifindex"));
    }

    [Fact]
    public void A_reload_from_one_example_to_the_next_ends_where_a_start_would()
    {
        Lab.HasOneDatapath = true;
        (Host reloading, Host starting) = (Lab.Host("reloading"), Lab.Host("starting"));
        foreach (Host host in new[] { reloading, starting })
            host.Run(
                "ip link add wire up type veth peer name peer; ip link set peer up; for i in 1 2 3 4 5 6; do ip addr add 198.18.0.$i/24 dev wire; done"
            );
        PlaitNode node = reloading.Node("name: same");
        int descriptors = Descriptors(node);

        string[] files =
        [
            .. Repository
                .Files("examples", "*.yaml")
                .Select(file => File.ReadAllText(Repository.At(file)))
                .Where(text => !Regex.IsMatch(text, "netns:|type: ethernet|dtls:|bgp:|probe:")),
        ];
        Assert.InRange(files.Length, 30, 200);
        foreach (string yaml in files.Select(text => "name: same\n" + Regex.Replace(text, "(?m)^name:.*", "")))
        {
            node.Reload(yaml);
            PlaitNode fresh = starting.Node(yaml);
            Eventually.Holds(() => Assert.Equal(State(fresh, starting), State(node, reloading)), seconds: 10);
            fresh.Process.Signal(Command.Terminate).Wait();
        }

        node.Reload("name: same");
        Eventually.Holds(() => Assert.InRange(Descriptors(node), 0, descriptors + 4));

        static int Descriptors(PlaitNode node) => Directory.GetFiles($"/proc/{node.Process.Id}/fd").Length;
        static string State(PlaitNode node, Host host)
        {
            JsonObject status = node.Status.AsObject();
            Array.ForEach(["drops", "reloads", "icmp-errors"], key => status.Remove(key));

            // A running tap keeps its address, though a start would now give it another.
            return Regex.Replace(
                    status.ToJsonString(),
                    "\"(packets|bytes|allocated-bytes|originated|copies|received|delivered|dropped)\":\\d+|\"tap-mac\":\"[^\"]*",
                    ""
                )
                + host.Run(
                    "ip -4 route | sort; ip -6 route | grep -v fe80 | sort; ip -o addr show scope global | cut -d' ' -f2-7 | sort"
                );
        }
    }

    [Fact]
    public void A_dry_run_lists_the_difference_and_changes_nothing()
    {
        (Host west, _) = Lab.Pair();
        string yaml = new Vpn().Yaml(1);
        PlaitNode node = west.Node(yaml);
        node.Rewrite(
            new Vpn { TunnelKeys = ", mtu: 1400" }
                .Yaml(1)
                .Replace("198.19.2.0/24", "198.19.3.0/24")
                .Replace("label: 100", "label: 101")
        );
        const string Changes = """
            ~ tunnel far: mtu: none -> 1400
            - route 198.19.2.0/24 of red
            + route 198.19.3.0/24 of red: via far [200]
            - label 100
            + label 101: deliver red

            """;

        Assert.Equal((0, Changes + "a reload would make 5 changes\n", ""), node.Ask("reload", "--dry-run"));
        JsonNode json = JsonNode.Parse(node.Ask("reload", "--dry-run", "--json").Output)!;
        Assert.Equal(
            (false, 5, "removed"),
            ((bool)json["applied"]!, (int)json["total"]!, (string?)json["changes"]![1]!["change"])
        );
        Assert.Equal(1500, (int)node.Tunnel("far")["mtu"]!);

        Assert.Equal((0, Changes + "reloaded, with 5 changes\n", ""), node.Ask("reload"));
        Assert.Matches("^198.19.1.0/24 .*\n198.19.3.0/24 .*\n$", west.Run("ip route show dev red"));
        Assert.Contains("mtu 1368 ", west.Run("ip link show red"));
        Assert.Equal("reloaded, with no changes\n", node.Ask("reload").Output);
    }

    [Theory]
    [InlineData("workers: 7", 1, "takes a restart")]
    [InlineData("cpus: 1023\nworkers: 2", 1, "core 1023")]
    [InlineData("metrics: 198.18.0.1:9635", 1, "TCP port 9635")]
    [InlineData("tunels: {}", 2, ".yaml:3:1: unknown key 'tunels'")]
    [InlineData("", 1, "a device named wire already exists")]
    public void A_step_that_fails_half_way_leaves_all_as_it_was(string keys, int code, string cause)
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { NodeKeys = "workers: 2" };
        (PlaitNode node, _) = vpn.Start(west, east);
        Socket squatter = Lab.Own(
            west.Namespace.Run(() => new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp))
        );
        squatter.Bind(System.Net.IPEndPoint.Parse("198.18.0.1:9635"));
        squatter.Listen();
        const string Host =
            "ip route; ip -o addr show scope global; ip -o link | cut -d' ' -f2,5; ss -Huan | awk '{ print $4 }' | sort";
        string before = west.Run(Host);

        (int result, string output, string errors) = node.Rewrite(
                new Vpn
                {
                    NodeKeys = keys.Length > 0 ? keys + (keys.Contains("workers") ? "" : "\nworkers: 2") : "workers: 2",
                    TunnelKeys = ", port: 7000, mtu: 1400",
                }
                    .Yaml(1)
                    .Replace("198.19.2.0/24", "198.19.3.0/24")
                    .Replace("198.19.1.1/24", "198.19.4.1/24")
                    .Replace("/64\"]}}", $"/64\"]}}, blue: {{}}{(keys.Length > 0 ? "" : ", wire: {}")}}}")
            )
            .Ask("reload");

        Assert.Equal((code, ""), (result, output));
        Assert.Contains(cause, errors);
        Assert.Equal(before, west.Run(Host));
        west.Pings(Vpn.Inner(2, 4));
        Assert.Contains("The last reload failed", node.Ask("show").Output);
        node.Process.Await("not reloaded");
    }

    [Fact]
    public void A_change_of_type_or_MTU_that_cannot_be_finished_changes_nothing()
    {
        Host host = Lab.Host("host");
        PlaitNode node = host.Node("workers: 1\ninterfaces: {blue: {type: tap}}");
        host.Run("ip addr add 2001:db8:5::2/64 dev blue; echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
        const string Device = "cat /sys/class/net/blue/ifindex; ip -o addr show blue scope global";
        string before = host.Run(Device);

        foreach (
            string keys in new[]
            {
                "addresses: '2001:db8:5::1/64'}}",
                "type: ethernet}}",
                "type: tap, mtu: 1200}}\ncpus: 1023",
            }
        )
            Assert.Equal(
                (1, before),
                (node.Rewrite($"workers: 1\ninterfaces: {{blue: {{{keys}").Ask("reload").Code, host.Run(Device))
            );
        node.Reload("workers: 1\ninterfaces: {blue: {type: tun}}");
        Assert.Contains("link/none", host.Run("ip link show blue"));
    }

    [Fact]
    public void A_new_interfaces_default_route_costs_a_routed_tunnel_nothing()
    {
        (Host west, Host east) = Lab.Pair();
        west.Run("ip route add default via 198.18.0.2");
        east.Run("ip addr add 198.18.9.2/32 dev lo");
        var vpn = new Vpn { Ends = ("198.18.0.1", "198.18.9.2") };
        (PlaitNode node, _) = vpn.Start(west, east);
        Streams streams = Lab.Own(new Streams(west, east, 10_000, ("198.19.2.1", 5001)));
        streams.Flow();

        node.Reload(
            vpn.Yaml(1)
                .Replace("interfaces: {", "interfaces: {blue: {}, ")
                .Replace(
                    "routes:",
                    "routes:\n  - {interface: blue, prefix: 0.0.0.0/0, via: {tunnel: far, labels: [200]}}"
                )
        );
        Assert.StartsWith("default dev blue", west.Run("ip route"));
        streams.LoseNothing();
    }

    [Fact]
    public void A_new_key_takes_over_with_no_loss()
    {
        (Host west, Host east) = Lab.Pair();
        var pki = new Pki(Lab.Folder);
        (PlaitNode sender, PlaitNode receiver) = new Vpn { TunnelKeys = $", dtls: {pki.Psk()}" }.Start(west, east);
        PlaitNode[] nodes = [receiver, sender];
        Array.ForEach(nodes, node => node.Settles());
        Streams streams = Lab.Own(new Streams(west, east, 5000, ("198.19.2.1", 5001)));
        streams.Flow();

        pki.Write("psk", "not hex");
        Assert.Equal(2, sender.Ask("reload").Code);
        pki.Psk(key: "ffeeddccbbaa99887766554433221100");
        Assert.All(nodes, node =>
            Assert.StartsWith("~ tunnel far: the contents of its key files\n", node.Ask("reload").Output)
        );
        Eventually.Holds(() =>
            Assert.All(nodes, node => Assert.InRange((int)node.Tunnel("far")["dtls"]!["handshakes"]!, 4, 6))
        );
        streams.LoseNothing();
    }

    [Fact]
    public void Joins_outlive_reloads_of_both_ends()
    {
        (Host west, Host east) = Lab.Pair();
        static string Yaml(int site, string first) =>
            $$$"""
                interfaces: {{{{first}}}red: {addresses: 198.19.{{{site}}}.1/24}}
                tunnels: {far: {local: 198.18.0.{{{site}}}, remote: 198.18.0.{{{3 - site}}}, payload: bier}}
                bier: {bfr-id: {{{site}}}, bift-id: 1000, interface: red, ingress: 1, neighbors: {tunnel: far, bfr-ids: {{{3
                    - site}}}}}
                """;
        PlaitNode[] nodes = [west.Node(Yaml(1, "")), east.Node(Yaml(2, ""))];
        (Socket member, Socket sender) = (
            east.Member("233.252.0.1", "red"),
            west.Udp("198.19.1.1").MulticastTimeToLive(8)
        );
        Eventually.Holds(() => Assert.Single(nodes[0].Status["bier"]![0]!["groups"]!.AsArray()));

        for (byte round = 0; round < 6; round++)
        {
            nodes[round % 2].Reload(Yaml(round % 2 + 1, round % 4 < 2 ? "blue: {}, " : ""));
            sender.SendTo([round], "233.252.0.1", 5000);
            Assert.Equal([round], member.Take().Bytes);
        }
    }

    [Fact]
    public void The_control_socket_and_the_metrics_move_and_SIGHUP_reports_to_systemd()
    {
        Host host = Lab.Host("host");
        Socket systemd = Lab.Own(
            new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified) { ReceiveTimeout = 30_000 }
        );
        systemd.Bind(new UnixDomainSocketEndPoint(Path.Combine(Lab.Folder, "notify")));
        PlaitNode node = new PlaitNode(
            Lab,
            "metrics: 127.0.0.1:9635",
            [.. host.Enter, "env", $"NOTIFY_SOCKET={Lab.Folder}/notify"]
        ).Start();
        string Told()
        {
            byte[] state = new byte[4096];
            return Encoding.UTF8.GetString(state, 0, systemd.Receive(state));
        }

        Assert.StartsWith("READY=1\n", Told());
        File.WriteAllText(node.File, "version: 1\ncontrol: moved.sock\nmetrics: 0.0.0.0:9635");
        node.Process.Signal(Command.Hangup);
        Assert.Matches(@"^RELOADING=1\nMONOTONIC_USEC=\d+$", Told());
        Assert.Equal("READY=1\nSTATUS=forwarding", Told());

        Assert.False(Path.Exists(node.Control));
        Assert.Contains(
            "\"applied\":1",
            Command.Check(Lab.Plait, "show", "--json", "--control", Path.Combine(Lab.Folder, "moved.sock"))
        );
        Assert.Contains(
            "\nplait_reloads_total 1\n",
            host.Run("printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' | socat -t 20 - TCP:127.0.0.2:9635")
        );

        File.Delete(Path.Combine(Lab.Folder, "moved.sock"));
        node.Process.Signal(Command.Hangup);
        Assert.Equal(["RELOADING", "READY=1\nSTATUS=forwarding"], [Told()[..9], Told()]);
        Command.Check(Lab.Plait, "show", "--control", Path.Combine(Lab.Folder, "moved.sock"));

        File.Delete(node.File);
        node.Process.Signal(Command.Hangup).Await("there is no such file");
        Assert.Equal(
            ["RELOADING", "READY=1\nSTATUS=forwarding, but not reloaded"],
            [Told()[..9], Told().Split(':')[0]]
        );
        Assert.Equal((0, "STOPPING=1"), (node.Process.Signal(Command.Terminate).Wait(), Told()));
    }
}
