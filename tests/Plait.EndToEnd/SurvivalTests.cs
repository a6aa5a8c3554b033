using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class SurvivalTests : LabTest
{
    [Fact]
    public void A_reload_that_runs_out_of_memory_fails_and_the_old_tables_forward()
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { NodeKeys = "workers: 1" };
        PlaitNode node = new PlaitNode(
            Lab,
            vpn.Yaml(1),
            [.. west.Enter, "env", $"DOTNET_GCHeapHardLimit={48 << 20:x}"]
        ).Start();
        east.Node(vpn.Yaml(2));

        IEnumerable<string> routes = Enumerable
            .Range(0, 100_000)
            .Select(i =>
                $"  - {{interface: red, prefix: 198.{18 + (i >> 16)}.{(i >> 8) & 255}.{i & 255}/32, via: {{tunnel: far, labels: [{1000 + i}]}}}}\n"
            );
        node.Rewrite(vpn.Yaml(1).Replace("routes:\n", $"routes:\n{string.Concat(routes)}"));
        node.Process.Signal(Command.Hangup).Await("not enough memory");
        Eventually.Holds(() => Assert.Equal(1, (int)node.Status["reloads"]!["failed"]!));
        west.Pings(Vpn.Inner(2, 4));
        Assert.Contains("reloaded", node.Reload(vpn.Yaml(1)));
    }

    [Fact]
    public void A_node_starts_while_the_kernel_is_still_clearing_a_killed_one_away()
    {
        IEnumerable<string> interfaces = Enumerable.Range(0, 100).Select(i => $"t{i}: {{}}");
        PlaitNode node = Lab.Host("host").Node($"workers: 1\ninterfaces: {{{string.Join(", ", interfaces)}}}");
        node.Process.Signal(Command.Kill);
        Assert.Equal(
            100,
            node.Start().Status["interfaces"]!.AsObject().Count(tun => (string?)tun.Value!["state"] == "up")
        );
    }

    [Fact]
    public void A_hundred_clients_at_once_wait_their_turn()
    {
        PlaitNode node = Lab.Host("host").Node("name: busy\nworkers: 1");
        Socket[] clients =
        [
            .. Enumerable
                .Range(0, 100)
                .Select(_ => Lab.Own(new Socket(AddressFamily.Unix, SocketType.Stream, default))),
        ];
        node.Process.Signal(Command.Pause);
        foreach (Socket client in clients)
        {
            client.ReceiveTimeout = 30_000;
            client.Connect(new UnixDomainSocketEndPoint(node.Control));
            client.Send("{\"command\":\"show\"}\n"u8);
        }

        node.Process.Signal(Command.Continue);
        Assert.All(clients, client =>
            Assert.Equal("busy", (string?)JsonNode.Parse(new NetworkStream(client))!["name"])
        );
    }
}
