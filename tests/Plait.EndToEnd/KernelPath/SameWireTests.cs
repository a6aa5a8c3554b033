using System.Net.Sockets;
using System.Text.Json.Nodes;

namespace Plait.EndToEnd.KernelPath;

/// <summary>A node in the kernel against one on sockets, with what only a real link has: trains and unfinished checksums.</summary>
public class SameWireTests : LabTest
{
    private const int UdpLevel = 17;
    private const int UdpSegment = 103;

    private static readonly int[] Sizes = [0, 1, 2, 11, 12, 13, 30, 31, 32, 33, 64, 511, 1001, 1400];

    public static MatrixTheoryData<string, int, bool> Links => new(["mpls", "ip"], [4, 6], [true, false]);

    [Theory]
    [MemberData(nameof(Links))]
    [Requirement("UDP-1", "UDP-5", "IPU-1")]
    public void Datagrams_of_any_size_pass_both_ways_with_good_checksums_and_exact_counts(
        string payload,
        int outer,
        bool offloads
    )
    {
        (Host west, Host east) = Lab.Pair();
        foreach (Host host in offloads ? [] : new[] { west, east })
            host.NoOffloads("wire");
        var vpn = new Vpn { Payload = payload, Outer = outer };
        PlaitNode kernel = west.Node(KernelNode.Key + vpn.Yaml(1));
        PlaitNode sockets = east.Node(vpn.Yaml(2));
        var capture = new Tcpdump(west, "wire", $"udp and src {vpn.End(1)}");

        foreach (int inner in new[] { 4, 6 })
        {
            Socket near = west.Udp(Vpn.Inner(1, inner), 5000);
            Socket far = east.Udp(Vpn.Inner(2, inner), 5000);
            foreach (byte[] data in Sizes.Select(Filler))
            {
                near.SendTo(data, Vpn.Inner(2, inner), 5000);
                Assert.Equal(data, far.Take().Bytes);
                far.SendTo(data, Vpn.Inner(1, inner), 5000);
                Assert.Equal(data, near.Take().Bytes);
            }
        }

        int each = 2 * Sizes.Length;
        Assert.Equal(2 * each, kernel.KernelPackets());
        Eventually.Holds(() =>
        {
            (JsonNode here, JsonNode there) = (kernel.Tunnel("far"), sockets.Tunnel("far"));
            Assert.Equal(($"{there["rx"]}", $"{there["tx"]}"), ($"{here["tx"]}", $"{here["rx"]}"));
        });
        string[][] packets = capture.Await(each).Read("udp", "udp.checksum.status", "ip.checksum.status");
        Assert.Equal(each, packets.Length);
        Assert.All(packets, packet => Assert.Matches("^1,1 (1,?)*$", string.Join(' ', packet)));
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("UDP-3")]
    public void A_flow_has_the_same_outer_headers_and_takes_the_same_equal_cost_link_on_both_paths(int outer)
    {
        const int Flows = 40;
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("one", 1, west, east);
        Lab.Join("two", 2, west, east);
        var vpn = new Vpn { Ends = (Lab.At(outer, 9, 1), Lab.At(outer, 9, 2)), TunnelKeys = ", ttl: inherit" };
        foreach ((Host host, int site) in new[] { (west, 1), (east, 2) })
        {
            host.Forward();
            host.Run(
                $"ip addr add {vpn.End(site)} dev lo; echo 1 >/proc/sys/net/ipv{outer}/fib_multipath_hash_policy;"
                    + $"ip route add {vpn.End(3 - site)} nexthop via {Lab.At(outer, 1, 3 - site)} nexthop via {Lab.At(outer, 2, 3 - site)}"
            );
        }

        PlaitNode node = west.Node(KernelNode.Key + vpn.Yaml(1));
        east.Node(vpn.Yaml(2));
        node.Serves("far");
        Socket far = east.Udp(Vpn.Inner(2, 4), 5000);
        Socket[] flows = [.. Enumerable.Range(0, Flows).Select(flow => west.Udp(Vpn.Inner(1, 4), 6000 + flow))];
        Array.ForEach(flows, flow => flow.SetSocketOption(SocketOptionLevel.IP, SocketOptionName.TypeOfService, 0xba));
        var capture = new Tcpdump(west, "any", $"udp dst port 6635 and src {vpn.End(1)}");

        SendEach();
        using (node.Trace("-c", "0"))
            SendEach();

        Assert.Equal(Flows, node.KernelPackets());
        string[] fields =
        [
            "sll.ifindex",
            "udp.srcport",
            "ip.dsfield",
            "ip.ttl",
            "ip.flags.df",
            "ipv6.tclass",
            "ipv6.hlim",
            "ipv6.flow",
            "mpls.ttl",
            "mpls.exp",
        ];
        string[][] packets = capture.Await(2 * Flows).Read("udp", fields);
        Assert.Equal(packets[..Flows], packets[Flows..]);
        Assert.Equal(2, packets.DistinctBy(packet => packet[0]).Count());

        void SendEach()
        {
            foreach (Socket flow in flows)
            {
                flow.SendTo([1], Vpn.Inner(2, 4), 5000);
                far.Take();
            }
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_flow_of_trains_and_single_datagrams_stays_in_order_through_two_edges_and_a_swap(bool senderHasKernel)
    {
        const int Rounds = 400;
        const int Train = 12;
        const int Singles = 3;
        (Host west, Host middle, Host east) = (Lab.Host("west"), Lab.Host("middle"), Lab.Host("east"));
        Lab.Join("one", 1, west, middle);
        Lab.Join("two", 2, east, middle);
        west.Node((senderHasKernel ? KernelNode.Key : "") + new Vpn { Ends = ("198.18.1.1", "198.18.1.2") }.Yaml(1));
        PlaitNode transit = middle.Node(
            KernelNode.Key
                + """
                tunnels: {west: {local: 198.18.1.2, remote: 198.18.1.1}, east: {local: 198.18.2.2, remote: 198.18.2.1}}
                labels: {label: 200, via: {tunnel: east, labels: 200}}
                """
        );
        PlaitNode edge = east.Node(KernelNode.Key + new Vpn { Ends = ("198.18.2.2", "198.18.2.1") }.Yaml(2));

        // The kernel may reorder what waits for ARP.
        west.Pings("198.18.1.2");
        middle.Pings("198.18.2.1");
        Socket sender = west.Udp(Vpn.Inner(1, 4));
        Socket receiver = east.Udp(Vpn.Inner(2, 4), 5000);
        sender.SetRawSocketOption(UdpLevel, UdpSegment, BitConverter.GetBytes(sizeof(int)));
        for (int round = 0, next = 0; round < Rounds; round++)
        {
            int first = next;
            sender.SendTo(
                [.. Enumerable.Range(first, Train).SelectMany(number => Be32(number))],
                Vpn.Inner(2, 4),
                5000
            );
            for (next += Train; next < first + Train + Singles; next++)
                sender.SendTo(Be32(next), Vpn.Inner(2, 4), 5000);
            for (int number = first; number < next; number++)
                Assert.Equal(Be32(number), receiver.Take().Bytes);
        }

        // Once the workers have caught up, the kernel has the flow again.
        foreach (PlaitNode node in new[] { transit, edge })
        {
            long before = node.KernelPackets();
            sender.SendTo(Be32(0), Vpn.Inner(2, 4), 5000);
            receiver.Take();
            Assert.Equal(before + 1, node.KernelPackets());
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Copies_go_to_both_families_and_follow_a_neighbors_new_MAC_address(bool offloads)
    {
        (Host west, Host east) = Lab.Pair();
        if (!offloads)
            west.NoOffloads("wire");
        PlaitNode node = west.Node(
            KernelNode.Key
                + """
                interfaces: {red: {addresses: 198.19.1.1/24}}
                tunnels:
                  four: {local: 198.18.0.1, remote: 198.18.0.2}
                  six: {local: "2001:db8::1", remote: "2001:db8::2"}
                  bare: {local: 198.18.0.1, remote: 198.18.0.2, payload: ip}
                routes:
                  - {interface: red, prefix: 198.19.2.0/24, replicate: [{tunnel: six, labels: [301, 302]}, {tunnel: bare}, {tunnel: four, labels: 303}]}
                """
        );
        (Socket Socket, byte[] Labels)[] ends =
        [
            (east.Udp("2001:db8::2", 6635), [.. Label(301, bottom: false), .. Label(302)]),
            (east.Udp("198.18.0.2", 6080), []),
            (east.Udp("198.18.0.2", 6635), Label(303)),
        ];
        Socket sender = west.Udp("198.19.1.1", 1000);
        SendsCopies();
        east.Run("ip link set wire address 02:00:00:00:00:42");
        west.Run("ip neigh flush dev wire");
        SendsCopies();
        Assert.Equal(2, node.KernelPackets());

        void SendsCopies()
        {
            sender.SendTo(Filler(100), "198.19.2.1", 2000);
            foreach ((Socket socket, byte[] labels) in ends)
            {
                byte[] copy = socket.Take().Bytes;
                int id = (copy[labels.Length + 4] << 8) | copy[labels.Length + 5];
                Assert.Equal([.. labels, .. (Ip.V4 with { Id = id }).Udp(data: Filler(100))], copy);
            }
        }
    }

    [Fact]
    public void Learned_routes_and_tunnels_reach_the_kernel_and_leave_it()
    {
        var fabric = new Fabric(Lab, sites: 2);
        fabric.Start("bird");
        (Host west, Host east) = (fabric.Sites[0], fabric.Sites[1]);
        string westFile = File.ReadAllText(Repository.At("examples/bgp/west.yaml"));
        string eastFile = File.ReadAllText(Repository.At("examples/bgp/east.yaml"));
        PlaitNode node = west.Node(westFile);
        PlaitNode far = east.Node(KernelNode.Key + eastFile);
        west.PingsInTheEnd("198.19.2.1", "");

        // This node copies a table that it has, and the far one has copied each change.
        node.Reload(KernelNode.Key + westFile);
        node.Serves("bgp-198.18.0.2");
        Eventually.Holds(() => KernelsCarry("2001:db8:2::1"));

        // The file's route keeps the packets coming to the node once BGP's has gone.
        west.Run("ip route add 198.19.2.0/25 dev red");
        far.Reload(KernelNode.Key + eastFile.Replace("198.19.2.0/24, ", ""));
        Eventually.Holds(() => Assert.DoesNotContain("198.19.2.0/24", west.Run("ip route")));
        west.Udp("198.19.1.1").SendTo([1], "198.19.2.1", 5000);
        node.HasDropped("no-route", 1);
        KernelsCarry("2001:db8:2::1");

        void KernelsCarry(string address)
        {
            long[] before = [node.KernelPackets(), far.KernelPackets()];
            west.Pings(address);
            Assert.Equal([before[0] + 6, before[1] + 6], new[] { node.KernelPackets(), far.KernelPackets() });
        }
    }
}
