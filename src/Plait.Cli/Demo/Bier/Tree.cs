using System.Globalization;
using System.Text;
using Plait.Cli.Lab;
using Plait.Wire;

namespace Plait.Cli.Demo.Bier;

/// <summary>The demo's network: a tree, and a spare link from south to north that no shortest path takes.</summary>
internal static class Tree
{
    public const int Core = 1;
    public const int North = 2;
    public const int South = 6;

    /// <summary>The link from core to north. Each router but the first has the link above it, in order.</summary>
    public const int WeakLink = North - 1;

    public static readonly Address Group = Address.Parse("233.252.0.1");

    /// <summary>Each router, and the one above it.</summary>
    public static readonly (string Name, int Parent)[] Routers =
    [
        ("source", -1),
        ("core", 0),
        ("north", Core),
        ("oslo", North),
        ("riga", North),
        ("cork", North),
        ("south", Core),
        ("rome", South),
        ("faro", South),
    ];

    /// <summary>The routers that have hosts.</summary>
    public static readonly int[] Leaves =
    [
        .. Enumerable.Range(0, Routers.Length).Where(router => !Children(router).Any()),
    ];

    public static IEnumerable<int> Children(int router) =>
        Enumerable.Range(0, Routers.Length).Where(child => Routers[child].Parent == router);

    public static Blueprint Plan()
    {
        var text = new StringBuilder("interface: red\nrouters:\n");
        for (int router = 0; router < Routers.Length; router++)
            text.AppendLine(RouterEntry(router));
        text.AppendLine("links:");
        foreach ((int link, (string name, int parent)) in Routers[1..].Index())
        {
            string probe = link == WeakLink ? ", tunnel: {probe: {interval: 20ms, ports: 4}}" : "";
            text.AppendLine(CultureInfo.InvariantCulture, $"  - {{between: [{Routers[parent].Name}, {name}]{probe}}}");
        }

        text.AppendLine("  - {between: [south, north]}");
        return Blueprint.Parse(text.ToString());
    }

    /// <summary>The BIER packets that a router has sent to a neighbor.</summary>
    public static long CountCopies(LoopbackLab lab, int router, string neighbor)
    {
        Array.ForEach([.. lab.Nodes[router].Workers], worker => worker.AwaitTurn());
        return lab.Nodes[router]
            .Fib.Bier.Subdomains[0]
            .Neighbors.Single(candidate => candidate.Tunnel.Settings.Name == neighbor)
            .Counters.Sent.Packets;
    }

    /// <summary>A router's line in the topology. Only the source and the leaves have BFR-ids.</summary>
    private static string RouterEntry(int router)
    {
        bool isSource = router == 0;
        int number = router + 1;
        string edge = isSource || Leaves.Contains(router) ? $", bfr-id: {number}, sends: {isSource}" : "";
        return $"  {Routers[router].Name}: {{address: 198.18.0.{number}{edge}}}";
    }
}
