using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class QueueTests : LabTest
{
    [Theory]
    [InlineData("workers: 2", false)]
    [InlineData("workers: 2", true)]
    [InlineData("datapath: kernel", false)]
    public void Flows_stay_whole_and_in_order_through_a_queue_and_through_reloads_that_change_it(
        string keys,
        bool hasDtls
    )
    {
        (Host west, Host east) = Lab.Pair();
        string dtls = hasDtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : "";
        string WestFile(string queue) => new Vpn { NodeKeys = keys, TunnelKeys = $"{dtls}, queue: {queue}" }.Yaml(1);

        // The streams send more than this, and their window keeps the queue far from its long target.
        PlaitNode node = west.Node(WestFile("{rate: 8Mbit, target: 1s}"));
        east.Node(new Vpn { NodeKeys = keys, TunnelKeys = dtls }.Yaml(2));
        west.PingsInTheEnd("198.19.2.1", "");
        using var streams = new Streams(west, east, rate: 12_000, ("198.19.2.1", 5000));
        Eventually.Holds(() => Assert.InRange((int)node.Tunnel("far")["queue"]!["bytes"]!, 10_000, int.MaxValue));
        Assert.Matches(@"QUEUE OF.*\nfar +8Mbit", node.Ask("show").Output);

        foreach (string queue in new[] { "{rate: 7Mbit, target: 1s}", "off", "{rate: 8Mbit, target: 1s}" })
        {
            node.Reload(WestFile(queue));
            streams.Flow(packets: 1000);
        }

        streams.LoseNothing();
    }

    [Fact]
    public void TCP_with_ECN_is_slowed_by_marks_and_probes_pass_the_full_queue()
    {
        (Host west, Host east) = Lab.Pair();
        (PlaitNode node, _) = new Vpn { TunnelKeys = ", probe: true, queue: {rate: 20Mbit}" }.Start(west, east);
        west.Run("echo 1 >/proc/sys/net/ipv4/tcp_ecn; echo reno >/proc/sys/net/ipv4/tcp_congestion_control");
        node.Reaches("far", "up");

        west.Transfers(4_000_000, east, "198.19.2.1");

        JsonNode tunnel = node.Tunnel("far");
        Assert.InRange((long)tunnel["queue"]!["marked"]!, 1, long.MaxValue);
        Assert.Equal("up", (string?)tunnel["state"]);
        Assert.Matches(@"IpExtInCEPkts +[1-9]", east.Run("nstat -asz IpExtInCEPkts"));
    }

    [Fact]
    public void The_manuals_classes_on_a_router_put_a_service_first()
    {
        Lab.RequirePrograms("tc");
        (Host west, Host east) = Lab.Pair();
        string manual = File.ReadAllText(Repository.At("docs/queues.md"));
        west.Run(Regex.Match(manual, "(?s)```sh\n(tc .*?)```").Groups[1].Value.Replace("eth1", "wire"));
        west.Node(File.ReadAllText(Repository.At("examples/queue/west.yaml")));
        east.Node(File.ReadAllText(Repository.At("examples/queue/east.yaml")));
        west.Pings("198.19.2.1");

        Socket receiver = east.Udp("198.19.2.1", 5000);
        west.Udp("198.19.1.1").SendTo([1], "198.19.2.1", 5000);
        receiver.Take();
        Assert.Matches(@"Sent \d+ bytes 1 pkt", west.Run("tc -s class show dev wire classid 1:10"));
    }
}
