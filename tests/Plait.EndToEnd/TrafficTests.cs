using System.Net.Sockets;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

public class TrafficTests : LabTest
{
    public static MatrixTheoryData<string, int, int, bool> Pairings =>
        new(["mpls", "ip"], [4, 6], [4, 6], [true, false]);

    /// <summary>100 MB are over 65,536 datagrams, and fill each queue and socket buffer many times.</summary>
    [Theory]
    [MemberData(nameof(Pairings))]
    [Requirement("UDP-1", "IPU-1", "IPU-3")]
    public void Ping_and_TCP_pass(string payload, int inner, int outer, bool offloads) =>
        PingAndTcpPass(payload, inner, outer, offloads, bytes: 100_000_000);

    [Fact]
    [Requirement("IPU-1", "IPU-3")]
    public void Ping_and_a_gigabyte_of_TCP_pass() =>
        PingAndTcpPass("ip", inner: 6, outer: 4, offloads: true, bytes: 1L << 30);

    [Theory]
    [InlineData("checksum, tso, uso", "gso,gro")]
    [InlineData("tso, uso", "checksum,gso,gro")]
    [InlineData("uso", "checksum,tso,gso,gro")]
    [InlineData("gso", "checksum,tso,uso,gro")]
    [InlineData("gro", "checksum,tso,uso,gso")]
    public void A_kernel_that_lacks_an_offload_gets_the_plain_path(string refused, string left)
    {
        (Host west, Host east) = Lab.Pair();
        PlaitNode old = west.Namespace.Run(() =>
        {
            OldKernel.Refuse(Enum.Parse<Offloads>(refused, ignoreCase: true));
            return new PlaitNode(Lab, new Vpn().Yaml(1)).Start();
        });
        east.Node(new Vpn().Yaml(2));

        old.Process.Await($"the kernel refuses {refused} for");
        Assert.Equal(
            left,
            string.Join(
                ',',
                old.Status["interfaces"]!["red"]!["offloads"]!
                    .AsArray()
                    .Concat(old.Tunnel("far")["offloads"]!.AsArray())
            )
        );
        west.Transfers(30_000_000, east, Vpn.Inner(2, 4));
        east.Transfers(30_000_000, west, Vpn.Inner(1, 6));
        SegmentedDatagramsPass(west, east, 4);
        SegmentedDatagramsPass(east, west, 6, site: 1);
    }

    [Theory]
    [InlineData(4, "true")]
    [InlineData(6, "true")]
    [InlineData(6, "[checksum, tso, gro]")]
    public void A_programs_segmented_UDP_arrives_as_its_datagrams(int inner, string offloads)
    {
        (Host west, Host east) = Lab.Pair();
        new Vpn { NodeKeys = $"offloads: {offloads}" }.Start(west, east);
        SegmentedDatagramsPass(west, east, inner);
    }

    [Fact]
    public void Merged_packets_can_be_routed_on_to_hosts_behind_the_nodes()
    {
        (Host west, Host east) = Lab.Pair();
        Host behind = Lab.Host("behind");
        Lab.Join("lan", 9, east, behind);
        new Vpn().Start(west, east);
        east.Forward();
        east.NoOffloads("lan");
        east.Run("ip route add 198.19.2.9 via 198.18.9.2; ip route add 2001:db8:2::9 via 2001:db8:0:9::2");
        behind.Run(
            "ip addr add 198.19.2.9 dev lo; ip addr add 2001:db8:2::9 dev lo; ip route add default via 198.18.9.1; ip route add default via 2001:db8:0:9::1"
        );

        // The two ends of the tunnel are routers that each take one from the TTL, and only the far one forwards here.
        Assert.Contains("ttl=63", west.Run("ping -n -c 1 -w 20 198.19.2.9"));
        west.Transfers(50_000_000, behind, "198.19.2.9");
        west.Transfers(50_000_000, behind, "2001:db8:2::9");
    }

    [Fact]
    public void Two_tenants_with_the_same_addresses_stay_apart()
    {
        (Host west, Host east) = Lab.Pair();
        Dictionary<string, Host> tenants = new[] { "west-red", "west-blue", "east-red", "east-blue" }.ToDictionary(
            name => name,
            Lab.Host
        );
        foreach ((string site, Host host) in new[] { ("west", west), ("east", east) })
            host.Node(
                tenants.Aggregate(File.ReadAllText(Repository.At($"examples/tenants/{site}.yaml")), (text, tenant) =>
                    text.Replace(tenant.Key, tenant.Value.Name)
                )
            );

        Dictionary<string, Socket> sockets = tenants.ToDictionary(
            pair => pair.Key,
            pair => pair.Value.Udp(Vpn.Inner(pair.Key.StartsWith('w') ? 1 : 2, 4), 5000)
        );
        for (int i = 0; i < 100; i++)
        {
            sockets["west-red"].SendTo([1], "198.19.2.1", 5000);
            sockets["west-blue"].SendTo([2], "198.19.2.1", 5000);
        }

        Assert.All(Enumerable.Range(0, 100), _ =>
            Assert.Equal((1, 2), (sockets["east-red"].Take().Bytes[0], sockets["east-blue"].Take().Bytes[0]))
        );
        Assert.All(sockets.Values, socket => Assert.Equal(0, socket.Available));
        Assert.DoesNotContain("198.19", west.Run("ip addr; ip route"));
    }

    [Fact]
    public void TCP_survives_a_link_that_delays_drops_and_reorders()
    {
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        LossyLink link = Lab.Join(
            "wire",
            0,
            west,
            east,
            new Faults(Seed: 7, Delay: TimeSpan.FromMilliseconds(1), Loss: 0.005, Reorder: 0.01)
        );
        new Vpn().Start(west, east);
        west.Transfers(10_000_000, east, Vpn.Inner(2, 4));
        Assert.True(link.Dropped > 10);
    }

    private void PingAndTcpPass(string payload, int inner, int outer, bool offloads, long bytes)
    {
        (Host west, Host east) = Lab.Pair();
        (PlaitNode first, PlaitNode second) = new Vpn
        {
            Payload = payload,
            Outer = outer,
            NodeKeys = $"offloads: {offloads}",
        }.Start(west, east);

        west.Pings(Vpn.Inner(2, inner));
        east.Pings(Vpn.Inner(1, inner), "-s 5000");
        west.Transfers(bytes, east, Vpn.Inner(2, inner));

        Assert.Empty(
            first.Drops.Concat(second.Drops).Select(drop => drop.Key).Except(["socket-drop", "interface-queue-full"])
        );
        Assert.Equal(
            1500 - (outer == 4 ? 28 : 48) - (payload == "mpls" ? 4 : 0),
            (int)first.Status["interfaces"]!["red"]!["mtu"]!
        );

        // With offloads, far fewer packets cross the devices than the wire.
        long onWire = (long)first.Tunnel("far")["tx"]!["packets"]!;
        Assert.InRange(onWire, bytes / 1500, bytes / 1075);
        Assert.Equal(offloads, west.SentPackets("red") < onWire / 4);
        Assert.Equal(offloads && Lab.LinksHaveOffloads, west.SentPackets("wire") < onWire / 4);
    }

    private static void SegmentedDatagramsPass(Host from, Host to, int version, int site = 2)
    {
        Socket sender = from.Udp(Vpn.Inner(3 - site, version)),
            receiver = to.Udp(Vpn.Inner(site, version), 5000);
        byte[] data = Filler(40_500);
        sender.SetRawSocketOption(17, 103, BitConverter.GetBytes(1000));
        sender.SendTo(data, Vpn.Inner(site, version), 5000);
        Assert.All(data.Chunk(1000), expected => Assert.Equal(expected, receiver.Take().Bytes));
    }
}
