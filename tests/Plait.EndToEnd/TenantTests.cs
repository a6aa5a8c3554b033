using System.Net.Sockets;

namespace Plait.EndToEnd;

/// <summary>Red and blue share the node's own namespace. The test plays the far end, at east.</summary>
public class TenantTests : LabTest
{
    private static string Yaml(int outer, string red = "") =>
        $$"""
            source-ports: 16
            interfaces:
              red: {addresses: [198.19.1.1/24, '2001:db8:1::1/64']{{red}} }
              blue: {addresses: [198.19.11.1/24, '2001:db8:11::1/64']}
              port: {type: ethernet}
            tunnels:
              reds: {local: '{{Lab.At(outer, 0, 1)}}', remote: '{{Lab.At(outer, 0, 2)}}'}
              blues: {local: '{{Lab.At(outer, 0, 1)}}', remote: '{{Lab.At(outer, 0, 3)}}'}
            routes:
              - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: reds, labels: [200]} }
              - {interface: red, prefix: '2001:db8:2::/64', via: {tunnel: reds, labels: [200]} }
              - {interface: blue, prefix: 198.19.12.0/24, via: {tunnel: blues, labels: [201]} }
              - {interface: blue, prefix: '2001:db8:12::/64', via: {tunnel: blues, labels: [201]} }
            labels: [{label: 100, deliver: red, from: reds}, {label: 101, deliver: blue, from: blues}]
            pseudowires: {interface: port, via: {tunnel: reds, labels: [500]} }
            """;

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_tenant_cannot_pose_as_a_tunnel_or_be_forwarded_into_another(int version)
    {
        (Host west, Host east) = Lab.Pair();
        Host customer = Lab.Host("customer");
        Lab.Join("port", 1, west, customer);
        east.Run($"ip addr add {Lab.At(version, 0, 3)}/{(version == 4 ? "24" : "64 nodad")} dev wire");
        west.Forward();
        PlaitNode node = west.Node(Yaml(version));
        (string local, string bluesEnd) = (Lab.At(version, 0, 1), Lab.At(version, 0, 3));
        (Socket reds, Socket blues) = (east.Udp(Lab.At(version, 0, 2)), east.Udp(bluesEnd, 6635));

        byte[] forged = new Ip(bluesEnd, local).Udp(
            destinationPort: 6635,
            data: [.. Label(101), .. new Ip("198.19.12.1", "198.19.11.1").Udp()]
        );
        reds.SendTo([.. Label(100), .. forged], local);
        customer.SendFrames(
            "port",
            Frame(version == 4 ? 0x0800 : 0x86dd, forged, to: west.Run("tr -d ':\\n' </sys/class/net/port/address"))
        );
        node.HasDropped("tenant-link", 2);
        Assert.Equal(0, (int)node.Status["interfaces"]!["blue"]!["tx"]!["packets"]!);

        byte[] crossing =
        [
            .. Label(100),
            .. (version == 4 ? new Ip("198.19.2.1", "198.19.12.1") : new Ip("2001:db8:2::1", "2001:db8:12::1")).Udp(),
        ];
        reds.SendTo(crossing, local);
        node.HasDropped("other-tenant", 1);
        Assert.Equal(0, blues.Available);

        Assert.Contains("reaches: [] -> [blue]", node.Reload(Yaml(version, ", reaches: [blue]")));
        reds.SendTo(crossing, local);
        Assert.Equal(Label(201, ttl: 63), blues.Take().Bytes[..4]);
        blues.SendTo(
            [
                .. Label(101),
                .. (
                    version == 4 ? new Ip("198.19.12.1", "198.19.2.1") : new Ip("2001:db8:12::1", "2001:db8:2::1")
                ).Udp(),
            ],
            local
        );
        node.HasDropped("other-tenant", 2);
    }

    [Fact]
    public void The_host_forwards_between_a_tun_and_a_pseudowires_bridge_only_as_reaches_allows()
    {
        (Host west, Host east) = Lab.Pair();
        Host customer = Lab.Host("customer");
        west.Forward();
        west.Run(
            $"ip link add lan up type bridge; ip addr add 198.19.5.1/24 dev lan; ip link add port up master lan type veth peer name port netns {customer.Name}"
        );
        customer.Run("ip addr add 198.19.5.2/24 dev port; ip link set port up; ip route add default via 198.19.5.1");
        string yaml = new Vpn().Yaml(1).Replace("interfaces: {", "interfaces: {tap: {type: tap, bridge: lan}, ");
        PlaitNode node = west.Node(yaml);
        east.Node(new Vpn().Yaml(2).Replace("prefix: 198.19.1.0/24", "prefix: 198.19.0.0/16"));
        customer.PingsInTheEnd("198.19.5.1", "");

        customer.Udp("198.19.5.2").SendTo([1], Vpn.Inner(2, 4), 5000);
        east.Udp(Vpn.Inner(2, 4)).SendTo([1], "198.19.5.2", 5000);
        node.HasDropped("other-tenant", 2);
        node.Reload(yaml.Replace("red: {", "red: {reaches: tap, "));
        customer.Pings(Vpn.Inner(2, 4));
    }

    [Fact]
    public void A_tunnel_runs_over_a_tenants_link_only_if_that_is_its_device()
    {
        (Host west, Host east) = Lab.Pair();
        string yaml = new Vpn().Yaml(1).Replace("interfaces: {", "interfaces: {wire: {type: ethernet}, ");
        PlaitNode node = west.Node(yaml);
        east.Node(new Vpn().Yaml(2));
        Assert.Contains("wire, which is a tenant's link", (string?)node.Tunnel("far")["reason"]);
        Assert.Contains(
            "link: tunnel 'far' is down: the route to 198.18.0.2 leaves by wire",
            Command.Run([.. west.Enter, Lab.Plait, "doctor", node.File]).Output
        );

        node.Reload(yaml.Replace("payload: mpls", "payload: mpls, device: wire"));
        west.Pings(Vpn.Inner(2, 4));
    }
}
