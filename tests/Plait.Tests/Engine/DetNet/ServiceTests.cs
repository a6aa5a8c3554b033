using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Tests.Engine.DetNet;

public class ServiceTests
{
    private const string Relay =
        "detnet: {flow: {from: [{label: 1000}, {label: 1001}], to: [{tunnel: b, labels: [16002, 2000]}, {tunnel: c, labels: 2001}]}}";

    private static readonly byte[] Packet = Ip.V4.Udp();

    [Fact]
    [Requirement("DN-1", "DN-2", "DN-3", "DN-9", "DN-10")]
    public void Each_member_gets_its_own_labels_and_marks_over_the_same_control_word()
    {
        var rig = new Rig(
            "detnet: {flow: {from: {interface: red}, to: [{tunnel: a, labels: 1001, dscp: ef, tc: 5}, {tunnel: c, labels: [16002, 1002]}]}}"
        );
        byte[] other = (Ip.V6 with { Tos = 0x62 }).Udp(sourcePort: 9);
        FromZero(rig).FromHost(Packet).FromHost(other);

        Assert.Equal(
            [
                ("a", -1, 0xb8, "003E9B40" + "00000000" + Convert.ToHexString(Packet)),
                ("c", -2, 0x00, "03E82040003EA140" + "00000000" + Convert.ToHexString(Packet)),
                ("a", -1, 0xba, "003E9B40" + "00000001" + Convert.ToHexString(other)),
                ("c", -2, 0x62, "03E82640003EA740" + "00000001" + Convert.ToHexString(other)),
            ],
            rig.Sent.Select(copy => (copy.Tunnel, copy.Slot, copy.Tos, Convert.ToHexString(copy.Bytes)))
        );
    }

    [Theory]
    [InlineData(0, "00000000 00000000 00000000")]
    [InlineData(16, "0000ffff 00000000 00000001")]
    [InlineData(28, "0000ffff 00010000 00010001")]
    [Requirement("DN-7", "DN-8")]
    public void Each_service_counts_by_itself_within_its_bits(int bits, string words)
    {
        var rig = new Rig(
            $"detnet:\n  one: {{sequence-bits: {bits}, from: {{interface: red}}, to: {{tunnel: a, labels: 16}}}}\n  two: {{from: {{interface: blue}}, to: {{tunnel: a, labels: 17}}}}"
        );
        FromZero(rig);
        for (int i = 0; i < 65538; i++)
            rig.FromHost(Packet);
        rig.FromHost(Packet, ingress: "blue");
        Assert.Equal(Hex(words + "00000000"), rig.Sent[^4..].SelectMany(copy => copy.Bytes[4..8]));
    }

    [Fact]
    public void Each_segment_of_a_large_packet_has_its_own_number_and_a_finished_checksum()
    {
        var rig = new Rig("detnet: {flow: {from: {interface: red}, to: {tunnel: a, labels: 16}}}");
        byte[] data = Filler(250);
        FromZero(rig)
            .FromHost(Ip.V6.Udp(data: data, partial: true), SegmentationTests.Offload(Ip.V6, tcp: false, size: 100));
        Assert.Equal(
            data.Chunk(100).Select((part, number) => (byte[])[.. Label(16), .. Be32(number), .. Ip.V6.Udp(data: part)]),
            rig.Sent.Select(copy => copy.Bytes)
        );
    }

    [Fact]
    public void A_packet_is_cut_for_the_smallest_member_before_it_is_numbered_or_else_goes_where_it_fits()
    {
        var rig = new Rig(
            "  small: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 636}\ndetnet: {flow: {from: {interface: red}, to: [{tunnel: a, labels: 16}, {tunnel: small, labels: 17}]}}"
        );
        byte[] large = Ip.V4.Udp(data: Filler(900));
        FromZero(rig).FromHost(large);
        Assert.Equal(
            [3, 4, .. Be16(600)],
            (byte[])[.. Assert.Single(rig.Delivered).Bytes[20..22], .. rig.Delivered[0].Bytes[26..28]]
        );
        Assert.Equal(
            ("a", 8 + large.Length, 1),
            (Assert.Single(rig.Sent).Tunnel, rig.Sent[0].Bytes.Length, rig.Drops[DropReason.TooBig])
        );
        rig.Sent.Clear();

        rig.FromHost((Ip.V4 with { Fragment = 0, Id = 5 }).Udp(data: Filler(900)));
        Assert.Equal(
            [("a", 1, 596), ("a", 2, 352), ("small", 1, 596), ("small", 2, 352)],
            rig.Sent.Select(copy => (copy.Tunnel, (int)copy.Bytes[7], copy.Bytes.Length - 8)).Order()
        );
    }

    [Theory] // The ingress, the size, the tunnel that is down, and then the copies and the drops.
    [InlineData("lan", 600, "", "a small", "")]
    [InlineData("lan", 601, "", "a", "TooBig 1")]
    [InlineData("lan", 1464, "", "a", "TooBig 1")]
    [InlineData("lan", 1465, "", "", "TooBig 1")]
    [InlineData("lan", 1464, "small", "a", "TunnelDown 1")]
    [InlineData("lan", 1464, "a", "", "TooBig 1")]
    [InlineData("red", 1464, "small", "a", "TunnelDown 1")]
    [InlineData("red", 1464, "a small", "", "TunnelDown 2")]
    public void A_small_member_costs_the_others_nothing(
        string ingress,
        int size,
        string down,
        string copies,
        string drops
    )
    {
        var rig = new Rig(
            $$$"""
              small: {local: 198.18.0.1, remote: 198.18.0.9, mtu: 644}
            detnet:
              flow: {from: {interface: {{{ingress}}}}, to: [{tunnel: a, labels: 16}, {service: outer, labels: 17}]}
              outer: {to: {tunnel: small, labels: 18}}
            """,
            interfaces: ", lan: {type: tap}"
        );
        Array.ForEach(down.Split(' ', StringSplitOptions.RemoveEmptyEntries), name =>
            rig.Tunnel(name).DownReason = "no route"
        );
        rig.FromHost(
            ingress == "lan" ? Frame(0x88b5, Filler(size - 14)) : Ip.V4.Udp(data: Filler(size - 28)),
            ingress: ingress
        );
        Assert.Equal(
            (copies, drops),
            (
                string.Join(' ', rig.Sent.Select(copy => copy.Tunnel)),
                string.Join(' ', rig.Drops.Select(drop => $"{drop.Key} {drop.Value}"))
            )
        );
        Assert.Empty(rig.Delivered);
    }

    [Fact]
    public void A_member_whose_tunnel_is_down_costs_the_others_nothing()
    {
        var rig = new Rig(
            "detnet: {flow: {from: {interface: red}, to: [{tunnel: a, labels: 16}, {tunnel: b, labels: 17}]}}"
        );
        rig.Tunnel("a").DownReason = "no route";
        Assert.Equal("b", Assert.Single(rig.FromHost(Packet).Sent).Tunnel);
        Assert.Equal(new() { [DropReason.TunnelDown] = 1 }, rig.Drops);
        Assert.Equal([1, 0], rig.Fib.Services.Senders.Select(member => member.Dropped));
    }

    [Theory] // What is wrong with the tunnel a, and then the copies.
    [InlineData("probes", "a b")]
    [InlineData("probes path", "b")]
    [InlineData("probes breaker", "b")]
    public void A_probes_verdict_stops_no_copy(string faults, string copies)
    {
        var rig = new Rig(
            """
            detnet:
              flow: {from: {interface: red}, to: [{tunnel: a, labels: 16}, {service: trunk, labels: 17}]}
              trunk: {to: {tunnel: b, labels: 18}}
            """
        );
        rig.Tunnel("a").ProbeFault = rig.Tunnel("b").ProbeFault = "no answer";
        rig.Tunnel("a").PathFault = faults.Contains("path") ? "no route" : null;
        rig.Tunnel("a").BreakerFault = faults.Contains("breaker") ? "loss" : null;
        Assert.Equal(copies, string.Join(' ', rig.FromHost(Packet).Sent.Select(sent => sent.Tunnel)));
        Assert.Equal(ServiceState.Degraded, rig.Fib.Services.All[0].State(rig.Forwarder.Now));
    }

    [Theory]
    [InlineData("from: {interface: red}, to: {tunnel: a, labels: 16}", ServiceState.Down)]
    [InlineData("from: {label: 1000}, to: {interface: red}", ServiceState.Down)]
    [InlineData("from: {label: 1000}, to: [{interface: red}, {tunnel: a, labels: 16}]", ServiceState.Degraded)]
    [InlineData("from: {label: 1000}, to: {interface: blue}", ServiceState.Idle)]
    internal void A_service_is_down_with_its_interface(string keys, ServiceState state)
    {
        var rig = new Rig($"detnet: {{flow: {{{keys}}}}}");
        rig.Interface("red").DownReason = "its device is deleted";
        Service service = rig.Fib.Services.All[0];
        Assert.Equal(state, service.State(rig.Forwarder.Now));
        Assert.Equal(
            state == ServiceState.Down ? "interface red is down: its device is deleted" : null,
            service.DownReason(default)
        );
    }

    [Theory]
    [InlineData("ff02::5/128", "ff02::5", true)]
    [InlineData("ff02::/16", "ff02::5", true)]
    [InlineData("224.0.0.0/24", "224.0.0.5", true)]
    [InlineData("ff00::/8", "ff02::5", false)]
    [InlineData("224.0.0.0/4", "224.0.0.5", false)]
    [InlineData("0.0.0.0/0", "224.0.0.5", false)]
    public void Only_a_match_that_names_link_local_groups_carries_them(string match, string group, bool carried)
    {
        var rig = new Rig(
            $"detnet: {{flow: {{from: {{interface: red, match: {{destination: '{match}'}}}}, to: {{tunnel: a, labels: 16}}}}}}"
        );
        byte[] hello = new Ip(group.Contains(':') ? "fe80::1" : "198.19.1.1", group).Udp();
        FromZero(rig).FromHost(hello);
        if (carried)
            rig.Sends("a", [.. Label(16), .. Be32(0), .. hello]);
        else
            rig.DropsAs(DropReason.LinkLocal);
    }

    [Fact]
    [Requirement("DN-8")]
    public void Each_start_numbers_from_another_place()
    {
        const string Edge = "detnet: {flow: {from: {interface: red}, to: {tunnel: a, labels: 16}}}";
        string[] words =
        [
            .. Enumerable
                .Range(0, 4)
                .Select(_ => Convert.ToHexString(new Rig(Edge).FromHost(Packet).Sent[0].Bytes[4..8])),
        ];
        Assert.Distinct(words);
        Assert.All(words, word => Assert.StartsWith("0", word));
    }

    [Fact]
    [Requirement("DN-12")]
    public void One_member_that_two_tunnels_bring_is_delivered_once()
    {
        var rig = new Rig("detnet: {flow: {from: {label: 1000}, to: {interface: red}}}");
        for (int i = 0; i < 9000; i++)
        {
            rig.Forwarder.Now = TimeSpan.FromMilliseconds(i / 2.0);
            if (i < 6000)
                rig.From("a", [.. Label(1000), .. Be32(i), .. Packet]);
            if (i >= 3000)
                rig.From("b", [.. Label(1000), .. Be32(i - 3000), .. Packet]);
        }

        Assert.Equal(6000, rig.Delivered.Count);
        Assert.Equal(new() { [DropReason.Duplicate] = 6000 }, rig.Drops);
    }

    [Fact]
    public void OAM_waits_for_no_number_before_it()
    {
        Receiver edge = new Receiver("order: {max-delay: 100ms}").Take(0, Oam(1)).Take(0, Oam(3));
        Assert.Equal(new() { [DropReason.AssociatedChannel] = 2 }, edge.Rig.Drops);
        Assert.Null(edge.Rig.Forwarder.Deadline);
    }

    [Fact]
    public void A_members_own_datagram_does_not_enter_its_service() =>
        new Rig("detnet: {flow: {from: {interface: red}, to: {tunnel: a, labels: 16, remote-port: 7000}}}")
            .FromHost(new Ip("198.18.0.1", "198.18.0.2").Udp(61000, 7000))
            .DropsAs(DropReason.Loop);

    [Fact]
    [Requirement("DN-9", "DN-11")]
    public void A_relay_keeps_the_number_and_replaces_the_labels()
    {
        Rig rig = new Rig(Relay + "\nlabels: {label: 16001, pop: true}")
            .From("a", [.. Label(16001, 9, bottom: false), .. Label(1000, 9, tc: 3), .. Be32(0xabcdef1), .. Packet])
            .From("a", [.. Label(1001), .. Be32(0xabcdef1), .. Packet]);
        Assert.Equal(
            [
                [.. Label(16002, 8, 3, bottom: false), .. Label(2000, 8, 3), .. Be32(0xabcdef1), .. Packet],
                [.. Label(2001, 8, 3), .. Be32(0xabcdef1), .. Packet],
            ],
            rig.Sent.Select(copy => copy.Bytes)
        );
        Assert.Equal(new() { [DropReason.Duplicate] = 1 }, rig.Drops);
    }

    [Theory]
    [InlineData("003e8101 00000001 45", DropReason.TtlExpired)]
    [InlineData("003e8040 003e9140 00000001 45", DropReason.NotBottom)]
    [InlineData("003e8140 00000001", DropReason.Malformed)]
    [InlineData("003e8140 45000014 00000000", DropReason.Malformed)]
    [InlineData("003e8140 11000007 00001000", DropReason.Malformed)]
    [Requirement("DN-1")]
    internal void A_relay_drops_what_is_not_a_services_packet(string datagram, DropReason reason) =>
        new Rig(Relay).From("a", Hex(datagram)).DropsAs(reason);

    [Theory]
    [InlineData("a", 50001, 46, "red")]
    [InlineData("a", 50002, 0, "blue")]
    [InlineData("a", 50001, 0, null)]
    [InlineData("b", 50001, 46, null)]
    [InlineData("a", 50003, 46, null)]
    [Requirement("DN-6")]
    public void The_label_and_the_outer_headers_together_name_the_service(
        string tunnel,
        ushort port,
        int dscp,
        string? target
    )
    {
        Rig rig = new Rig(
            """
            detnet:
              one: {from: {label: 1000, tunnel: a, source-port: 50001, dscp: ef}, to: {interface: red}}
              two: {from: {label: 1000, source-port: 50002}, to: {interface: blue}}
            """
        ).From(tunnel, [.. Label(1000), .. Be32(1), .. Packet], tos: dscp << 2, sourcePort: port);
        if (target is null)
            rig.DropsAs(DropReason.UnknownLabel);
        else
            rig.Delivers(target, Packet);
    }

    [Fact]
    [Requirement("DN-1")]
    public void A_service_on_a_tap_carries_whole_frames()
    {
        const string Services =
            "detnet:\n  out: {from: {interface: lan}, to: {tunnel: a, labels: 1000}}\n  in: {from: {label: 1000}, to: {interface: lan}}";
        byte[] frame = Frame(0x88f7, Filler(50), vlan: 7);
        FromZero(new Rig(Services, interfaces: ", lan: {type: tap}"))
            .FromHost(frame, ingress: "lan")
            .Sends("a", [.. Label(1000, 255), .. Be32(0), .. frame]);
        new Rig(Services, interfaces: ", lan: {type: tap}")
            .From("a", [.. Label(1000), .. Be32(9), .. frame])
            .Delivers("lan", frame);
    }

    [Fact]
    [Requirement("DN-16")]
    public void An_aggregate_has_its_own_label_and_numbers_around_those_of_each_service()
    {
        var rig = new Rig(
            """
            detnet:
              one: {from: {interface: red}, to: {service: trunk, labels: 301}}
              two: {from: {interface: blue}, to: {service: trunk, labels: 302}}
              trunk: {to: {tunnel: a, labels: [16002, 2000]}}
            """
        );
        byte[] outer = [.. Label(16002, 255, bottom: false), .. Label(2000, 255)];
        Assert.Equal(
            [
                [.. outer, .. Be32(0), .. Label(301), .. Be32(0), .. Packet],
                [.. outer, .. Be32(1), .. Label(302), .. Be32(0), .. Packet],
            ],
            FromZero(rig).FromHost(Packet).FromHost(Packet, ingress: "blue").Sent.Select(copy => copy.Bytes)
        );
    }

    [Fact]
    [Requirement("DN-16")]
    public void The_end_of_an_aggregate_eliminates_and_then_looks_inside_but_never_into_itself()
    {
        var rig = new Rig(
            "detnet:\n  trunk: {from: [{label: 2000}, {label: 2001}], to: {lookup: true}}\n  one: {from: {label: 301}, to: {interface: red}}"
        );
        byte[] inner = [.. Label(301), .. Be32(0), .. Packet];
        rig.From("a", [.. Label(2000), .. Be32(5), .. inner])
            .From("b", [.. Label(2001), .. Be32(5), .. inner])
            .From("a", [.. Label(2000), .. Be32(6), .. Label(2000), .. Be32(7), .. inner]);
        Assert.Equal(Packet, Assert.Single(rig.Delivered).Bytes);
        Assert.Equal(new() { [DropReason.Duplicate] = 1, [DropReason.Loop] = 1 }, rig.Drops);
    }

    [Fact]
    [Requirement("OAM-6", "OAM-7")]
    public void OAM_is_never_delivered_and_leaves_the_datas_numbers_alone()
    {
        Receiver edge = new Receiver("order: {max-delay: 20ms}")
            .Take(0, 1)
            .Take(0, Oam(2))
            .Take(1, Oam(2))
            .Take(0, Oam(3))
            .Take(0, 2)
            .Take(0, 3);
        Assert.Equal([(1, 0), (2, 0), (3, 0)], edge.Out);
        Assert.Equal(new() { [DropReason.AssociatedChannel] = 2, [DropReason.Duplicate] = 1 }, edge.Rig.Drops);
        Assert.Equal(
            (3, 3, 3, 0),
            (
                edge.Service.Passed.Packets,
                edge.Service.OamPackets,
                edge.Service.Data!.Elimination.Expected,
                edge.Service.From[1].Duplicate
            )
        );
    }

    [Fact]
    [Requirement("OAM-7")]
    public void A_relay_eliminates_and_replicates_OAM_by_its_eight_bits()
    {
        var rig = new Rig(Relay);
        foreach ((int label, byte number) in new (int, byte)[] { (1000, 255), (1001, 255), (1001, 0), (1000, 0) })
            rig.From("a", [.. Label(label), .. Oam(number)]);
        Assert.Equal(
            [
                [.. Label(2001, 63), .. Oam(255)],
                [.. Label(2001, 63), .. Oam(0)],
            ],
            rig.Sent.Where(copy => copy.Tunnel == "c").Select(copy => copy.Bytes)
        );
    }

    [Theory]
    [InlineData("", 2050)]
    [InlineData(", burst: 10kB", 2010)]
    [InlineData(", burst: 500ms", 2500)]
    [Requirement("DN-17")]
    public void A_service_is_held_to_its_rate_and_what_is_policed_takes_no_number(string burst, int passed)
    {
        var rig = new Rig(
            $"detnet: {{flow: {{from: {{interface: red}}, to: {{tunnel: a, labels: 16}}, rate: 8Mbit{burst}}}}}"
        );
        byte[] packet = Ip.V4.Udp(data: new byte[972]);
        FromZero(rig);
        for (int i = 0; i < 6000; i++)
        {
            rig.Forwarder.Now = TimeSpan.FromSeconds(2) * i / 6000;
            rig.FromHost(packet);
        }

        Assert.InRange(rig.Sent.Count, passed - 1, passed + 1);
        Assert.Equal(Be32(rig.Sent.Count - 1), rig.Sent[^1].Bytes[4..8]);
        Assert.Equal(6000 - rig.Sent.Count, rig.Drops[DropReason.RateLimit]);
    }

    [Fact]
    [Requirement("DN-17")]
    public void Other_traffic_cannot_use_up_a_members_share_of_a_tunnels_rate()
    {
        var rig = new Rig(
            """
              slow: {local: 198.18.0.1, remote: 198.18.0.9, rate: 8Mbit}
            routes: {interface: red, prefix: 0.0.0.0/0, via: {tunnel: slow, labels: 200}}
            detnet: {flow: {from: {interface: red, match: {source-port: 7}}, to: {tunnel: slow, labels: 16}}}
            """
        );
        byte[] bulk = Ip.V4.Udp(data: new byte[940]),
            urgent = Ip.V4.Udp(7, data: new byte[436]);
        for (int i = 0; i < 2000; i++)
        {
            rig.Forwarder.Now = TimeSpan.FromMilliseconds(i);
            rig.FromHost(bulk).FromHost(bulk).FromHost(urgent);
        }

        Assert.Equal(2000, rig.Sent.Count(copy => copy.Slot < 0));
        Assert.InRange(rig.Sent.Count(copy => copy.Slot >= 0), 1000, 1060);
    }

    [Fact]
    [Requirement("DN-12")]
    public void Copies_that_reach_different_workers_meet_at_the_owner()
    {
        var rig = new Rig(
            Relay[..^1] + ", edge: {from: {interface: red}, to: {tunnel: a, labels: 16}}}",
            handsOver: true
        );
        byte[] copy = [.. Label(1001), .. Be32(5), .. Packet];
        rig.From("a", [.. Label(1000), .. Be32(5), .. Packet]).FromHost(Packet);
        Assert.Equal((0, 2), (rig.Sent.Count, rig.Wakings));

        rig.Owner.FromNetwork(
            rig.EndpointOf("b"),
            new OuterHeader(Address.Parse("198.18.0.3"), 50000),
            rig.Pin(copy),
            copy.Length
        );
        Assert.False(rig.Owner.FromWorkers(most: 10));
        Assert.Equal(["a", "b", "c"], rig.Sent.Select(copy => copy.Tunnel).Order());
        Assert.Equal(new() { [DropReason.Duplicate] = 1 }, rig.Drops);
    }

    [Fact]
    public void A_full_queue_between_workers_is_a_counted_drop_and_wraps_without_damage()
    {
        var rig = new Rig("detnet: {flow: {from: {label: 1000}, to: {interface: red}}}", handsOver: true);
        byte[][] packets = [Ip.V4.Udp(data: Filler(60_001)), Ip.V6.Udp(data: Filler(777))];
        for (int round = 0; round < 3; round++)
        {
            long dropped = rig.Drops.GetValueOrDefault(DropReason.HandoverFull);
            for (int i = 0; i < 200; i++)
                rig.From("a", [.. Label(1000), .. Be32(200 * round + i), .. packets[i % 2]]);
            while (rig.Owner.FromWorkers(most: 7))
                continue;

            Assert.InRange(
                rig.Delivered.Sum(delivery => delivery.Bytes.Length),
                ServiceTable.HandoverBytes - 100_000,
                ServiceTable.HandoverBytes
            );
            Assert.All(rig.Delivered, delivery =>
                Assert.Contains(packets, packet => packet.AsSpan().SequenceEqual(delivery.Bytes))
            );
            Assert.Equal(200, rig.Delivered.Count + rig.Drops[DropReason.HandoverFull] - dropped);
            rig.Delivered.Clear();
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Garbled_packets_throw_nothing_and_no_packet_allocates(bool handsOver)
    {
        var egress = new Counting();
        var rig = new Rig(
            """
            detnet:
              edge: {from: {interface: red, match: {protocol: udp}}, to: [{tunnel: a, labels: 16}, {service: trunk, labels: 17}]}
              frames: {from: {interface: lan}, to: {service: trunk, labels: 18}}
              trunk: {to: [{tunnel: b, labels: 19}, {tunnel: c, labels: 20}], rate: 1Mbit}
              relay: {from: [{label: 100}, {label: 101}], order: {max-delay: 30ms}, to: [{tunnel: b, labels: 21}, {interface: red}]}
              end: {from: {label: 102}, order: {max-delay: 9ms}, sequence-bits: 16, to: {lookup: true}}
              lan: {from: {label: 103, tunnel: a}, to: {interface: lan}}
            """,
            egress,
            ", lan: {type: tap}",
            handsOver
        );
        var (random, outer) = (new Random(9025), new OuterHeader(Address.Parse("198.18.0.2"), 50000));
        (var red, var lan, Endpoint endpoint) = (rig.Interface("red"), rig.Interface("lan"), rig.EndpointOf("a"));
        byte[][] packets = [Packet, Ip.V6.Udp(), (Ip.V4 with { Fragment = 0 }).Udp(data: Filler(2000))],
            frames = [Frame(0x0800, Packet, vlan: 3)];
        long allocated = 0;
        for (int i = 0; i < 20_000; i++)
        {
            byte[] word = Be32(i / 4 + random.Next(4)),
                data = [.. Label(100 + i % 2), .. word, .. Packet];
            Pinned datagram = rig.Pin(
                Garbled(
                    random,
                    [
                        data,
                        [.. Label(102), .. word, .. data],
                        [.. Label(103), .. word, .. frames[0]],
                        [.. Label(100), .. Oam((byte)(i / 9))],
                    ]
                )
            );
            (Pinned packet, Pinned frame) = (rig.Pin(Garbled(random, packets)), rig.Pin(Garbled(random, frames)));

            long before = GC.GetAllocatedBytesForCurrentThread();
            rig.Forwarder.Now = rig.Owner.Now = TimeSpan.FromMilliseconds(i);
            rig.Forwarder.FromNetwork(endpoint, outer, datagram, datagram.Length);
            rig.Forwarder.FromInterface(red, packet, default);
            rig.Forwarder.FromInterface(lan, frame, default);
            rig.Flush().Owner.FromWorkers(most: 100);
            rig.Owner.Expire();
            rig.Owner.Flush();
            allocated += i < 5000 ? 0 : GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, allocated);
        Assert.All(rig.Fib.Services.All, service => Assert.InRange(service.Passed.Packets, 1000, 40_000));
    }

    /// <summary>Makes every service count from 0.</summary>
    private static Rig FromZero(Rig rig)
    {
        Array.ForEach(rig.Fib.Services.All, service => service.Sequence.Next = 0);
        return rig;
    }

    /// <summary>A d-ACH of RFC 9546 figure 4, for BFD from node 1, and a few bytes of message.</summary>
    private static byte[] Oam(byte sequence) => [0x10, sequence, .. Hex("0007 00001000 20c00318")];
}
