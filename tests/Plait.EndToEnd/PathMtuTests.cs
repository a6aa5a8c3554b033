using System.Net.Sockets;

namespace Plait.EndToEnd;

/// <summary>Two nodes on 1,500-byte links, with two routers and a smaller link between them.</summary>
public class PathMtuTests : LabTest
{
    private Host _west = null!,
        _east = null!,
        _router = null!,
        _farRouter = null!;

    [Theory]
    [InlineData(4, 4, 1300, "mpls")]
    [InlineData(6, 4, 1300, "mpls")]
    [InlineData(4, 6, 1400, "mpls")]
    [InlineData(6, 6, 1400, "ip")]
    [Requirement("MTU-1", "MTU-3", "MTU-5", "MTU-6", "UDP-9")]
    public void A_small_link_in_the_core_is_no_black_hole_and_cuts_no_outer_packet(
        int outer,
        int inner,
        int mtu,
        string payload
    )
    {
        (PlaitNode west, PlaitNode east) = (Core(outer, mtu) with { Payload = payload }).Start(_west, _east);
        var fragments = new Tcpdump(
            _router,
            "middle",
            "(ip[6:2] & 0x3fff != 0) or (ip6[6] == 44) or (ip and udp and ip[6] & 0x40 == 0)"
        );

        // The first large packet of each direction is lost in finding the MTU.
        _west.PingsInTheEnd(Vpn.Inner(2, inner), inner == 4 ? "-s 1400 -M dont" : "-s 1400");
        Assert.Equal((mtu, mtu), ((int)west.Tunnel("far")["mtu"]!, (int)east.Tunnel("far")["mtu"]!));
        _west.Transfers(100_000_000, _east, Vpn.Inner(2, inner));
        Assert.Empty(fragments.Read("frame", "frame.number"));
    }

    [Theory]
    [InlineData(4, 4, 1300)]
    [InlineData(6, 4, 1300)]
    [InlineData(4, 6, 1400)]
    [InlineData(6, 6, 1400)]
    [Requirement("MTU-3", "MTU-4", "MTU-5")]
    public void TCP_goes_on_when_the_link_shrinks_and_the_MTU_rises_again_when_it_grows(int outer, int inner, int mtu)
    {
        Vpn vpn = Core(outer, 1500);
        (PlaitNode node, _) = vpn.Start(_west, _east);
        _west.Transfers(100_000_000, _east, Vpn.Inner(2, inner), halfway: () => SetMiddle(mtu));
        Assert.Equal(mtu, (int)node.Tunnel("far")["mtu"]!);
        Assert.Contains($"mtu {mtu - (outer == 4 ? 32 : 52)}", _west.Run($"ip route get {Vpn.Inner(2, inner)}"));

        SetMiddle(1500);
        _west.Run("ip route flush cache; ip -6 route flush cache");
        Eventually.Holds(() => Assert.Equal(1500, (int)node.Tunnel("far")["mtu"]!));
        _west.Pings(Vpn.Inner(2, inner), "-s 1400 -M do");
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_handshake_with_certificates_crosses_a_small_link_even_if_ICMP_is_filtered(bool filtered)
    {
        Lab.RequirePrograms("nft");
        (Vpn vpn, var pki) = (Core(4, 600), new Pki(Lab.Folder));
        foreach (Host router in filtered ? [_router, _farRouter] : Array.Empty<Host>())
            router.Run(
                "nft 'add table ip t; add chain ip t c { type filter hook output priority 0; }; add rule ip t c ip protocol icmp drop'"
            );
        PlaitNode Start(Host host, int site, string name, string peer) =>
            host.Node((vpn with { TunnelKeys = $", dtls: {pki.Certificate(name, peer, rsa: true)}" }).Yaml(site));

        Array.ForEach([Start(_west, 1, "west", "east"), Start(_east, 2, "east", "west")], node =>
            node.Reaches("far", "up")
        );
        _west.Pings(Vpn.Inner(2, 4));
    }

    [Fact]
    [Requirement("MTU-3")]
    public void A_node_with_no_privileges_learns_from_the_kernels_refusal()
    {
        Vpn vpn = Core(4, 1300);
        PlaitNode node = new PlaitNode(
            Lab,
            $$$"""
            tunnels: {far: {local: {{{vpn.End(1)}}}, remote: {{{vpn.End(2)}}}}, near: {local: {{{vpn.End(
                1
            )}}}, remote: 198.18.1.2}}
            labels: {label: 100, via: {tunnel: far, labels: 200}}
            """,
            [.. _west.Enter, .. Lab.AsOrdinaryUser]
        )
        {
            Program = Lab.PublicPlait(),
        }.Start();
        Socket sender = _router.Udp("198.18.1.2");
        Eventually.Holds(() =>
        {
            sender.SendTo([.. Label(100), .. Filler(1400)], vpn.End(1));
            Assert.Equal(1300, (int)node.Tunnel("far")["mtu"]!);
        });
    }

    [Fact]
    [Requirement("ICMP-5", "MTU-3")]
    public void A_forged_error_that_fools_the_kernel_changes_nothing_and_a_true_one_has_a_floor()
    {
        Vpn vpn = Core(4, 1500) with { TunnelKeys = ", entropy: 50000" };
        (PlaitNode node, _) = vpn.Start(_west, _east);
        _west.Pings(Vpn.Inner(2, 4));
        using Socket raw = _router.Namespace.Run(() =>
            new Socket(AddressFamily.InterNetwork, SocketType.Raw, ProtocolType.Icmp)
        );
        void Forge(int port) =>
            raw.SendTo(
                Ip.V4.Error(3, 4, new Ip(vpn.End(1), vpn.End(2)).Udp(50000, port, Filler(1400))[..100], mtu: 100)[20..],
                vpn.End(1),
                0
            );

        Forge(port: 53);
        Eventually.Holds(() => Assert.Contains("mtu", _west.Run($"ip route get {vpn.End(2)}")));
        _west.Run("ip route add 198.18.77.0/24 dev site");
        _west.Pings(Vpn.Inner(2, 4), "-s 1440 -M do");
        Assert.Equal(1500, (int)node.Tunnel("far")["mtu"]!);

        Forge(port: 6635);
        Eventually.Holds(() => Assert.Equal(576, (int)node.Tunnel("far")["mtu"]!));
        _west.Pings(Vpn.Inner(2, 4), "-s 1400 -M dont");
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("MTU-1")]
    public void Fragment_carries_IPv6_over_a_path_with_less_than_1280_bytes_of_room(int outer)
    {
        (Core(outer, 1280) with { TunnelKeys = ", fragment: true" }).Start(_west, _east);
        _west.PingsInTheEnd(Vpn.Inner(2, 6), "-s 1452 -M do");
        _west.Transfers(20_000_000, _east, Vpn.Inner(2, 6));
    }

    [Theory]
    [InlineData(4, 6)]
    [InlineData(6, 4)]
    [Requirement("ICMP-6")]
    public void An_IP_tunnels_sender_hears_that_the_far_end_is_not_there(int outer, int inner)
    {
        Vpn vpn = Core(outer, 1500) with { Payload = "ip" };
        PlaitNode node = _west.Node(vpn.Yaml(1));
        Assert.Matches(
            "Host Unreachable|Address unreachable",
            _west.Run($"! ping -n -c 1 -w 20 {Vpn.Inner(2, inner)}")
        );
        Assert.Equal("up", (string?)node.Tunnel("far")["state"]);
    }

    private Vpn Core(int outer, int mtu)
    {
        (_west, _router, _farRouter, _east) = (Lab.Host("west"), Lab.Host("r1"), Lab.Host("r2"), Lab.Host("east"));
        string At(int subnet, int host) => Lab.At(outer, subnet, host);
        Lab.Join("site", 1, _west, _router);
        Lab.Join("site", 2, _east, _farRouter);
        Lab.Join("middle", 3, _router, _farRouter);
        Array.ForEach([_router, _farRouter], host => host.Forward());
        Array.ForEach([_west, _east], host => host.NoOffloads("site"));
        _west.Run($"ip route add {At(2, 1)} via {At(1, 2)}");
        _east.Run($"ip route add {At(1, 1)} via {At(2, 2)}");
        _router.Run($"ip route add {At(2, 1)} via {At(3, 2)}");
        _farRouter.Run($"ip route add {At(1, 1)} via {At(3, 1)}");
        SetMiddle(mtu);
        _west.Pings(At(2, 1));
        return new Vpn { Ends = (At(1, 1), At(2, 1)) };
    }

    private void SetMiddle(int mtu) =>
        Array.ForEach([_router, _farRouter], host => host.Run($"ip link set middle mtu {mtu}"));
}
