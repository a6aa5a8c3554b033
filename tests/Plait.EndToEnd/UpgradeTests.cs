using System.Text.RegularExpressions;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

/// <summary>The steps of docs/upgrading.md.</summary>
public class UpgradeTests : LabTest
{
    private const string Announcement = "announce: [198.19.2.0/24]";

    [Fact]
    public async Task The_edges_of_a_site_are_upgraded_one_by_one_and_lose_no_packet()
    {
        var fabric = new Fabric(Lab, sites: 3);
        fabric.Start("bird");
        PlaitNode branch = fabric.Sites[0].Node(Read("branch"));
        (Host Host, string File)[] edges = [(fabric.Sites[1], Read("edge-a")), (fabric.Sites[2], Read("edge-b"))];
        PlaitNode[] nodes = [.. edges.Select(edge => OldRelease.Node(edge.Host, edge.File))];
        Sink[] sinks = [.. edges.Select(edge => Lab.Own(edge.Host.Namespace.Run(() => new Sink(v6: false, 5000))))];
        void Learns(PlaitNode node, int routes) =>
            Eventually.Holds(() => Assert.Equal(routes, Regex.Count(node.Ask("show").Output, @"198.18.0.254 +red: ")));
        Learns(branch, 2);
        Assert.All(nodes, node => Learns(node, 2));

        using var stop = new CancellationTokenSource();
        var generator = new Generator(Address.Parse("198.19.1.1"), Address.Parse("198.19.2.1"), 5000)
        {
            Flows = 100,
            Rate = 500,
            Duration = TimeSpan.FromMinutes(2),
            Stop = stop.Token,
        };
        Task<long> sent = Task.Factory.StartNew(
            () => fabric.Sites[0].Namespace.Run(generator.Run),
            TaskCreationOptions.LongRunning
        );

        // The first round leaves 0.1.0, and the second is what each later upgrade is like.
        foreach (bool isOld in (bool[])[true, false])
        {
            foreach ((int index, (Host host, string file)) in edges.Index())
            {
                if (isOld)
                {
                    nodes[index].Reload(file.Replace(Announcement, "announce: []"));
                    Learns(branch, 1);
                }

                Assert.Equal(0, nodes[index].Process.Signal(Command.Terminate).Wait());
                Learns(branch, 1);
                nodes[index] = host.Node(file);
                Learns(branch, 2);
                long before = sinks[index].Packets;
                Eventually.Holds(() => Assert.True(sinks[index].Packets > before));
            }
        }

        await stop.CancelAsync();
        long all = await sent;
        Eventually.Holds(() => Assert.Equal(all, sinks.Sum(sink => sink.Packets)), seconds: 5);
    }

    private static string Read(string node) => File.ReadAllText(Repository.At($"examples/upgrading/{node}.yaml"));
}
