using System.Text;
using Plait.Config;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;
using Plait.Wire;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class VpnLabelTests
{
    private const string Blue = "{interface: blue, rd: '65000:2', import: '65000:2', label: 101}";
    private const string Own = "tunnels: {own: {local: 198.18.0.1, remote: 198.18.0.3}}";

    [Fact]
    [Requirement("OP-4")]
    public void A_VPNs_label_is_valid_only_from_its_own_next_hops_and_from_accept()
    {
        Client client = new Client(", accept: [198.18.9.0/24, 198.18.0.4/32]", $"{Client.Red}, {Blue}", Own)
            .Establish()
            .Take(Announce("198.19.2.0/24", "198.18.0.2", 200))
            .Take(Announce("198.19.4.0/24", "198.18.0.4", 400));
        Assert.Equal(
            ["red", "", "red blue", "red blue"],
            ((string[])["198.18.0.2", "198.18.0.3", "198.18.0.4", "198.18.9.9"]).Select(source =>
                Reached(client, source)
            )
        );

        Assert.Equal("red", Reached(client.Take(Announce("198.19.3.0/24", "198.18.0.3", 300)), "198.18.0.3"));
        Assert.Equal("", Reached(client.Take(Withdraw("198.19.3.0/24", 300)).Wait(1).Linger(), "198.18.0.3"));
    }

    [Fact]
    public void A_VPNs_from_lets_a_tunnel_of_the_file_use_its_label_alone() =>
        Assert.Equal(
            "blue",
            Reached(new Client(vpns: $"{Client.Red}, {Blue.Replace("101", "101, from: own")}", more: Own), "198.18.0.3")
        );

    [Fact]
    public void A_label_of_the_file_is_not_valid_from_another_tenants_next_hop()
    {
        Client client = new Client(more: $"{Own}\nlabels: {{label: 101, deliver: blue}}")
            .Establish()
            .Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        Assert.Equal(("red", "blue"), (Reached(client, "198.18.0.2"), Reached(client, "198.18.0.3")));
    }

    [Theory]
    [InlineData("", "direction: send")]
    [InlineData("port: 7000, ", "ecn: on")]
    public void A_tunnel_of_the_file_takes_the_templates_keys_and_its_next_hop_is_heard(string template, string key)
    {
        Client client = new Client(
            $", tunnel: {{{template}probe: true, ttl: 9, dscp: 10}}",
            more: Own.Replace("}}", $", dscp: 20, {key}}}}}")
        )
            .Establish()
            .Take(Announce("198.19.3.0/24", "198.18.0.3", 300));
        TunnelSettings own = client.Rig.Tunnel("own").Settings;
        Assert.Equal((true, 9, 20), (own.Probe is not null, (int?)own.Ttl, (int?)own.Dscp));
        Assert.Equal(["own 300"], client.Ways("198.19.3.1"));
        Assert.Equal("red", Reached(client, "198.18.0.3"));
        Assert.Same(client.Rig.Tunnel("own"), client.Rig.Fib.WayBack(client.Rig.Fib.LearnedTunnels.Single()));
        Assert.Empty(client.Take(Withdraw("198.19.3.0/24", 300)).Wait(1).Linger().Tunnels);
    }

    [Fact]
    public void A_label_that_two_rds_draw_goes_to_neither_at_a_start_and_stays_with_a_running_VPN()
    {
        uint contested = Labels(File("848")).Single();
        Assert.Equal([contested], Labels(File("376")));
        uint[] atStart = Labels(File("848", "376"));
        Assert.Equal(3, atStart.Append(contested).Distinct().Count());

        var owners = new LabelOwners();
        owners.Follow(File("848"), TimeSpan.Zero);
        NodeConfig reloaded = owners.KeepChosen(File("848", "376"));
        Assert.Equal([contested, atStart[1]], Labels(reloaded));
        Assert.Equal(Labels(reloaded).Order(), reloaded.Labels.Select(entry => entry.Label).Order());

        owners.Follow(reloaded, TimeSpan.Zero);
        Assert.Equal([atStart[1]], Labels(owners.KeepChosen(File("376"))));
    }

    /// <summary>The interfaces that a source reaches with the labels 100 and 101.</summary>
    private static string Reached(Client client, string source)
    {
        client.Rig.Delivered.Clear();
        Endpoint endpoint = client.Rig.Fib.Endpoints.First(candidate =>
            candidate.Port == client.Speaker.Settings.Templates[0].Port
        );
        foreach (
            byte[] datagram in (byte[][])
                [
                    [.. Label(100), .. Ip.V4.Udp()],
                    [.. Label(101), .. Ip.V4.Udp()],
                ]
        )
            client.Rig.Forwarder.FromNetwork(
                endpoint,
                new OuterHeader(Address.Parse(source), 50000),
                client.Rig.Pin(datagram),
                datagram.Length
            );
        return string.Join(' ', client.Rig.Flush().Delivered.Select(packet => packet.Interface));
    }

    private static uint[] Labels(NodeConfig config) => [.. config.Node.Bgp!.Vpns.Select(vpn => vpn.Label)];

    private static NodeConfig File(params string[] numbers) =>
        ConfigFile
            .Parse(
                Encoding.UTF8.GetBytes(
                    $$"""
                    version: 1
                    interfaces: {v848: {}, v376: {} }
                    bgp: {as: 65000, local: 198.18.0.1, reflectors: 198.18.0.254, vpns: [{{string.Join(
                        ", ",
                        numbers.Select(number => $"{{interface: v{number}, rd: '65000:{number}'}}")
                    )}}]}
                    """
                ),
                "node.yaml"
            )
            .Config!;
}
