using System.Net.Sockets;

namespace Plait.EndToEnd;

public class MulticastTests : LabTest
{
    [Theory]
    [InlineData(4, "233.252.0.1", 6, "on")]
    [InlineData(6, "ff3e::8000:1", 4, "on")]
    [InlineData(6, "ff3e::8000:1", 4, "zero")]
    [Requirement("MCAST-2", "MCAST-3", "MCAST-4")]
    public void Two_roots_reach_three_receivers_under_one_label_with_no_mix_up(
        int outer,
        string core,
        int inner,
        string checksum
    )
    {
        Host[] hosts = Network(5),
            roots = hosts[..2],
            leaves = hosts[2..];
        string group = inner == 4 ? "233.252.0.200" : "ff3e::9";
        string Tunnel(int host, string more = "") =>
            $"{{local: '{Lab.At(outer, 0, host)}', remote: '{core}', checksum: {checksum}{more}}}";
        PlaitNode[] senders =
        [
            .. roots.Select(
                (root, i) =>
                    root.Node(
                        $$$"""
                        interfaces: {red: {addresses: '{{{Vpn.Inner(1, inner)}}}'}}
                        tunnels: {tree: {{{Tunnel(i + 1)}}}}
                        routes: {interface: red, prefix: '{{{group}}}', via: {tunnel: tree, labels: 700}}
                        """
                    )
            ),
        ];
        Socket[][] receivers =
        [
            .. leaves.Select(
                (leaf, i) =>
                {
                    leaf.Node(
                        $$$"""
                        interfaces: {red: {addresses: 198.19.7.1}, blue: {addresses: 198.19.8.1}}
                        tunnels: {one: {{{Tunnel(i + 3, $", source: '{Lab.At(outer, 0, 1)}'")}}}, two: {{{Tunnel(
                            i + 3,
                            $", source: '{Lab.At(outer, 0, 2)}'"
                        )}}}}
                        labels: [{label: 700, from: one, deliver: red}, {label: 700, from: two, deliver: blue}]
                        """
                    );
                    return new[] { leaf.Member(group, "red"), leaf.Member(group, "blue") };
                }
            ),
        ];
        Assert.Contains(
            outer == 4 ? "0xc6120001" : "20010db8000000000000000000000001",
            leaves[0].Run("cat /proc/net/mcfilter /proc/net/mcfilter6")
        );

        foreach ((int number, Host root) in roots.Index())
        {
            Socket sender = root.Udp(Vpn.Inner(1, inner)).MulticastTimeToLive(8);
            for (int i = 0; i < 200; i++)
                sender.SendTo([(byte)number, (byte)i, .. new byte[1000]], group, 5000);
        }

        Assert.All(receivers.SelectMany(pair => pair.Index()), receiver =>
            Assert.Equal(
                Enumerable.Range(0, 200).Select(i => (receiver.Index, i)),
                Enumerable
                    .Range(0, 200)
                    .Select(_ => receiver.Item.Take().Bytes)
                    .Select(bytes => ((int)bytes[0], (int)bytes[1]))
            )
        );
        Assert.All(senders, sender => Assert.Equal(200, (int)sender.Tunnel("tree")["tx"]!["packets"]!));
    }

    [Theory]
    [InlineData(4, "233.252.0.1")]
    [InlineData(6, "ff3e::8000:1")]
    [Requirement("MCAST-2")]
    public void With_downstream_labels_every_member_hears_the_others_and_not_itself(int outer, string core)
    {
        Host[] hosts = Network(3);
        PlaitNode[] nodes =
        [
            .. hosts.Select(
                (host, i) =>
                    host.Node(
                        $$$"""
                        interfaces: {red: {addresses: 198.19.{{{i + 1}}}.1}}
                        tunnels:
                          out: &group {local: '{{{Lab.At(
                            outer,
                            0,
                            i + 1
                        )}}}', remote: '{{{core}}}', label-space: downstream, device: wire}
                          in: {<<: *group, direction: receive}
                        routes: {interface: red, prefix: 198.19.0.0/16, via: {tunnel: out, labels: 100}}
                        labels: {label: 100, deliver: red}
                        """
                    )
            ),
        ];
        var capture = new Tcpdump(hosts[2], "wire");

        hosts[0].Pings("198.19.2.1");
        Eventually.Holds(() =>
            Assert.Equal([3, 3, 6], nodes.Select(node => (int)node.Tunnel("in")["rx"]!["packets"]!))
        );
        Assert.All(capture.Read("mpls", outer == 4 ? "ip.ttl" : "ipv6.hlim"), packet =>
            Assert.StartsWith("64", packet[0])
        );
    }

    [Fact]
    [Requirement("ZCS-3", "ZCS-10")]
    public void A_leaf_joins_again_on_a_link_made_anew_and_counts_zero_checksums()
    {
        (Host root, Host leaf) = (Lab.Host("root"), Lab.Host("leaf"));
        PlaitNode node = leaf.Node(
            "tunnels: {tree: {local: '2001:db8::2', remote: 'ff3e::8000:1', source: '2001:db8::1', direction: receive, checksum: zero}}"
        );
        for (int round = 1; round <= 2; round++)
        {
            node.Reaches("tree", "down");
            Lab.Join("wire", 0, root, leaf);
            node.Reaches("tree", "up");
            Socket sender = root.Udp("2001:db8::1");
            foreach (int zero in new[] { 0, 0, 1 })
            {
                sender.SetRawSocketOption(17, 101, BitConverter.GetBytes(zero));
                sender.SendTo(Hex("002bc140 cafe"), "ff3e::8000:1");
            }

            Eventually.Holds(() => Assert.Equal(new() { ["unknown-label"] = 3 * round }, node.Drops));
            Assert.Equal(round, (int)node.Tunnel("tree")["zero-checksums"]!);
            root.Run("ip link del wire");
        }
    }

    [Fact]
    public void A_group_that_the_kernel_cannot_send_to_is_a_reason_to_be_down() =>
        Assert.Equal(
            "there is no route to ff3e::8000:1 over lo",
            (string?)
                Lab.Host("alone").Node("tunnels: {tree: {local: '::1', remote: 'ff3e::8000:1'}}").Tunnel("tree")[
                    "reason"
                ]
        );

    private Host[] Network(int count)
    {
        Host[] hosts = [.. Enumerable.Range(1, count).Select(number => Lab.Host($"h{number}"))];
        Lab.Bridge("wire", hosts);
        Lab.Number("wire", hosts);
        return hosts;
    }
}
