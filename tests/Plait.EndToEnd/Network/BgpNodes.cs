using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Network;

/// <summary>What the tests of peers and softwires ask of a node.</summary>
internal static class BgpNodes
{
    /// <summary>Starts a node at each site, all at the same time, and waits until they forward.</summary>
    public static PlaitNode[] StartAtOnce(this Fabric fabric, Func<int, string> yamlOfSite)
    {
        PlaitNode[] nodes =
        [
            .. fabric.Sites.Select((host, index) => new PlaitNode(host.Lab, yamlOfSite(index + 1), host.Enter)),
        ];
        var starts = new List<Task>();
        foreach (PlaitNode node in nodes)
        {
            starts.Add(Task.Factory.StartNew(node.Start, TaskCreationOptions.LongRunning));

            // The lab takes one process at a time.
            SpinWait.SpinUntil(() => node.Process is not null || starts[^1].IsCompleted);
        }

        Task.WaitAll(starts);
        return nodes;
    }

    public static JsonNode Session(this PlaitNode node, string peer) => node.Status["bgp"]!["sessions"]![peer]!;

    /// <summary>Waits until the node uses live routes to these prefixes, and has no others.</summary>
    public static void UsesOnly(this PlaitNode node, params string[] prefixes) =>
        Eventually.Holds(() =>
        {
            JsonNode bgp = node.Status["bgp"]!;
            IEnumerable<string> used = bgp["routes"]!
                .AsArray()
                .OfType<JsonNode>()
                .Where(route => route["vpns"]?.AsObject().Any(vpn => (string?)vpn.Value == "used") == true)
                .Select(route => (string)route["prefix"]! + ((bool)route["stale"]! ? " stale" : ""));
            Assert.True(used.Order().SequenceEqual(prefixes.Order()), bgp.ToJsonString() + node.Process.Errors);
        });
}
