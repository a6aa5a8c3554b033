using System.Diagnostics;
using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>With no privileges, the bottleneck is a relay on loopback. Hosts in memory have no TCP, so UDP fills it.</summary>
internal sealed class RelayedBottleneck : IBottleneck
{
    private const int BulkMegabits = 55;
    private const int BulkPayload = 1400;

    private static readonly int Headers = UdpPacket.HeaderSize(v6: false);
    private static readonly byte[] BulkPacket = Packet(Site.HostPort, new byte[BulkPayload]);

    private readonly LoopbackSites _sites = new();
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly Stopwatch _loaded = new();
    private readonly SlowRelay _relay;
    private long _sentBytes;

    public RelayedBottleneck() => _relay = new SlowRelay(_sites.Relay(0), _sites.EastEnd);

    public string Description =>
        $"""
            So the same two nodes run in this process, over loopback UDP, with hosts in memory and a relay for the router.
            The bulk traffic is {BulkMegabits} Mbit/s of UDP.
            """;

    public long BulkBytes { get; private set; }

    public void StartNodes(bool hasQueue) =>
        _sites.StartNodes((site, local) => SlowLink.Configuration(site, local, _sites.Relay(0), hasQueue));

    public void Load(bool isOn)
    {
        if (!isOn)
        {
            _loaded.Stop();
            return;
        }

        _loaded.Start();
        double dueBytes = _loaded.Elapsed.TotalSeconds * BulkMegabits * 1e6 / 8;
        for (; _sentBytes < dueBytes; _sentBytes += BulkPayload)
            _sites.West.TrySend(BulkPacket);
    }

    public void Send(byte[] message) => _sites.West.TrySend(Packet(SlowLink.ControlPort, message));

    public byte[]? Receive(TimeSpan timeout)
    {
        int length = _sites.East.Receive(_buffer, timeout);
        if (length != BulkPacket.Length)
            return length == 0 ? null : _buffer[Headers..length];

        BulkBytes += BulkPayload;
        return null;
    }

    public void Dispose()
    {
        _sites.Dispose();
        _relay.Dispose();
    }

    private static byte[] Packet(ushort port, byte[] payload) =>
        UdpPacket.Build(Site.West.Host, Site.FirstFlowPort, Site.East.Host, port, payload);
}
