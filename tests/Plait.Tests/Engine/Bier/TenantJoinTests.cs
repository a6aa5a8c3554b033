using System.Text;
using Plait.Config;
using Plait.Engine.Protocols.Joins;
using Plait.Model;
using static Plait.Tests.Engine.Bier.HostMessages;

namespace Plait.Tests.Engine.Bier;

/// <summary>The root sends for the tenants red and blue, under the labels 700 and 701, to one leaf.</summary>
public class TenantJoinTests
{
    private const string Groups = """
        groups:
            - {interface: red, group: 233.252.0.1, labels: 700}
            - {interface: blue, group: 233.252.0.1, labels: 701}
            - {interface: red, group: "ff3e::1", labels: 700}
            - {interface: blue, group: "ff3e::1", labels: 701}
            - {interface: red, group: 233.252.0.2, source: 198.19.1.1, labels: 700}
            - {interface: red, group: 233.252.0.2, source: 198.19.1.2, labels: 700}
        """;
    private const string Labels = """
        ingress: 1
          labels: [{label: 700, bfir-id: 1, deliver: red}, {label: 701, bfir-id: 1, deliver: blue}]
        """;

    private static readonly Ip V4 = ForwardingTests.Multicast;

    private readonly Rig _root = Rig.Of(FileOf(1, Groups)),
        _leaf = Rig.Of(FileOf(2, Labels));
    private readonly Dictionary<Rig, MulticastFlowOverlay> _overlays;
    private readonly List<byte[]> _reports = [];
    private TimeSpan _now = TimeSpan.FromDays(1);

    public TenantJoinTests() => _overlays = new[] { _root, _leaf }.ToDictionary(rig => rig, rig => rig.NewOverlay());

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void Two_tenants_join_one_group_and_each_gets_only_its_own(int version)
    {
        Ip flow = version == 4 ? V4 : Ip.V6 with { Destination = "ff3e::1" };
        Assert.Equal(("", ""), (Send("red", flow), Send("blue", flow)));
        Join("red", Report(flow, ToExclude));
        Assert.Equal(("red", ""), (Send("red", flow), Send("blue", flow)));
        Join("blue", Report(flow, Allow, flow.Source));
        Wait(30);
        Assert.Equal(("red", "blue"), (Send("red", flow), Send("blue", flow)));
        Assert.Equal("", Send("blue", flow with { Source = flow.Source + "1" }));

        Join("red", Report(flow, ToInclude));
        Wait(1.1);
        Assert.Equal(("", "blue"), (Send("red", flow), Send("blue", flow)));
        Assert.Equal([DropReason.NoReceivers], _root.Drops.Keys);
    }

    [Fact]
    public void The_report_goes_under_the_senders_label_with_a_TTL_of_1()
    {
        Join("blue", Report(V4, ToExclude));
        Assert.Equal(
            [.. Hex("003e8140 00100002 0c020002 0000000000000001"), .. Label(701, ttl: 1), 0x46],
            _reports[0][..25]
        );
        Assert.Equal(Hex("2200 f000 0000 0001 04 00 0000 e9fc0001"), _reports[0][48..]);
    }

    [Fact]
    public void A_join_gets_only_the_groups_and_sources_that_have_entries()
    {
        Ip first = V4 with { Destination = "233.252.0.2" },
            second = first with { Source = "198.19.1.2" },
            third = first with { Source = "198.19.1.3" },
            unlisted = V4 with { Destination = "233.252.0.3" };
        Join("red", Report(unlisted, ToExclude));
        Join("red", Report(first, Allow, first.Source, third.Source));
        Assert.Equal(["red", "", "", ""], new[] { first, second, third, unlisted }.Select(flow => Send("red", flow)));
        Join("red", Report(first, ToExclude));
        Assert.Equal(["red", "red", ""], new[] { first, second, third }.Select(flow => Send("red", flow)));

        Join("red", Report(first, Block, first.Source));
        Wait(1.1);
        Assert.Equal("red", Send("red", first));
    }

    [Fact]
    public void Joins_outlive_reloads_at_both_ends_and_a_fixed_receiver_outlives_its_join()
    {
        Join("red", Report(V4, ToExclude));
        Reload(_root, FileOf(1, Groups));
        Reload(_leaf, FileOf(2, Labels));
        Assert.Equal("red", Send("red", V4));
        Wait(20);
        Assert.Equal("red", Send("red", V4));

        Reload(_root, FileOf(1, Groups.Replace("labels: 700", "labels: 700, bfr-ids: 2")));
        Join("red", Report(V4, ToInclude));
        Wait(2);
        Assert.Equal("red", Send("red", V4));
    }

    [Fact]
    public void A_label_whose_sender_is_not_in_ingress_has_no_joins_and_one_that_the_sender_lacks_is_counted()
    {
        Reload(_leaf, FileOf(2, Labels.Replace("700, bfir-id: 1", "700, bfir-id: 3").Replace("701", "702")));
        Join("red", Report(V4, ToExclude));
        Assert.Empty(_reports);
        Join("blue", Report(V4, ToExclude));
        Assert.Equal([DropReason.UnknownLabel], _root.Drops.Keys);
    }

    [Theory]
    [InlineData("")]
    [InlineData("interface: red\n  ")]
    public void An_interface_that_is_the_subdomains_own_and_has_a_label_gets_one_copy(string rootKeys)
    {
        Reload(_root, FileOf(1, rootKeys + Groups));
        Reload(_leaf, FileOf(2, "interface: red\n  " + Labels));
        Join("red", Report(V4, ToExclude));
        Assert.Equal("red", Send("red", V4));
    }

    [Theory]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(true, true)]
    public void A_tenant_may_have_frames_at_either_end(bool atRoot, bool atLeaf)
    {
        Reload(_root, FileOf(1, Groups).Replace("red: {", atRoot ? "red: {type: tap, " : "red: {"));
        Reload(_leaf, FileOf(2, Labels).Replace("red: {", atLeaf ? "red: {type: tap, " : "red: {"));
        Join("red", atLeaf ? InFrame(Report(V4, ToExclude)) : Report(V4, ToExclude));
        _leaf.Delivered.Clear();
        _leaf.From("far", _root.FromHost(atRoot ? InFrame(V4.Udp()) : V4.Udp()).Sent.Single().Bytes);
        Assert.Equal(V4.Udp(), Assert.Single(_leaf.Delivered).Bytes[(atLeaf ? 14 : 0)..]);
    }

    [Fact]
    public void A_tenant_that_reaches_its_limit_leaves_the_others_their_room()
    {
        foreach (int[] hosts in Enumerable.Range(0, IgmpMldQuerier.MaxJoins + 1).Chunk(256))
            Join("red", Report(V4, Allow, [.. hosts.Select(host => $"198.18.{host >> 8}.{host & 255}")]));
        Join("blue", Report(V4, ToExclude));
        Assert.Equal(1, _leaf.Drops[DropReason.JoinLimit]);
        Assert.Equal("blue", Send("blue", V4));
    }

    private static string FileOf(int id, string keys) =>
        $$"""
            version: 1
            interfaces: {red: {install-routes: false}, blue: {install-routes: false} }
            tunnels: {far: {local: 198.18.0.{{id}}, remote: 198.18.0.{{3 - id}}, payload: bier} }
            bier:
              bfr-id: {{id}}
              bitstring-length: 64
              bift-id: 1000
              neighbors: {tunnel: far, bfr-ids: {{3 - id}}}
              {{keys}}
            """;

    private void Reload(Rig rig, string file)
    {
        rig.Change(ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "rig.yaml").Config!, isReload: true, fib =>
            _overlays[rig] = new MulticastFlowOverlay(fib, rig.Counters, rig)
        );
        _overlays[rig].Resume();
    }

    private void Join(string tenant, byte[] report)
    {
        _leaf.FromHost(report, ingress: tenant);
        Wait(0.01);
    }

    private void Wait(double seconds)
    {
        for (TimeSpan end = _now + TimeSpan.FromSeconds(seconds); _now < end; _now += TimeSpan.FromMilliseconds(10))
        {
            _overlays[_leaf].Run(_now);
            _reports.AddRange(_leaf.Sent.Select(datagram => datagram.Bytes));
            _leaf.Sent.ForEach(datagram => _root.From("far", datagram.Bytes));
            _leaf.Sent.Clear();
            _overlays[_root].Run(_now);
        }
    }

    /// <summary>The leaf's interfaces that get a tenant's packet.</summary>
    private string Send(string tenant, Ip flow)
    {
        _leaf.Delivered.Clear();
        _root.FromHost(flow.Udp(), ingress: tenant).Sent.ForEach(datagram => _leaf.From("far", datagram.Bytes));
        _root.Sent.Clear();
        return string.Join(' ', _leaf.Delivered.Select(packet => packet.Interface));
    }
}
