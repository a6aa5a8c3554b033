using System.Diagnostics;
using Plait.Engine.Tunnels;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Node.Underlay;
using Plait.Wire;

namespace Plait.Tests.Node;

/// <summary>In a namespace with a default route over the link "one", and a worse one over "two".</summary>
public sealed class PathFinderTests
{
    private const int One = 11, Two = 12;

    [Theory]
    [InlineData("198.18.1.1", "198.18.9.2")]
    [InlineData("2001:db8:1::1", "2001:db8:9::2")]
    public void A_path_keeps_out_of_the_nodes_own_links_and_of_the_tenants(string near, string far) => InNetwork(() =>
    {
        using var netlink = new RouteNetlink();
        (Address local, Address remote) = (Address.Parse(near), Address.Parse(far));
        var tunnel = new TunnelSettings("far", local, Prefix.Host(remote), Payload.Mpls, 6635);
        PathFinder Finder(int own = 0, int tenants = 0) => new(netlink, new HashSet<int> { own }) { IsTenantLink = link => link == tenants };

        Assert.Equal("one", Finder().FindForTcp(local, remote, 179).Way?.Name);
        Assert.Equal("two", Assert.Single(Finder(own: One).FindForTcp(local, remote, 179).Links!).Name);
        Assert.Matches("leaves by one.*'device'", Finder(tenants: One).Find(tunnel).DownReason);
        Assert.Matches("leaves by two.*'device'", Finder(own: One, tenants: Two).Find(tunnel).DownReason);
        Assert.Null(Finder(tenants: One).Find(tunnel with { Device = "one" }).DownReason);
    });

    [Fact]
    public void News_of_other_links_and_addresses_names_neither_end_of_a_tunnel() => InNetwork(() =>
    {
        using var changes = new KernelChanges();
        Run("""
            ip route add 198.19.200.1/32 via 198.18.1.2
            ip rule add from 198.19.200.2 lookup 100
            ip addr add 198.19.200.3/32 dev one
            ip link add other up type veth peer name end
            ip route add 198.19.201.0/24 dev other
            """);

        // The kernel may still be telling of the first links' carriers.
        KernelNews news = changes.TakeNews();
        HashSet<Prefix> prefixes = [.. news.Prefixes, .. LinkRoutes.Destinations(news.Links.Except([One, Two]))];
        Assert.False(news.IsGeneral);
        Assert.Superset(Enumerable.Range(1, 3).Select(host => Prefix.Parse($"198.19.200.{host}")).ToHashSet(), prefixes);
        Assert.DoesNotContain(prefixes, prefix => prefix.Covers(Prefix.Parse("198.18.1.1")) || prefix.Covers(Prefix.Parse("198.18.9.2")));
        Assert.Contains(Prefix.Parse("0.0.0.0/0"), LinkRoutes.Destinations([One]));
    });

    private static void InNetwork(Action test)
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "This test needs root, for a network namespace.");
        using var host = NetworkNamespace.Create();
        host.Run(() =>
        {
            Run($"""
                ip link add one index {One} type veth peer name two index {Two}
                for link in lo one two; do ip link set $link up; done
                ip addr add 198.18.1.1/24 dev one; ip addr add 2001:db8:1::1/64 dev one nodad
                ip addr add 198.18.2.1/24 dev two; ip addr add 2001:db8:2::1/64 dev two nodad
                ip route add default via 198.18.1.2 metric 1; ip route add default via 2001:db8:1::2 metric 1
                ip route add default via 198.18.2.2 metric 2; ip route add default via 2001:db8:2::2 metric 2
                """);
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
