using System.Net.Sockets;
using System.Text;
using Plait.Config;
using Plait.EndToEnd.KernelPath;

namespace Plait.EndToEnd;

/// <summary>The files of examples/softwire, and what docs/softwire.md says of them.</summary>
public class SoftwireTests : LabTest
{
    [Theory]
    [InlineData("frr", "frr.conf", 4)]
    [InlineData("frr", "frr.conf", 6)]
    [InlineData("bird", "bird.conf", 4)]
    [InlineData("bird", "bird.conf", 6)]
    [InlineData("gobgp", "gobgpd.toml", 4)]
    [InlineData("gobgp", "gobgpd.toml", 6)]
    public void Five_routers_reach_each_other_and_the_core_sees_only_IP_in_UDP(string kind, string file, int core)
    {
        int island = core == 4 ? 6 : 4;
        int[] sites = [1, 2, 3, 4, 5];
        string example = Read($"ipv{core}-core.yaml");
        Assert.InRange(example.Count(letter => letter == '\n'), 1, 12);
        Assert.Empty(ConfigFile.Parse(Encoding.UTF8.GetBytes(example), "router.yaml").Diagnostics);

        var fabric = new Fabric(Lab, sites.Length);
        fabric.Start(kind, edit: _ => Read(file));
        PlaitNode[] nodes = fabric.StartAtOnce(site => Router(site, core));
        foreach (int site in sites)
            nodes[site - 1].UsesOnly([.. sites.Except([site]).Select(far => Announced(far, island))]);

        var wire = new Tcpdump(fabric.Sites[0], "wire", "(ip or ip6) and not tcp port 179 and not multicast");
        Socket[] sockets = [.. sites.Select(site => fabric.Sites[site - 1].Udp(Vpn.Inner(site, island), 5000))];
        foreach (int near in sites)
        {
            foreach (int far in sites.Except([near]))
            {
                sockets[near - 1].SendTo([(byte)near], Vpn.Inner(far, island), 5000);
                Assert.Equal([(byte)near], sockets[far - 1].Take().Bytes);
            }
        }

        string layers = core == 4 ? "eth:ethertype:ip:udp:ip:ipv6:udp" : "eth:ethertype:ipv6:udp:ip:udp";
        string[][] packets = wire.Await(8).Read("not icmpv6.type in {135, 136}", "frame.protocols", "udp.dstport");
        Assert.Equal(8, packets.Length);
        Assert.All(packets, packet => Assert.StartsWith(layers, packet[0]));
        Assert.All(packets, packet => Assert.Equal("6080,5000", packet[1]));
    }

    [Fact]
    public void A_reload_adds_a_softwire_beside_a_VPN_with_probes_and_targets_and_another_removes_it()
    {
        var fabric = new Fabric(Lab, 2);
        static string Plain(int site) =>
            Fabric
                .Yaml(site, $"peers: 198.18.0.{3 - site}\n  tunnel: {{probe: {{ports: 4}} }}")
                .Replace("{red:", $"{{mesh: {{addresses: ['2001:db8:{site}::1/64']}}, red:");
        static string Both(int site, int import = 7) =>
            $"{Plain(site)}\n  softwire: {{interface: mesh, announce: '2001:db8:{site}::/48', "
            + $"import: '65000:{import}', export: '65000:7'}}";
        PlaitNode[] nodes = fabric.StartAtOnce(Plain);
        (PlaitNode west, PlaitNode east) = (nodes[0], nodes[1]);
        west.UsesOnly("198.19.2.0/24");

        Assert.Contains("softwire", west.Reload(Both(1, import: 8)));
        east.Reload(Both(2));
        east.UsesOnly("198.19.1.0/24", "2001:db8:1::/48");
        Eventually.Holds(() => Assert.Contains("no VPN imports its route targets", west.Ask("show").Output));

        west.Reload(Both(1));
        west.UsesOnly("198.19.2.0/24", "2001:db8:2::/48");
        foreach (string tunnel in new[] { "bgp-198.18.0.2", "bgp-softwire-198.18.0.2" })
            Eventually.Holds(() => Assert.Equal("up", (string?)west.Tunnel(tunnel)["probe"]!["state"]));
        fabric.Sites[0].Pings("198.19.2.1");
        fabric.Sites[0].Pings("2001:db8:2::1", "-s 1400");
        Assert.DoesNotMatch("MTU|bgp-", Command.Run([.. fabric.Sites[0].Enter, Lab.Plait, "doctor", west.File]).Output);

        west.Reload(Plain(1));
        west.UsesOnly("198.19.2.0/24");
        Assert.Null(west.Tunnel("bgp-softwire-198.18.0.2"));
        Assert.Equal("", fabric.Sites[0].Run("ip -6 route show 2001:db8:2::/48"));
        fabric.Sites[0].Pings("198.19.2.1");
    }

    [Fact]
    public void The_kernel_path_carries_a_softwire()
    {
        var fabric = new Fabric(Lab, 2);
        fabric.Start("bird", edit: _ => Read("bird.conf"));
        PlaitNode[] nodes = fabric.StartAtOnce(site => KernelNode.Key + Router(site, core: 6));
        nodes[0].UsesOnly("198.19.2.0/24");
        nodes[1].UsesOnly("198.19.1.0/24");
        nodes[0].Serves("bgp-softwire-2001:db8::2");
        Eventually.Holds(() =>
        {
            long[] before = [.. nodes.Select(node => node.KernelPackets())];
            fabric.Sites[0].Pings("198.19.2.1");
            Assert.Equal(before.Select(packets => packets + 6), nodes.Select(node => node.KernelPackets()));
        });
    }

    private static string Read(string file) => File.ReadAllText(Repository.At($"examples/softwire/{file}"));

    private static string Announced(int site, int version) =>
        version == 4 ? $"198.19.{site}.0/24" : $"2001:db8:{site}::/48";

    /// <summary>The example is router 1's file.</summary>
    private static string Router(int site, int core) =>
        Read($"ipv{core}-core.yaml")
            .Replace("198.18.0.1\n", $"198.18.0.{site}\n")
            .Replace("2001:db8::1\"", $"2001:db8::{site}\"")
            .Replace("198.19.1.", $"198.19.{site}.")
            .Replace("2001:db8:1:", $"2001:db8:{site}:");
}
