using System.Diagnostics;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Tests.Node;

/// <summary>In a namespace with a default route over the link "one", and a worse one over "two".</summary>
public sealed class UnderlayRouteResolverTests
{
    private const int One = 11,
        Two = 12;

    [Theory]
    [InlineData("198.18.1.1", "198.18.9.2")]
    [InlineData("2001:db8:1::1", "2001:db8:9::2")]
    public void A_path_keeps_out_of_the_nodes_own_links_and_of_the_tenants(string near, string far) =>
        InNetwork(() =>
        {
            using var netlink = new RouteNetlink();
            (Address local, Address remote) = (Address.Parse(near), Address.Parse(far));
            var tunnel = new TunnelSettings("far", local, Prefix.Host(remote), Payload.Mpls, 6635);
            UnderlayRouteResolver Finder(int own = 0, int tenants = 0) =>
                new(netlink, new HashSet<int> { own }) { IsTenantLink = link => link == tenants };

            Assert.Equal("one", Finder().FindForTcp(local, remote, 179).Way?.Name);
            Assert.Equal("two", Assert.Single(Finder(own: One).FindForTcp(local, remote, 179).Links!).Name);
            Assert.Matches("leaves by one.*'device'", Finder(tenants: One).Find(tunnel).DownReason);
            Assert.Matches("leaves by two.*'device'", Finder(own: One, tenants: Two).Find(tunnel).DownReason);
            Assert.Null(Finder(tenants: One).Find(tunnel with { Device = "one" }).DownReason);
        });

    [Fact]
    public void News_of_other_links_and_addresses_names_neither_end_of_a_tunnel() =>
        InNetwork(() =>
        {
            using var changes = new KernelChanges();
            changes.TakeNews();
            Run(
                """
                ip route add 198.19.200.1/32 via 198.18.1.2
                ip addr add 198.19.200.2/32 dev lo
                ip addr del 198.19.200.2/32 dev lo
                ip addr add 198.19.200.3/32 dev one
                ip link add other up type veth peer name end
                ip route add 198.19.201.0/24 dev other
                """
            );

            // The kernel may still be telling of the first links' carriers.
            KernelNews news = changes.TakeNews();
            HashSet<Prefix> prefixes = [.. news.Prefixes, .. LinkRoutes.Destinations(news.Links.Except([One, Two]))];
            Assert.False(news.IsGeneral);
            Assert.Superset(
                Enumerable.Range(1, 3).Select(host => Prefix.Parse($"198.19.200.{host}")).ToHashSet(),
                prefixes
            );
            Assert.DoesNotContain(prefixes, prefix =>
                prefix.Covers(Prefix.Parse("198.18.1.1")) || prefix.Covers(Prefix.Parse("198.18.9.2"))
            );
            Assert.Contains(Prefix.Parse("0.0.0.0/0"), LinkRoutes.Destinations([One]));
        });

    [Fact]
    public void Only_a_links_last_address_and_a_next_hop_in_use_bear_on_other_routes() =>
        InNetwork(() =>
        {
            Run("ip nexthop add id 9 dev one");
            using var changes = new KernelChanges();
            KernelNews After(string script)
            {
                changes.TakeNews();
                Run(script);
                return changes.TakeNews();
            }

            Assert.Contains(1, After("ip addr del 127.0.0.1/8 dev lo; ip addr add 127.0.0.1/8 dev lo").Links);
            Assert.DoesNotContain(
                1,
                After("ip addr add 198.19.200.1/32 dev lo; ip addr del 198.19.200.1/32 dev lo").Links
            );
            Assert.False(
                After("ip nexthop add id 1 dev one; ip nexthop replace id 1 dev two; ip nexthop del id 1").IsGeneral
            );
            Assert.False(
                After(
                    "ip nexthop add id 2 dev one; ip nexthop add id 3 group 2; ip route add 198.19.0.0/24 nhid 3"
                ).IsGeneral
            );
            Assert.True(After("ip nexthop replace id 2 dev two").IsGeneral);
            Assert.True(After("ip nexthop del id 3").IsGeneral);
            Assert.True(After("ip nexthop replace id 9 dev two").IsGeneral);
        });

    [Theory]
    [InlineData("ip link set red promisc on; ip link set red promisc off allmulticast on", "None")]
    [InlineData("ip addr add 198.19.3.1/24 dev red; ip route add 198.19.4.0/24 dev red", "None")]
    [InlineData("ip link set red mtu 1280 alias tenant", "Settings")]
    [InlineData("ip addr del 198.19.2.1/24 dev red", "LostAddressOrRoute")]
    [InlineData("ip route del 198.19.1.0/24", "LostAddressOrRoute")]
    [InlineData("ip route del 198.19.9.0/24", "LostOwnRoutes")]
    [InlineData("ip link set red down; ip link set red up", "LostOwnRoutes")]
    [InlineData("ip link set red mtu 1279; ip link set red mtu 1500", "LostOwnRoutes")]
    [InlineData("ip -4 addr flush dev red; ip addr add 198.19.1.1/24 dev red", "LostOwnRoutes")]
    [InlineData("echo 1 >/proc/sys/net/ipv6/conf/red/disable_ipv6", "LostOwnRoutes")]
    [InlineData("ip link del red", "LostOwnRoutes")]
    public void News_of_a_link_says_whether_the_kernel_may_have_dropped_its_routes(string script, string change) =>
        InNetwork(() =>
        {
            using var red = TunDevice.Create("red", queues: 1, Offloads.None);
            Run(
                """
                ip link set red addrgenmode none; ip link set red up
                ip addr add 198.19.1.1/24 dev red; ip addr add 198.19.2.1/24 dev red
                ip route add 198.19.9.0/24 dev red proto 113; ip route add 2001:db8:9::/64 dev red proto 113
                ip link show red >/dev/null
                """
            );
            using var changes = new KernelChanges();
            changes.TakeNews();

            Run(script);

            Assert.Equal(change, changes.TakeNews().ChangeOf(red.Index).ToString());
        });

    [Fact]
    public void Rules_that_are_alike_or_lead_nowhere_cost_no_lookups_of_their_own() =>
        InNetwork(() =>
        {
            Run(
                """
                for i in 1 2 3; do ip rule add fwmark $i lookup 100; done
                ip rule add sport 60000 lookup 101
                ip route add 198.18.9.0/24 via 198.18.2.2 table 100
                """
            );
            using var netlink = new RouteNetlink();
            var tunnel = new TunnelSettings(
                "far",
                Address.Parse("198.18.1.1"),
                Prefix.Parse("198.18.9.2"),
                Payload.Mpls,
                6635
            );
            RouteKey usual = UnderlayRouteResolver.KeyOf(tunnel);
            Assert.Equal(
                [usual with { SourcePort = 60000 }],
                new RuleDetours(netlink, v6: false, netlink.Rules(v6: false), _ => true).OtherKeys(tunnel, usual)
            );

            Assert.SkipUnless(File.Exists("/usr/sbin/nft"), "The rest of this test needs nft.");
            Run(
                "/usr/sbin/nft 'add table ip t; add chain ip t out { type route hook output priority 0; }; add rule ip t out meta mark set 3'"
            );
            var detours = new RuleDetours(netlink, v6: false, netlink.Rules(v6: false), _ => true);
            RouteKey[][] tried = [.. Enumerable.Range(0, 300).Select(_ => detours.OtherKeys(tunnel, usual).ToArray())];
            Assert.Equal([usual with { SourcePort = 60000 }, usual with { Mark = 3 }], tried[0]);
            Assert.Equal([usual with { Mark = 3 }], tried[^1]);
        });

    [Fact]
    public void A_rule_bears_only_on_the_tunnels_that_it_can_select() =>
        InNetwork(() =>
        {
            using var changes = new KernelChanges();
            var tunnel = new TunnelSettings(
                "far",
                Address.Parse("198.18.1.1"),
                Prefix.Parse("198.18.9.2"),
                Payload.Mpls,
                6635
            );
            bool Bears(string rule, bool lacksSurePath = false)
            {
                Run($"ip rule add {rule} lookup 100");
                return RuleDetours.MayBearOn(Assert.Single(changes.TakeNews().Rules), tunnel, lacksSurePath);
            }

            Assert.All(["from 198.18.1.1 to 198.19.0.0/16", "iif two", "ipproto tcp", "fwmark 1"], rule =>
                Assert.False(Bears(rule))
            );
            Assert.All(["from 198.18.1.1 to 198.18.9.0/24", "iif lo", "ipproto udp", "to 198.18.1.1"], rule =>
                Assert.True(Bears(rule))
            );
            Assert.True(Bears("fwmark 2", lacksSurePath: true));
        });

    [Fact]
    public void A_path_that_only_some_source_ports_have_is_unsure() =>
        InNetwork(() =>
        {
            using var netlink = new RouteNetlink();
            var tunnel = new TunnelSettings(
                "far",
                Address.Parse("198.18.1.1"),
                Prefix.Parse("198.18.9.2"),
                Payload.Mpls,
                6635
            );
            UnderlayPath Find(TunnelSettings settings) =>
                new UnderlayRouteResolver(netlink, new HashSet<int>()).Find(settings);

            Run("ip route add default via 198.18.2.2 table 100; ip rule add sport 65000-65534 lookup 100");
            Assert.True(Find(tunnel) is { DownReason: null, IsUnsure: false });
            Run("ip route add unreachable 198.18.9.2");
            Assert.True(Find(tunnel) is { DownReason: null, IsUnsure: true });
            Assert.True(Find(tunnel with { SourcePort = 65001 }) is { DownReason: null, IsUnsure: false });
        });

    private static void InNetwork(Action test)
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "This test needs root, for a network namespace.");
        using var host = NetworkNamespace.Create();
        host.Run(() =>
        {
            Run(
                $"""
                ip link add one index {One} type veth peer name two index {Two}
                for link in lo one two; do ip link set $link up; done
                ip addr add 198.18.1.1/24 dev one; ip addr add 2001:db8:1::1/64 dev one nodad
                ip addr add 198.18.2.1/24 dev two; ip addr add 2001:db8:2::1/64 dev two nodad
                ip route add default via 198.18.1.2 metric 1; ip route add default via 2001:db8:1::2 metric 1
                ip route add default via 198.18.2.2 metric 2; ip route add default via 2001:db8:2::2 metric 2
                """
            );
            using (var netlink = new RouteNetlink())
                Eventually.Holds(() => Assert.True(netlink.Lookup(Address.Parse("2001:db8:1::1"))?.IsLocal));
            test();
        });
    }

    private static void Run(string script)
    {
        using var shell = Process.Start("sh", ["-ec", script]);
        shell.WaitForExit();
        Assert.Equal(0, shell.ExitCode);
    }
}
