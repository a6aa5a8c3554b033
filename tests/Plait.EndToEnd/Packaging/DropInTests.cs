using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd.Packaging;

/// <summary>The unit's drop-ins, as the checkout has them. These tests need no native build.</summary>
public class DropInTests : LabTest
{
    [Theory]
    [InlineData(false, "plait.service")]
    [InlineData(false, "plait.service", "detnet.conf")]
    [InlineData(true, "plait.service", "kernel.conf")]
    public void Only_the_kernel_drop_in_has_the_capabilities_for_the_kernel_path(bool isServed, params string[] files)
    {
        Lab.RequirePrograms("setpriv");
        (Host west, Host east) = Lab.Pair();
        east.Node(new Vpn().Yaml(2));
        string unit = string.Concat(files.Select(file => File.ReadAllText(Repository.At($"packaging/systemd/{file}"))));

        // Root gets nothing for being root, so the node has the service's capabilities alone.
        string[] asService =
        [
            .. west.Enter,
            "setpriv",
            "--securebits=+noroot",
            "--no-new-privs",
            $"--bounding-set={Capabilities(unit, "CapabilityBoundingSet")}",
            $"--inh-caps={Capabilities(unit, "AmbientCapabilities")}",
            $"--ambient-caps={Capabilities(unit, "AmbientCapabilities")}",
        ];
        PlaitNode node = new PlaitNode(Lab, new Vpn { NodeKeys = "datapath: auto" }.Yaml(1), asService).Start();

        west.Pings("198.19.2.1");
        JsonNode datapath = node.Status["datapath"]!;
        Assert.Equal(isServed, datapath["reason"] is null);
        Assert.Equal(isServed, (long?)datapath["packets"] > 0);
    }

    [Fact]
    public void The_kernel_drop_in_allows_the_system_call_that_the_unit_refuses() =>
        Assert.Contains("SystemCallFilter=bpf", File.ReadAllLines(Repository.At("packaging/systemd/kernel.conf")));

    // systemd joins the lines of a setting.
    private static string Capabilities(string unit, string setting)
    {
        IEnumerable<string> names = Regex
            .Matches(unit, $"(?m)^{setting}=(.*)")
            .SelectMany(line => line.Groups[1].Value.Split(' '));
        return "-all" + string.Concat(names.Select(name => $",+{name["CAP_".Length..].ToLowerInvariant()}"));
    }
}
