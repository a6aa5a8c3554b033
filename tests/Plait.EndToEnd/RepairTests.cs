namespace Plait.EndToEnd;

public class RepairTests : LabTest
{
    [Theory]
    [InlineData("ip link del red", "was deleted, and is set up again")]
    [InlineData("ip route del 198.19.2.0/24; ip -6 route del 2001:db8:2::/64", "which are put back")]
    [InlineData("ip addr flush dev red", "which are put back")]
    [InlineData("ip link set red down; ip link set red up", "which are put back")]
    public void What_is_taken_from_an_interface_is_put_back(string damage, string logged)
    {
        (Host west, Host east) = Lab.Pair();
        (PlaitNode node, _) = new Vpn().Start(west, east);
        west.Pings(Vpn.Inner(2, 4));

        west.Run(damage);
        node.Process.Await(logged);

        // From any other address, the answers would come back over the wire.
        west.PingsInTheEnd(Vpn.Inner(2, 4), $"-I {Vpn.Inner(1, 4)}");
        west.PingsInTheEnd(Vpn.Inner(2, 6), $"-I {Vpn.Inner(1, 6)}");
        Assert.InRange((int)node.Status["interfaces"]!["red"]!["tx"]!["packets"]!, 9, 100);
    }

    [Fact]
    public void A_tenants_device_is_mended_in_its_namespace_and_one_that_is_set_down_stays_down()
    {
        (Host west, Host east) = Lab.Pair();
        Host tenant = Lab.Host("tenant");
        PlaitNode node = west.Node(new Vpn().Yaml(1).Replace("red: {", $"red: {{netns: {tenant.Name}, "));
        east.Node(new Vpn().Yaml(2));

        tenant.Run("ip link del red");
        node.Process.Await("is set up again");
        tenant.Run("ip link set red down");
        Assert.Equal("down", (string?)node.Status["interfaces"]!["red"]!["state"]);
        tenant.Run("ip link set red up");
        tenant.PingsInTheEnd(Vpn.Inner(2, 4), "");

        Command.Check("ip", "netns", "del", tenant.Name);
        Eventually.Holds(() =>
            Assert.Contains("does not exist", (string?)node.Status["interfaces"]!["red"]!["reason"])
        );
        Command.Check("ip", "netns", "add", tenant.Name);
        Assert.Equal(0, node.Ask("reload").Code);
        tenant.PingsInTheEnd(Vpn.Inner(2, 4), "");
    }

    [Fact]
    public void An_Ethernet_device_that_is_made_again_is_attached_again()
    {
        (Host west, Host east) = Lab.Pair();
        Host customer = Lab.Host("customer");
        void Plug() =>
            west.Run(
                $"ip link add port up type veth peer name port netns {customer.Name}; ip -n {customer.Name} addr add 198.19.0.1/24 dev port; ip -n {customer.Name} link set port up"
            );
        static string Yaml(int site, string keys) =>
            $$$"""
                interfaces: {port: {{{{keys}}}}}
                tunnels: {far: {local: 198.18.0.{{{site}}}, remote: 198.18.0.{{{3 - site}}}}}
                pseudowires: {interface: port, label: 500, via: {tunnel: far, labels: [500]}}
                """;
        Plug();
        PlaitNode node = west.Node(Yaml(1, "type: ethernet"));
        east.Node(Yaml(2, "type: tap, addresses: 198.19.0.2/24"));
        customer.Pings("198.19.0.2");

        west.Run("ip link del port");
        Eventually.Holds(() =>
            Assert.Contains("does not exist", (string?)node.Status["interfaces"]!["port"]!["reason"])
        );
        Plug();
        customer.PingsInTheEnd("198.19.0.2", "");
    }

    [Fact]
    public void A_tunnel_waits_for_its_address_and_follows_its_link()
    {
        (Host west, Host east) = Lab.Pair();
        (PlaitNode node, _) = new Vpn { Ends = ("198.18.0.7", "198.18.0.2") }.Start(west, east);
        node.Reaches("far", "down");
        west.Run("ip addr add 198.18.0.7/24 dev wire");
        west.PingsInTheEnd(Vpn.Inner(2, 4), "");

        west.Run("ip link set wire down");
        node.Reaches("far", "down");
        west.Run("ip link set wire up");
        west.PingsInTheEnd(Vpn.Inner(2, 4), "");
    }
}
