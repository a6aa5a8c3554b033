using Plait.Model;

namespace Plait.Tests.Engine;

public class MulticastTests
{
    private static readonly byte[] Packet = (Ip.V4 with { Destination = "233.252.0.9" }).Udp();

    private static Rig Node =>
        new(
            """
              north: {local: 198.18.0.1, remote: 233.252.0.1, source: 198.18.0.11}
              south: {local: 198.18.0.1, remote: 233.252.0.1, source: 198.18.0.12}
              open: {local: 198.18.0.1, remote: 233.252.0.1, label-space: downstream, direction: receive}
              tree: {local: 198.18.0.1, remote: 233.252.0.2}
            routes:
              - {interface: red, prefix: 233.252.0.0/24, replicate: [{tunnel: a, labels: 200}, {tunnel: tree, labels: 700}, {tunnel: plain}]}
            labels:
              - {label: 700, deliver: red, from: north}
              - {label: 700, deliver: blue, from: south}
              - {label: 700, via: {tunnel: b, labels: 200}}
              - {label: 100, deliver: red}
              - {label: 101, from: a, deliver: blue, replicate: [{tunnel: b, labels: [201]}, {tunnel: c, labels: [16, 202]}]}
            """
        );

    [Fact]
    [Requirement("MCAST-1", "MCAST-2", "MCAST-3", "MCAST-4")]
    public void One_label_means_three_things_from_two_roots_and_a_unicast_tunnel()
    {
        Node.From("north", [.. Label(700), .. Packet]).Delivers("red", Packet);
        Node.From("south", [.. Label(700), .. Packet]).Delivers("blue", Packet);
        Node.From("a", [.. Label(700), .. Packet]).Sends("b", [.. Label(200, 63), .. Packet]);
        Node.From("north", [.. Label(100), .. Packet]).DropsAs(DropReason.UnknownLabel);
    }

    [Fact]
    [Requirement("MCAST-2")]
    public void Downstream_labels_are_the_nodes_own_from_any_sender_but_itself_and_other_tunnels_roots()
    {
        byte[] datagram = [.. Label(100), .. Packet];
        Node.From("open", datagram, source: "198.18.0.77").Delivers("red", Packet);

        Rig rig = Node.From("open", datagram, source: "198.18.0.1").From("open", datagram, source: "198.18.0.11");
        Assert.Equal((0, 0), (rig.Delivered.Count, rig.Drops.Count));
    }

    [Fact]
    public void A_route_sends_each_via_a_copy_and_one_that_is_down_costs_the_others_nothing()
    {
        Rig rig = Node;
        rig.Tunnel("a").DownReason = "cut";
        rig.FromHost(Packet);
        Assert.Equal(
            [("tree", Convert.ToHexString([.. Label(700), .. Packet])), ("plain", Convert.ToHexString(Packet))],
            rig.Sent.Select(sent => (sent.Tunnel, Convert.ToHexString(sent.Bytes)))
        );
        Assert.Equal(1, rig.Drops[DropReason.TunnelDown]);
    }

    [Fact]
    public void A_bud_delivers_and_its_copies_are_not_touched_by_that()
    {
        Ip ip = Ip.V4 with { Destination = "233.252.0.9", Tos = 2 };
        Rig rig = Node.From("a", [.. Label(101, ttl: 9), .. ip.Udp()], tos: 3);
        Assert.Equal(
            [
                [.. Label(201, 8), .. ip.Udp()],
                [.. Label(16, 8, bottom: false), .. Label(202, 8), .. ip.Udp()],
            ],
            rig.Sent.Select(sent => sent.Bytes)
        );
        Assert.Equal((ip with { Ttl = 9, Tos = 3 }).Udp(), Assert.Single(rig.Delivered).Bytes);

        rig = Node.From("a", [.. Label(101, ttl: 1), .. Packet]);
        Assert.Equal((0, 1, 2), (rig.Sent.Count, rig.Delivered.Count, rig.Drops[DropReason.TtlExpired]));
    }

    [Theory]
    [InlineData("224.0.0.5/32", "224.0.0.5", true)]
    [InlineData("224.0.0.0/24", "224.0.0.5", true)]
    [InlineData("224.0.0.5/32", "224.0.0.22", false)]
    [InlineData("224.0.0.0/4", "224.0.0.5", false)]
    [InlineData("0.0.0.0/0", "224.0.0.5", false)]
    [InlineData("ff02::5/128", "ff02::5", true)]
    [InlineData("ff02::/16", "ff02::5", true)]
    [InlineData("ff02::5/128", "ff02::16", false)]
    [InlineData("ff00::/8", "ff02::5", false)]
    public void A_links_own_group_takes_only_a_route_that_names_such_groups(string prefix, string group, bool isCarried)
    {
        byte[] hello = new Ip(group.Contains(':') ? "fe80::1" : "198.19.1.1", group) { Ttl = 1 }.Packet(89, Filler(44));
        string file =
            $"routes: {{interface: red, prefix: '{prefix}', via: {{tunnel: a, labels: 100}}}}\nlabels: {{label: 100, deliver: red}}";
        Rig rig = new Rig(file).FromHost(hello);
        if (isCarried)
            new Rig(file).From("a", rig.Sends("a", [.. Label(100, ttl: 1), .. hello]).Bytes).Delivers("red", hello);
        else
            rig.DropsAs(DropReason.LinkLocal);
    }

    [Fact]
    [Requirement("ICMP-4")]
    public void Multicast_gets_Packet_Too_Big_in_IPv6_alone()
    {
        var rig = new Rig(
            "routes: [{interface: red, prefix: 'ff3e::/32', via: {tunnel: a}}, {interface: red, prefix: 233.252.0.0/24, via: {tunnel: a}}]"
        );
        rig.FromHost((Ip.V4 with { Destination = "233.252.0.9" }).Udp(data: Filler(1500)))
            .FromHost((Ip.V6 with { Destination = "ff3e::9" }).Udp(data: Filler(1500)));
        Assert.Equal(Hex("0200"), Assert.Single(rig.Delivered).Bytes[40..42]);
    }
}
