using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class CloudTests : LabTest
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void The_cloud_example_works_with_each_node_behind_its_own_NAT(bool dtls)
    {
        Lab.RequirePrograms("nft");
        var fabric = new Fabric(Lab, sites: 2);
        fabric.Start("bird");
        Host[] hosts = [BehindNat(fabric, site: 1), BehindNat(fabric, site: 2)];
        string keys = dtls ? $"probe: true, dtls: {new Pki(Lab.Folder).Psk()}" : "probe: true";
        string Example(string name) =>
            File.ReadAllText(Repository.At($"examples/cloud/{name}.yaml")).Replace("probe: true", keys);
        PlaitNode[] nodes = [hosts[0].Node(Example("west")), hosts[1].Node(Example("east"))];

        static string? Probe(PlaitNode node, int far) =>
            (string?)node.Status["tunnels"]![$"bgp-198.18.0.{far}"]?["probe"]?["state"];
        Eventually.Holds(() => Assert.Equal(("up", "up"), (Probe(nodes[0], 2), Probe(nodes[1], 1))), seconds: 60);
        hosts[0].PingsInTheEnd("198.19.2.1", "");
        hosts[1].Transfers(2_000_000, hosts[0], "198.19.1.1");

        // Under a label the reply comes by plain IP, through both NATs, with DTLS too.
        JsonNode label = nodes[1].Status["labels"]![0]!["label"]!;
        (int code, string output, string errors) = nodes[0].Ask("ping", "bgp-198.18.0.2", "-c", "1", "-W", "10");
        Assert.Matches("(?s)^0 PING .* bytes from 198.18.0.2: ", $"{code} {errors}{output}");
        (code, output, errors) = nodes[0].Ask("traceroute", "bgp-198.18.0.2", "--labels", $"{label}", "-W", "10");
        Assert.Matches("^0 traceroute .*\n 1  198.18.0.2 .*  egress\n$", $"{code} {errors}{output}");
    }

    /// <summary>Makes a site's host the NAT of a new one. Nothing outside has a route to the private address.</summary>
    private Host BehindNat(Fabric fabric, int site)
    {
        Host nat = fabric.Sites[site - 1];
        Host host = Lab.Host($"instance{site}");
        Lab.Join("inside", site, host, nat);
        host.Run($"ip route add default via 198.18.{site}.2");
        nat.Forward();
        string rules = Lab.Write(
            $"nat{site}.nft",
            $$"""
            table ip cloud {
                chain outward {
                    type nat hook postrouting priority srcnat;
                    oifname "wire" ip saddr 198.18.{{site}}.1 snat to 198.18.0.{{site}}
                }
                chain inward {
                    type nat hook prerouting priority dstnat;
                    iifname "wire" ip daddr 198.18.0.{{site}} dnat to 198.18.{{site}}.1
                }
            }

            """
        );
        nat.Run($"nft -f '{rules}'");
        return host;
    }
}
