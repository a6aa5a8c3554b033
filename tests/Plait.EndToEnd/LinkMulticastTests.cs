using System.Net.Sockets;

namespace Plait.EndToEnd;

public class LinkMulticastTests : LabTest
{
    [Fact]
    public void Two_BIER_edges_on_one_link_make_no_loop()
    {
        (Host west, Host east) = Lab.Pair();
        Host sender = Lab.Host("sender");
        Lab.Bridge("lan", [west, east, sender]);
        PlaitNode[] edges =
        [
            .. new[] { west, east }.Select(
                (host, i) =>
                    host.Node(
                        $$"""
                        interfaces: {lan: {type: ethernet} }
                        tunnels: {far: {local: 198.18.0.{{1 + i}}, remote: 198.18.0.{{2 - i}}, payload: bier} }
                        bier:
                          bfr-id: {{1 + i}}
                          bift-id: 1000
                          interface: lan
                          neighbors: {tunnel: far, bfr-ids: {{2 - i}}}
                          groups: {group: 233.252.0.1, bfr-ids: {{2 - i}}}
                        """
                    )
            ),
        ];
        var link = new Tcpdump(sender, "lan");
        Ip flow = Ip.V4 with { Destination = "233.252.0.1" };
        sender.SendFrames(
            "lan",
            [.. Enumerable.Range(0, 10).Select(id => Frame(0x0800, (flow with { Id = id }).Udp(), to: "01005e7c0001"))]
        );

        // The standby drops each packet as it comes on the link, and again as it comes from the forwarder.
        edges[1].HasDropped("standby", 20);
        Assert.Equal(10, link.Read("udp", "ip.id").Length);
    }

    [Fact]
    public void A_route_carries_the_groups_of_OSPF()
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn();
        west.Node(
            vpn.Yaml(1)
                .Replace(
                    "routes:\n",
                    """
                    routes:
                      - {interface: red, prefix: 224.0.0.5/32, via: {tunnel: far, labels: [200]}}
                      - {interface: red, prefix: "ff02::5/128", via: {tunnel: far, labels: [200]}}

                    """
                )
        );
        east.Node(vpn.Yaml(2));
        foreach ((int version, string group) in new[] { (4, "224.0.0.5"), (6, "ff02::5") })
        {
            Socket member = east.Member(group, "red");
            Socket sender = west.Udp(Vpn.Inner(1, version));
            sender.SetRawSocketOption(1, 25, "red\0"u8);
            sender.SendTo([1], group, 5000);
            Assert.Equal([1], member.Take().Bytes);
        }
    }
}
