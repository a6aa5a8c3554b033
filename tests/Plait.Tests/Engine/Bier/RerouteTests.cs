using System.Buffers.Binary;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Model.Status;

namespace Plait.Tests.Engine.Bier;

/// <summary>A transit router whose packets come by the tunnel w, and may leave by x, y and z.</summary>
public class RerouteTests
{
    private const string X = "198.18.1.1";
    private const string Y = "198.18.1.2";
    private const string Stranger = "198.18.7.7";

    private const string Routers = """
        prefix: 198.18.9.9, routers: [{bfr-id: 1, prefix: 198.18.9.1}, {bfr-id: 2, prefix: 198.18.9.2},
            {bfr-id: 3, prefix: 198.18.9.3}, {bfr-id: 65, prefix: 198.18.9.65}, {prefix: 198.18.9.9}]
        """;

    [Fact]
    [Requirement("BIER-13")]
    public void A_backup_takes_the_bits_of_a_neighbor_that_is_down_in_its_own_copy_and_gives_them_back()
    {
        Rig rig = Router("{tunnel: x, bfr-ids: 1-2}, {tunnel: y, bfr-ids: 3}, {tunnel: y, bfr-ids: 1, backup: true}");
        Assert.Equal(["x 3", "y 4"], Copies(rig, 0b111));

        rig.Tunnel("x").ProbeFault = "cut";
        Assert.Equal(["y 5"], Copies(rig, 0b111));
        Assert.Equal(new() { [DropReason.TunnelDown] = 1 }, rig.Drops);
        Assert.Equal(
            (BiftSource.Backup, 1, 1),
            (Of(rig).WayTo(1).Source, Of(rig).Birt.Reroutes, Of(rig).Birt.Unreached)
        );

        rig.Tunnel("x").ProbeFault = null;
        Assert.Equal(["x 3", "y 4"], Copies(rig, 0b111));
        Assert.Equal((2, 0), (Of(rig).Birt.Reroutes, Of(rig).Birt.Unreached));
    }

    [Fact]
    public void A_backup_waits_until_every_equal_neighbor_is_down()
    {
        Rig rig = Router("{tunnel: x, bfr-ids: 1}, {tunnel: y, bfr-ids: 1}, {tunnel: z, bfr-ids: 1, backup: true}");

        rig.Tunnel("x").PathFault = "cut";
        Assert.Equal(["y 1"], Copies(rig, 1));
        rig.Tunnel("y").PathFault = "cut";
        Assert.Equal(["z 1"], Copies(rig, 1));
        Assert.False(Of(rig).IsCutOff);
        rig.Tunnel("z").PathFault = "cut";
        Assert.Empty(Copies(rig, 1));
        Assert.True(Of(rig).IsCutOff);
    }

    [Fact]
    public void A_backup_that_answers_probes_is_better_than_a_neighbor_that_never_has()
    {
        Rig rig = Router("{tunnel: x, bfr-ids: 1}, {tunnel: z, bfr-ids: 1, backup: true}");

        rig.Tunnel("x").IsUnanswered = true;
        Assert.Equal(["z 1"], Copies(rig, 1));
        rig.Tunnel("z").IsUnanswered = true;
        Assert.Equal(["x 1"], Copies(rig, 1));
    }

    [Fact]
    [Requirement("BIER-13")]
    public void A_bit_follows_the_route_to_its_prefix_and_the_other_sets_are_left_as_they_are()
    {
        Rig rig = Router("{tunnel: x}, {tunnel: y}", Routers).Route(1, X).Route(2, X).Route(65, Y);
        Assert.Equal(["x 3"], Copies(rig, 0b111));
        Assert.Equal(new() { [DropReason.NoRoute] = 1 }, rig.Drops);
        BiftEntry[] otherSet = Of(rig).Sets[1].ByPosition;

        Assert.Equal(["x 1", "y 2"], Copies(rig.Route(2, Y), 0b11));
        Assert.Equal(["y 2"], Copies(rig.Route(1), 0b11));
        Assert.Equal(["y 3"], Copies(rig.Route(1, Y), 0b11));
        Assert.Equal(2, Of(rig).Birt.Reroutes);
        Assert.Same(otherSet, Of(rig).Sets[1].ByPosition);
    }

    [Fact]
    [Requirement("BIER-15")]
    public void Equal_cost_routes_share_the_flows_in_whichever_order_the_kernel_lists_them()
    {
        Rig rig = Router("{tunnel: x}, {tunnel: y}", Routers).Route(1, X, Stranger, Y);
        string[] Spread() => [.. Enumerable.Range(0, 64).Select(flow => Assert.Single(Copies(rig, 1, flow)))];
        string[] before = Spread();
        BiftEntry[] entries = Of(rig).Sets[0].ByPosition;

        rig.Route(1, Y, X);

        Assert.Equal(["x 1", "y 1"], before.Distinct().Order());
        Assert.Equal(before, Spread());
        Assert.Same(entries, Of(rig).Sets[0].ByPosition);
    }

    [Theory]
    [InlineData("fe80::2%eth1", "x 1")]
    [InlineData("fe80::2%eth2", "y 1")]
    [InlineData("fe80::3%eth7", "z 1")]
    [InlineData("fe80::2%eth3", "bier-198.18.9.1 1")]
    public void A_link_local_gateway_is_told_apart_by_its_link(string hop, string copy)
    {
        Rig rig = Router(
            "{tunnel: x, gateways: 'fe80::2%eth1'}, {tunnel: y, gateways: 'fe80::2%eth2'}, {tunnel: z, gateways: 'fe80::3'}",
            Routers
        );

        Assert.Equal([copy], Copies(rig.Route(1, hop), 1));
    }

    [Fact]
    [Requirement("BIER-1", "BIER-5")]
    public void Past_a_gateway_that_is_no_neighbor_each_router_gets_a_copy_straight()
    {
        Rig rig = Router("{tunnel: x}", Routers).Route(1, Stranger).Route(2, Stranger).Route(3, X);
        Assert.Equal(["bier-198.18.9.1 1", "bier-198.18.9.2 2", "x 4"], Copies(rig, 0b111));

        Assert.Equal(["bier-198.18.9.2 2", "x 5"], Copies(rig.Route(1, X), 0b111));
        Assert.Equal(["x", "bier-198.18.9.2"], Of(rig).AllNeighbors.Select(neighbor => neighbor.Tunnel.Settings.Name));
    }

    [Fact]
    public void Copies_are_taken_straight_from_the_prefixes_in_the_list_and_from_no_other()
    {
        Rig rig = Router("{tunnel: x}", Routers).Route(1, X);

        rig.From("bier-198.18.9.2", Packet(1));
        rig.From("bier-198.18.9.2", Packet(1), source: "198.18.9.4");

        Assert.Equal("x", Assert.Single(rig.Sent).Tunnel);
        Assert.Equal(new() { [DropReason.UnknownSource] = 1 }, rig.Drops);
    }

    [Fact]
    public void A_neighbor_that_lists_a_bit_comes_first_then_the_route_and_then_a_backup()
    {
        Rig rig = Router("{tunnel: x, bfr-ids: 1}, {tunnel: y}, {tunnel: z, bfr-ids: 1, backup: true}", Routers);
        Assert.Equal(["x 1"], Copies(rig.Route(1, Y), 1));

        rig.Tunnel("x").ProbeFault = "cut";
        Assert.Equal(["y 1"], Copies(rig, 1));
        Assert.Equal(["z 1"], Copies(rig.Route(1), 1));
    }

    [Fact]
    public void A_router_with_no_prefix_says_why_it_cannot_go_straight()
    {
        Rig rig = Router("{tunnel: x}", "routers: {bfr-id: 1, prefix: 198.18.9.1}").Route(1, Stranger);

        Assert.Empty(Copies(rig, 1));
        Assert.Equal(
            $"the kernel's route is by {Stranger}, which is no neighbor, and a tunnel straight there needs an IPv4 'prefix' on this router",
            Of(rig).WayTo(1).Reason
        );
    }

    private static Subdomain Of(Rig rig) => rig.Fib.Bier.Subdomains[0];

    private static Rig Router(string neighbors, string keys = "max-bfr-id: 65")
    {
        var rig = new Rig(
            $$"""
              w: {local: 198.18.0.1, remote: 198.18.1.9, payload: bier}
              x: {local: 198.18.0.1, remote: {{X}}, payload: bier}
              y: {local: 198.18.0.1, remote: {{Y}}, payload: bier}
              z: {local: 198.18.0.1, remote: 198.18.1.3, payload: bier}
            bier: {bitstring-length: 64, bift-id: 1000, neighbors: [{{neighbors}}], {{keys}} }
            """
        );
        Of(rig).Birt.IsInForce = true;
        return rig;
    }

    // RFC 8296 section 2: BIFT-id 1000 with a TTL of 64, a length of 64, IPv4 from the BFIR 7, and the bit string.
    private static byte[] Packet(int bits, int entropy = 0) =>
        [
            .. Be32(0x003e8140),
            .. Be32(0x00100000 | entropy),
            .. Be32(0x00040007),
            .. Be32(0),
            .. Be32(bits),
            .. ForwardingTests.Multicast.Udp(),
        ];

    /// <summary>The tunnel and the bit string of each copy.</summary>
    private static string[] Copies(Rig rig, int bits, int entropy = 0)
    {
        rig.Sent.Clear();
        return
        [
            .. rig.From("w", Packet(bits, entropy))
                .Sent.Select(copy => $"{copy.Tunnel} {BinaryPrimitives.ReadInt64BigEndian(copy.Bytes.AsSpan(12))}")
                .Order(StringComparer.Ordinal),
        ];
    }
}
