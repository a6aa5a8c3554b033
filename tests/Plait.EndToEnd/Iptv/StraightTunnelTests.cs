using System.Net.Sockets;

namespace Plait.EndToEnd.Iptv;

public class StraightTunnelTests : LabTest
{
    private const string Group = "233.252.0.1";

    [Theory]
    [InlineData("sockets")]
    [InlineData("kernel")]
    [Requirement("BIER-1", "BIER-5")]
    public void A_transit_router_sends_straight_across_one_that_does_not_speak_BIER_once_it_has_a_route(string datapath)
    {
        Host[] hosts = [.. new[] { "west", "transit", "plain", "east" }.Select(Lab.Host)];
        (Host west, Host transit, Host plain, Host east) = (hosts[0], hosts[1], hosts[2], hosts[3]);
        Array.ForEach([1, 2, 3], link => Lab.Join($"wire{link}", link, hosts[link - 1], hosts[link]));
        plain.Forward();
        west.Run("ip route add default via 198.18.1.2");
        east.Run("ip route add default via 198.18.3.1");
        const string Common = """
            bier:
              bift-id: 1000
              routers: [{bfr-id: 1, prefix: 198.18.1.1}, {bfr-id: 2, prefix: 198.18.3.2}, {prefix: 198.18.2.1}]
            """;
        west.Node(
            $$"""
            interfaces: {tv: {addresses: 198.19.1.1/24} }
            tunnels: {next: {local: 198.18.1.1, remote: 198.18.1.2, payload: bier} }
            {{Common}}
              bfr-id: 1
              interface: tv
              neighbors: {tunnel: next}
              groups: {group: {{Group}}, bfr-ids: 2}
            """
        );
        PlaitNode node = transit.Node(
            $$"""
            datapath: {{datapath}}
            tunnels: {west: {local: 198.18.1.2, remote: 198.18.1.1, payload: bier} }
            {{Common}}
              prefix: 198.18.2.1
              neighbors: {tunnel: west}
            """
        );
        east.Node($"interfaces: {{tv: {{addresses: 198.19.2.1/24}}}}\n{Common}\n  bfr-id: 2\n  interface: tv");
        (Socket sender, Socket viewer) = (west.Udp("198.19.1.1"), east.Member(Group, "tv"));

        sender.SendTo([1], Group, 5000);
        node.HasDropped("no-route", 1);
        Assert.Equal(["west"], node.Status["tunnels"]!.AsObject().Select(tunnel => tunnel.Key));
        transit.Run("ip route add 198.18.3.0/24 via 198.18.2.2");
        Eventually.Holds(() => Assert.Equal(("straight", "bier-198.18.3.2"), node.WayTo(2)));

        Eventually.Holds(() =>
        {
            sender.SendTo([2], Group, 5000);
            Assert.Equal([2], viewer.Take().Bytes);
            Assert.Equal(datapath == "kernel", (long?)node.Status["datapath"]!["packets"] > 0);
        });
    }
}
