using System.Diagnostics;
using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

/// <summary>Lists in <c>psk-file</c>, each written as the letters of its keys.</summary>
public class KeyRotationTests : LabTest
{
    private static readonly int[] Sites = [1, 2, 3, 4];

    private readonly Pki _pki;
    private readonly KeyLists _keys;

    public KeyRotationTests()
    {
        _pki = new Pki(Lab.Folder);
        _keys = new KeyLists(_pki);
    }

    [Fact]
    public void Four_nodes_rotate_a_key_and_only_the_pairs_of_one_that_restarts_are_out()
    {
        var fabric = new Fabric(Lab, Sites.Length, reflectors: 0);
        PlaitNode[] nodes = [.. Sites.Select(site => fabric.Sites[site - 1].Node(Mesh(site, "a", Sites)))];
        void AllUse(string key) => Array.ForEach(nodes, node => Uses(node, sessions: 6, key));

        void Step(string keys, int[] order)
        {
            using var traffic = new MeshTraffic(fabric, Sites);
            foreach (int site in order)
                nodes[site - 1].Reload(Mesh(site, keys, Sites));
            AllUse(keys[..1]);
            traffic.LoseNothing();
        }

        // It comes back a step ahead of the others.
        void Restart(int site, string keys)
        {
            int[] others = [.. Sites.Where(other => other != site)];
            using var traffic = new MeshTraffic(fabric, others);
            nodes[site - 1].Process.Signal(Command.Kill).Wait();
            nodes[site - 1].Rewrite(Mesh(site, keys, Sites)).Start();
            var sinceReady = Stopwatch.StartNew();
            foreach (int other in others)
            {
                Reaches(fabric, site, other);
                Reaches(fabric, other, site);
            }

            Assert.InRange(sinceReady.Elapsed.TotalSeconds, 0, 5);
            traffic.LoseNothing();
        }

        AllUse("a");
        Step("ab", [1, 2, 3, 4]);
        Restart(2, "ba");
        Step("ba", [4, 3, 1]);
        Restart(3, "b");
        Step("b", [2, 4, 1]);
    }

    /// <summary>The tunnel goes both ways, so the old node is a client and a server.</summary>
    [Fact]
    public void A_node_of_the_old_release_changes_its_one_key_beside_a_list_and_loses_nothing()
    {
        int[] pair = [1, 2];
        var fabric = new Fabric(Lab, 2, reflectors: 0);
        PlaitNode old = OldRelease.Node(fabric.Sites[0], Mesh(1, "d", pair));
        PlaitNode current = fabric.Sites[1].Node(Mesh(2, "abcd", pair));
        Uses(current, sessions: 2, "d");
        old.Reaches("to2", "up");
        Assert.Matches(@"to1 +send .* 4: .*/d\n", current.Ask("show").Output);
        Assert.DoesNotContain(KeyLists.Hex('d'), current.Status.ToJsonString());

        using var traffic = new MeshTraffic(fabric, pair);
        Command.Check(old.Program, "reload", "--control", old.Rewrite(Mesh(1, "b", pair)).Control);
        Eventually.Holds(() => Assert.Contains(Sessions(current), session => (int?)session["psk-place"] == 2));
        Assert.Contains($"psk-file: {_pki.At("b")}", current.Reload(Mesh(2, "b", pair)));
        Uses(current, sessions: 2, "b");
        traffic.LoseNothing();

        current.Reload(Mesh(2, "c", pair));
        Assert.All(Sessions(current), session => Assert.True((bool)session["psk-dropped"]!));
        Assert.Matches("to1 +send .* dropped\n", current.Ask("show").Output);
    }

    [Theory]
    [InlineData("Options = -ExtendedMasterSecret")]
    [InlineData("Groups = P-521")]
    public void A_stock_client_with_the_last_key_needs_one_handshake(string setting)
    {
        Lab.RequirePrograms("openssl");
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = west.Node(
            $"tunnels: {{far: {{local: 198.18.0.1, remote: 198.18.0.2, direction: receive, dtls: {_keys.Of("abcd")} }} }}"
        );
        string client =
            $"openssl s_client -dtls1_2 -quiet -connect 198.18.0.1:6636 -psk {KeyLists.Hex('d')} -psk_identity plait";
        string file = Lab.Write(
            "openssl.cnf",
            $"openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n[c]\n{setting}\n"
        );
        east.Spawn(["env", $"OPENSSL_CONF={file}", .. client.Split(' ')]);

        Uses(node, sessions: 1, "d");
        Assert.Equal(0, (int)node.Tunnel("far")["dtls"]!["failures"]!);
    }

    private static JsonNode[] Sessions(PlaitNode node) =>
        [
            .. node.Status["tunnels"]!
                .AsObject()
                .SelectMany(tunnel => tunnel.Value!["dtls"]!["sessions"]!.AsArray())
                .OfType<JsonNode>(),
        ];

    private static void Reaches(Fabric fabric, int from, int to)
    {
        const int Port = 5001;
        using Socket sender = fabric.Sites[from - 1].Udp(Vpn.Inner(from, 4));
        using Socket receiver = fabric.Sites[to - 1].Udp(Vpn.Inner(to, 4), Port);
        Eventually.Holds(() =>
        {
            sender.SendTo([1], Vpn.Inner(to, 4), Port);
            Assert.True(receiver.Poll(TimeSpan.FromMilliseconds(20), SelectMode.SelectRead));
        });
    }

    private void Uses(PlaitNode node, int sessions, string key) =>
        Eventually.Holds(() =>
            Assert.Equal(
                Enumerable.Repeat(_pki.At(key), sessions),
                Sessions(node).Select(session => (string?)session["psk-file"])
            )
        );

    private string Mesh(int site, string keys, int[] sites)
    {
        int[] others = [.. sites.Where(other => other != site)];
        IEnumerable<string> tunnels = others.Select(other =>
            $"to{other}: {{local: 198.18.0.{site}, remote: 198.18.0.{other}, dtls: {_keys.Of(keys)} }}"
        );
        IEnumerable<string> routes = others.Select(other =>
            $"{{interface: red, prefix: 198.19.{other}.0/24, via: {{tunnel: to{other}, labels: 100}} }}"
        );
        return $$"""
            source-ports: 4
            interfaces: {red: {addresses: [198.19.{{site}}.1/24]} }
            tunnels: { {{string.Join(", ", tunnels)}} }
            routes: [{{string.Join(", ", routes)}}]
            labels: {label: 100, deliver: red}
            """;
    }
}
