using Plait.Config;

namespace Plait.EndToEnd;

public class ExampleTests : LabTest
{
    public static TheoryData<string> Examples => [.. Directory.GetDirectories(Repository.At("examples")).Select(folder => Path.GetFileName(folder))];

    /// <summary>Runs each file on a host of one bridge. Interfaces of the same name must then reach each other.</summary>
    [Theory]
    [MemberData(nameof(Examples))]
    public void An_example_runs_as_it_is_written(string example)
    {
        var sites = Repository.Files($"examples/{example}", "*.yaml").Select(file =>
        {
            var loaded = ConfigFile.Load(Repository.At(file));
            Assert.Empty(loaded.Diagnostics);
            return (Text: File.ReadAllText(Repository.At(file)), Config: loaded.Config!, Host: Lab.Host(loaded.Config!.Node.Name));
        }).ToArray();
        Lab.Bridge(sites.Select(site => site.Host));

        List<(InterfaceSettings Interface, Host Host)> ends = [];
        foreach ((string text, NodeConfig config, Host host) in sites)
        {
            foreach (Wire.Address local in config.Tunnels.Select(tunnel => tunnel.Local).Distinct())
                host.Run($"ip addr add {local}{(local.IsV6 ? "/64 nodad" : "/24")} dev wire");

            string yaml = text;
            foreach (InterfaceSettings one in config.Interfaces)
            {
                ends.Add((one, one.Netns is null ? host : Lab.Host(one.Netns)));
                yaml = yaml.Replace($"netns: {one.Netns},", $"netns: {ends[^1].Host.Name},");
            }

            PlaitNode node = host.Node(yaml);
            Assert.All(config.Tunnels, tunnel => node.Reaches(tunnel.Name, "up"));
        }

        var pings = (from near in ends
                     from far in ends
                     where near.Host != far.Host && near.Interface.Name == far.Interface.Name
                     from address in far.Interface.Addresses
                     select (near.Host, Target: address.Address.ToString())).ToArray();
        Assert.True(pings.Length >= 2);
        Assert.All(pings, ping => ping.Host.Pings(ping.Target));
    }
}
