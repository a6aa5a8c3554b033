using System.Text;
using Plait.Config;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Tests.Config;

public class BierTests
{
    private const string Head = ErrorTests.Head + "  x: {local: 198.18.0.1, remote: 198.18.0.2, payload: bier}\n";
    private const string Two = "routers: {a: {address: 198.18.0.1, bfr-id: 1}, b: {address: 198.18.0.2}}\n";

    [Theory] // ^ marks the place of the one error.
    [InlineData("bier: ^{neighbors: {tunnel: x, bfr-ids: 1}}", "needs 'bift-id'")]
    [InlineData("bier: ^{label: 16, neighbors: {tunnel: x, bfr-ids: 1}}", "needs the key 'bift-id'")]
    [InlineData("bier: {bift-id: 1, bitstring-length: ^100}", "64, 128, 256")]
    [InlineData("bier: {bift-id: ^1048575, max-bfr-id: 257}", "the first of 2 numbers")]
    [InlineData("bier: {bift-id: 1, max-bfr-id: 5, neighbors: {tunnel: x, bfr-ids: ^4-6}}", "above max-bfr-id")]
    [InlineData("bier: {bift-id: 1, bfr-id: ^0}", "from 1 to 65535")]
    [InlineData("bier: {bift-id: 1, interface: ^red}", "give it a 'bfr-id'")]
    [InlineData("bier: {bift-id: 1, bfr-id: 1, interface: red, groups: ^{group: 233.252.0.1}}", "'bfr-ids'")]
    [InlineData(
        "bier: {bift-id: 1, bfr-id: 1, interface: red, groups: ^{group: 233.252.0.1, labels: 16, label-space: downstream}}",
        "'bfr-ids'"
    )]
    [InlineData("bier: {bift-id: 1, bfr-id: 1, ingress: ^2}", "add 'interface")]
    [InlineData("bier: {bift-id: 1, neighbors: ^{tunnel: pe2, bfr-ids: 1}}", "needs the key 'label'")]
    [InlineData("bier: {bift-id: 1, neighbors: {tunnel: x, bfr-ids: 1, label: ^16}}", "takes the subdomain's bift-id")]
    [InlineData(
        "bier: {bift-id: 1, neighbors: [{tunnel: x, bfr-ids: 1}, {tunnel: ^x, bfr-ids: 2}]}",
        "already a neighbor"
    )]
    [InlineData("bier: [{bift-id: 1, max-bfr-id: 600}, {subdomain: 1, bift-id: ^3}]", "the BIFT-id 3 too")]
    [InlineData(
        "bier: [{bift-id: 1, bfr-id: 1, interface: red, ingress: 2}, {subdomain: 1, bift-id: 3, bfr-id: 1, interface: red, ingress: ^2}]",
        "would come twice"
    )]
    [InlineData("bier: [{bift-id: 1}, ^{bift-id: 3}]", "is also on line")]
    [InlineData("labels: {label: 17, pop: true}\nbier: {label: ^16, max-bfr-id: 600}", "the label 17 is also")]
    [InlineData(
        "bier: {bift-id: 1, bfr-id: 1, interface: red, groups: {group: ^224.0.0.5, bfr-ids: 2}}",
        "wider than one link"
    )]
    [InlineData(
        "bier: {bift-id: 1, bfr-id: 1, interface: red, groups: {group: 233.252.0.1, source: ^'2001:db8::1', bfr-ids: 2}}",
        "IPv4 address of one host"
    )]
    [InlineData(
        "bier: {bift-id: 1, bfr-id: 1, interface: red, groups: [{group: 233.252.0.1, bfr-ids: 2}, {group: ^233.252.0.1, source: 198.19.0.1, labels: 16, bfr-ids: 2}]}",
        "other labels"
    )]
    [InlineData("routes: {interface: red, prefix: 198.19.0.0/16, via: {tunnel: ^x}}", "carries BIER alone")]
    [InlineData("  y: {local: 198.18.0.1, remote: 198.18.0.3, payload: bier, fragment: ^true}", "never fragmented")]
    [InlineData("  y: {local: 198.18.0.1, remote: 198.18.0.3, payload: bier, port: ^6635}", "for MPLS alone")]
    [InlineData("  y: {local: 198.18.0.1, remote: 198.18.0.3, payload: bier, ttl: ^inherit}", "not copied out")]
    [Requirement("BIER-1", "BIER-4", "BIER-5")]
    public void An_error_names_its_place(string text, string message) => ErrorTests.HasOneError(Head + text, message);

    [Theory]
    [InlineData(Two + "links: {between: [a, c]}", "2:22", "no router named 'c'")]
    [InlineData(Two + "links: {between: [a, a]}", "2:18", "two routers")]
    [InlineData(Two + "links: [{between: [a, b]}, {between: [b, a]}]", "2:38", "the same link")]
    [InlineData(Two + "links: {between: [a, b], cost: 0}", "2:32", "from 1 to")]
    [InlineData(Two + "links: []", "1:48", "no path leads")]
    [InlineData(
        "routers: {a: {address: 198.18.0.1}, b: {address: '2001:db8::1'}}\nlinks: {between: [a, b]}",
        "2:18",
        "one IP version"
    )]
    [InlineData("routers: {a: {bfr-id: 1}, b: {bfr-id: 1}}\nlinks: []", "1:39", "the same bfr-id")]
    [InlineData("routers: {../a: {}}\nlinks: []", "1:11", "fit for a file")]
    public void So_does_an_error_in_a_topology(string text, string place, string message)
    {
        var diagnostics = new Diagnostics();
        Assert.Null(TopologySection.Read(YamlFile.Parse(Encoding.UTF8.GetBytes(text), diagnostics)!.Value));
        Assert.Matches($"^t:{place}: .*{message}", Assert.Single(diagnostics.InFileOrder()).Format("t"));
    }

    [Fact]
    public void A_topology_in_place_of_a_nodes_file_points_to_the_planner()
    {
        ErrorTests.HasOneError($"^{Two}links: []", "plait plan");
        ErrorTests.HasOneError(Head + "^routers: []", "did you mean 'routes'");
    }

    [Fact]
    public void A_plan_follows_the_costs_and_keeps_odd_names_as_they_are()
    {
        Plan plan = Read(
            """
            routers:
              "it's #1: [x]": {address: "2001:db8::1", bfr-id: 1}
              "null": {address: "2001:db8::2", bfr-id: 2}
              Zürich: {address: "2001:db8::3", bfr-id: 300}
            links:
              - {between: ["it's #1: [x]", "null"], cost: 5}
              - {between: ["it's #1: [x]", Zürich], cost: 2, addresses: [198.18.0.1, 198.18.0.2]}
              - {between: ["null", Zürich], cost: 3}
            """
        );
        NodeConfig config = ConfigFile.Parse(Encoding.UTF8.GetBytes(plan.FileOf(0)), "x").Config!;
        Assert.Equal("it's #1: [x]", config.Node.Name);
        Assert.Equal(
            ["null 2001:db8::2/128 2", "Zürich 198.18.0.2/32 2,300"],
            config
                .Subdomains[0]
                .Neighbors.Select(neighbor =>
                    $"{neighbor.Tunnel} {config.Tunnels.Single(tunnel => tunnel.Name == neighbor.Tunnel).Remote} {string.Join(',', neighbor.BfrIds)}"
                )
        );
    }

    [Theory]
    [InlineData("<<")]
    [InlineData("~")]
    [InlineData("NULL")]
    [InlineData("-")]
    [InlineData("---")]
    [InlineData("? a")]
    [InlineData("*a")]
    [InlineData("a, b}")]
    [InlineData("a #b")]
    [InlineData("a:")]
    [InlineData("東京 🚀")]
    public void A_planned_name_reads_back_as_it_was_given(string name)
    {
        Plan plan = Read(
            $$$"""
            routers: {"{{{name}}}": {address: 198.18.0.1, bfr-id: 1}, far: {address: 198.18.0.2, bfr-id: 2}}
            links: {between: ["{{{name}}}", far]}
            """
        );
        NodeConfig Planned(int router) => ConfigFile.Parse(Encoding.UTF8.GetBytes(plan.FileOf(router)), "x").Config!;

        Assert.Equal(name, Planned(0).Node.Name);
        Assert.Equal(name, Planned(1).Tunnels[0].Name);
        Assert.Equal(name, Planned(1).Subdomains[0].Neighbors[0].Tunnel);
    }

    [Theory]
    [InlineData(256, "198.19.1.1/24", 1408)]
    [InlineData(4096, "198.19.1.1/24", 928)]
    [InlineData(4096, "2001:db8:1::1/64", 1280)]
    public void With_links_of_both_IP_versions_an_edge_leaves_room_for_IPv6(int length, string address, int mtu)
    {
        Plan plan = Read(
            $$$"""
            bitstring-length: {{{length}}}
            routers: {a: {address: 198.18.0.1, bfr-id: 1, addresses: "{{{address}}}"}, b: {address: 198.18.0.2}, c: {bfr-id: 2}}
            links: [{between: [a, b]}, {between: [b, c], addresses: ["2001:db8::2", "2001:db8::3"]}]
            """
        );
        Assert.Equal(mtu, ConfigFile.Parse(Encoding.UTF8.GetBytes(plan.FileOf(0)), "x").Config!.Interfaces[0].Mtu);
    }

    [Fact]
    public void The_example_is_what_its_topology_plans_however_that_is_saved()
    {
        string text = File.ReadAllText(Repository.At("examples/bier/network.topology"));
        Assert.All(
            [text, "\ufeff" + text.ReplaceLineEndings("\r\n"), text.Replace("between: [a, b]", "BETWEEN: [A, B]")],
            saved =>
                Assert.Equal(
                    "abcdef".Select(name => File.ReadAllText(Repository.At($"examples/bier/{name}.yaml"))),
                    Enumerable.Range(0, 6).Select(Read(saved).FileOf)
                )
        );
    }

    private static Plan Read(string text) =>
        new(TopologySection.Read(YamlFile.Parse(Encoding.UTF8.GetBytes(text), new Diagnostics())!.Value)!);
}
