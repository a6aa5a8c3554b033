using Plait.Engine.Tables.Vpn;
using Plait.Model;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>The node and 198.18.0.2 are the edges of one site, and 198.18.0.3 serves another.</summary>
public class OwnSiteTests
{
    private const string Site = "198.19.5.0/24";
    private const string Edge =
        "{interface: red, rd: '65000:1', import: '65000:1', export: '65000:1', label: 100, site-of-origin: '65000:101'}";

    private readonly Client _client = new Client(vpns: Edge)
        .Establish()
        .Take(FromOwnSite(Site))
        .Take(Announce("198.19.3.0/24", "198.18.0.3", 300));

    [Fact]
    public void Another_sites_route_beats_the_own_sites_whatever_their_preferences()
    {
        _client.Take(FromOwnSite("198.19.3.0/24", more: "40050400000200"));
        Assert.Equal(["198.18.0.3 300"], _client.Ways("198.19.3.1"));
        Assert.False(IsToOwnSite("198.19.3.0/24"));

        _client.Take(Withdraw("198.19.3.0/24", 300)).Wait(1);
        Assert.Equal(["198.18.0.2 200"], _client.Ways("198.19.3.1"));
        Assert.True(IsToOwnSite("198.19.3.0/24"));
    }

    [Fact]
    public void A_reload_that_changes_the_site_ranks_its_routes_again()
    {
        Assert.True(IsToOwnSite(Site));
        _client.Reload(Edge.Replace(":101", ":102"));
        Assert.False(IsToOwnSite(Site));
    }

    [Fact]
    public void A_packet_for_a_lost_route_goes_to_the_other_edge_with_one_less_ttl()
    {
        Set(Site, SiteRoute.Lost);
        Receive("198.18.0.3", "198.19.5.9");
        _client.Rig.Sends("bgp-198.18.0.2", [.. Label(200, ttl: 63), .. (To("198.19.5.9") with { Ttl = 63 }).Udp()]);
    }

    [Fact]
    public void One_that_the_other_edge_has_turned_round_is_not_sent_back()
    {
        Set(Site, SiteRoute.Lost);
        Receive("198.18.0.2", "198.19.5.9");
        _client.Rig.DropsAs(DropReason.Loop);
    }

    [Theory]
    [InlineData("198.19.5.1")]
    [InlineData("198.19.5.129")]
    [InlineData("198.19.6.1")]
    public void The_hosts_own_address_a_working_route_within_and_a_prefix_with_no_other_edge_stay_with_the_host(
        string address
    )
    {
        _client.Take(Announce("0.0.0.0/0", "198.18.0.4", 400));
        _client.RedVrf.Site.SetHostAddresses([Address.Parse("198.19.5.1")]);
        Set(Site, SiteRoute.Lost);
        Set("198.19.5.128/25", SiteRoute.Working);
        Set("198.19.6.0/24", SiteRoute.Lost);
        Receive("198.18.0.3", address);
        _client.Rig.Delivers("red", To(address).Udp());
    }

    [Theory]
    [InlineData("198.19.3.9", null)]
    [InlineData("198.19.100.9", null)]
    [InlineData("198.19.5.9", "bgp-198.18.0.2")]
    [InlineData("198.19.200.9", "bgp-198.18.0.4")]
    public void A_lost_default_route_turns_nothing_to_another_site_and_leaves_what_is_announced(
        string address,
        string? tunnel
    )
    {
        _client.Take(Announce("0.0.0.0/0", "198.18.0.4", 400)).Take(Announce("198.19.7.0/24", "198.18.0.7", 700));
        _client.RedVrf.Site.SetAnnounced([Prefix.Parse("198.19.100.0/24")]);
        Set("0.0.0.0/0", SiteRoute.Lost);
        Receive("198.18.0.7", address);

        Assert.Equal(tunnel, _client.Rig.Sent.SingleOrDefault()?.Tunnel);
        Assert.Equal(tunnel is null ? 1 : 0, _client.Rig.Delivered.Count);
    }

    private static Ip To(string address) => new("198.19.3.1", address);

    // The second community is the route origin 65000:101 (RFC 4360 section 5).
    private static byte[] FromOwnSite(string prefix, string more = "") =>
        Announce(prefix, "198.18.0.2", 200, $"{more} c01010 0002fde800000001 0003fde800000065");

    private bool IsToOwnSite(string prefix) => _client.Rig.Interface("red").Learned!.IsToOwnSite(Prefix.Parse(prefix));

    private void Set(string prefix, SiteRoute state) =>
        _client.FibWriter.SetSiteRoute(_client.RedVrf, Prefix.Parse(prefix), state);

    // A node leaves such an interface to the workers, so this passes the kernel path by.
    private void Receive(string source, string destination)
    {
        var outer = new Plait.Engine.Core.OuterHeader(Address.Parse(source), 50000, default, ZeroChecksum: false);
        byte[] datagram = [.. Label(100), .. To(destination).Udp()];
        _client.Rig.Forwarder.FromNetwork(
            _client.Rig.Fib.Endpoints[0],
            outer,
            _client.Rig.Pin(datagram),
            datagram.Length
        );
        _client.Rig.Flush();
    }
}
