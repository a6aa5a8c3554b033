using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class IcmpTests
{
    private static readonly Ip Router4 = new("198.18.7.7", "198.18.0.1"),
        Router6 = new("2001:db8:7::7", "2001:db8::1");

    private readonly Rig _rig = new(
        """
        routes: [{interface: red, prefix: 198.19.1.0/24, via: {tunnel: a, labels: 300}}, {interface: red, prefix: "2001:db8:1::/64", via: {tunnel: a, labels: 300}}]
        labels: [{label: 100, deliver: red}, {label: 101, via: {tunnel: b, labels: [200]}}, {label: 102, replicate: [{tunnel: b, labels: 16}]}]
        """
    );

    public IcmpTests()
    {
        foreach (Tunnel tunnel in _rig.Fib.Tunnels)
        {
            tunnel.SourcePorts = [65000, 65001];
            tunnel.Counters.CountSent(0, 1, 1);
        }
    }

    [Theory]
    [InlineData(4, "a", "198.18.0.1")]
    [InlineData(6, "c", "2001:db8::1")]
    [InlineData(6, "a", "::ffff:198.18.0.1")]
    [InlineData(4, "c", "192.0.0.8")]
    [Requirement("ICMP-1", "ICMP-2", "ICMP-3", "TTL-1")]
    public void An_expired_label_earns_an_error_with_the_stack_that_goes_on_along_the_path(
        int version,
        string from,
        string source
    )
    {
        Ip ip = Ip.Of(version);
        byte[] stack = [.. Label(101, ttl: 1, tc: 5, bottom: false), .. Label(300, ttl: 1)],
            packet = ip.Udp(data: Filler(version == 4 ? 10 : 300));
        _rig.From(from, [.. stack, .. packet]);

        Assert.Equal(1, _rig.Drops[DropReason.TtlExpired]);
        byte[] error = new Ip(source, ip.Source).Error(version == 4 ? 11 : 3, 0, packet, labels: stack);
        Assert.Equal(
            [.. Label(200, 254, 5, bottom: false), .. Label(300, 255), .. error],
            Assert.Single(_rig.Sent).Bytes
        );
    }

    [Fact]
    [Requirement("MTU-5", "ICMP-2", "ICMP-3")]
    public void So_does_a_packet_that_is_too_big_for_the_next_tunnel()
    {
        _rig.Tunnel("b").SetRouteMtu(1400);
        byte[] v4 = Ip.V4.Udp(data: Filler(1400)),
            v6 = Ip.V6.Udp(data: Filler(1400));
        _rig.From("a", [.. Label(101), .. v4])
            .From("c", [.. Label(101), .. v6])
            .From("a", [.. Label(101), .. Filler(1400)]);

        Assert.Equal(3, _rig.Drops[DropReason.TooBig]);
        Assert.Equal(
            [
                [.. Label(200, 254), .. new Ip("198.18.0.1", Ip.V4.Source).Error(3, 4, v4, 1368, Label(101))],
                [.. Label(200, 254), .. new Ip("2001:db8::1", Ip.V6.Source).Error(2, 0, v6[..1232], 1368)],
            ],
            _rig.Sent.Select(sent => sent.Bytes)
        );
    }

    [Fact]
    [Requirement("ICMP-2")]
    public void The_egress_turns_such_an_error_round_and_delivers_any_other()
    {
        var transit = new Ip("198.18.0.3", Ip.V4.Source);
        _rig.From("a", [.. Label(100), .. transit.Error(11, 0, Ip.V4.Udp())])
            .Sends("a", [.. Label(300, 63), .. (transit with { Ttl = 63 }).Error(11, 0, Ip.V4.Udp())]);

        _rig.Sent.Clear();
        _rig.From("a", [.. Label(100), .. Ip.V4.Error(3, 3, Ip.V4.Reversed.Udp())])
            .Delivers("red", Ip.V4.Error(3, 3, Ip.V4.Reversed.Udp()));

        // No transit node sends this kind, so it is the host's to forward or refuse.
        _rig.Delivered.Clear();
        _rig.From("a", [.. Label(100), .. transit.Error(3, 3, Ip.V4.Udp())])
            .Delivers("red", transit.Error(3, 3, Ip.V4.Udp()));
    }

    [Theory]
    [InlineData(4, 11, 0)]
    [InlineData(4, 3, 3)]
    [InlineData(6, 1, 4)]
    [Requirement("ICMP-3")]
    public void The_hosts_own_error_gains_the_last_hops_label(int version, int type, int code)
    {
        Ip ip = Ip.Of(version) with { Ttl = 1 },
            host = Ip.Of(version).Reversed with { Tos = 0xc0 };
        _rig.From("a", [.. Label(100, ttl: 1), .. ip.Udp()])
            .FromHost(host.Error(type, code, ip.Udp(9)))
            .FromHost(host.Error(type, code, ip.Udp()));
        Assert.Equal(
            [host.Error(type, code, ip.Udp(9)), host.Error(type, code, ip.Udp(), labels: Label(100, ttl: 1))],
            _rig.Sent.Select(sent => sent.Bytes[4..])
        );
    }

    [Fact]
    [Requirement("ICMP-4", "MPLS-3")]
    public void Some_packets_are_never_answered()
    {
        byte[][] packets =
        [
            Ip.V4.Error(3, 1, Ip.V4.Udp()),
            Ip.V6.Error(1, 0, Ip.V6.Udp()),
            (Ip.V4 with { Fragment = 1 }).Udp(),
            (Ip.V4 with { Source = "0.0.0.0" }).Udp(),
            (Ip.V4 with { Source = "233.252.0.1" }).Udp(),
            (Ip.V4 with { Destination = "233.252.0.1" }).Udp(),
            (Ip.V6 with { Destination = "ff3e::1" }).Udp(),
            [.. Ip.V4.Udp()[..10], 0, 0, .. Ip.V4.Udp()[12..]],
        ];
        Array.ForEach(packets, packet => _rig.From("a", [.. Label(101, ttl: 1), .. packet]));
        _rig.From("a", [.. Label(102, ttl: 1), .. Ip.V4.Udp()]).DropsAs(DropReason.TtlExpired, packets.Length + 1);
    }

    [Fact]
    [Requirement("ICMP-4")]
    public void Errors_are_rate_limited_and_expiry_leaves_too_big_its_share()
    {
        for (int i = 0; i < 10_000; i++)
        {
            _rig.Forwarder.Now = TimeSpan.FromSeconds(i / 10_000.0);
            _rig.From("a", [.. Label(101, ttl: 1), .. Ip.V4.Udp()]);
        }

        Assert.Equal(250, _rig.Sent.Count);
        Assert.Single(_rig.FromHost(Ip.V4.Reversed.Udp(data: Filler(1500))).Delivered);
    }

    [Theory]
    [InlineData("a", 1300, 1300)]
    [InlineData("a", 68, 576)]
    [InlineData("a", 0, 576)]
    [InlineData("a", 9000, 1500)]
    [InlineData("c", 1280, 1280)]
    [InlineData("c", 1279, 1500)]
    [Requirement("MTU-3")]
    public void A_tunnel_learns_its_path_MTU_within_bounds_and_forgets_it_in_time(string name, int reported, int mtu)
    {
        Tunnel tunnel = _rig.Tunnel(name);
        TooBig(
            new Ip(tunnel.Settings.Local.ToString(), tunnel.Settings.Remote.Address.ToString()).Udp(65001, 6635),
            reported
        );
        Assert.Equal([mtu, 1500], new[] { tunnel.Mtu, _rig.Tunnel("b").Mtu });

        tunnel.AgeMtu(TimeSpan.FromSeconds(599));
        Assert.Equal(mtu, tunnel.Mtu);
        tunnel.AgeMtu(TimeSpan.FromSeconds(600));
        Assert.Equal(1500, tunnel.Mtu);
    }

    [Theory]
    [InlineData("198.18.0.1", "198.18.0.2")]
    [InlineData("2001:db8::1", "2001:db8::4")]
    [Requirement("ICMP-5", "ZCS-8")]
    public void An_error_that_quotes_no_datagram_of_a_tunnel_changes_nothing(string local, string remote)
    {
        var ours = new Ip(local, remote);
        byte[][] quotes =
        [
            ours.Udp(64999, 6635),
            ours.Udp(65000, 6636),
            (ours with { Source = local + "1" }).Udp(65000, 6635),
            (ours with { Destination = remote + "1" }).Udp(65000, 6635),
            ours.Reversed.Udp(65000, 6635),
            ours.Packet(6, ours.Udp(65000, 6635)[ours.HeaderLength..]),
            ours.Udp(65000, 6635)[..(ours.HeaderLength + 3)],
        ];
        Array.ForEach(quotes, quote => TooBig(quote, 1300));
        Assert.All(_rig.Fib.Tunnels, tunnel => Assert.Equal((1500, true), (tunnel.Mtu, tunnel.IsUp)));
        Assert.Equal(0, _rig.Notifications);
    }

    [Theory] // The outer error's type and code, the inner version, and what its sender is told.
    [InlineData(11, 0, 4, 3, 1, 0)]
    [InlineData(3, 3, 4, 3, 1, 0)]
    [InlineData(3, 0, 6, 1, 3, 0)]
    [InlineData(3, 4, 4, 3, 4, 1372)]
    [InlineData(3, 4, 6, 2, 0, 1372)]
    [InlineData(3, 5, 4, -1, 0, 0)]
    [InlineData(5, 1, 4, -1, 0, 0)]
    [Requirement("ICMP-6", "ICMP-5")]
    public void IP_in_UDP_passes_errors_to_the_inner_sender(
        int type,
        int code,
        int version,
        int toldType,
        int toldCode,
        int mtu
    )
    {
        Ip ip = Ip.Of(version);
        byte[] inner = ip.Udp(data: Filler(1400));
        _rig.Forwarder.FromIcmp(
            Router4
                .Error(
                    type,
                    code,
                    new Ip("198.18.0.1", "198.18.0.5").Udp(65000, 6080, inner)[..228],
                    code == 4 ? 1400 : 0
                )
                .AsSpan(20),
            v6: false
        );

        Assert.Equal(
            toldType < 0
                ? []
                : [("blue", Convert.ToHexString(ip.Reversed.Error(toldType, toldCode, inner[..200], mtu)))],
            _rig.Delivered.Select(delivery => (delivery.Interface, Convert.ToHexString(delivery.Bytes)))
        );
        Assert.True(_rig.Tunnel("plain").IsUp);
    }

    [Fact]
    public void An_error_of_another_router_is_read_up_to_its_extension()
    {
        Assert.True(
            IcmpError.TryParse(
                Router4.Error(11, 0, Ip.V4.Udp(data: Filler(500)), labels: Label(16)).AsSpan(20),
                v6: false,
                out IcmpError error
            )
        );
        Assert.Equal(128, error.Quoted.Length);
    }

    private void TooBig(byte[] quote, int mtu)
    {
        bool v6 = quote[0] >> 4 == 6;
        _rig.Forwarder.FromIcmp(
            v6 ? Router6.Error(2, 0, quote, mtu).AsSpan(40) : Router4.Error(3, 4, quote, mtu).AsSpan(20),
            v6
        );
    }
}
