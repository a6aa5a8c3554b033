using System.Diagnostics;
using Plait.Bgp.Own;
using Plait.Engine.Tables.Vpn;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Tests.Node;

/// <summary>
/// In a namespace with the links "one" and "two", whose far ends are "far1" and "far2", and "own", which stands for a
/// device of the node's. Unless a test says otherwise, the follower takes the routes of the protocol "boot".
/// </summary>
public sealed class TableFollowerTests : IDisposable
{
    private const int OwnLink = 13;

    private static readonly RedistributeSettings Boot = new() { Protocols = [3] };

    private readonly Dictionary<Prefix, SiteRoute> _states = [];
    private readonly List<Prefix> _withdrawn = [];
    private readonly Epoll _epoll;
    private readonly NetworkNamespace _host;
    private readonly TableFollower _follower;

    public TableFollowerTests()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "This test needs root, for a network namespace.");
        _host = NetworkNamespace.Create();
        _host.SetSysctl("ipv6/conf/default/accept_dad", "0");
        Ip(
            $"""
            link add one type veth peer name far1
            link add two type veth peer name far2
            link add own index {OwnLink} type veth peer name far3
            {string.Join('\n', "lo one two own far1 far2 far3".Split(' ').Select(link => $"link set {link} up"))}
            addr add 198.18.1.1/24 dev one
            addr add 198.18.2.1/24 dev two
            addr add 198.18.3.1/24 dev own
            addr add 2001:db8:1::1/64 dev one
            addr add 2001:db8:2::1/64 dev two
            addr add 2001:db8:3::1/64 dev own
            """
        );
        _follower = new TableFollower(_host.Run(() => new TableReader()), link => link == OwnLink, Changed)
        {
            AddressesChanged = _ => { },
        };
        _epoll = new Epoll();
        _epoll.Add(_follower.Descriptor, 0);
        _follower.Configure(Boot);
        Has();
    }

    /// <summary>A prefix, and routers on "one", "two" and "own".</summary>
    public static TheoryData<string, string, string, string> Families =>
        new()
        {
            { "198.19.1.0/24", "198.18.1.2", "198.18.2.2", "198.18.3.2" },
            { "2001:db8:a::/48", "2001:db8:1::2", "2001:db8:2::2", "2001:db8:3::2" },
        };

    [Fact]
    public void By_default_it_takes_each_unicast_route_that_does_not_lead_into_the_node()
    {
        _follower.Configure(new RedistributeSettings());
        Ip(
            """
            route add default via 198.18.1.2
            route add 198.19.1.0/24 via 198.18.1.2 proto bird
            route add 198.19.2.0/24 dev own
            route add 198.19.3.0/24 dev one proto 113
            route add 198.19.4.0/24 dev one proto kernel metric 4278190080
            route add blackhole 198.19.5.0/24
            route add unreachable 2001:db8:6::/48
            route add 198.19.7.0/24 tos 0x10 dev one
            route add 2001:db8:8::/48 from 2001:db8:1::/64 dev one
            route add 198.19.9.0/24 dev one table 7
            route add 233.252.0.0/24 dev one
            """
        );
        Has("0.0.0.0/0", "198.19.1.0/24", "198.18.1.0/24", "198.18.2.0/24", "2001:db8:1::/64", "2001:db8:2::/64");
    }

    [Fact]
    public void New_settings_select_by_protocol_prefix_and_table_and_withdraw_nothing_that_stays()
    {
        Ip(
            """
            route add 198.19.1.0/24 dev one
            route add 198.19.0.0/16 dev one proto bird
            route add 198.19.2.0/24 dev one proto bird
            route add 2001:db8:a::/48 dev one proto bird
            route add 198.19.2.0/24 dev two table 1000
            route add 2001:db8:b::/48 dev two table 1000
            """
        );
        Has("198.19.1.0/24");
        _follower.Configure(new RedistributeSettings { Protocols = [12] });
        Has("198.19.0.0/16", "198.19.2.0/24", "2001:db8:a::/48");
        _follower.Configure(new RedistributeSettings { Prefixes = [Prefix.Parse("198.19.0.0/20")] });
        Has("198.19.1.0/24", "198.19.2.0/24");
        _follower.Configure(new RedistributeSettings { Table = 1000 });
        Has("198.19.2.0/24", "2001:db8:b::/48");
        Assert.DoesNotContain(Prefix.Parse("198.19.2.0/24"), _withdrawn);

        _follower.Configure(new RedistributeSettings { Table = 1001 });
        Has();
        Ip("route add 198.19.3.0/24 dev one table 1001");
        Has("198.19.3.0/24");
    }

    [Fact]
    public void Past_the_limit_new_routes_wait_until_there_is_room()
    {
        _follower.Configure(Boot with { MaxRoutes = 2 });
        Has();
        Ip("route add 198.19.3.0/24 dev one\nroute add 198.19.2.0/24 dev one\nroute add 198.19.1.0/24 dev one");
        Has("198.19.3.0/24", "198.19.2.0/24");
        Assert.True(_follower.IsRefusing);

        Ip("route del 198.19.3.0/24");
        Has("198.19.1.0/24", "198.19.2.0/24");
        Assert.False(_follower.IsRefusing);

        _follower.Configure(Boot with { MaxRoutes = 1 });
        Settle();
        Assert.Single(_states);
        Assert.True(_follower.IsRefusing);

        _follower.Configure(Boot);
        Has("198.19.1.0/24", "198.19.2.0/24");
        Assert.False(_follower.IsRefusing);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void A_prefix_stays_until_its_last_route_goes(string prefix, string one, string two, string own)
    {
        string[] steps =
        [
            $"add {prefix} via {one} metric 10",
            $"replace {prefix} via {two} metric 10",
            $"append {prefix} via {one} metric 10",
            $"del {prefix} via {two} metric 10",
            $"add {prefix} via {two} metric 20",
            $"add {prefix} via {own} metric 30",
            $"del {prefix} via {one} metric 10",
            $"add {prefix} via {one} metric 5 proto bird",
            $"del {prefix} via {one} metric 5 proto bird",
        ];
        foreach (string step in steps)
        {
            Ip($"route {step}");
            Has(prefix);
        }

        Assert.Empty(_withdrawn);
        Ip($"route replace blackhole {prefix} metric 20");
        Has();
        Ip($"route replace {prefix} via {one} metric 20");
        Has(prefix);
        Ip($"route del {prefix} metric 20");
        Has();
    }

    [Fact]
    public void Replacing_the_route_for_a_tos_leaves_the_plain_one()
    {
        Ip("route add 198.19.1.0/24 dev one\nroute add 198.19.1.0/24 tos 0x10 dev one");
        Has("198.19.1.0/24");
        Ip("route replace 198.19.1.0/24 tos 0x10 dev two");
        Has("198.19.1.0/24");
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void The_lowest_metric_decides_whether_a_prefix_has_a_carrier(
        string prefix,
        string one,
        string two,
        string own
    )
    {
        Ip($"route add {prefix} via {one} metric 10\nroute add {prefix} via {two} metric 20");
        Ip($"route add {prefix} via {own} metric 30\nlink set far1 down");
        Has($"{prefix} lost");
        Ip("link set far1 up");
        Has(prefix);

        // The kernel tells of no IPv4 route that goes with its link.
        Ip("link set one down");
        Has(prefix);
        Ip("link set two down");
        Has();
    }

    [Theory]
    [InlineData("blackhole", "198.19.1.0/24", "198.18.1.2")]
    [InlineData("unreachable", "2001:db8:a::/48", "2001:db8:1::2")]
    public void A_route_that_drops_packets_hides_those_with_higher_metrics(string type, string prefix, string router)
    {
        Ip($"route add {type} {prefix} metric 10 proto bird\nroute add {prefix} via {router} metric 20");
        Has($"{prefix} lost");
        Ip($"route del {type} {prefix} metric 10\nroute add {type} {prefix} metric 30");
        Has(prefix);
        Ip($"route add {type} {prefix} metric 10");
        Has($"{prefix} lost");
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void A_multipath_route_works_while_any_hop_does(string prefix, string one, string two, string own)
    {
        Ip($"route add {prefix} nexthop via {one} nexthop via {two}\nlink set far1 down");
        Has(prefix);
        Ip("link set far2 down");
        Has($"{prefix} lost");
        Ip("link set far1 up");
        Has(prefix);
        Ip($"route replace {prefix} nexthop via {one} nexthop via {own}");
        Has();
        Ip($"route replace {prefix} nexthop via {one} nexthop via {two}");
        Has(prefix);
        Ip($"route del {prefix}");
        Has();
    }

    [Theory]
    [InlineData("198.19.1.0/24", "198.18.{0}.2", "1")]
    [InlineData("198.19.1.0/24", "198.18.{0}.2", "0")]
    [InlineData("2001:db8:a::/48", "2001:db8:{0}::2", "1")]
    [InlineData("2001:db8:a::/48", "2001:db8:{0}::2", "0")]
    public void A_route_follows_its_next_hop_object(string prefix, string routers, string compatMode)
    {
        string Router(int link) => string.Format(null, routers, link);

        _host.SetSysctl("ipv4/nexthop_compat_mode", compatMode);
        Ip(
            $"""
            nexthop add id 1 via {Router(1)} dev one
            nexthop add id 2 via {Router(2)} dev two
            nexthop add id 3 via {Router(3)} dev own
            nexthop add id 12 group 1/2
            route add {prefix} nhid 12
            """
        );
        Has(prefix);
        Ip($"route replace {prefix} nhid 3");
        Has();
        Ip($"nexthop replace id 3 via {Router(1)} dev one");
        Has(prefix);
        Ip("nexthop del id 3");
        Has();
        Ip($"route add {prefix} nhid 12\nlink set far1 down");
        Has(prefix);
        Ip("link set far2 down");
        Has();
    }

    [Fact]
    public void News_from_before_an_overflow_brings_back_no_route()
    {
        // The removals find the socket full of the additions.
        string[] prefixes = [.. Enumerable.Range(0, 20_000).Select(host => $"198.19.{host >> 8}.{host & 0xff}/32")];
        Ip(string.Join('\n', prefixes.Select(prefix => $"route add {prefix} dev one")));
        Ip(string.Join('\n', prefixes[1..].Select(prefix => $"route del {prefix}")));
        Has(prefixes[0]);
    }

    [Fact]
    public void An_IPv6_table_that_changes_while_it_is_read_loses_no_route()
    {
        string[] prefixes = [.. Enumerable.Range(1, 4000).Select(subnet => $"2001:db8:a:{subnet:x}::/64")];
        Ip(string.Join('\n', prefixes.Select(prefix => $"route add {prefix} dev one proto bird")));
        Has();

        _follower.Configure(new RedistributeSettings { Protocols = [12] });
        Assert.Equal(TimeSpan.Zero, _follower.Run(hasNews: false));
        Ip(string.Join('\n', prefixes[..100].Select(prefix => $"route del {prefix}")));
        Ip("route add 2001:db8:b::/48 dev one");
        Has(prefixes[100..]);
    }

    [Fact]
    public void The_workers_turn_round_a_lost_prefix_but_for_what_still_works_within_it()
    {
        var vrf = new Vrf();
        var own = new OwnRoutes(new VpnSettings("red", default, [], [], [], Label: 100));
        TableReader reader = _host.Run(() => new TableReader());
        using var redistributor = new Redistributor(own, vrf, new FibWriter(), reader, link => link == OwnLink);
        redistributor.Configure(own.Vpn with { Redistribute = Boot });

        Turns("route add 198.18.0.0/15 dev one\nroute add 198.19.1.0/24 dev two", announced: 2);
        Turns("link set far1 down", announced: 1, "198.19.2.1", "198.19.3.1");
        Turns("route add 198.19.2.0/24 dev two", announced: 2, "198.19.3.1");
        Turns("route del 198.19.1.0/24", announced: 1, "198.19.1.1", "198.19.3.1");
        Turns("link set far1 up", announced: 2);
        Assert.False(vrf.Site.HasLost);

        void Turns(string commands, int announced, params string[] lost)
        {
            // The first is the host's own.
            string[] addresses = ["198.18.1.1", "198.19.1.1", "198.19.2.1", "198.19.3.1"];
            Ip(commands);
            Eventually.Holds(() =>
            {
                redistributor.Run(hasNews: true);
                Assert.Equal(announced, own.RedistributedCount);
                Assert.Equal(lost, addresses.Where(address => vrf.Site.IsLost(Address.Parse(address), out _)));
            });
        }
    }

    public void Dispose()
    {
        _epoll.Dispose();
        _follower.Dispose();
        _host.Dispose();
    }

    private void Changed(Prefix prefix, SiteRoute state)
    {
        _states[prefix] = state;
        if (state == SiteRoute.None && _states.Remove(prefix))
            _withdrawn.Add(prefix);
    }

    /// <summary>Runs the follower until it has no news, and nothing planned.</summary>
    private void Settle()
    {
        TimeSpan due = TimeSpan.Zero;
        while (due != TimeSpan.MaxValue || _epoll.Wait(0) > 0)
            due = _follower.Run(hasNews: _epoll.Wait(due == TimeSpan.MaxValue ? 0 : Clock.MillisecondsUntil(due)) > 0);
    }

    // The kernel tells of a carrier some time after the command that changed it.
    private void Has(params string[] expected) =>
        Eventually.Holds(
            () =>
            {
                Settle();
                Assert.Equal(
                    expected.Order(),
                    _states
                        .Select(entry => entry.Value == SiteRoute.Lost ? $"{entry.Key} lost" : $"{entry.Key}")
                        .Order()
                );
            },
            seconds: 5
        );

    private void Ip(string commands)
    {
        var start = new ProcessStartInfo("ip", ["-batch", "-"]) { RedirectStandardInput = true };
        using Process ip = _host.Run(() => Process.Start(start)!);
        ip.StandardInput.WriteLine(commands);
        ip.StandardInput.Close();
        ip.WaitForExit();
        Assert.Equal(0, ip.ExitCode);
    }
}
