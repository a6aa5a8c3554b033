using Plait.Model;
using Plait.Tests.Engine;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class LocalImportTests
{
    private const string On = ", local-import: true";
    private const string Blue = "{interface: blue, rd: '65000:2', export: '65000:1', announce: 198.19.2.0/24}";
    private const string Both = $"{Client.Red}, {Blue}";

    private static readonly byte[] ToBlue = new Ip("198.19.1.1", "198.19.2.1").Udp();

    [Fact]
    public void A_packet_crosses_to_the_other_VPN_unchanged_and_none_goes_back_without_an_import()
    {
        Client client = new Client(On, Both).Wait(0);
        client.Rig.FromHost(ToBlue).Delivers("blue", ToBlue);
        Assert.Empty(client.Tunnels);

        client.Rig.Delivered.Clear();
        client.Rig.FromHost(new Ip("198.19.2.1", "198.19.1.1").Udp(), ingress: "blue").DropsAs(DropReason.NoRoute);
    }

    [Fact]
    public void It_is_off_by_default() =>
        new Client(vpns: Both).Wait(0).Rig.FromHost(ToBlue).DropsAs(DropReason.NoRoute);

    [Fact]
    public void A_large_packet_crosses_as_its_segments()
    {
        Rig rig = new Client(On, Both).Wait(0).Rig;
        var ip = new Ip("198.19.1.1", "198.19.2.1");
        rig.FromHost(ip.Udp(data: new byte[2500]), new VirtioNetHeader { GsoType = GsoType.Udp, SegmentSize = 1000 });
        Assert.Equal([1028, 1028, 528], rig.Delivered.Select(packet => packet.Bytes.Length));
        Assert.Equal(ip.Udp(data: new byte[1000]), rig.Delivered[0].Bytes);
    }

    [Fact]
    public void A_route_from_another_node_takes_over_while_the_interface_is_down()
    {
        string preferred = Blue.Replace("}", ", local-preference: 200}");
        Client client = new Client(On, $"{Client.Red}, {preferred}").Establish();
        client.Take(Announce("198.19.2.0/24", "198.18.0.2", 200)).Wait(0);
        Assert.Empty(client.Ways("198.19.2.1"));

        client.Rig.Interface("blue").DownReason = "it is set down";
        Assert.Equal(["198.18.0.2 200"], client.Ways("198.19.2.1"));
        Assert.Equal(["used"], client.Wait(0).Verdicts());

        client.Rig.Interface("blue").DownReason = null;
        Assert.Empty(client.Wait(0.1).Ways("198.19.2.1"));
    }

    [Fact]
    public void It_follows_what_is_redistributed_and_passes_on_nothing_that_was_learned()
    {
        string blue = Blue.Replace("announce: 198.19.2.0/24", "import: '65000:7', redistribute: true");
        Client client = new Client(On, $"{Client.Red}, {blue}").Establish();
        client.Take(Update(Reach("198.18.0.2", Route("198.19.7.0/24", 700)), Usual, Targets(7)));
        void Redistribute(bool isThere) =>
            client
                .Speaker.Own[client.Speaker.Settings.Vpns[1]]
                .SetRedistributed(Prefix.Parse("198.19.2.0/24"), isThere);

        Redistribute(true);
        Assert.Equal(["198.19.2.0/24"], client.Wait(0).RedVrf.Prefixes.Select(prefix => $"{prefix}"));
        Redistribute(false);
        Assert.Empty(client.Wait(0).RedVrf.Prefixes);
    }

    [Theory]
    [InlineData(Client.Red)]
    [InlineData($"{Client.Red}, {{interface: blue, rd: '65000:2', export: '65000:9', announce: 198.19.2.0/24}}")]
    [InlineData($"{Client.Red}, {{interface: blue, rd: '65000:3', export: '65000:1'}}")]
    public void A_reload_takes_the_route_away_and_brings_it_back(string without)
    {
        Client client = new Client(On, Both).Wait(0);
        client.Reload(without).Rig.FromHost(ToBlue).DropsAs(DropReason.NoRoute);
        Assert.Equal(0, client.Speaker.Table.Paths.Count);
        client.Reload(Both).Rig.FromHost(ToBlue).Delivers("blue", ToBlue);
        client.Reload(Both).Rig.FromHost(ToBlue).Delivers("blue", ToBlue);
    }
}
