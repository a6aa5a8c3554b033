namespace Plait.EndToEnd;

/// <summary>A network of release 0.1.0 can be upgraded one node at a time, with the files that it has.</summary>
public class OldReleaseTests : LabTest
{
    [Fact]
    public void Every_example_of_the_old_release_loads()
    {
        string examples = OldRelease.Examples(Lab);
        Command.Check(Lab.Plait, "keygen", Path.Combine(examples, "dtls/tunnel.key"));
        string[] files = Directory.GetFiles(examples, "*.yaml", SearchOption.AllDirectories);

        Assert.NotEmpty(files);
        Assert.All(files, file => Assert.Contains(": ok: ", Command.Check(Lab.Plait, "check", file)));
        Assert.Contains(
            "bfr-id",
            Command.Check(Lab.Plait, "bier", "plan", Path.Combine(examples, "bier/network.topology"))
        );
    }

    /// <summary>
    /// Every other node is old. Pings go both ways, but BIER goes one way, so there the two releases also change
    /// places.
    /// </summary>
    [Theory]
    [InlineData("tenants", 0)]
    [InlineData("dtls", 0)]
    [InlineData("detnet", 0)]
    [InlineData("bier", 0)]
    [InlineData("bier-tenants", 0)]
    [InlineData("bier-tenants", 1)]
    public void Old_and_new_nodes_carry_an_old_examples_traffic(string example, int firstOld) =>
        new Example(Lab, Path.Combine(OldRelease.Examples(Lab), example))
        {
            StartNode = (index, host, yaml) => index % 2 == firstOld ? OldRelease.Node(host, yaml) : host.Node(yaml),
        }.CarriesTraffic();

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void An_old_and_a_new_node_learn_each_others_VPN_and_answer_each_others_probes(bool dtls)
    {
        var fabric = new Fabric(Lab, 2);
        fabric.Start("bird");
        string tunnel = dtls ? $"probe: {{ports: 4}}, dtls: {new Pki(Lab.Folder).Psk()}" : "probe: {ports: 4}";
        string keys = $"reflectors: 198.18.0.254\n  tunnel: {{{tunnel}}}";
        PlaitNode old = OldRelease.Node(fabric.Sites[0], Fabric.Yaml(1, keys));
        PlaitNode current = fabric.Sites[1].Node(Fabric.Yaml(2, keys));

        static string? Probe(PlaitNode node, int far) =>
            (string?)node.Status["tunnels"]![$"bgp-198.18.0.{far}"]?["probe"]?["state"];
        Eventually.Holds(() => Assert.Equal(("up", "up"), (Probe(old, 2), Probe(current, 1))), seconds: 60);
        fabric.Sites[0].PingsInTheEnd(Vpn.Inner(2, 4), "");
        fabric.Sites[1].PingsInTheEnd(Vpn.Inner(1, 4), "");
    }
}
