using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux.Devices;
using Plait.Node.Components;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>
/// Both sites with no privileges: their nodes on loopback addresses, and their hosts in this process.
/// </summary>
internal sealed class LoopbackSites : IDisposable
{
    private readonly string _subnet = NewSubnet();

    public MemoryInterface West { get; } = new();

    public MemoryInterface East { get; } = new();

    public List<NodeRuntime> Nodes { get; } = [];

    public Address WestEnd => At(1);

    public Address EastEnd => At(2);

    /// <summary>The first three bytes of addresses that meet no other demo or node.</summary>
    public static string NewSubnet() => $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    public Address Relay(int path) => At(3 + path);

    /// <summary>Starts both nodes in place of any that run, each from the file for its site and its address.</summary>
    public void StartNodes(Func<Site, Address, string> configuration)
    {
        StopNodes();
        Nodes.Add(Start(configuration(Site.West, WestEnd), West));
        Nodes.Add(Start(configuration(Site.East, EastEnd), East));
    }

    public void Dispose()
    {
        StopNodes();
        West.Dispose();
        East.Dispose();
    }

    /// <summary>
    /// Starts a node with fewer source ports than usual, for both to fit an ordinary user's limit on open files.
    /// </summary>
    private static NodeRuntime Start(string configuration, MemoryInterface host) =>
        NodeRuntime.Start(
            ConfigFile.Parse(Encoding.UTF8.GetBytes($"{configuration}\nsource-ports: 256"), "demo").Config!,
            NullLogger.Instance,
            new Dictionary<string, IPacketDevice> { ["red"] = host }
        );

    private Address At(int host) => Address.Parse($"{_subnet}.{host}");

    private void StopNodes()
    {
        Nodes.ForEach(node => node.Dispose());
        Nodes.Clear();
    }
}
