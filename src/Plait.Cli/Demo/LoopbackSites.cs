using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux;
using Plait.Node;
using Plait.Node.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>Both sites with no privileges: their nodes on loopback addresses, and their hosts in this process.</summary>
internal sealed class LoopbackSites : IDisposable
{
    // Addresses of its own, so that it meets no other demo or node.
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    public MemoryInterface West { get; } = new();

    public MemoryInterface East { get; } = new();

    public List<RunningNode> Nodes { get; } = [];

    public Address EastEnd => At(2);

    public Address Relay(int path) => At(3 + path);

    /// <summary>Starts both nodes in place of any that run, each from the file for its site and its address.</summary>
    public void StartNodes(Func<Site, Address, string> configuration)
    {
        StopNodes();
        foreach ((Site site, MemoryInterface host, Address local) in new[] { (Site.West, West, At(1)), (Site.East, East, EastEnd) })
        {
            // Fewer ports than the default, for both nodes to fit an ordinary user's limit on open files.
            NodeConfig config = ConfigFile.Parse(Encoding.UTF8.GetBytes(configuration(site, local) + "\nsource-ports: 256"), site.Name).Config!;
            Nodes.Add(RunningNode.Start(config, NullLogger.Instance, new Dictionary<string, IPacketDevice> { ["red"] = host }));
        }
    }

    public void Dispose()
    {
        StopNodes();
        West.Dispose();
        East.Dispose();
    }

    private Address At(int host) => Address.Parse($"{_subnet}.{host}");

    private void StopNodes()
    {
        Nodes.ForEach(node => node.Dispose());
        Nodes.Clear();
    }
}
