using System.Diagnostics;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>The demo with no privileges: the same nodes over loopback UDP, with their hosts in this process.</summary>
internal sealed class LoopbackNetwork : IDemoNetwork
{
    private readonly LoopbackSites _sites = new();
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly CancellationToken _cancel;
    private readonly LoopbackCore _core;

    public LoopbackNetwork(ushort port, CancellationToken cancel)
    {
        _cancel = cancel;
        _core = new LoopbackCore(CoreAddress, _sites.WestEnd, _sites.EastEnd, port);
    }

    public string Description =>
        """
            So the same two nodes run in this process, over loopback UDP, with hosts in memory.
            A relay that hashes the outer header stands in for the routers.
            """;

    private Address CoreAddress => _sites.Relay(0);

    public void StartNodes(Func<Site, string> keys)
    {
        _sites.StartNodes((site, local) => site.Configuration(local, CoreAddress, keys(site)));
        Site.Await(() => _sites.Nodes.All(node => node.Fib.Tunnels[0].IsUp));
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
        const int Payload = 1400,
            Burst = 88;
        byte[] packet = Packet(new byte[Payload], Site.HostPort);
        long arrived = 0;
        var clock = Stopwatch.StartNew();
        while (clock.Elapsed < duration)
        {
            _cancel.ThrowIfCancellationRequested();
            for (int i = 0; i < Burst; i++)
                _sites.West.TrySend(packet);
            for (int i = 0; i < Burst && _sites.East.Receive(_buffer, TimeSpan.FromMilliseconds(200)) > 0; i++)
                arrived++;
        }

        return (
            arrived * Payload * 8 / clock.Elapsed.TotalSeconds,
            $"one flow of {Payload}-byte UDP datagrams from host to host"
        );
    }

    public void SendFlow(int flow) => Exchange([0], (ushort)(Site.FirstFlowPort + flow));

    public long[] CountPaths() => _core.CountPaths();

    public void Dispose()
    {
        _sites.Dispose();
        _core.Dispose();
    }

    private static byte[] Packet(byte[] payload, ushort sourcePort) =>
        UdpPacket.Build(Site.West.Host, sourcePort, Site.East.Host, Site.HostPort, payload);

    private void Exchange(byte[] message, ushort sourcePort)
    {
        if (!_sites.West.TrySend(Packet(message, sourcePort)) || _sites.East.Receive(_buffer, Site.Patience) == 0)
            throw new NodeException(
                "the demo's traffic did not get through; check that the loopback device is up, and that no firewall drops UDP on it"
            );
    }
}
