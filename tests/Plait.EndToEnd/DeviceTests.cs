using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class DeviceTests : LabTest
{
    private static string Wire(int site, string keys = "") =>
        $$"""
            name: pe
            source-ports: 16
            interfaces: {lan: {type: tap, addresses: [198.19.5.{{site}}/24, '2001:db8:5::{{site}}/64']{{keys}} } }
            tunnels: {pe: {local: 198.18.0.{{site}}, remote: 198.18.0.{{3 - site}} } }
            pseudowires: {interface: lan, label: 500, via: {tunnel: pe, labels: [500]} }
            """;

    private static string Mac(Host host) => host.Run("cat /sys/class/net/lan/address").Trim();

    private static void Is(PlaitNode node, string name, string state, string reason = "") =>
        Eventually.Holds(() =>
        {
            JsonNode link = node.Status["interfaces"]![name]!;
            Assert.Equal(state, (string?)link["state"]);
            Assert.Contains(reason, (string?)link["reason"] ?? "");
        });

    [Fact]
    public void A_tap_keeps_its_address_fits_a_link_that_comes_later_and_gets_its_subnet_back()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        PlaitNode node = west.Node(Wire(1));
        east.Node(Wire(2));
        string mac = Mac(west);
        Assert.NotEqual(mac, Mac(east));

        Lab.Join("wire", 0, west, east);
        Assert.All([west, east], host => host.Run("ip link set wire mtu 1400"));
        Assert.All([west, east], host =>
            Eventually.Holds(() => Assert.Equal("1350\n", host.Run("cat /sys/class/net/lan/mtu")))
        );
        west.PingsInTheEnd("198.19.5.2", "-s 3000");

        west.Run("ip route flush dev lan; ip -6 route del 2001:db8:5::/64");
        west.PingsInTheEnd("198.19.5.2", "");
        west.PingsInTheEnd("2001:db8:5::2", "");

        node.Process.Signal(Command.Terminate).Wait();
        node.Start();
        Assert.Equal(mac, Mac(west));
        node.Reload(Wire(1, ", mac: 02-00-5E-00-53-01"));
        Assert.Equal("02:00:5e:00:53:01", Mac(west));
    }

    [Theory]
    [InlineData("")]
    [InlineData("multi_queue")]
    public void A_device_that_was_made_beforehand_is_used_and_left_in_its_bridge(string mode)
    {
        (Host west, Host east) = Lab.Pair();
        west.Run($"ip tuntap add lan mode tap {mode}");
        PlaitNode node = west.Node(Wire(1));
        east.Node(Wire(2));
        west.Transfers(5_000_000, east, "198.19.5.2");
        new PlaitNode(Lab, "interfaces: {lan: {type: tap}}", west.Enter).Refuses(
            "a device named lan already exists",
            "stop the program"
        );

        west.Run("ip link add site type bridge; ip link set lan master site");
        node.Process.Signal(Command.Terminate).Wait();
        Assert.Contains("master site", west.Run("ip link show lan"));
        Assert.Equal("", west.Run("ip -o addr show dev lan scope global"));
    }

    [Fact]
    public void Three_sites_with_a_mesh_of_pseudowires_are_one_LAN_with_no_storm()
    {
        Host[] sites = [.. Enumerable.Range(1, 3).Select(site => Lab.Host($"site{site}"))];
        Lab.Bridge("wire", sites);
        Lab.Number("wire", sites);
        string Yaml(int site)
        {
            string Each(Func<int, string> item) =>
                string.Join(", ", Enumerable.Range(1, 3).Where(far => far != site).Select(item));
            return $$"""
                source-ports: 16
                interfaces: { {{Each(far => $"to{far}: {{type: tap, bridge: lan}}")}} }
                tunnels: { {{Each(far => $"pe{far}: {{local: 198.18.0.{site}, remote: 198.18.0.{far}}}")}} }
                pseudowires: [{{Each(far =>
                    $"{{interface: to{far}, label: 50{far}, via: {{tunnel: pe{far}, labels: [50{site}]}}}}"
                )}}]
                """;
        }

        PlaitNode[] nodes = [.. sites.Select((host, index) => host.Node(Yaml(index + 1)))];
        Is(nodes[0], "to2", "down", "its bridge lan does not exist");
        foreach ((int index, Host host) in sites.Index())
            host.Run(
                $"ip link add lan up address 02:00:00:00:00:0{index + 1} type bridge; ip addr add 198.19.5.{index + 1}/24 dev lan"
            );
        Socket[] sockets = [.. sites.Select(host => host.Udp("0.0.0.0", 5000))];
        sockets[0].EnableBroadcast = true;
        void IsOneLan()
        {
            Assert.All(nodes, node => node.Settles());
            Assert.All(sites, host => Assert.All([1, 2, 3], far => host.PingsInTheEnd($"198.19.5.{far}", "")));
            sockets[0].SendTo([1], "198.19.5.255", 5000);
            Assert.All(sockets, socket => Assert.Equal([1], socket.Take().Bytes));

            // Any second copy would have come before these answers.
            sites[1].Pings("198.19.5.3");
            Assert.All(sockets, socket => Assert.Equal(0, socket.Available));
        }

        IsOneLan();
        nodes[1].Process.Signal(Command.Kill).Wait();
        nodes[1].Start();
        sites[2].Run("ip link del to1");
        nodes[2].Process.Await("is set up again");
        IsOneLan();

        nodes[0]
            .Reload(
                Yaml(1)
                    .Replace("bridge: lan", "bridge: lan, split-horizon: false")
                    .Replace("to3: {type: tap, bridge: lan, split-horizon: false}", "to3: {type: tap}")
            );
        Assert.Contains("isolated off", sites[0].Run("ip -d link show to2"));
        Assert.DoesNotContain("master", sites[0].Run("ip link show to3"));
    }

    [Fact]
    public void An_interface_whose_namespace_or_device_is_missing_is_down_until_that_comes()
    {
        (Host west, Host east) = Lab.Pair();
        string path = Path.Combine(Lab.Folder, "tenant");
        string yaml = new Vpn()
            .Yaml(1)
            .Replace("interfaces: {", $"interfaces: {{port: {{type: ethernet}}, blue: {{netns: '{path}'}}, ");
        PlaitNode node = west.Node(yaml);
        east.Node(new Vpn().Yaml(2));
        west.Pings(Vpn.Inner(2, 4));
        Is(node, "port", "down", "the device port, which does not exist");
        Is(node, "blue", "down", $"the network namespace {path}, which does not exist");

        west.Run("ip link add port up type veth peer name other; ip link set other up");
        File.CreateSymbolicLink(path, $"/var/run/netns/{Lab.Host("tenant").Name}");
        Is(node, "port", "up");
        Is(node, "blue", "up");
        node.Process.Await("interface blue is up");

        Assert.Contains("which does not exist", node.Rewrite(yaml.Replace(path, "absent")).Ask("reload").Errors);
        Is(node, "blue", "up");
    }

    [Fact]
    public void A_reload_removes_many_devices_and_no_other_and_the_next_has_their_names_at_once()
    {
        Host host = Lab.Host("host");
        Host tenant = Lab.Host("tenant");
        string Yaml(int count)
        {
            IEnumerable<string> interfaces = Enumerable
                .Range(0, count)
                .Select(number => $"own{number}: {{}}, far{number}: {{netns: {tenant.Name}}}");
            return $"workers: 1\ninterfaces: {{{string.Join(", ", interfaces)}}}";
        }

        static string[] Links(Host where) =>
            [.. JsonNode.Parse(where.Run("ip -j link"))!.AsArray().Select(link => (string)link!["ifname"]!).Order()];

        host.Run("ip tuntap add mode tun name hosts; ip tuntap add mode tun name own7; ip link set hosts group 1");
        PlaitNode node = host.Node(Yaml(40));

        node.Reload(Yaml(1));
        Assert.Equal(["hosts", "lo", "own0", "own7"], Links(host));
        Assert.Equal(["far0", "lo"], Links(tenant));

        node.Reload(Yaml(40));
        Assert.Equal(80, node.Status["interfaces"]!.AsObject().Count(tun => (string?)tun.Value!["state"] == "up"));
        tenant.Run("ip link del far39");
        node.Process.Await("interface far39 was deleted");

        Assert.Equal(0, node.Process.Signal(Command.Terminate).Wait());
        Assert.Equal(["hosts", "lo", "own7"], Links(host));
        Assert.Equal(["lo"], Links(tenant));
    }

    [Fact]
    public void The_host_keeps_its_own_addresses_and_a_start_takes_a_killed_nodes_back()
    {
        (Host west, _) = Lab.Pair();
        string Addresses() =>
            west.Run("ip -o -4 addr show dev wire to 198.19.0.0/16 | awk '{print $4}' | sort | xargs").Trim();
        PlaitNode node = west.Node("interfaces: {wire: {type: ethernet, addresses: [198.19.5.1/24, 198.19.6.1/24]}}");
        west.Run("ip addr add 198.19.5.9/24 dev wire");
        node.Process.Signal(Command.Kill).Wait();
        node.Rewrite("interfaces: {wire: {type: ethernet, addresses: [198.19.5.1/24]}}").Start();
        Assert.Equal("198.19.5.1/24 198.19.5.9/24", Addresses());
        node.Process.Signal(Command.Terminate).Wait();
        Assert.Equal(
            ("198.19.5.9/24", "0\n"),
            (Addresses(), west.Run("cat /proc/sys/net/ipv4/conf/wire/promote_secondaries"))
        );
    }
}
