using System.Diagnostics;
using System.Text;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux;
using Plait.Node;
using Plait.Node.Devices;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>The demo with no privileges: the same nodes over loopback UDP, with their hosts in this process.</summary>
internal sealed class LoopbackNetwork : IDemoNetwork
{
    private readonly MemoryInterface _west = new(), _east = new();
    private readonly List<RunningNode> _nodes = [];
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly CancellationToken _cancel;
    private readonly LoopbackCore _core;

    // Addresses of its own, so that it meets no other demo or node.
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    public LoopbackNetwork(CancellationToken cancel)
    {
        _cancel = cancel;
        _core = new LoopbackCore(CoreAddress, Address.Parse($"{_subnet}.2"));
    }

    public string Description => """
        So the same two nodes run in this process, over loopback UDP, with hosts in memory.
        A relay that hashes the outer header stands in for the routers.
        """;

    private Address CoreAddress => Address.Parse($"{_subnet}.3");

    public void StartNodes(string entropy)
    {
        StopNodes();
        foreach ((Site site, MemoryInterface host, int number) in new[] { (Site.West, _west, 1), (Site.East, _east, 2) })
        {
            // Fewer ports than the default, for both nodes to fit an ordinary user's limit on open files.
            string text = site.Configuration(Address.Parse($"{_subnet}.{number}"), CoreAddress, entropy) + "\nsource-ports: 256";
            NodeConfig config = ConfigFile.Parse(Encoding.UTF8.GetBytes(text), site.Name).Config!;
            _nodes.Add(RunningNode.Start(config, NullLogger.Instance, new Dictionary<string, IPacketDevice> { ["red"] = host }));
        }
    }

    public byte[] Capture(byte[] message)
    {
        Task<byte[]> captured = _core.CaptureNext();
        Exchange(message, Site.HostPort);
        return captured.Result;
    }

    public (double BitsPerSecond, string Traffic) MeasureThroughput(TimeSpan duration)
    {
        // Bursts small enough for the smallest usual socket buffers, and each is awaited, so that nothing is lost.
        const int Payload = 1400, Burst = 88;
        byte[] packet = Packet(new byte[Payload], Site.HostPort);
        long arrived = 0;
        var clock = Stopwatch.StartNew();
        while (clock.Elapsed < duration)
        {
            _cancel.ThrowIfCancellationRequested();
            for (int i = 0; i < Burst; i++)
                _west.TrySend(packet);
            for (int i = 0; i < Burst && _east.Receive(_buffer, TimeSpan.FromMilliseconds(200)) > 0; i++)
                arrived++;
        }

        return (arrived * Payload * 8 / clock.Elapsed.TotalSeconds, $"one flow of {Payload}-byte UDP datagrams from host to host");
    }

    public void SendFlow(int flow) => Exchange([0], (ushort)(Site.FirstFlowPort + flow));

    public long[] CountPaths() => _core.CountPaths();

    public void Dispose()
    {
        StopNodes();
        _core.Dispose();
        _west.Dispose();
        _east.Dispose();
    }

    private static byte[] Packet(byte[] payload, ushort sourcePort) => UdpPacket.Build(Site.West.Host, sourcePort, Site.East.Host, Site.HostPort, payload);

    private void Exchange(byte[] message, ushort sourcePort)
    {
        if (!_west.TrySend(Packet(message, sourcePort)) || _east.Receive(_buffer, Site.Patience) == 0)
            throw new NodeException("the demo's traffic did not get through; check that the loopback device is up, and that no firewall drops UDP on it");
    }

    private void StopNodes()
    {
        _nodes.ForEach(node => node.Dispose());
        _nodes.Clear();
    }
}
