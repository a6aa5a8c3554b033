using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd;

[Collection(nameof(Alone))]
public class BgpTests(ITestOutputHelper output) : LabTest
{
    [Theory]
    [InlineData("frr")]
    [InlineData("bird")]
    [InlineData("gobgp")]
    [Requirement("BGP-1", "BGP-3", "BGP-4", "BGP-5")]
    public void Three_nodes_join_two_VPNs_with_the_same_addresses_and_nothing_leaks(string kind)
    {
        var fabric = new Fabric(Lab, 3);
        fabric.Start(kind);
        Host[][] tenants =
        [
            .. Enumerable.Range(1, 3).Select(site => new[] { Lab.Host($"red{site}"), Lab.Host($"blue{site}") }),
        ];
        string Yaml(int site, string label = "")
        {
            string addresses = $"addresses: [{Vpn.Inner(site, 4)}/24, '{Vpn.Inner(site, 6)}/64']",
                announce = $"announce: [198.19.{site}.0/24, '2001:db8:{site}::/64']";
            return $$"""
                source-ports: 16
                interfaces: {red: {netns: {{tenants[site - 1][0].Name}}, {{addresses}} }, blue: {netns: {{tenants[
                    site - 1
                ][1].Name}}, {{addresses}} } }
                bgp:
                  as: 65000
                  local: [{{(site == 3 ? "'2001:db8::3', 198.18.0.3" : $"198.18.0.{site}, '2001:db8::{site}'")}}]
                  reflectors: [198.18.0.254]
                  vpns:
                    - {interface: red, rd: "198.18.0.{{site}}:1", import: "65000:1", export: "65000:1", {{announce}}{{label}} }
                    - {interface: blue, rd: "198.18.0.{{site}}:2", import: "65000:2", export: "65000:2", {{announce}} }
                """;
        }

        PlaitNode[] nodes = [.. fabric.Sites.Select((host, index) => host.Node(Yaml(index + 1)))];
        Assert.All(nodes, node => Learns(node, 8));
        Socket[][][] sockets =
        [
            .. tenants.Select(
                (pair, site) =>
                    pair.Select(host =>
                            new[] { host.Udp(Vpn.Inner(site + 1, 4), 5000), host.Udp(Vpn.Inner(site + 1, 6), 5000) }
                        )
                        .ToArray()
            ),
        ];
        foreach (
            (int from, int to, byte vpn, int family) in from near in Enumerable.Range(0, 3)
            from far in Enumerable.Range(0, 3)
            where near != far
            from vpn in new byte[] { 0, 1 }
            from family in Enumerable.Range(0, 2)
            select (near, far, vpn, family)
        )
        {
            sockets[from][vpn][family].SendTo([vpn, (byte)from], Vpn.Inner(to + 1, 4 + 2 * family), 5000);
            Assert.Equal([vpn, (byte)from], sockets[to][vpn][family].Take().Bytes);
        }

        Assert.All(sockets.SelectMany(site => site).SelectMany(vpn => vpn), socket =>
            Assert.Equal(0, socket.Available)
        );
        Assert.Matches(
            @"198.19.2.0/24 +198.18.0.2:1 +198.18.0.2 +\d+ +198.18.0.254 +red: used",
            nodes[0].Ask("show").Output
        );

        nodes[1].Reload(Yaml(2, ", label: 777"));
        Eventually.Holds(() => Assert.Equal(2, Routes(nodes[0]).Count(route => (int)route["label"]! == 777)));
        tenants[0][0].Pings(Vpn.Inner(2, 6));

        Assert.Contains(
            "so blue cannot have it",
            nodes[1]
                .Rewrite(Yaml(2).Replace("export: \"65000:2\"", "export: \"65000:2\", label: 777"))
                .Ask("reload")
                .Errors
        );
        nodes[1].Reload(Yaml(2, ", label: 777").Replace("198.19.2.0/24, ", ""));
        var clock = Stopwatch.StartNew();
        Eventually.Holds(() => Assert.Equal("", tenants[0][0].Run("ip route show 198.19.2.0/24")));
        output.WriteLine($"With {kind}, the withdrawal took {clock.ElapsedMilliseconds} ms");
        nodes[1].Process.Signal(Command.Terminate).Wait();
        Eventually.Holds(() => Assert.DoesNotContain("bgp-198.18.0.2", nodes[0].Status["tunnels"]!.AsObject()));
    }

    [Theory]
    [InlineData("frr")]
    [InlineData("bird")]
    [InlineData("gobgp")]
    public void Killing_one_of_two_reflectors_and_restarting_the_only_one_lose_nothing(string kind)
    {
        var fabric = new Fabric(Lab, 2, reflectors: 2);
        (Command first, Command second) = (fabric.Start(kind), fabric.Start(kind, 253));
        PlaitNode[] nodes =
        [
            .. fabric.Sites.Select(
                (host, index) => host.Node(Fabric.Yaml(index + 1, "reflectors: [198.18.0.253, 198.18.0.254]"))
            ),
        ];
        Assert.All(nodes, node => Learns(node, 2));
        Streams streams = Lab.Own(new Streams(fabric.Sites[0], fabric.Sites[1], 2000, ("198.19.2.1", 5001)));
        streams.Flow();

        second.Signal(Command.Kill).Wait();
        Array.ForEach(nodes, node => node.Process.Await("198.18.0.253 is down"));
        foreach ((int round, int signal) in new[] { Command.Terminate, Command.Kill }.Index())
        {
            first.Signal(signal).Wait();
            streams.Flow(1000);
            first = fabric.Start(kind);
            Assert.All(nodes, node =>
                Eventually.Holds(
                    () =>
                        Assert.True(
                            (int)node.Status["bgp"]!["sessions"]!["198.18.0.254"]!["established"]! >= 2 + round
                                && Routes(node).Any(route => route["vpns"] is not null && !(bool)route["stale"]!)
                        ),
                    seconds: 40
                )
            );
        }

        streams.LoseNothing();
    }

    [Fact]
    public void Fifty_nodes_all_reach_each_other()
    {
        var fabric = new Fabric(Lab, 50);
        fabric.Start("bird");
        var clock = Stopwatch.StartNew();
        PlaitNode[] nodes =
        [
            .. fabric.Sites.Select((host, index) => host.Node(Fabric.Yaml(index + 1) + "\nworkers: 1")),
        ];
        Socket[] sockets = [.. fabric.Sites.Select((host, index) => host.Udp(Vpn.Inner(index + 1, 4), 5000))];
        Assert.All(nodes, node => Learns(node, 49));

        // All namespaces share the kernel's one table of neighbors, which holds 1,024, so each sender's are removed
        // again.
        foreach ((int from, Host host) in fabric.Sites.Index())
        {
            int[] others = [.. Enumerable.Range(0, 50).Where(to => to != from)];
            Array.ForEach(others, to => sockets[from].SendTo([(byte)from], Vpn.Inner(to + 1, 4), 5000));
            Assert.All(others, to => Assert.Equal([(byte)from], sockets[to].Take().Bytes));
            if (from % 5 == 4)
                Array.ForEach(fabric.Sites, site => site.Run("ip neigh flush dev wire"));
        }

        output.WriteLine($"From the first start to the last of 2,450 packets: {clock.Elapsed.TotalSeconds:0.0} s");
    }

    [Fact]
    public void Learned_tunnels_have_DTLS_and_probes_and_keep_them_across_reloads_on_a_signed_IPv6_session()
    {
        var fabric = new Fabric(Lab, 2);
        var pki = new Pki(Lab.Folder);
        fabric.Start("bird", edit: text =>
            text.Replace("65000", "4200000000")
                .Replace("local 198.18.0.254", "password \"s3cret\"; local 2001:db8::254")
                .Replace("198.18.0.0/24 as", "2001:db8::/64 as")
        );
        string Yaml(int site, string password = "s3cret") =>
            Fabric
                .Yaml(
                    site,
                    $$"""
                    reflectors: {address: '2001:db8::254', password-file: '{{pki.Write(
                        $"password{site}",
                        password + "\n"
                    )}}'}
                      tunnel: {probe: {ports: 4}, dtls: {{pki.Psk()}} }
                    """
                )
                .Replace("as: 65000", "as: 4200000000")
                .Replace($"local: 198.18.0.{site}", $"local: [198.18.0.{site}, '2001:db8::{site}']");
        PlaitNode[] nodes = [fabric.Sites[0].Node(Yaml(1)), fabric.Sites[1].Node(Yaml(2, "wrong"))];
        Eventually.Holds(() => Assert.Equal(("established", "connect"), (State(nodes[0]), State(nodes[1]))));

        Assert.Equal("~ bgp: the password of 2001:db8::254\nreloaded, with 1 change\n", nodes[1].Reload(Yaml(2)));
        Assert.All(nodes, node => Learns(node, 1));
        Eventually.Holds(() =>
            Assert.Equal(
                ("up", 2),
                (
                    (string?)nodes[0].Tunnel("bgp-198.18.0.2")["probe"]!["state"],
                    (int)nodes[0].Tunnel("bgp-198.18.0.2")["dtls"]!["handshakes"]!
                )
            )
        );
        Streams streams = Lab.Own(new Streams(fabric.Sites[0], fabric.Sites[1], 5000, ("198.19.2.1", 5001)));
        for (int round = 0; round < 6; round++)
        {
            streams.Flow();
            nodes[round % 2]
                .Reload(
                    Yaml(round % 2 + 1)
                        + (
                            round % 4 < 2
                                ? $"\ntunnels: {{first: {{local: 198.18.0.{round % 2 + 1}, remote: 198.18.0.9, direction: send}}}}"
                                : ""
                        )
                );
        }

        streams.LoseNothing();
        Assert.Equal(
            (2, 1),
            (
                (int)nodes[0].Tunnel("bgp-198.18.0.2")["dtls"]!["handshakes"]!,
                (int)nodes[0].Status["bgp"]!["sessions"]!["2001:db8::254"]!["established"]!
            )
        );
        Assert.Equal(0, nodes[0].Ask("ping", "bgp-198.18.0.2", "-c", "1", "-W", "10").Code);

        // The tunnel goes with its node, and is made again when that returns.
        nodes[1].Process.Signal(Command.Terminate).Wait();
        Learns(nodes[0], 0);
        nodes[1].Start();
        fabric.Sites[0].PingsInTheEnd("198.19.2.1", "");
        Assert.DoesNotContain("s3cret", nodes[0].Process.Errors + nodes[0].Status);
    }

    [Fact]
    [Requirement("BGP-7")]
    public void A_malformed_update_costs_its_routes_or_its_session_and_the_node_goes_on()
    {
        var fabric = new Fabric(Lab, 1);
        Socket listener = Lab.Own(
            fabric.ReflectorHost.Namespace.Run(() =>
                new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { ReceiveTimeout = 30_000 }
            )
        );
        listener.Bind(IPEndPoint.Parse("198.18.0.254:179"));
        listener.Listen();
        Host host = fabric.Sites[0];
        PlaitNode node = host.Node(Fabric.Yaml(1));
        byte[] start =
        [
            .. Open(),
            .. Keepalive,
            .. Announce("198.19.2.0/24", "198.18.0.2", 200),
            .. Announce("198.19.3.0/24", "198.18.0.3", 300),
            .. Announce("0.0.0.0/0", "198.18.0.3", 301),
        ];
        void Has(params string[] prefixes) =>
            Eventually.Holds(() =>
                Assert.Equal(
                    prefixes,
                    host.Run("ip route show dev red proto 113 | cut -d' ' -f1")
                        .Split('\n', StringSplitOptions.RemoveEmptyEntries)
                )
            );

        using Socket session = listener.Accept();
        session.Send(start);
        Has("default", "198.19.2.0/24", "198.19.3.0/24");
        host.Run("ip route del 198.19.3.0/24");
        session.Send(Announce("198.19.2.0/24", "198.18.0.2", 200, "400101 09"));
        Has("default", "198.19.3.0/24");
        node.Process.Await("attribute 1 has wrong contents");

        session.Send(Update(Reach("198.18.0.2", [255]), Usual));
        using var received = new MemoryStream();
        new NetworkStream(session).CopyTo(received);
        Assert.Equal(Message(3, [3, 9]), received.ToArray()[^21..]);
        Has();

        using Socket next = listener.Accept();
        next.Send(start);
        Has("default", "198.19.2.0/24", "198.19.3.0/24");
        node.Reload("source-ports: 16\ninterfaces: {red: {addresses: [198.19.1.1/24]}}");
        Has();
    }

    private static string? State(PlaitNode node) =>
        (string?)node.Status["bgp"]!["sessions"]!.AsObject().Single().Value!["state"];

    private static IEnumerable<JsonNode> Routes(PlaitNode node) =>
        node.Status["bgp"]!["routes"]!.AsArray().OfType<JsonNode>();

    private static void Learns(PlaitNode node, int routes) =>
        Eventually.Holds(
            () =>
                Assert.True(
                    routes
                        == Routes(node)
                            .Count(route => route["vpns"]?.AsObject().Any(vpn => (string?)vpn.Value == "used") == true),
                    node.Ask("show").Output + node.Process.Errors
                ),
            seconds: 30
        );
}
