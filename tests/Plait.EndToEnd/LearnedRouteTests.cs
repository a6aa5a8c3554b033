using System.Text.Json.Nodes;
using Plait.Linux.Netlink;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd;

/// <summary>
/// What learned routes do to the host's own. The node is at 198.18.0.1, and its reflector is behind the default route.
/// </summary>
public class LearnedRouteTests : LabTest
{
    private const string Far = "198.19.2.0/24";

    private readonly Host _west;
    private readonly Host _east;
    private readonly Reflector _reflector;

    public LearnedRouteTests()
    {
        (_west, _east) = Lab.Pair();
        _east.Run("ip addr add 198.18.9.254/32 dev lo");
        _west.Run("ip route add default via 198.18.0.2 metric 5000");
        _reflector = new Reflector(_east, "198.18.9.254");
    }

    private static byte[] OwnRoute => Route("198.19.1.0/24", 100);

    private static byte[] OwnWithdrawal => Route("198.19.1.0/24", 0x80000, low: 0);

    private static string Yaml(string bgp = "", string vpn = "", string red = "") =>
        $$"""
            source-ports: 16
            interfaces: {red: {addresses: [198.19.1.1/24]{{red}} } }
            bgp:
              as: 65000
              local: 198.18.0.1
              reflectors: 198.18.9.254
              vpns: {interface: red, rd: "65000:1", import: "65000:1", export: "65000:1", announce: 198.19.1.0/24, label: 100{{vpn}} }
              {{bgp}}
            """;

    private static string? Verdict(PlaitNode node, string prefix) =>
        (string?)
            node.Status["bgp"]!["routes"]!
                .AsArray()
                .OfType<JsonNode>()
                .FirstOrDefault(route => (string?)route["prefix"] == prefix)
                ?["vpns"]!["red"];

    private static void Routes(Host host, string address, string pattern) =>
        Eventually.Holds(() => Assert.Matches(pattern, host.Run($"ip route get {address} 2>&1 || true")));

    [Fact]
    public void A_learned_route_leaves_the_host_its_own_routes_and_subnets()
    {
        _west.Run("ip route add 198.19.7.0/24 via 198.18.0.2 metric 100");
        PlaitNode node = _west.Node(Yaml());
        string[] prefixes = [Far, "198.19.7.0/24", "0.0.0.0/0", "198.18.0.128/25"];
        _reflector.Accept().Send([.. prefixes.Select(prefix => Announce(prefix, "198.18.0.2", 200))]);
        Eventually.Holds(() =>
            Assert.Equal(
                [
                    "used",
                    "not used by the host, as the host has its own route to this prefix",
                    "not used by the host, as the host has its own route to this prefix",
                    "not used by the host, as it lies in the subnet of the host's link wire",
                ],
                prefixes.Select(prefix => Verdict(node, prefix))
            )
        );
        Assert.Equal(
            "198.19.2.0/24 scope link metric 2000 \n198.19.7.0/24 scope link metric 2000 \n",
            _west.Run("ip route show dev red proto 113")
        );
        Assert.All(["198.19.7.1", "198.19.99.1", "198.18.0.200"], address => Routes(_west, address, "dev wire"));

        _west.Run($"ip route del 198.19.7.0/24 metric 100; ip route add {Far} via 198.18.0.2 metric 3000");
        Routes(_west, "198.19.7.1", "dev red");
        Routes(_west, "198.19.2.1", "dev wire");
        Eventually.Holds(() => Assert.Equal("used", Verdict(node, "198.19.7.0/24")));

        Assert.Contains("metric: 2000 -> 4000", node.Reload(Yaml(vpn: ", metric: 4000")));
        Assert.Equal(
            "198.19.2.0/24 scope link metric 4000 \n198.19.7.0/24 scope link metric 4000 \n",
            _west.Run("ip route show dev red proto 113")
        );
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_session_stays_outside_a_route_into_the_node_that_covers_its_reflector(bool isFromTheStart)
    {
        // The answers come back by another link.
        Lab.Join("back", 1, _west, _east);
        _east.Run("ip route add 198.18.0.1/32 via 198.18.1.1");
        string covering = Yaml(vpn: ", install: [0.0.0.0/0]");
        PlaitNode node = _west.Node(isFromTheStart ? covering : Yaml());
        _reflector.Accept().Hears(OwnRoute);
        node.Reload(covering);
        Routes(_west, "198.18.9.254", "dev red");
        _reflector.Send(Message(5, Hex("00010080"))).Hears(OwnRoute);
        Assert.Equal(0, (int)node.Status["interfaces"]!["red"]!["rx"]!["packets"]!);
        node.Process.Signal(Command.Terminate).Wait();
        Assert.DoesNotContain("198.18.9.254", _west.Run("ip rule; ip route show table all"));
    }

    [Fact]
    public void Under_a_default_route_of_install_a_DTLS_VPN_still_guards_what_it_learns()
    {
        PlaitNode node = _west.Node(Yaml($"tunnel: {{dtls: {new Pki(Lab.Folder).Psk()} }}", ", install: [0.0.0.0/0]"));
        _reflector.Accept().Send(Announce(Far, "198.18.0.2", 200));
        Routes(_west, "198.19.2.1", "No route to host");
        Routes(_west, "198.19.3.1", "dev red");
        _west.Run("ip link set red down");
        node.Process.Await("interface red is down");
        Routes(_west, "198.19.2.1", "No route to host");
        Routes(_west, "198.19.3.1", "dev wire");
    }

    [Fact]
    public void In_one_namespace_the_VPN_that_had_a_prefix_first_keeps_it()
    {
        const string Blue =
            "{interface: blue, rd: '65000:2', import: '65000:2'}, {interface: green, rd: '65000:3', import: '65000:3', install: 198.19.128.0/17}";
        PlaitNode node = _west.Node(
            Yaml()
                .Replace("interfaces: {", "interfaces: {blue: {}, green: {}, ")
                .Replace("vpns: {", $"vpns: [{Blue}, {{")
                .Replace("label: 100 }", "label: 100}]")
        );
        byte[] OfOthers(string prefix) =>
            Update(Reach("198.18.0.3", Route(prefix, 300, rd: 300)), Usual, Targets(2, 3));
        _reflector.Accept().Send(Announce(Far, "198.18.0.2", 200));
        Routes(_west, "198.19.2.1", "dev red");

        _reflector.Send(OfOthers(Far), OfOthers("198.19.1.128/25"));
        Eventually.Holds(() =>
            Assert.Matches(
                @"(?s)blue: not used by the host, as the interface red has this prefix.*green: not used by the host, as no prefix of 'install' covers it.*host's link red",
                node.Ask("show").Output
            )
        );
        Assert.All(["198.19.2.1", "198.19.1.200"], address => Routes(_west, address, "dev red"));
        _reflector.Send(Withdraw(Far, 200));
        Routes(_west, "198.19.2.1", "dev blue");
    }

    [Fact]
    public void What_a_DTLS_VPN_has_learned_never_takes_the_default_route()
    {
        string yaml =
            Yaml($"tunnel: {{dtls: {new Pki(Lab.Folder).Psk()} }}")
            + "\ntunnels: {plain: {local: 198.18.0.1, remote: 198.18.0.2, direction: send}}";
        PlaitNode node = _west.Node(yaml);
        _reflector.Accept().Send(Announce(Far, "198.18.0.2", 200), Announce("198.18.9.0/24", "198.18.0.2", 201));
        Routes(_west, "198.19.2.1", "No route to host");
        Routes(_west, "198.18.9.7", "dev red");
        _reflector.Send(Message(5, Hex("00010080"))).Hears(OwnRoute);

        node.Process.Await("tunnel plain is in the clear");
        (int code, string findings, _) = Command.Run([.. _west.Enter, Lab.Plait, "doctor", node.File]);
        Assert.Equal(1, code);
        Assert.Contains("bgp: tunnel 'plain' is in the clear", findings);
        Assert.Contains("bgp: the learned tunnel 'bgp-198.18.0.2' is down", findings);

        _reflector.Send(Withdraw(Far, 200));
        Eventually.Holds(() => Assert.Null(Verdict(node, Far)));
        node.Reload(yaml);
        _west.Run("ip link del red");
        node.Process.Await("is set up again");
        Routes(_west, "198.19.2.1", "No route to host");
        _west.Run($"ip route del unreachable {Far}");
        Routes(_west, "198.19.2.1", "No route to host");

        // The prefix that covers the reflector has no guard as a whole.
        _west.Run("ip link set red down");
        Routes(_west, "198.18.9.7", "No route to host");
        Routes(_west, "198.18.9.254", "dev wire");
        _west.Run("ip link set red up");
        Routes(_west, "198.18.9.7", "dev red");

        node.Process.Signal(Command.Terminate).Wait();
        Assert.Equal("", _west.Run("ip route show proto 113"));
        Assert.Contains(
            "not checked: BGP's sessions",
            Command.Run([.. _west.Enter, Lab.Plait, "doctor", node.File]).Output
        );
    }

    [Fact]
    public void A_route_of_the_file_with_DTLS_does_not_fall_to_the_default_route_and_a_killed_node_leaves_no_guard_for_good()
    {
        PlaitNode node = _west.Node(new Vpn { TunnelKeys = $", dtls: {new Pki(Lab.Folder).Psk()} " }.Yaml(1));
        _west.Run("ip link set red down");
        Routes(_west, "198.19.2.1", "No route to host");
        node.Process.Signal(Command.Kill).Wait();
        node.Rewrite("interfaces: {red: {}}").Start();
        Assert.Equal("", _west.Run("ip route show proto 113; ip -6 route show proto 113"));
    }

    [Fact]
    public void A_prefix_whose_tunnels_are_down_is_unreachable_unless_a_working_route_covers_it()
    {
        string answering = "source-ports: 16\ntunnels: {west: {local: 198.18.0.2, remote: 198.18.0.1}}";
        PlaitNode far = _east.Node(answering);
        PlaitNode node = _west.Node(Yaml("tunnel: {probe: {ports: 4}}"));
        _reflector.Accept().Send(Announce(Far, "198.18.0.2", 200));
        Eventually.Holds(() => Assert.Equal("up", (string?)node.Tunnel("bgp-198.18.0.2")?["probe"]?["state"]));
        Routes(_west, "198.19.2.1", "dev red");

        far.Process.Signal(Command.Terminate).Wait();
        Routes(_west, "198.19.2.1", "No route to host");
        Assert.Equal("unreachable, as its tunnel is down: no probe is answered on any source port", Verdict(node, Far));
        node.Process.Await($"cannot reach {Far}");

        _reflector.Send(Announce("198.19.0.0/16", "198.18.0.3", 300));
        Routes(_west, "198.19.2.1", "dev red");
        _reflector.Send(Withdraw("198.19.0.0/16", 300));
        Routes(_west, "198.19.2.1", "No route to host");
        far.Start();
        Routes(_west, "198.19.2.1", "dev red");
        Assert.Equal("", _west.Run("ip route show type unreachable"));
    }

    [Fact]
    public void A_VPN_is_withdrawn_while_its_interface_is_down_and_comes_back_though_IPv6_is_off()
    {
        Host tenant = Lab.Host("tenant");
        void TurnOffIpv6() => tenant.Run("echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
        TurnOffIpv6();
        PlaitNode node = _west.Node(Yaml(red: $", netns: {tenant.Name}"));
        _reflector
            .Accept()
            .Send(Announce("2001:db8:2::/64", "198.18.0.2", 201), Announce(Far, "198.18.0.2", 200))
            .Hears(OwnRoute);
        Eventually.Holds(() =>
            Assert.Equal("not used by the host, as IPv6 is disabled on its device", Verdict(node, "2001:db8:2::/64"))
        );

        tenant.Run("ip link set red down");
        _reflector.Hears(OwnWithdrawal);
        node.Process.Await("interface red is down: its device is set down");
        tenant.Run("ip link set red up");
        _reflector.Hears(OwnRoute);

        tenant.Run("ip link del red");
        node.Process.Await("is set up again");
        Routes(tenant, "198.19.2.1", "dev red");

        Command.Check("ip", "netns", "del", tenant.Name);
        _reflector.Hears(OwnWithdrawal);
        Command.Check("ip", "netns", "add", tenant.Name);
        _reflector.Hears(OwnRoute);
        Routes(tenant, "198.19.2.1", "dev red");
    }

    [Fact]
    public void Learned_routes_are_compared_with_the_kernels_only_after_news_that_may_have_cost_some()
    {
        PlaitNode node = _west.Node(Yaml().Replace("interfaces: {", "interfaces: {blue: {}, "));
        _reflector.Accept().Send(Announce(Far, "198.18.0.2", 200));
        Routes(_west, "198.19.2.1", "dev red");

        // The node hears nothing of a quiet request, so only a comparison would put this route back.
        using RouteNetlink netlink = _west.Namespace.Run(() => new RouteNetlink());
        netlink.RemoveRoutes(new RouteAction(netlink.FindLink("red")!.Index, 2000), [Prefix.Parse(Far)], quietly: true);
        _west.Run("ip link set red promisc on alias tenant; ip link set blue down");
        node.Process.Await("interface blue is down");
        _west.Run("ip link set blue up");
        node.Process.Await("interface blue is up");
        Assert.Equal("", _west.Run("ip route show dev red proto 113"));

        node.Process.Signal(Command.Pause);
        _west.Run("ip link set red down; ip link set red up");
        node.Process.Signal(Command.Continue);
        Routes(_west, "198.19.2.1", "dev red");
    }

    [Fact]
    public void Routes_are_refused_before_the_heap_is_full_and_the_node_goes_on()
    {
        PlaitNode node = new PlaitNode(
            Lab,
            Yaml(vpn: ", install: ['2001:db8:8000::/33']"),
            [.. _west.Enter, "env", "DOTNET_GCHeapHardLimit=4000000", "DOTNET_PROCESSOR_COUNT=1"]
        ).Start();
        byte[] Hundred(int first) =>
            [
                .. Enumerable
                    .Range(100 * first, 100)
                    .SelectMany(number =>
                        (byte[])[152, 0, 12, 129, .. Hex("0000fde800000002 20010db8"), .. Be32(0x8000_0000L + number)]
                    ),
            ];
        _reflector
            .Accept()
            .Send([
                .. Enumerable
                    .Range(0, 6000)
                    .Select(first => Update(Reach("198.18.0.2", Hundred(first), v6: true), Usual, Targets(1))),
            ]);
        node.Process.Await("routes are refused");
        Eventually.Holds(() => Assert.Matches(@"198\.18\.9\.254 +established", node.Ask("show").Output));
        Assert.DoesNotContain("memory to continue", node.Process.Errors);
    }
}
