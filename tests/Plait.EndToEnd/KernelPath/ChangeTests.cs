using System.Text.Json.Nodes;

namespace Plait.EndToEnd.KernelPath;

public class ChangeTests : LabTest
{
    [Fact]
    public void A_hundred_reloads_of_which_some_change_the_datapath_lose_nothing_and_count_everything()
    {
        (Host west, Host east) = Lab.Pair();

        // What comes and goes is first in each list, so that all that stays is numbered anew.
        static string Yaml(int site, int round)
        {
            int far = 3 - site;
            string ends = $"local: 198.18.0.{site}, remote: 198.18.0.{far}";
            string If(int bit, string text) => (round >> bit & 1) == 1 ? text : "";
            bool isOnSockets = (round + 7 * site) % 20 >= 17;
            return $$$"""
                datapath: {{{(isOnSockets ? "sockets" : "kernel")}}}
                interfaces:
                  {{{If(3, "blue: {addresses: 198.19.9.1/24}")}}}
                  red: {addresses: 198.19.{{{site}}}.1/24}
                tunnels:
                  {{{If(1, $"extra: {{{ends}, port: 7000}}")}}}
                  plain: {{{{ends}}}}
                  six: {local: "2001:db8::{{{site}}}", remote: "2001:db8::{{{far}}}"}
                routes:
                  - {interface: red, prefix: 198.19.{{{100 + round}}}.0/24, via: {tunnel: six, labels: {{{1000
                    + round}}} }}
                  - {interface: red, prefix: 198.19.{{{far}}}.0/24, via: {tunnel: plain, labels: 100}}
                labels: [{label: {{{2000 + round}}}, pop: true}, {label: 100, deliver: red}]
                detnet:
                  {{{If(
                    2,
                    "early: {from: {interface: red, match: {destination-port: 9}}, to: {tunnel: plain, labels: 900, source-port: 50009}}"
                )}}}
                  out: {from: {interface: red, match: {destination-port: 5003}}, to: [{tunnel: plain, labels: 301, source-port: 50001}, {tunnel: six, labels: 302, source-port: 50002}]}
                  in: {from: [{label: 301, tunnel: plain}, {label: 302, tunnel: six}], eliminate: {reset-after: 1h}, to: {interface: red}}
                """;
        }

        PlaitNode[] nodes = [west.Node(Yaml(1, 0)), east.Node(Yaml(2, 0))];
        west.Pings("198.18.0.2");
        west.Pings("2001:db8::2");
        Streams streams = Lab.Own(new Streams(west, east, 10_000, ("198.19.2.1", 5001), ("198.19.2.1", 5003)));
        for (int round = 1; round <= 100; round++)
        {
            streams.Flow(30);
            foreach ((int index, PlaitNode node) in nodes.Index())
            {
                bool isWrong = round % 10 == 4;
                (int code, _, string errors) = node.Rewrite(Yaml(index + 1, round) + (isWrong ? "\nwrong: key" : ""))
                    .Ask("reload");
                Assert.True(code == (isWrong ? 2 : 0), $"Round {round} ended with {code}: {errors}");
            }
        }

        long[] sent = streams.LoseNothing();
        Eventually.Holds(() =>
        {
            JsonNode status = nodes[1].Status;
            JsonNode service = status["detnet"]!["in"]!;
            Assert.Equal(sent[0], (long)status["labels"]![0]!["packets"]!);
            Assert.Equal(sent.Sum(), (long)status["interfaces"]!["red"]!["tx"]!["packets"]!);
            Assert.Equal(sent[1], (long)status["drops"]!["duplicate"]!);
            string[] counts = ["packets", "first", "duplicate", "lost", "resets"];
            Assert.Equal([sent[1], sent[1], sent[1], 0, 0], counts.Select(count => (long)service[count]!));
        });
        Assert.All(nodes, node => Assert.InRange(node.KernelPackets(), sent.Sum() / 4, long.MaxValue));
    }

    [Fact]
    public void A_file_that_outgrows_the_kernels_tables_gets_larger_ones_with_no_loss()
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { NodeKeys = KernelNode.Key };
        (_, PlaitNode node) = vpn.Start(west, east);
        west.Pings(Vpn.Inner(2, 4));
        Streams streams = Lab.Own(new Streams(west, east, 5000, ("198.19.2.1", 5001)));
        streams.Flow();

        IEnumerable<string> labels = Enumerable.Range(1000, 40_000).Select(label => $"{{label: {label}, pop: true}}, ");
        node.Reload(vpn.Yaml(2).Replace("labels: [{label", $"labels: [{string.Concat(labels)}{{label"));

        long before = node.KernelPackets();
        long[] sent = streams.LoseNothing();
        Assert.InRange(node.KernelPackets(), before + 1, long.MaxValue);
        Assert.Equal(sent[0] + 3, (long)node.Tunnel("far")["rx"]!["packets"]!);
        Assert.Equal(1, east.CountPrograms("wire"));
    }
}
