using System.Text;
using Plait.Config;
using Plait.Model.Settings;
using Plait.Node.Components.Bgp;

namespace Plait.Tests.Bgp;

public class LabelOwnersTests
{
    [Fact]
    public void A_label_passes_to_another_VPN_only_after_the_stale_time()
    {
        var owners = new LabelOwners();
        owners.Follow(File(100, 200), TimeSpan.Zero);
        Assert.StartsWith(
            "other nodes may still send blue's packets with the label 200, so red cannot have it",
            owners.Objection(File(200, 100), TimeSpan.FromDays(1))
        );
        Assert.Null(owners.Objection(File(100, 200, second: "green"), TimeSpan.Zero));

        owners.Follow(File(100, 300), TimeSpan.FromSeconds(10));
        Assert.EndsWith("unused for 20 s first", owners.Objection(File(200, 300), TimeSpan.FromSeconds(110)));
        Assert.Null(owners.Objection(File(200, 300), TimeSpan.FromSeconds(130)));
    }

    private static NodeConfig File(int red, int other, string second = "blue") =>
        ConfigFile
            .Parse(
                Encoding.UTF8.GetBytes(
                    $$"""
                    version: 1
                    interfaces: {red: {}, {{second}}: {} }
                    bgp:
                      as: 65000
                      local: 198.18.0.1
                      reflectors: 198.18.0.254
                      vpns:
                        - {interface: red, rd: '1:1', export: '1:1', announce: 198.19.1.0/24, label: {{red}} }
                        - {interface: {{second}}, rd: '1:2', export: '1:2', announce: 198.19.1.0/24, label: {{other}} }
                    """
                ),
                "node.yaml"
            )
            .Config!;
}
