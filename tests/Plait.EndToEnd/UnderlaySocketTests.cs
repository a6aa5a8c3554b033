using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd;

/// <summary>
/// What the kernel does with the sockets that tunnels share: their buffers, errors, joins and number.
/// </summary>
public class UnderlaySocketTests : LabTest
{
    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void A_live_far_end_loses_nothing_beside_dead_ones(int outer)
    {
        (Host west, Host east) = Lab.Pair();
        int[] hosts = [.. Enumerable.Range(2, 30)];
        PlaitNode node = west.Node(
            $$$"""
            interfaces: {red: {addresses: 198.19.1.1/24}}
            tunnels: { {{{string.Join(
                ", ",
                hosts.Select(host => $"t{host}: {{local: '{Lab.At(outer, 0, 1)}', remote: '{Lab.At(outer, 0, host)}'}}")
            )}}} }
            routes:
              interface: red
              prefix: 233.252.0.1/32
              replicate: [{{{string.Join(", ", hosts.Reverse().Select(host => $"{{tunnel: t{host}, labels: 700}}"))}}}]
            """
        );

        // The kernel gives up on each dead one after 30 ms, and sends the socket an error for every datagram that it
        // held.
        west.Pings(Lab.At(outer, 0, 2));
        Socket sender = west.Udp("198.19.1.1").MulticastTimeToLive(8),
            live = east.Udp(Lab.At(outer, 0, 2), 6635);
        foreach (int milliseconds in new[] { 1000, 10 })
        {
            west.Run(
                $"echo {milliseconds} >/proc/sys/net/ipv{outer}/neigh/wire/retrans_time_ms; ip neigh flush dev wire nud incomplete"
            );
            for (int i = 0; i < 1000; i++)
            {
                sender.SendTo([.. Be32(i), .. new byte[1296]], "233.252.0.1", 5000);
                Assert.Equal(Be32(i), live.Take().Bytes[^1300..^1296]);
            }
        }

        Assert.Equal(2000, (int)node.Tunnel("t2")["tx"]!["packets"]!);
    }

    [Theory]
    [InlineData(4, "root")]
    [InlineData(6, "parent 1:1")]
    public void What_a_full_qdisc_refuses_is_counted(int outer, string place)
    {
        Lab.RequirePrograms("tc");
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { Outer = outer };
        west.Pings(vpn.End(2));
        if (place != "root")
            west.Run(
                "tc qdisc add dev wire root handle 1: htb default 1; tc class add dev wire parent 1: classid 1:1 htb rate 1gbit"
            );
        west.Run($"tc qdisc add dev wire {place} tbf rate 1mbit burst 16kb latency 50ms");
        PlaitNode node = west.Node(vpn.Yaml(1));
        Socket sender = west.Udp(Vpn.Inner(1, 4)),
            far = east.Udp(vpn.End(2), 6635);

        // The node reads them all at once, so they could leave in trains.
        node.Process.Signal(Command.Pause);
        for (int i = 0; i < 500; i++)
            sender.SendTo(new byte[1000], Vpn.Inner(2, 4), 5000);
        node.Process.Signal(Command.Continue);

        int arrived = 0;
        Eventually.Holds(() =>
        {
            for (; far.Available > 0; far.Take())
                arrived++;
            Assert.Equal(new() { ["send-queue-full"] = 500 - arrived }, node.Drops);
            Assert.Equal(arrived, (int)node.Tunnel("far")["tx"]!["packets"]!);
        });
    }

    [Theory]
    [InlineData(4, "233.252.0.1")]
    [InlineData(6, "ff3e::8000:1")]
    public void A_tunnel_has_its_join_however_often_its_link_is_made_anew(int outer, string group)
    {
        (Host root, Host leaf) = (Lab.Host("root"), Lab.Host("leaf"));
        string local = Lab.At(outer, 9, 1);
        leaf.Run($"echo 2 >/proc/sys/net/ipv4/igmp_max_memberships; ip addr add {local} dev lo");
        PlaitNode node = leaf.Node(
            $$$"""
            tunnels:
              tree: &tree {local: '{{{local}}}', remote: '{{{group}}}', source: '{{{Lab.At(
                outer,
                0,
                1
            )}}}', device: core, direction: receive}
              other: {<<: *tree, source: '{{{Lab.At(outer, 0, 3)}}}'}
            """
        );

        // A link may take its forerunner's index, and the node may not look in between.
        foreach ((int round, int index) in new[] { 50, 51, 52, 52 }.Index())
        {
            node.Process.Signal(Command.Pause);
            leaf.Run(
                $"ip link del core || true; ip link add core index {index} up type veth peer name core netns {root.Name}"
            );
            Lab.Number("core", root, leaf);
            node.Process.Signal(Command.Continue);

            Eventually.Holds(() =>
                Assert.Equal(
                    2,
                    leaf.Run("cat /proc/net/mcfilter /proc/net/mcfilter6")
                        .Split('\n')
                        .Count(line => line.Contains("core"))
                )
            );
            root.Udp(Lab.At(outer, 0, 1)).SendTo(Hex("002bc140 cafe"), group);
            node.HasDropped("unknown-label", round + 1);
        }
    }

    [Theory]
    [InlineData(4, false)]
    [InlineData(6, false)]
    [InlineData(6, true)]
    [Requirement("MTU-1")]
    public void IPv6_packets_of_1280_bytes_cross_an_underlay_with_that_MTU(int outer, bool dtls)
    {
        (Host west, Host east) = Lab.Pair();
        Array.ForEach([west, east], host => host.Run("ip link set wire mtu 1280"));
        var vpn = new Vpn { Outer = outer, TunnelKeys = dtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : "" };
        (PlaitNode near, PlaitNode far) = vpn.Start(west, east);
        Array.ForEach([near, far], node => node.Reaches("far", "up"));

        west.Pings(Vpn.Inner(2, 6), "-s 1232 -M do");
        west.Pings(Vpn.Inner(2, 6), "-s 3000");
        Assert.DoesNotContain("too-big", near.Drops.Keys);
    }

    [Fact]
    public void Learned_tunnels_leave_the_node_enough_open_files_to_answer()
    {
        (Host west, Host east) = Lab.Pair();
        west.Run("ip route add 198.18.64.0/18 via 198.18.0.2");
        using Socket listener = east.Namespace.Run(() =>
            new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp)
        );
        listener.Bind(new IPEndPoint(IPAddress.Any, 179));
        listener.Listen();
        string yaml = $$$"""
            interfaces: {red: {addresses: 198.19.1.1/24}}
            bgp:
              as: 65000
              local: 198.18.0.1
              reflectors: 198.18.0.2
              tunnel: {dtls: {{{new Pki(Lab.Folder).Psk()}}} }
              vpns: {interface: red, rd: '65000:11', import: '65000:1', export: '65000:1'}
            """;
        PlaitNode node = new PlaitNode(
            Lab,
            yaml,
            [.. west.Enter, "prlimit", "--nofile=1500", "setpriv", "--bounding-set", "-sys_resource"]
        ).Start();
        Assert.True(listener.Poll(TimeSpan.FromSeconds(30), SelectMode.SelectRead));
        using Socket reflector = listener.Accept();
        string Hop(int number) => $"198.18.{64 + number / 200}.{1 + number % 200}";
        reflector.Send([.. Open(hold: 0), .. Keepalive]);
        reflector.Send([
            .. Enumerable
                .Range(0, 800)
                .SelectMany(number =>
                    Announce($"{Hop(number).Replace("198.18", "198.19")}/32", Hop(number), 100 + number)
                ),
        ]);
        bool[] Lacking() => [.. node.Status["tunnels"]!.AsObject().Select(tunnel => LacksFiles(tunnel.Value!))];

        Eventually.Holds(() => Assert.Equal(800, Lacking().Length));
        Assert.InRange(Lacking().Count(lacks => lacks), 400, 700);
        node.Reload(yaml);

        // Those that were left out get the files of those that go.
        reflector.Send([
            .. Enumerable
                .Range(0, 750)
                .SelectMany(number => Withdraw($"{Hop(number).Replace("198.18", "198.19")}/32", 100 + number)),
        ]);
        Eventually.Holds(() => Assert.Equal(new bool[50], Lacking()));
    }

    private static bool LacksFiles(JsonNode tunnel) => ((string?)tunnel["reason"])?.Contains("1500 open files") == true;
}
