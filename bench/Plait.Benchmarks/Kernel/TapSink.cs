using Plait.Linux;
using Plait.Linux.Devices;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.Benchmarks.Kernel;

/// <summary>The node's outgoing link, which counts the packets that leave by it in order.</summary>
/// <remarks>
/// It is a tap that is polled, so the node only puts each packet in a ring, as it would for a network card.
/// Behind veth the node's core would do the sink's work, or with RPS interrupt the sink's core.
/// Sockets would pay for that interrupt with each packet, and the kernel path only with each burst.
/// </remarks>
internal sealed class TapSink : IDisposable
{
    private const int Mtu = 1500;
    private const int QueueLength = 16_384;
    private const int EthernetSize = 14;

    private readonly TunDevice _device;
    private readonly PinnedBuffer _buffer = new(VirtioNetHeader.Size + EthernetSize + Mtu);

    // The lowest number that is still in order, for each receiver and flow.
    private readonly Dictionary<(UInt128 Receiver, int Flow), int> _next = new(NodeFiles.Branches * FlowFrames.Flows);

    public TapSink(NetworkNamespace node, string name)
    {
        _device = node.Run(() => TunDevice.Create(name, queues: 1, Offloads.Checksum, tap: true));
        _device.Netlink.SetSizes(_device.Index, Mtu, QueueLength);
    }

    /// <summary>Packets that came once, and before every later one of their flow.</summary>
    public long InOrder { get; private set; }

    /// <summary>Packets that came late, or twice.</summary>
    public long OutOfOrder { get; private set; }

    /// <summary>Reads all that is waiting.</summary>
    public void Drain()
    {
        while (_device.Read(0, _buffer.All) is { Failed: false, Value: var length })
            Count(_buffer.All.Span[(VirtioNetHeader.Size + EthernetSize)..length]);
    }

    public void Dispose() => _device.Dispose();

    // The host sends packets of its own, into VXLAN too. A generated payload is all zeros up to its stamp.
    private static bool IsGenerated(ReadOnlySpan<byte> bytes) =>
        bytes.Length > FlowFrames.PayloadSize
        && !bytes[^FlowFrames.PayloadSize..^Stamp.Size].ContainsAnyExcept((byte)0);

    private void Count(ReadOnlySpan<byte> bytes)
    {
        if (!IpPacket.TryParse(bytes, out IpPacket packet) || !IsGenerated(bytes))
            return;

        var stamp = Stamp.Read(bytes);
        (UInt128, int) key = (packet.Destination.Bits, stamp.Flow);
        if (stamp.Number < _next.GetValueOrDefault(key))
        {
            OutOfOrder++;
            return;
        }

        _next[key] = stamp.Number + 1;
        InOrder++;
    }
}
