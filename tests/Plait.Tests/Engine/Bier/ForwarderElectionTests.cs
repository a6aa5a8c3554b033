using Plait.Engine.Protocols.Election;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Management.Status;
using Plait.Wire;
using static Plait.Tests.Engine.Bier.HostMessages;
using static Plait.Tests.Engine.Bier.SharedSite;

namespace Plait.Tests.Engine.Bier;

public class ForwarderElectionTests
{
    private static readonly Ip Inward = ForwardingTests.Multicast,
        Outward = new("198.19.2.9", "233.252.0.2");

    private readonly SharedSite _site = new();
    private int _sent;

    [Fact]
    public void Of_edges_that_start_together_the_lowest_forwards_and_each_packet_arrives_once()
    {
        Watch(3, 2, 1);
        Assert.Equal([1], _site.Forwarders);
        Assert.Equal((0, 0), Stream(3));

        // The far stream comes to a standby through BIER and again on the link, and the link's own stream once.
        Assert.Equal(new() { [DropReason.Standby] = 900 }, DataDrops(2));
        Assert.Equal(
            ["1 forwarder: BFR-id 2 stands by", "2 standby: BFR-id 1 forwards", "3 standby: BFR-id 1 forwards"],
            _site.Log.Order()
        );
    }

    [Fact]
    public void A_lone_edge_forwards_after_150_ms_logs_nothing_and_slows_its_hellos()
    {
        Assert.Empty(_site.Start(1).Wait(0.15).Forwarders);
        Assert.Equal([1], _site.Wait(0.01).Forwarders);
        _site.Wait(10).OnLink.Clear();
        Assert.Equal(10, _site.Wait(10).OnLink.Count(sent => IsHello(sent.Frame)));
        Assert.Empty(_site.Log);
    }

    [Fact]
    public void A_hello_is_as_the_reference_has_it()
    {
        byte[] hello = _site.Start(1).Wait(0.01).OnLink.First(sent => IsHello(sent.Frame)).Frame;
        Assert.Equal(HelloOf(bfrId: 1, standing: 3, source: "020000000101").With(30, hello[30..38]), hello);
    }

    [Fact]
    public void A_killed_forwarder_costs_a_second_and_its_return_nothing()
    {
        Watch(1, 2);
        _site.Kill(1);
        (int lost, int doubled) = Stream(3);
        Assert.InRange(lost, 90, 101);
        Assert.Equal(0, doubled);
        Assert.Equal("2 forwarder: no other edge of this network is heard", _site.Log[^1]);

        _site.Start(1);
        Assert.Equal((0, 0), Stream(3));
        Assert.Equal([2], _site.Forwarders);
    }

    [Fact]
    public void A_forwarder_that_stops_hands_over_at_once()
    {
        Watch(1, 2, 3);
        _site.Stop(1);
        Assert.Equal((0, 0), Stream(3));
        Assert.Contains("2 forwarder: BFR-id 3 stands by", _site.Log);
    }

    [Fact]
    public void A_reload_keeps_the_roles_and_one_that_removes_the_link_hands_it_over()
    {
        Watch(2);
        _site.Start(1).Wait(3);
        _site.Reload(1, FileOf(1));
        _site.Reload(2, FileOf(2) + "  ttl: 9");
        Assert.Equal([2], _site.Forwarders);
        Assert.Equal((0, 0), Stream(1));

        _site.Put(InFrame(Report(Inward, IsExclude)));
        _site.Wait(0.1);
        _site.Reload(2, FileOf(2).Replace("  interface: lan\n  ingress: 1-4\n", ""));
        _site.Wait(0.02);
        Assert.Equal((0, 0), Stream(1));
    }

    [Fact]
    public void A_forwarder_that_is_cut_off_gives_way_and_does_not_take_the_link_back()
    {
        Watch(1, 2);
        SetCore(1, "no route");
        (int lost, int doubled) = Stream(2);
        Assert.InRange(lost, 1, 12);
        Assert.Equal(0, doubled);
        Assert.Contains("1 standby: this edge is cut off from the core", _site.Log);

        SetCore(1, null);
        Assert.Equal((0, 0), Stream(2));
        Assert.Equal([2], _site.Forwarders);

        // With nobody better, a link keeps its forwarder.
        SetCore(1, "no route");
        SetCore(2, "no route");
        Assert.Equal([2], _site.Wait(2).Forwarders);
    }

    [Fact]
    public void A_forwarder_that_reaches_only_the_links_other_edges_is_cut_off()
    {
        Watch(1, 2, 3);
        _site[1].Tunnel("e4").DownReason = "no route";
        Assert.Equal([2], _site.Wait(0.12).Forwarders);
    }

    [Fact]
    public void A_forwarder_whose_probes_were_never_answered_gives_way_once_no_edge_is_new()
    {
        _site.Start(1, 2)[1].Tunnel("e3").IsUnanswered = true;
        _site[1].Tunnel("e4").IsUnanswered = true;
        Assert.Equal([1], _site.Wait(4.9).Forwarders);
        Assert.Equal([2], _site.Wait(0.3).Forwarders);
        Assert.Contains("1 standby: this edge's probes of the core have never been answered", _site.Log);

        _site[1].Tunnel("e4").IsUnanswered = false;
        Assert.Equal([2], _site.Wait(2).Forwarders);
    }

    [Fact]
    public void A_forwarder_that_has_lost_every_ingress_gives_way_though_it_reaches_other_routers()
    {
        foreach (int id in new[] { 1, 2 })
            _site.Start(id, FileOf(id).Replace("ingress: 1-4", "ingress: 4"));
        _site.Wait(6)[1].Tunnel("e3").DownReason = "no route";
        Assert.Equal([1], _site.Wait(1).Forwarders);

        _site[1].Tunnel("e3").DownReason = null;
        _site[1].Tunnel("e4").DownReason = "no route";
        Assert.Equal([2], _site.Wait(0.12).Forwarders);
        Assert.Contains("1 standby: this edge reaches no router of its 'ingress'", _site.Log);
    }

    [Fact]
    public void A_forwarder_that_the_streams_no_longer_reach_gives_way_to_an_edge_that_gets_them()
    {
        Watch(1, 2);
        Assert.Equal((0, 0), Stream(6));

        _site[Far].Tunnel("e1").DownReason = "no route";
        (int lost, int doubled) = Stream(3);

        Assert.InRange(lost, 110, 140);
        Assert.Equal(0, doubled);
        Assert.Contains("1 standby: another edge gets streams, and this one none", _site.Log);
    }

    [Fact]
    public void Neither_a_packet_that_only_the_standby_gets_nor_the_links_own_stream_moves_the_role()
    {
        Watch(1, 2);
        _site.Put(InFrame(Report(Outward, ToExclude)));
        _site.Wait(6)[Far].Tunnel("e1").DownReason = "no route";
        _site.FromFar(Inward.Udp());
        _site[Far].Tunnel("e1").DownReason = null;

        _site.Wait(3, () =>
        {
            _site.Put(InFrame((Outward with { Id = ++_sent }).Udp()));
            Assert.Equal([1], _site.Forwarders);
        });

        // The standby got the link's stream both on the link and through BIER.
        Assert.Equal(601, DataDrops(2)[DropReason.Standby]);
    }

    [Fact]
    public void A_forwarder_in_doubt_does_not_give_way_to_an_edge_that_has_just_started()
    {
        string FileFor(int id) => FileOf(id).Replace("ingress: 1-4", "ingress: 4");
        _site.Start(2, FileFor(2)).Wait(6)[2].Tunnel("e4").DownReason = "no route";
        _site.Wait(2).Start(1, FileFor(1));
        _site.Wait(4.9, () => Assert.Equal([2], _site.Forwarders));
        Assert.Equal([1], _site.Wait(0.3).Forwarders);
    }

    [Fact]
    public void A_reload_onto_another_device_listens_again_and_asks_that_links_hosts()
    {
        Watch(1);
        _site.Wait(10).OnLink.Clear();
        Assert.NotEmpty(_site.OverlayOf(1).LocalJoins(_site.LinkOf(1)));

        _site.Reload(1, FileOf(1).Replace("type: ethernet", "type: ethernet, device: eth7"));
        Assert.Empty(_site.Wait(0.1).Forwarders);
        Assert.Empty(_site.OverlayOf(1).LocalJoins(_site.LinkOf(1)));
        Assert.Contains(_site.OnLink, sent => sent.Frame.AsSpan().StartsWith(Hex("01005e000001")));
        Assert.Equal([1], _site.Wait(0.1).Forwarders);
    }

    [Fact]
    public void An_edge_with_the_same_BFR_id_is_logged_once()
    {
        _site.Start(1, 11).Wait(3);
        Assert.Equal(2, _site.Log.Count);
        Assert.All(_site.Log, line => Assert.Contains("forwarder: an edge with the same BFR-id is ignored", line));
    }

    [Fact]
    public void A_lone_edge_is_not_shown_as_the_forwarder_of_a_link_that_is_down()
    {
        SubdomainStatus Status() => BierReader.Read(_site.LinkOf(1).Subdomain, _site.OverlayOf(1));
        _site.Start(1).Wait(1)[1].Interface("lan").DownReason = "its device has no carrier";
        Assert.Equal(EdgeRole.Standby, Status().Role);
        Assert.Null(Assert.Single(Status().Links!).Forwarder);

        _site[1].Interface("lan").DownReason = null;
        Assert.Equal(EdgeRole.Forwarder, Status().Role);
    }

    [Fact]
    public void When_a_split_link_heals_one_forwarder_is_left_within_100_ms()
    {
        Watch(1, 2);
        _site.Unplugged.Add(1);
        Assert.Equal([1, 2], _site.Wait(30).Forwarders);
        _site.Unplugged.Clear();
        Assert.Equal([1], _site.Wait(0.11).Forwarders);
    }

    [Fact]
    public void A_new_edge_that_hears_the_forwarder_late_gives_way_though_its_id_is_lower()
    {
        Watch(2);
        _site.Wait(5).Unplugged.Add(1);
        Assert.Equal([1, 2], _site.Start(1).Wait(1).Forwarders);
        _site.Unplugged.Clear();
        Assert.Equal([2], _site.Wait(0.11).Forwarders);
    }

    [Fact]
    public void Time_for_which_a_new_edge_is_stalled_does_not_count_as_listening()
    {
        _site.Start(1).Wait(0.01).Wait(1, stalled: 1);
        Assert.Empty(_site.Wait(0.15).Forwarders);
        Assert.Equal([1], _site.Wait(0.02).Forwarders);
    }

    [Fact]
    public void An_edge_whose_link_was_down_comes_back_as_a_standby()
    {
        Watch(1, 2);
        _site[1].Interface("lan").DownReason = "its device has no carrier";
        _site.Unplugged.Add(1);
        Assert.Equal([2], _site.Wait(2).Forwarders);
        _site[1].Interface("lan").DownReason = null;
        _site.Unplugged.Clear();
        Assert.Equal((0, 0), Stream(2));
        Assert.Equal([2], _site.Forwarders);
    }

    [Fact]
    public void A_standby_that_was_stalled_does_not_take_the_link_for_the_hellos_it_missed()
    {
        Watch(1, 2);
        _site.Unplugged.Add(2);
        _site.Wait(5, stalled: 2);
        _site.Unplugged.Clear();
        _site.Wait(2, () => Assert.Equal([1], _site.Forwarders));
    }

    [Theory]
    [InlineData("bift-id: 1000", "bift-id: 2000")]
    [InlineData("bift-id: 1000", "bift-id: 1000\n  subdomain: 1")]
    [InlineData("length: 64", "length: 128")]
    [InlineData("bfr-id: 3", "bfr-id: 2")]
    public void An_edge_that_is_plainly_of_another_network_has_its_own_election(string usual, string other)
    {
        _site.Start(2).Start(13, FileOf(13).Replace(usual, other)).Wait(1);
        Assert.Equal([2, 13], _site.Forwarders);
    }

    [Theory]
    [InlineData(1, 12)]
    [InlineData(12, 1)]
    public void An_edge_of_a_network_with_the_same_numbers_is_disowned_through_BIER(int first, int second)
    {
        // Only edge 1 has a router to ask: its own network's 2, which is elsewhere.
        _site.Unplugged.Add(2);
        _site.Start(2, first).Wait(1).Start(second).Wait(0.16);
        _site.Wait(3, () => Assert.Equal([1, 2, 12], _site.Forwarders));
    }

    [Fact]
    public void An_edge_that_was_disowned_by_mistake_is_asked_about_again()
    {
        var peers = new LinkPeers(ownInstance: 1);
        peers.Hear(new EdgeMessage(EdgeMessageType.Hello, 77) { BfrId = 2 }, TimeSpan.Zero);
        Assert.Single(peers.TakeUnproven(TimeSpan.Zero));
        peers.HearAnswer(2, new EdgeMessage(EdgeMessageType.No, 77));
        Assert.Empty(peers.OfThisNetwork);

        Assert.Single(peers.TakeUnproven(TimeSpan.FromSeconds(10)));
        peers.HearAnswer(2, new EdgeMessage(EdgeMessageType.Yes, 77));
        Assert.Single(peers.OfThisNetwork);
        Assert.Empty(peers.TakeUnproven(TimeSpan.FromSeconds(20)));
    }

    [Fact]
    public void Edges_with_no_path_between_them_still_elect()
    {
        _site.Start(1, FileOf(1).Replace("{tunnel: e2, bfr-ids: 2}, ", ""));
        _site.Start(2, FileOf(2).Replace("{tunnel: e1, bfr-ids: 1}, ", ""));
        Assert.Equal([1], _site.Wait(30).Forwarders);
        Assert.Empty(DataDrops(1));
    }

    [Fact]
    public void Only_a_whole_hello_with_no_tag_silences_an_edge_and_only_for_a_second()
    {
        _site.Start(2).Wait(1);
        byte[] hello = HelloOf(bfrId: 1);
        byte[] tagged = [.. hello[..12], .. Hex("8100 0007"), .. hello[12..]];
        foreach (byte[] other in new[] { tagged, hello[..^1], hello.With(14, 0), hello.With(5, 1), hello.With(18, 9) })
        {
            _site.Put(other);
            Assert.Equal([2], _site.Wait(0.01).Forwarders);
        }

        _site.Put(hello);
        Assert.Empty(_site.Wait(0.01).Forwarders);
        Assert.Equal([2], _site.Wait(1.1).Forwarders);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_hello_crosses_a_pseudowire_only_where_the_links_multicast_does(bool hasBier)
    {
        var rig = new Rig(
            "pseudowires: {interface: lan, label: 500, via: {tunnel: a, labels: 501}}\n"
                + (hasBier ? "bier: {bfr-id: 2, label: 2000, interface: lan}" : ""),
            interfaces: ", lan: {type: tap}"
        );
        rig.FromHost(HelloOf(bfrId: 1), ingress: "lan").From("a", [.. Label(500), .. Be32(0), .. HelloOf(bfrId: 1)]);
        Assert.Equal(hasBier ? (0, 0) : (1, 1), (rig.Sent.Count, rig.Delivered.Count));
    }

    [Fact]
    public void A_tenants_link_has_an_election_too()
    {
        foreach (int id in new[] { 1, 2 })
            _site.Start(id, FileOf(id).Replace("interface: lan", "labels: {label: 700, bfir-id: 4, deliver: lan}"));
        _site.Start(
            Far,
            FileOf(Far)
                .Replace("interface: lan\n  ingress: 1-4", "groups: {interface: lan, group: 233.252.0.1, labels: 700}")
        );
        _site.Wait(1).Put(InFrame(Report(Inward, ToExclude)));
        _site.Wait(0.1).OnLink.Clear();
        _site.FromFar(Inward.Udp());
        Assert.Equal(1, Assert.Single(_site.OnLink).Edge);
        Assert.Equal(new() { [DropReason.Standby] = 1 }, DataDrops(2));
    }

    private static bool IsHello(byte[] frame) => frame[12..14] is [0x88, 0xb5];

    private static byte[] HelloOf(int bfrId, int standing = 0, string source = "020000000009") =>
        Hex(
            $"434945520000 {source} 88b5 42494552 01 {standing:x2} 00 00 0040 {bfrId:x4} 000003e8 0123456789abcdef"
                + "c613020a fe800000000000000000000000000010 00000000"
        );

    private Dictionary<DropReason, long> DataDrops(int id) =>
        _site[id].Drops.Where(drop => drop.Key is not (DropReason.LinkLocal or DropReason.NoReceivers)).ToDictionary();

    private void SetCore(int id, string? fault)
    {
        foreach (var tunnel in _site[id].Fib.Tunnels)
            tunnel.DownReason = fault;
    }

    /// <summary>Starts the edges and the far router, each with a host that wants the other side's stream.</summary>
    private void Watch(params int[] edges)
    {
        _site.Start([.. edges, Far]).Wait(0.5);
        _site.Put(InFrame(Report(Inward, ToExclude)));
        _site.FromFar(Report(Outward, ToExclude));
        _site.Wait(0.5);
    }

    /// <summary>Sends a packet each way every 10 ms, and returns the counts of the way that fared worse.</summary>
    private (int Lost, int Doubled) Stream(double seconds)
    {
        _site.Wait(0.01);
        List<int> inward = [],
            outward = [];
        _site.Wait(seconds, () =>
        {
            _site.OnLink.Clear();
            _site.AtFar.Clear();
            _site.FromFar((Inward with { Id = ++_sent }).Udp());
            inward.Add(_site.OnLink.Count);
            _site.Put(InFrame((Outward with { Id = _sent }).Udp()));
            outward.Add(_site.AtFar.Count);
        });
        return (
            Math.Max(inward.Count(copies => copies == 0), outward.Count(copies => copies == 0)),
            Math.Max(inward.Count(copies => copies > 1), outward.Count(copies => copies > 1))
        );
    }
}
