using System.Diagnostics;
using Plait.Wire;

namespace Plait.Cli.Demo.Latency;

/// <summary>With no privileges, the bottleneck is a relay on loopback. Hosts in memory have no TCP, so UDP fills it.</summary>
internal sealed class RelayedBottleneck(bool hasQueue) : IBottleneck
{
    private const int BulkMegabits = 55;
    private const int BulkPayload = 1400;

    private static readonly int Headers = UdpPacket.HeaderSize(v6: false);
    private static readonly byte[] BulkPacket = Packet(Site.HostPort, new byte[BulkPayload]);

    private readonly LoopbackLab _lab = LoopbackLab.Start(SlowLink.Plan(hasQueue));
    private readonly byte[] _buffer = new byte[IpPacket.MaxSize];
    private readonly Stopwatch _loaded = new();
    private long _sentBytes;

    public string Description =>
        $"""
            So the same two nodes run in this process, over loopback UDP, with hosts in memory and a relay for the link.
            The bulk traffic is {BulkMegabits} Mbit/s of UDP.
            """;

    public long BulkBytes { get; private set; }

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
            _lab.Hosts[SlowLink.WestRouter].TrySend(BulkPacket);
    }

    public void Send(byte[] message) => _lab.Hosts[SlowLink.WestRouter].TrySend(Packet(SlowLink.ControlPort, message));

    public byte[]? Receive(TimeSpan timeout)
    {
        int length = _lab.Hosts[SlowLink.EastRouter].Receive(_buffer, timeout);
        if (length != BulkPacket.Length)
            return length == 0 ? null : _buffer[Headers..length];

        BulkBytes += BulkPayload;
        return null;
    }

    public void Dispose() => _lab.Dispose();

    private static byte[] Packet(ushort port, byte[] payload) =>
        UdpPacket.Build(Site.West.Host, Site.FirstFlowPort, Site.East.Host, port, payload);
}
