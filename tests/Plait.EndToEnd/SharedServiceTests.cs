using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class SharedServiceTests : LabTest
{
    private const string Service = "198.19.100.1";

    private readonly Dictionary<string, Host> _vpns = [];

    [Theory]
    [InlineData("sockets")]
    [InlineData("kernel")]
    public void Two_tenants_reach_the_services_on_their_own_node_and_on_another_and_never_each_other(string datapath)
    {
        (Host west, Host east) = Lab.Pair();
        string westFile = $"{Read("west")}datapath: {datapath}\n";
        PlaitNode node = west.Node(westFile);
        east.Node(Read("east"));
        string[] tenants = ["west-red", "west-blue", "east-red", "east-blue"];
        _vpns["west-services"].Forward();

        Assert.All(tenants, tenant => _vpns[tenant].PingsInTheEnd(Service, ""));
        _vpns["west-red"].Pings("198.19.3.1");
        _vpns["west-red"].Transfers(20_000_000, _vpns["west-services"], Service);
        Assert.Matches(
            @"198.19.100.0/24 +198.18.0.1:100 .* VPN services +red: used; blue: used",
            node.Ask("show").Output
        );
        Assert.Contains("interface services", node.Ask("show", "route", Service, "--interface", "red").Output);

        // A tenant's host may send anything into its interface.
        Socket[] blue = [_vpns["west-blue"].Udp("198.19.2.1", 5000), _vpns["east-blue"].Udp("198.19.4.1", 5000)];
        _vpns["west-red"].Run("ip route add 198.19.0.0/16 dev red");
        Socket red = _vpns["west-red"].Udp("198.19.1.1");
        red.SendTo([1], "198.19.2.1", 5000);
        red.SendTo([1], "198.19.4.1", 5000);
        node.HasDropped("no-route", 2);
        Assert.All(blue, socket => Assert.Equal(0, socket.Available));

        node.Reload(westFile.Replace("local-import: true", "local-import: false"));
        Eventually.Holds(() => Assert.Equal("", _vpns["west-blue"].Run("ip route show 198.19.100.0/24")));
        _vpns["east-blue"].Pings(Service);
    }

    /// <summary>An example's file, with namespaces of the lab's.</summary>
    private string Read(string node) =>
        Regex.Replace(
            File.ReadAllText(Repository.At($"examples/shared-services/{node}.yaml")),
            @"(?<=netns: )\w+",
            name => (_vpns[$"{node}-{name}"] = Lab.Host($"{node}-{name}")).Name
        );
}
