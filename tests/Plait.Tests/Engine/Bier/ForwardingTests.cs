using CsCheck;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine.Bier;

public class ForwardingTests
{
    /// <summary>Figure 1 of RFC 8279.</summary>
    internal const string Figure1 = """
        bitstring-length: 64
        routers:
          A: {address: 198.18.0.1, bfr-id: 4}
          B: {address: 198.18.0.2}
          C: {address: 198.18.0.3}
          D: {address: 198.18.0.4, bfr-id: 1}
          E: {address: 198.18.0.5, bfr-id: 3}
          F: {address: 198.18.0.6, bfr-id: 2}
        links: [{between: [A, B]}, {between: [B, C]}, {between: [C, D]}, {between: [B, E]}, {between: [C, F]}]
        """;

    internal static readonly Ip Multicast = Ip.V4 with { Destination = "233.252.0.1", Ttl = 1 };

    private const string Tunnels = """
          x: {local: 198.18.0.1, remote: 198.18.1.1, payload: bier}
          y: {local: 198.18.0.1, remote: 198.18.1.2, payload: bier}

        """;

    private const string Router =
        Tunnels
        + """
            bier:
              - bfr-id: 4
                bitstring-length: 64
                bift-id: 1000
                label: 2000
                interface: red
                neighbors: [{tunnel: x, bfr-ids: [1, 65]}, {tunnel: b, bfr-ids: 2, label: 3000}]

            """;

    private static readonly byte[] Packet = Multicast.Udp();

    [Theory]
    [InlineData("0000000000000005", "D E", "A B 003e8140 5", "B C 003e813f 1", "C D 003e813e 1", "B E 003e813f 4")]
    [InlineData("0000000000000001", "D", "A B 003e8140 1", "B C 003e813f 1", "C D 003e813e 1")]
    [Requirement("BIER-1", "BIER-6", "BIER-10", "BIER-12", "BIER-13", "BIER-14")]
    public void The_examples_of_RFC_8279_give_the_same_packets(string bits, string receivers, params string[] links)
    {
        var domain = new Domain(
            Figure1,
            new() { ["A"] = $"groups: {{group: 233.252.0.1, bfr-ids: [1{(bits.EndsWith('5') ? ", 3" : "")}]}}" }
        );
        Assert.Equal(receivers, string.Join(' ', domain.Send("A", Packet)));

        // The entropy is the ingress's own choice, and stays the same on every link.
        string entropy = Convert.ToHexString(domain.Links[0].Bytes)[11..16];
        Assert.Equal(
            links
                .Select(link => link.Split(' '))
                .Select(link =>
                    (
                        link[0],
                        link[1],
                        Convert.ToHexString([
                            .. Hex($"{link[2]} 001{entropy} 00040004 00000000 0000000{link[3]}"),
                            .. Packet,
                        ])
                    )
                ),
            domain.Links.Select(link => (link.From, link.To, Convert.ToHexString(link.Bytes)))
        );
        Assert.Empty(domain.Drops);
    }

    [Fact]
    [Requirement("BIER-13")]
    public void B_splits_the_RFCs_packet_bit_for_bit()
    {
        Rig b = new Domain(Figure1)["B"].From("A", [.. Hex("003e8140 00112345 00040004 00000000 00000005"), .. Packet]);
        Assert.Equal(
            [
                [.. Hex("003e813f 00112345 00040004 00000000 00000001"), .. Packet],
                [.. Hex("003e813f 00112345 00040004 00000000 00000004"), .. Packet],
            ],
            b.Sent.Select(copy => copy.Bytes)
        );
    }

    [Theory]
    [InlineData("x", "003e8e09 f0112345 f2840007")]
    [InlineData("a", "007d0309 50112345 ffc40007")]
    [Requirement("BIER-2", "BIER-5", "BIER-9")]
    public void One_router_takes_and_sends_both_forms(string tunnel, string header)
    {
        Rig rig = new Rig(Router).From(tunnel, [.. Hex(header + "00000000 00000003"), .. Packet], tos: (10 << 2) | 2);
        Assert.Equal(
            [
                ("x", 0x2a, 64, "003E810800112345C28400070000000000000001"),
                ("b", 0x2a, 64, "00BB830850112345C00400070000000000000002"),
            ],
            rig.Sent.Select(copy => (copy.Tunnel, copy.Tos, copy.Ttl, Convert.ToHexString(copy.Bytes[..20])))
        );
    }

    [Fact]
    [Requirement("BIER-10", "BIER-11", "BIER-12")]
    public void The_ingress_makes_a_packet_for_each_set_that_has_receivers()
    {
        Rig rig = new Rig(
            Tunnels
                + """
                bier:
                  - {bfr-id: 9, bift-id: 1000, interface: red, neighbors: {tunnel: x, bfr-ids: 1-65535}, groups: [{group: "ff3e::1", bfr-ids: [27, 65535]}, {group: "ff3e::1", source: "2001:db8:1::1", bfr-ids: [27, 235, 497]}]}
                """
        ).FromHost((Ip.V6 with { Destination = "ff3e::1", Tos = 0xb8 }).Udp());
        Assert.Equal(
            ["003E8140 0B860009 2:04 28:04", "003E9140 0B860009 1:01", "004E7140 0B860009 0:40"],
            rig.Sent.Select(copy =>
                $"{Convert.ToHexString(copy.Bytes[..4])} {Convert.ToHexString(copy.Bytes[8..12])} "
                + string.Join(
                    ' ',
                    copy.Bytes[12..44].Index().Where(at => at.Item != 0).Select(at => $"{at.Index}:{at.Item:x2}")
                )
            )
        );
        Assert.All(rig.Sent, copy => Assert.Equal((0, 3, 0xb8), (copy.Bytes[4], copy.Bytes[5] >> 4, copy.Tos)));
    }

    [Fact]
    [Requirement("BIER-7", "BIER-11")]
    public void Every_length_works_at_once_in_one_subdomain()
    {
        var rig = new Rig(
            Tunnels
                + "bier:\n"
                + string.Concat(
                    Enumerable
                        .Range(1, 7)
                        .Select(code =>
                            $"- {{bitstring-length: {32 << code}, bift-id: {code}, neighbors: [{{tunnel: x, bfr-ids: 1}}, {{tunnel: y, bfr-ids: 2-{32 << code}}}]}}\n"
                        )
                )
        );
        for (int code = 1; code <= 7; code++)
        {
            byte[] Bier(int ttl, byte first, byte last) =>
                [
                    .. Label(code, ttl),
                    0,
                    (byte)(code << 4),
                    0,
                    0,
                    0,
                    4,
                    0,
                    1,
                    first,
                    .. new byte[(4 << code) - 2],
                    last,
                    .. Packet,
                ];
            rig.Sent.Clear();
            Assert.Equal(
                [Bier(8, 0, 1), Bier(8, 0x80, 2)],
                rig.From("x", Bier(9, 0x80, 3)).Sent.Select(copy => copy.Bytes)
            );
        }
    }

    [Theory]
    [InlineData("x", "003ea140 00100000 00040001 0000000000000009", DropReason.UnknownBiftId)]
    [InlineData("x", "003e8140 00000000 00040001 0000000000000009", DropReason.BitstringLength)]
    [InlineData("x", "003e8140 00200000 00040001 0000000000000009", DropReason.BitstringLength)]
    [InlineData("x", "003e8140 01100000 00040001 0000000000000009", DropReason.BierVersion)]
    [InlineData("a", "007d0140 00100000 00040001 0000000000000009", DropReason.BierVersion)]
    [InlineData("a", "007d0040 00064140 00040001 0000000000000009", DropReason.NotBottom)]
    [InlineData("x", "003e8140 00100000 00040001 0000000000000000", DropReason.EmptyBitstring)]
    [InlineData("x", "003e8100 00100000 00040001 0000000000000009", DropReason.TtlExpired)]
    [InlineData("x", "003e8140 00100000 00050001 0000000000000008", DropReason.UnknownProto)]
    [InlineData("x", "003e8140 00100000 00060001 0000000000000008", DropReason.Malformed)]
    [Requirement("BIER-7", "BIER-8", "BIER-13", "BIER-14", "BIER-16")]
    internal void A_bad_header_is_counted_under_its_reason(string tunnel, string header, DropReason reason)
    {
        Rig rig = new Rig(Router).From(tunnel, [.. Hex(header), .. Packet]);
        rig.DropsAs(reason);
        Assert.Equal(
            reason
                is DropReason.BitstringLength
                    or DropReason.BierVersion
                    or DropReason.UnknownProto
                    or DropReason.TtlExpired
                ? 1
                : 0,
            rig.Notifications
        );
    }

    [Theory]
    [InlineData(64, "80000000000000f9", "", 1, DropReason.NoRoute)]
    [InlineData(1, "0000000000000009", "", 0, DropReason.TtlExpired)]
    [InlineData(64, "000000000000000b", "b", 1, DropReason.TunnelDown)]
    [Requirement("BIER-13", "BIER-14")]
    internal void Bits_that_cannot_be_served_are_counted_once_and_the_others_are_served(
        int ttl,
        string bits,
        string down,
        int copies,
        DropReason reason
    )
    {
        var rig = new Rig(Router);
        if (down != "")
            rig.Tunnel(down).DownReason = "no route";
        rig.From("x", [.. Label(1000, ttl), .. Hex("00100000 00040001" + bits), .. Packet]);
        Assert.Equal(new() { [reason] = 1 }, rig.Drops);
        Assert.Equal(Packet, Assert.Single(rig.Delivered).Bytes);
        Assert.Equal(
            Enumerable.Repeat("0000000000000001", copies),
            rig.Sent.Select(copy => Convert.ToHexString(copy.Bytes[12..20]))
        );
    }

    [Fact]
    [Requirement("BIER-3", "BIER-15")]
    public void The_entropy_picks_the_neighbor_and_the_port_and_the_mask_is_that_neighbors()
    {
        // Router B of RFC 8279 figure 6, and a packet for F and E.
        var rig = new Rig(
            Tunnels
                + "bier: {bitstring-length: 64, bift-id: 1000, neighbors: [{tunnel: x, bfr-ids: [1, 2]}, {tunnel: y, bfr-ids: [2, 3]}]}"
        );
        (string Copies, int Slot) Path(int entropy, ushort port = 50000)
        {
            rig.Sent.Clear();
            rig.From(
                "x",
                [
                    .. Label(1000),
                    .. Be32(0x100000 + entropy),
                    .. Hex("00040004 0000000000000006"),
                    .. Multicast.Udp(port),
                ],
                sourcePort: port
            );
            return (string.Join(' ', rig.Sent.Select(copy => $"{copy.Tunnel}{copy.Bytes[19]}")), rig.Sent[0].Slot);
        }

        (string Copies, int Slot)[] paths = [.. Enumerable.Range(0, 1000).Select(entropy => Path(entropy))];
        Assert.Equal(paths, Enumerable.Range(0, 1000).Select(entropy => Path(entropy, 60000)));
        Assert.Equal(["x2 y4", "y6"], paths.Select(path => path.Copies).Distinct().Order());
        Assert.InRange(paths.Count(path => path.Copies == "y6"), 440, 560);
        Assert.InRange(paths.DistinctBy(path => path.Slot).Count(), 580, 700);

        rig.Tunnel("x").DownReason = "no route";
        Assert.All(Enumerable.Range(0, 50), entropy => Assert.Equal("y6", Path(entropy).Copies));
    }

    [Fact]
    [Requirement("BIER-4")]
    public void BIER_is_never_fragmented_though_the_ingress_may_cut_or_refuse_the_IP_packet()
    {
        const string Small = """
              loose: {local: 198.18.0.1, remote: 198.18.0.9, fragment: true}
            bier: {bfr-id: 4, bitstring-length: 64, label: 2000, interface: red, neighbors: {tunnel: loose, bfr-ids: 1, label: 16}, groups: [{group: 233.252.0.1, bfr-ids: 1}, {group: "ff3e::1", bfr-ids: 1}]}
            """;
        new Rig(Small)
            .From("a", [.. Hex("007d0140 50100000 00040002 0000000000000001"), .. Multicast.Udp(data: new byte[1425])])
            .DropsAs(DropReason.TooBig);
        new Rig(Small).FromHost(Multicast.Udp(data: new byte[1425])).DropsAs(DropReason.TooBig);
        Assert.Equal(
            [1472],
            new Rig(Small).FromHost(Multicast.Udp(data: new byte[1424])).Sent.Select(copy => copy.Bytes.Length)
        );
        Assert.Equal(
            [1472, 41],
            new Rig(Small)
                .FromHost((Multicast with { Fragment = 0 }).Udp(data: new byte[1425]))
                .Sent.Select(copy => copy.Bytes.Length)
        );
        byte[] error = Assert
            .Single(
                new Rig(Small).FromHost((Ip.V6 with { Destination = "ff3e::1" }).Udp(data: new byte[1425])).Delivered
            )
            .Bytes;
        Assert.Equal([2, .. Be32(1452)], (byte[])[error[40], .. error[44..48]]);
    }

    [Theory]
    [InlineData(2, 5, 700, "blue")]
    [InlineData(2, 6, 700, "red")]
    [InlineData(2, 7, 700, null)]
    [InlineData(2, 5, 100, null)]
    [InlineData(1, 5, 100, "blue")]
    [InlineData(1, 5, 700, null)]
    [Requirement("BIER-16")]
    public void An_upstream_label_is_read_with_its_sender_and_a_downstream_one_is_the_nodes_own(
        int proto,
        int sender,
        int label,
        string? target
    )
    {
        Rig rig = new Rig(
            Router
                + "    labels: [{label: 700, bfir-id: 5, deliver: blue}, {label: 700, bfir-id: 6, deliver: red}]\nlabels: {label: 100, deliver: blue}"
        ).From(
            "x",
            [
                .. Hex("003e8140 00100000"),
                .. Be16(proto),
                .. Be16(sender),
                .. Hex("0000000000000008"),
                .. Label(label, 255),
                .. Packet,
            ]
        );
        if (target is null)
            rig.DropsAs(DropReason.UnknownLabel);
        else
            rig.Delivers(target, Packet);
    }

    [Theory]
    [InlineData("interface: blue, labels: 700", "blue", "0002 002bc1ff")]
    [InlineData("labels: [16, 17], label-space: downstream", "red", "0001 000100ff000111ff")]
    [InlineData("interface: lan", "lan", "0003 01005e7c0001020000000009 0800")]
    [InlineData("interface: lan, labels: 700", "lan", "0002 002bc1ff 01005e7c0001020000000009 0800")]
    [Requirement("BIER-12")]
    public void The_proto_names_what_follows(string keys, string ingress, string expected)
    {
        var rig = new Rig(
            Router + $"    groups: {{group: 233.252.0.1, bfr-ids: 1, {keys}}}",
            interfaces: ", lan: {type: tap}"
        );
        byte[] sent = Assert
            .Single(
                rig.FromHost(
                    ingress == "lan" ? Frame(0x0800, Packet, to: "01005e7c0001") : Packet,
                    ingress: ingress
                ).Sent
            )
            .Bytes;
        Assert.Equal([.. Hex(expected), .. Packet], (byte[])[.. sent[8..10], .. sent[20..]]);
    }

    [Fact]
    public void A_frame_and_a_packet_each_come_out_of_the_other_kind_of_interface()
    {
        byte[] Bier(int proto, byte[] payload) =>
            [.. Hex("003e8140 00100000"), .. Be16(proto), .. Hex("0001 0000000000000008"), .. payload];
        new Rig(Router).From("x", Bier(3, Frame(0x0800, Packet))).Delivers("red", Packet);
        var rig = new Rig(Router.Replace("interface: red", "interface: lan"), interfaces: ", lan: {type: tap}");
        rig.Interface("lan").Mac = new MacAddress(0x020000000009);
        rig.Interface("lan").Mtu = 100;
        rig.From("x", Bier(4, (Multicast with { Tos = 2 }).Udp(data: Filler(200))), tos: 3)
            .Delivers("lan", Frame(0x0800, (Multicast with { Tos = 3 }).Udp(data: Filler(200)), to: "01005e7c0001"));
    }

    [Theory]
    [InlineData("red", "198.19.2.1", DropReason.NoRoute)]
    [InlineData("lan", "198.19.2.1", DropReason.NoRoute)]
    [InlineData("red", "224.0.0.5", DropReason.LinkLocal)]
    [InlineData("lan", "224.0.0.5", DropReason.LinkLocal)]
    internal void Only_multicast_that_may_be_routed_comes_out(string target, string destination, DropReason reason)
    {
        byte[] packet = (Multicast with { Destination = destination }).Udp(),
            frame = Frame(0x0800, packet);
        var rig = new Rig(
            Router.Replace("interface: red", $"interface: {target}")
                + $"    labels: {{label: 700, bfir-id: 1, deliver: {target}}}",
            interfaces: ", lan: {type: tap}"
        );
        foreach (
            (int proto, byte[] payload) in new[]
            {
                (4, packet),
                (3, frame),
                (2, [.. Label(700), .. target == "lan" ? frame : packet]),
            }
        )
            rig.From("x", [.. Hex("003e8140 00100000"), .. Be16(proto), .. Hex("0001 0000000000000008"), .. payload]);
        rig.DropsAs(reason, 3);
    }

    [Theory] // y is plain and no neighbor.
    [InlineData("bier", "{tunnel: safe, bfr-ids: 1}", false)]
    [InlineData("mpls", "{tunnel: safe, bfr-ids: 1, label: 16}", false)]
    [InlineData("bier", "[]", false)]
    [InlineData("bier", "[{tunnel: safe, bfr-ids: 1}, {tunnel: x, bfr-ids: 2}]", true)]
    [InlineData("bier", "{tunnel: x, bfr-ids: 2}", true)]
    [InlineData("mpls", "[]", true)]
    public void A_plain_tunnel_is_no_way_into_a_subdomain_that_DTLS_protects(
        string payload,
        string neighbors,
        bool enters
    )
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("plait test ");
        var rig = new Rig(
            Tunnels
                + $$"""
                  safe: {local: 198.18.0.1, remote: 198.18.1.3, payload: {{payload}}, port: {{(
                    payload == "bier" ? 7000 : 6636
                )}}, dtls: {{new Pki(folder.FullName).Psk()}}}
                bier: {bfr-id: 4, bitstring-length: 64, bift-id: 1000, interface: red, neighbors: {{neighbors}}}
                """
        );
        folder.Delete(recursive: true);
        rig.From("y", [.. Hex("003e8140 00100000 00040001 0000000000000008"), .. Packet]);
        if (enters)
            rig.Delivers("red", Packet);
        else
            rig.DropsAs(DropReason.UnknownBiftId);
    }

    [Fact]
    public void A_group_with_no_receivers_takes_a_route_if_there_is_one()
    {
        new Rig(Router).FromHost(Packet).DropsAs(DropReason.NoReceivers);
        new Rig(Router + "routes: {interface: red, prefix: 233.252.0.0/24, via: {tunnel: plain}}")
            .FromHost(Packet)
            .Sends("plain", Packet);
    }

    [Fact]
    [Requirement("BIER-13", "BIER-15")]
    public void On_random_networks_each_addressed_router_gets_one_copy_by_a_shortest_path_and_no_other_gets_any() =>
        Gen.Select(Gen.OneOf(64, 256), Gen.Int)
            .Array[14]
            .Holds(1, samples => Array.ForEach([.. samples.Index()], sample =>
                {
                    (int length, int seed) = sample.Item;
                    var random = new Random(seed);

                    // The kernel holds the tables of only so many routers at a time.
                    int largest = Rig.RunsThroughKernel ? 45 : 1000;
                    int count = sample.Index == 0 ? largest : random.Next(2, Math.Min(largest, 120));
                    int[] ids =
                    [
                        .. Enumerable
                            .Range(1, 4 * count)
                            .OrderBy(_ => random.Next())
                            .Take(count)
                            .Select((id, router) => router < 2 || random.Next(4) > 0 ? id : 0),
                    ];
                    (int Near, int Far)[] links =
                    [
                        .. Enumerable
                            .Range(1, count - 1)
                            .SelectMany(far =>
                                Enumerable.Range(0, random.Next(1, 4)).Select(_ => (random.Next(far), far))
                            )
                            .Distinct(),
                    ];
                    int[][] groups =
                    [
                        .. Enumerable
                            .Range(0, 4)
                            .Select(share =>
                                Enumerable
                                    .Range(1, count - 1)
                                    .Where(router => ids[router] > 0 && (router == 1 || random.Next(4) <= share))
                                    .ToArray()
                            ),
                    ];
                    var domain = new Domain(
                        $"bitstring-length: {length}\nrouters:\n"
                            + string.Concat(
                                ids.Select(
                                    (id, router) =>
                                        $"  r{router}: {{address: '2001:db8::{router + 1:x}'{(id > 0 ? $", bfr-id: {id}, sends: false" : "")}}}\n"
                                )
                            )
                            + "links:\n"
                            + string.Concat(
                                links.Select(link =>
                                    $"- {{between: [r{link.Near}, r{link.Far}], payload: {(random.Next(2) == 0 ? "bier" : "mpls")}}}\n"
                                )
                            ),
                        new()
                        {
                            ["r0"] =
                                $"groups: [{string.Join(", ", groups.Select((group, at) => $"{{group: 233.252.0.{at}, bfr-ids: [{string.Join(',', group.Select(router => ids[router]))}]}}"))}]",
                        }
                    );

                    int[] hops = [0, .. Enumerable.Repeat(count, count - 1)];
                    while (links.Any(link => Math.Abs(hops[link.Near] - hops[link.Far]) > 1))
                        Array.ForEach(links, link =>
                            (hops[link.Near], hops[link.Far]) = (
                                Math.Min(hops[link.Near], hops[link.Far] + 1),
                                Math.Min(hops[link.Far], hops[link.Near] + 1)
                            )
                        );
                    for (int flow = 0; flow < 8; flow++)
                    {
                        Assert.Equal(
                            groups[flow % 4].Select(router => $"r{router}").Order(StringComparer.Ordinal),
                            domain.Send("r0", (Multicast with { Destination = $"233.252.0.{flow % 4}" }).Udp(flow))
                        );
                        Assert.All(domain.Links, link =>
                            Assert.Equal(
                                hops[int.Parse(link.To[1..], null)],
                                Math.Clamp(count, 64, 255) + 1 - link.Bytes[3]
                            )
                        );
                    }

                    Assert.Empty(domain.Drops);
                }));

    [Fact]
    public void Garbled_packets_throw_nothing_and_no_packet_allocates()
    {
        var egress = new Counting();
        var rig = new Rig(
            Router
                + "    labels: {label: 700, bfir-id: 1, deliver: blue}\n    groups: {group: 233.252.0.1, bfr-ids: [1, 2, 65]}\n    ingress: 1",
            egress
        );
        byte[] Bier(int proto, byte[] payload) =>
            [.. Hex("007d0140 50100000"), .. Be16(proto), .. Hex("0001 000000000000001b"), .. payload];
        byte[] report = Multicast.Packet(2, Hex("1600 0002 e9fc0001"));
        byte[][] datagrams =
        [
            Bier(4, Packet),
            Bier(4, report),
            Bier(3, Frame(0x0800, Packet)),
            Bier(2, [.. Label(700), .. Packet]),
            Bier(1, Bier(4, Packet)),
        ];
        (var random, var outer, var red, Endpoint endpoint) = (
            new Random(8279),
            new OuterHeader(Address.Parse("198.18.0.2"), 50000),
            rig.Interface("red"),
            rig.EndpointOf("a")
        );
        long allocated = 0;
        for (int i = 0; i < 30_000; i++)
        {
            (Pinned datagram, Pinned packet) = (
                rig.Pin(Garbled(random, datagrams)),
                rig.Pin(Garbled(random, [Packet, report]))
            );
            long before = GC.GetAllocatedBytesForCurrentThread();
            rig.Forwarder.FromNetwork(endpoint, outer, datagram, datagram.Length);
            rig.Forwarder.FromInterface(red, packet, default);
            rig.Flush();
            allocated += i < 5000 ? 0 : GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, allocated);
        Assert.True(egress.PortQueues > 20_000 && egress.Pieces > 5000 && rig.Drops[DropReason.Loop] > 1000);
    }
}
