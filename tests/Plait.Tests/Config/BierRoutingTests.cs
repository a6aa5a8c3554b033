using System.Text;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Tests.Config;

public class BierRoutingTests
{
    private const string Head = ErrorTests.Head + "  x: {local: 198.18.0.1, remote: 198.18.0.2, payload: bier}\n";
    private const string Routers = "routers: [{bfr-id: 1, prefix: 198.18.9.1}, {bfr-id: 2, prefix: 198.18.9.2/32}]";

    [Theory] // ^ marks the place of the one error.
    [InlineData("bier: {bift-id: 1, neighbors: ^{tunnel: x}}", "needs the key 'bfr-ids'")]
    [InlineData($"bier: {{bift-id: 1, {Routers}, neighbors: ^{{tunnel: x, backup: true}}}}", "needs the key 'bfr-ids'")]
    [InlineData("bier: {bift-id: 1, neighbors: {tunnel: x, bfr-ids: 1, gateways: ^198.18.1.1}}", "'routers'")]
    [InlineData($"bier: {{bift-id: 1, {Routers}, neighbors: {{tunnel: x, gateways: ^'fe80::1%'}}}}", "fe80::2%eth1")]
    [InlineData(
        "bier: {bift-id: 1, neighbors: [{tunnel: x, bfr-ids: 1, backup: on}, {tunnel: ^x, bfr-ids: 2, backup: on}]}",
        "already a backup"
    )]
    [InlineData(
        "bier: {neighbors: [{tunnel: pe2, bfr-ids: 1, label: 16}, {tunnel: pe2, bfr-ids: 2, backup: on, label: ^17}]}",
        "has the label 16"
    )]
    [InlineData("bier: {bift-id: 1, routers: ^[]}", "routers is empty")]
    [InlineData("bier: {bift-id: 1, routers: ^{bfr-id: 1}}", "needs the key 'prefix'")]
    [InlineData("bier: {bift-id: 1, routers: {bfr-id: 1, prefix: ^198.18.9.0/24}}", "address of one router")]
    [InlineData("bier: {bift-id: 1, routers: [{prefix: 198.18.9.1}, {prefix: ^198.18.9.1}]}", "the same prefix")]
    [InlineData(
        "bier: {bift-id: 1, routers: [{bfr-id: 1, prefix: 198.18.9.1}, {bfr-id: ^1, prefix: 198.18.9.2}]}",
        "the same bfr-id"
    )]
    [InlineData($"bier: {{bift-id: 1, bfr-id: 1, prefix: ^198.18.9.2, {Routers}}}", "the prefix 198.18.9.1")]
    [InlineData("bier: {bift-id: 1, prefix: 198.18.9.1, routers: {bfr-id: 1, prefix: ^198.18.9.1}}", "own prefix")]
    [InlineData(
        $"  y: {{local: 198.18.9.1, remote: 198.18.0.7, port: 8138}}\nbier: {{bift-id: 1, bfr-id: 1, prefix: ^198.18.9.1, {Routers}}}",
        "the tunnel 'y' uses"
    )]
    [InlineData(
        "underlay: 198.18.0.0/16\nbier: {bift-id: 1, prefix: 198.18.9.1, routers: {bfr-id: 2, prefix: ^198.19.0.2}}",
        "outside the underlay"
    )]
    public void An_error_names_its_place(string text, string message) => ErrorTests.HasOneError(Head + text, message);

    [Fact]
    public void A_router_finds_its_own_prefix_in_the_list_and_has_a_tunnel_to_each_other_one()
    {
        SubdomainSettings subdomain = Read($"bier: {{bift-id: 1, bfr-id: 1, {Routers}}}")[0];

        TunnelSettings tunnel = Assert.Single(subdomain.StraightTunnels);
        Assert.Equal(
            ("bier-198.18.9.2", Address.Parse("198.18.9.1"), Prefix.Parse("198.18.9.2"), 8138, Direction.Both),
            (tunnel.Name, tunnel.Local, tunnel.Remote, tunnel.RemotePort, tunnel.Direction)
        );
        Assert.Equal(2, subdomain.MaxBfrId);
    }

    [Theory]
    [InlineData("", "own", 0)]
    [InlineData(", direction: send", "own", 1)]
    [InlineData(", direction: receive", "bier-198.18.9.2", 1)]
    public void A_tunnel_of_the_file_between_the_prefixes_serves_as_far_as_it_goes(string keys, string sender, int made)
    {
        SubdomainSettings subdomain = Read(
            $"  own: {{local: 198.18.9.1, remote: 198.18.9.2, payload: bier{keys}}}\nbier: {{bift-id: 1, bfr-id: 1, {Routers}}}"
        )[0];

        Assert.Equal((sender, made), (subdomain.Routers[1].StraightTunnel, subdomain.StraightTunnels.Length));
    }

    [Fact]
    public void Subdomains_with_the_same_prefixes_share_a_tunnel_and_others_get_names_of_their_own()
    {
        const string Far = "routers: {bfr-id: 2, prefix: 198.18.9.2}";
        SubdomainSettings[] subdomains = Read(
            $$"""
            bier:
              - {subdomain: 0, bift-id: 1, prefix: 198.18.9.1, {{Far}} }
              - {subdomain: 1, bift-id: 2, prefix: 198.18.9.1, {{Far}} }
              - {subdomain: 2, bift-id: 3, prefix: 198.18.8.1, {{Far}} }
            """
        );

        Assert.Equal(
            [("bier-198.18.9.2", 1), ("bier-198.18.9.2", 0), ("bier-198.18.9.2-from-198.18.8.1", 1)],
            subdomains.Select(subdomain => (subdomain.Routers[0].StraightTunnel!, subdomain.StraightTunnels.Length))
        );
    }

    [Theory]
    [InlineData("fe80::1", "fe80::1", 1)]
    [InlineData("fe80::1%eth1", "fe80::1%eth2", 0)]
    [InlineData("198.18.1.1", "198.18.1.1", 0)]
    public void Two_neighbors_with_one_link_local_gateway_and_no_link_get_a_warning(string x, string y, int warnings)
    {
        string text = $$"""
              y: {local: 198.18.0.1, remote: 198.18.0.7, payload: bier}
            bier: {bift-id: 1, {{Routers}}, neighbors: [{tunnel: x, gateways: '{{x}}'}, {tunnel: y, gateways: '{{y}}'}]}
            """;
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(Head + text), "node.yaml");

        Assert.NotNull(file.Config);
        Assert.Equal(warnings, file.Diagnostics.Count(found => found.Message.Contains("has this gateway too")));
    }

    private static SubdomainSettings[] Read(string text)
    {
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(Head + text), "node.yaml");
        Assert.Empty(file.Diagnostics);
        return [.. file.Config!.Subdomains];
    }
}
