using Plait.Wire;
using static Plait.Tests.Engine.Bier.HostMessages;
using static Plait.Tests.Engine.Bier.SharedSite;

namespace Plait.Tests.Engine.Bier;

/// <summary>Edge N has the addresses 198.19.2.N0 and fe80::N0.</summary>
public class QuerierElectionTests
{
    private static readonly Ip V4 = ForwardingTests.Multicast,
        V6 = Ip.V6 with { Destination = "ff3e::1" };

    private readonly SharedSite _site = new();

    [Fact]
    public void The_lowest_address_asks_even_if_it_came_first_and_the_next_takes_over_when_its_hellos_end()
    {
        _site.Start(1).Wait(10).Start(2, 3).Wait(3);
        Assert.Equal(["198.19.2.10", "fe80::10"], Queriers(seconds: 200));
        _site.Kill(1);
        Assert.Contains("198.19.2.20", Queriers(seconds: 1.2));
        _site.Wait(3);
        Assert.Equal(["198.19.2.20", "fe80::20"], Queriers(seconds: 200));
    }

    [Fact]
    public void The_querier_answers_a_new_edges_query_at_once_and_gives_the_hosts_half_a_second()
    {
        _site.Start(1).Wait(10).OnLink.Clear();
        _site.Start(2).Wait(0.03);
        byte[] query = Assert.Single(_site.OnLink, sent => QuerierOf(sent.Frame) == "fe80::10").Frame;
        Assert.Equal(Be16(500), query[66..68]);
    }

    [Theory] // The time is the robustness times the interval, and half of the response time.
    [InlineData("198.19.2.5", "1164 0000 00000000", 255)]
    [InlineData("198.19.2.5", "1100 0000 00000000", 255)]
    [InlineData("198.19.2.5", "1114 0000 00000000 030a 0000", 31)]
    [InlineData("198.19.2.5", "1190 0000 00000000 0190 0000", 268.8)]
    [InlineData("198.19.2.5", "1101 0000 00000000 0101 0000", 1.05)]
    [InlineData("fe80::5", "8200 0000 2710 0000 00000000000000000000000000000000", 255)]
    [InlineData("fe80::5", "8200 0000 8000 0000 00000000000000000000000000000000 0214 0000", 56.384)]
    public void A_lower_querier_is_waited_for_by_its_own_timers_and_no_join_ends_meanwhile(
        string from,
        string query,
        double silence
    )
    {
        bool v6 = from.Contains(':', StringComparison.Ordinal);
        string own = v6 ? "fe80::10" : "198.19.2.10";
        _site.Start(1).Wait(3).Put(InFrame(Report(v6 ? V6 : V4, ToExclude)));
        _site.Put(InFrame(Query(from, query)));
        _site.Wait(0.01).Put(InFrame(Report(v6 ? V6 : V4, IsExclude)));
        Assert.DoesNotContain(own, Queriers(silence - 0.1));
        Assert.Contains(own, Queriers(0.2));
        Assert.Single(_site.Wait(0.6).OverlayOf(1).LocalJoins(_site.LinkOf(1)));
    }

    [Theory]
    [InlineData("198.19.2.99", 0, 1)]
    [InlineData("0.0.0.0", 0, 1)]
    [InlineData("198.19.2.5", 7, 1)]
    [InlineData("198.19.2.5", 0, 64)]
    public void A_query_from_a_higher_address_from_none_from_a_VLAN_or_from_afar_does_not_count(
        string from,
        int vlan,
        int ttl
    )
    {
        byte[] query = (new Ip(from, "224.0.0.1") { Ttl = ttl }).Packet(2, Hex("1164 ee9b 00000000"));
        _site.Start(1).Wait(3).Put(InFrame(query, vlan));
        _site.Wait(2);
        Assert.Contains("198.19.2.10", Queriers(seconds: 61));
    }

    [Fact]
    public void Of_edges_with_no_address_the_forwarder_asks_and_any_router_with_one_goes_first()
    {
        foreach (int id in new[] { 2, 1 })
            _site.Start(id, FileOf(id).Replace($", addresses: [198.19.2.{id}0/24, 'fe80::{id}0/64']", "")).Wait(62);
        Assert.Equal(["0.0.0.0", "fe80::ff:fe00:101"], Queriers(seconds: 100));
        Assert.Equal(
            [2],
            _site.OnLink.Where(sent => QuerierOf(sent.Frame) == "0.0.0.0").Select(sent => sent.Edge).Distinct()
        );

        _site.Put(InFrame(Query("198.19.2.200", "1164 0000 00000000")));
        Assert.Equal(["fe80::ff:fe00:101"], Queriers(seconds: 100));
    }

    [Fact]
    public void A_tap_also_asks_from_no_address_since_its_host_drops_what_comes_from_its_own()
    {
        _site.Start(1, FileOf(1).Replace("ethernet", "tap"));
        Assert.Equal(["0.0.0.0", "198.19.2.10", "fe80::10"], Queriers(seconds: 1));
    }

    [Theory]
    [InlineData(false, 0)]
    [InlineData(true, 1)]
    public void A_leave_is_questioned_by_the_querier_alone_and_both_edges_follow(bool isAnswered, int joins)
    {
        _site.Start(1, 2).Wait(5).Put(InFrame(Report(V4, ToExclude)));
        _site.Wait(1).OnLink.Clear();
        _site.Put(InFrame(Report(V4, ToInclude)));
        _site.Wait(0.7);
        if (isAnswered)
            _site.Put(InFrame(Report(V4, IsExclude)));
        _site.Wait(0.4);
        Assert.All([1, 2], id => Assert.Equal(joins, _site.OverlayOf(id).LocalJoins(_site.LinkOf(id)).Count));
        Assert.Equal(
            [1, 1],
            _site.Wait(5).OnLink.Where(sent => QuerierOf(sent.Frame) is not null).Select(sent => sent.Edge)
        );
    }

    [Fact]
    public void A_leave_that_the_querier_is_not_heard_to_question_ends_after_three_seconds()
    {
        _site.Start(1).Wait(3).Put(InFrame(Query("198.19.2.5", "1164 0000 00000000")));
        _site.Put(InFrame(Report(V4, ToExclude)));
        _site.Wait(1).Put(InFrame(Report(V4, ToInclude)));
        Assert.Empty(Queriers(seconds: 1.9));
        Assert.Equal(["198.19.2.10"], Queriers(seconds: 1.2));
        Assert.Empty(_site.OverlayOf(1).LocalJoins(_site.LinkOf(1)));
    }

    [Fact]
    public void Every_edge_advertises_itself_to_snooping_switches_before_it_asks_and_every_20_seconds()
    {
        byte[][] frames =
        [
            .. _site.Start(1).Wait(0.01).OnLink.Select(sent => sent.Frame).Where(frame => frame[12] != 0x88),
        ];
        Assert.Equal(Hex("c613020a e000006a 94040000 3014 cfad 003c 0002"), frames[0][26..]);
        Assert.Equal(Hex("9714"), frames[1][62..64]);

        _site.Start(2).Wait(3).OnLink.Clear();
        Assert.Equal(
            3,
            _site.Wait(60).OnLink.Count(sent => sent.Edge == 2 && sent.Frame[12] == 0x08 && sent.Frame[38] == 0x30)
        );
    }

    private static byte[] Query(string from, string message) =>
        from.Contains(':', StringComparison.Ordinal)
            ? Mld("ff02::1", Hex(message), from)
            : Igmp("224.0.0.1", Hex(message), from);

    private static string? QuerierOf(byte[] frame) =>
        frame[12..14] switch
        {
            [0x08, 0x00] when frame[38] == 0x11 => Address.Read(frame.AsSpan(26, 4)).ToString(),
            [0x86, 0xdd] when frame[62] == 130 => Address.Read(frame.AsSpan(22, 16)).ToString(),
            _ => null,
        };

    /// <summary>The sources of the edges' queries in the time to come.</summary>
    private string[] Queriers(double seconds)
    {
        _site.OnLink.Clear();
        return
        [
            .. _site
                .Wait(seconds)
                .OnLink.Select(sent => QuerierOf(sent.Frame))
                .OfType<string>()
                .Distinct()
                .Order(StringComparer.Ordinal),
        ];
    }
}
