using Plait.Engine.Protocols.Joins;
using Plait.Model;
using Plait.Wire;
using static Plait.Tests.Engine.Bier.HostMessages;

namespace Plait.Tests.Engine.Bier;

public class JoinTests
{
    private static readonly Ip V4 = ForwardingTests.Multicast,
        V6 = Ip.V6 with { Destination = "ff3e::1" };

    private readonly Domain _domain = new(ForwardingTests.Figure1);

    public static TheoryData<string, byte[], byte[]> Versions =>
        new()
        {
            {
                "IGMPv2",
                Igmp(V4.Destination, [0x16, 0, 0, 0, .. Bytes(V4.Destination)]),
                Igmp("224.0.0.2", [0x17, 0, 0, 0, .. Bytes(V4.Destination)])
            },
            { "IGMPv3", Report(V4, ToExclude), Report(V4, ToInclude) },
            { "IGMPv3 with a source", Report(V4, Allow, V4.Source), Report(V4, Block, V4.Source) },
            {
                "MLDv1",
                Mld(V6.Destination, [131, .. new byte[7], .. Bytes(V6.Destination)]),
                Mld("ff02::2", [132, .. new byte[7], .. Bytes(V6.Destination)])
            },
            { "MLDv2", Report(V6, ToExclude), Report(V6, ToInclude) },
            { "MLDv2 with a source", Report(V6, Allow, V6.Source), Report(V6, Block, V6.Source) },
        };

    [Theory]
    [MemberData(nameof(Versions))]
    public void A_join_takes_effect_at_once_and_a_leave_in_just_over_a_second(string version, byte[] join, byte[] leave)
    {
        Ip flow = version.StartsWith('M') ? V6 : V4;
        Assert.Empty(_domain.Send("A", flow.Udp()));
        Assert.Empty(_domain.Send("D", join));
        Assert.Equal(["D"], _domain.Wait(0.03).Send("A", flow.Udp()));
        Assert.Equal(["D"], _domain.Wait(30).Send("F", flow.Udp()));
        Assert.Equal(
            version.EndsWith("source", StringComparison.Ordinal) ? [] : ["D"],
            _domain.Send("A", (flow with { Source = flow.Source + "1" }).Udp())
        );

        _domain.Send("D", leave);
        Assert.Empty(_domain.Wait(1.1).Send("A", flow.Udp()));
        Assert.Empty(_domain.Links);
    }

    [Fact]
    public void The_report_over_BIER_is_IGMPv3_from_the_egresss_id_to_the_ingress_routers()
    {
        _domain.Send("D", Report(V4, ToExclude));
        _domain.Wait(0.01);
        byte[] report = (
            new Ip("0.0.0.0", "224.0.0.22")
            {
                Ttl = 1,
                Tos = 0xc0,
                Fragment = 0,
                Options = Hex("94040000"),
            }
        ).Packet(2, Hex("2200 f000 0000 0001 04 00 0000 e9fc0001"));
        Assert.Equal([.. Hex("003e8140 00100001 0c040001 000000000000000e"), .. report], _domain.Links[0].Bytes);
        Assert.DoesNotContain(_domain.Delivered, delivery => delivery.Bytes.SequenceEqual(report));
    }

    [Fact]
    public void A_leave_is_questioned_and_another_hosts_answer_keeps_the_group_without_a_gap()
    {
        _domain.Send("D", Report(V4, ToExclude));
        _domain.Wait(5).Delivered.Clear();
        _domain.Send("D", Report(V4, ToInclude));
        byte[] query = Assert.Single(_domain.Wait(0.3).Delivered).Bytes;
        Assert.Equal(Hex("e9fc0001 94040000 1104 02c2 e9fc0001 02 3c 0000"), query[16..]);

        _domain.Send("D", Report(V4, type: 2));
        _domain.Wait(3, () => Assert.Equal(["D"], _domain.Send("A", V4.Udp())));
    }

    [Fact]
    public void Leaves_are_ignored_while_a_group_has_an_IGMPv1_member()
    {
        Ip other = V4 with { Destination = "233.252.0.2" };
        byte[] Message(byte type, Ip flow) => Igmp(flow.Destination, [type, 0, 0, 0, .. Bytes(flow.Destination)]);
        byte[][] joins = [Message(0x12, V4), Message(0x16, V4), Message(0x16, other)];
        byte[][] leaves =
        [
            Message(0x17, V4),
            Report(V4, ToInclude),
            Report(V4, Block, V4.Source),
            Message(0x17, other),
        ];
        Array.ForEach(joins, join => _domain.Send("D", join));
        _domain.Wait(5);
        Array.ForEach(leaves, leave => _domain.Send("D", leave));
        Assert.Empty(_domain.Wait(1.1).Send("A", other.Udp()));
        _domain.Wait(11, () => Assert.Equal(["D"], _domain.Send("A", V4.Udp())));

        // The IGMPv1 host falls silent, and after 130 s a leave counts again.
        _domain.Wait(60).Send("D", Message(0x16, V4));
        Assert.Equal(["D"], _domain.Wait(60).Send("A", V4.Udp()));
        _domain.Send("D", Message(0x17, V4));
        Assert.Empty(_domain.Wait(1.1).Send("A", V4.Udp()));
    }

    [Theory]
    [InlineData("IGMPv2")]
    [InlineData("MLDv1")]
    public void Records_about_sources_do_not_cut_off_a_member_that_knows_of_none(string version)
    {
        Ip flow = version == "MLDv1" ? V6 : V4;
        byte[] group = Bytes(flow.Destination);
        _domain.Send(
            "D",
            flow.IsV6
                ? Mld(flow.Destination, [131, .. new byte[7], .. group])
                : Igmp(flow.Destination, [0x16, 0, 0, 0, .. group])
        );
        foreach (int type in new[] { Allow, Block, ToExclude, Block })
        {
            _domain.Send("D", Report(flow, type, flow.Source));
            Assert.Equal(["D"], _domain.Wait(2).Send("A", flow.Udp()));
        }
    }

    [Fact]
    public void The_state_is_soft_at_both_ends_and_comes_back()
    {
        _domain.Send("D", Report(V4, ToExclude));
        _domain.Send("E", Report(V4, ToExclude));
        _domain.Wait(5).Restart("A");
        Assert.Empty(_domain.Send("A", V4.Udp()));
        Assert.Equal(["D", "E"], _domain.Wait(2.1).Send("A", V4.Udp()));

        // A router that has started again asks its hosts, in both IP versions. Until they answer it says nothing, and
        // is forgotten.
        _domain.Restart("E");
        _domain.Delivered.Clear();
        Assert.Empty(_domain["E"].Drops);
        Assert.Equal(
            [0x11, 130],
            _domain.Wait(0.01).Delivered.Select(delivery => (int)delivery.Bytes[delivery.Bytes[0] >> 4 == 4 ? 24 : 48])
        );
        Assert.Equal(["D"], _domain.Wait(11).Send("A", V4.Udp()));
        Assert.Empty(_domain.Wait(120).Send("A", V4.Udp()));
    }

    [Fact]
    public void A_lost_report_is_repeated()
    {
        _domain.Wait(0.5).Send("D", Report(V4, ToExclude));
        _domain.IsLost = () => true;
        _domain.Wait(0.3).IsLost = () => false;
        Assert.Equal(["D"], _domain.Wait(0.2).Send("A", V4.Udp()));
    }

    [Fact]
    public void Fixed_receivers_stay_beside_those_that_come_and_go()
    {
        var domain = new Domain(ForwardingTests.Figure1, new() { ["A"] = "groups: {group: 233.252.0.1, bfr-ids: 1}" });
        domain.Send("D", Report(V4, ToExclude));
        domain.Send("E", Report(V4, Allow, V4.Source));
        Assert.Equal(["D", "E"], domain.Wait(0.1).Send("A", V4.Udp()));
        domain.Send("D", Report(V4, ToInclude));
        domain.Send("E", Report(V4, Block, V4.Source));
        Assert.Equal(["D"], domain.Wait(2).Send("A", V4.Udp()));
    }

    [Fact]
    public void A_router_that_joins_a_labelled_group_gets_it_once_and_without_the_label()
    {
        var domain = new Domain(
            ForwardingTests.Figure1,
            new()
            {
                ["A"] = "groups: {group: 233.252.0.1, bfr-ids: 1, labels: 700}",
                ["D"] = "labels: {label: 700, bfir-id: 4, deliver: red}",
            }
        );
        domain.Send("D", Report(V4, ToExclude));
        domain.Send("E", Report(V4, ToExclude));
        Assert.Equal(["D", "E"], domain.Wait(0.1).Send("A", V4.Udp()));
        Assert.Empty(domain.Drops);
    }

    [Fact]
    public void Joins_are_bounded_and_bad_reports_are_counted()
    {
        for (int block = 0; block < 65; block++)
            _domain.Send(
                "D",
                Report(V4, Allow, [.. Enumerable.Range(0, 256).Select(host => $"198.19.{block}.{host}")])
            );
        _domain.Send("D", [.. Report(V4, ToExclude)[..^1], 9]);
        _domain.Wait(0.03);
        Assert.Equal((1, 1), (_domain["D"].Drops[DropReason.JoinLimit], _domain["D"].Drops[DropReason.Malformed]));
        Assert.Equal(IgmpMldQuerier.MaxJoins, _domain["A"].Fib.Bier.Subdomains[0].Edge.OwnFlows!.Trees.Count());
    }

    [Fact]
    public void A_garbled_report_with_a_good_checksum_never_throws()
    {
        var random = new Random(3376);
        byte[][] messages =
        [
            Report(V4, Allow, "198.19.1.1", "198.19.1.2")[24..],
            Report(V6, Block, "2001:db8::1")[48..],
        ];
        int read = Enumerable
            .Range(0, 20_000)
            .Select(i => (byte[])[.. Garbled(random, [messages[i % 2]]), 0, 0, 0, 0])
            .Select((message, i) => i % 2 == 0 ? Igmp("224.0.0.22", message) : Mld("ff02::16", message))
            .Count(bytes => IpPacket.TryParse(bytes, out IpPacket packet) && Membership.Read(packet) is [_, ..]);
        Assert.InRange(read, 5000, 15_000);
    }
}
