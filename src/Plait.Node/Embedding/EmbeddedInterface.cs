using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Embedding;

/// <summary>
/// The host's end of an interface in memory: IP packets for a <c>tun</c>, and otherwise Ethernet frames. Any thread may
/// use it.
/// </summary>
public sealed class EmbeddedInterface
{
    /// <summary>The most bytes that a packet or a frame can have.</summary>
    public const int MaxPacketSize = IpPacket.MaxSize;

    private readonly MemoryInterface _device;

    internal EmbeddedInterface(MemoryInterface device) => _device = device;

    /// <summary>
    /// The configured <c>mtu</c>, or else the largest that fitted the interface's tunnels at the start or the last reload.
    /// </summary>
    public int Mtu { get; internal set; }

    /// <summary>
    /// Gives the node a copy of a packet, and never waits. Returns false if the node's queue is full.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">
    /// The packet has more than <see cref="MaxPacketSize"/> bytes.
    /// </exception>
    /// <exception cref="ObjectDisposedException">The node has stopped.</exception>
    public bool TrySend(ReadOnlySpan<byte> packet) => _device.TrySend(packet);

    /// <summary>Waits for the next packet that the node delivers, and returns its size.</summary>
    /// <param name="buffer">Room for <see cref="MaxPacketSize"/> bytes, so that no packet is ever cut short.</param>
    /// <param name="cancellationToken">Ends the wait. No packet is lost by that.</param>
    /// <exception cref="ArgumentOutOfRangeException">The buffer is smaller.</exception>
    /// <exception cref="ObjectDisposedException">The node has stopped, before or during the wait.</exception>
    public ValueTask<int> ReceiveAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
        _device.ReceiveAsync(buffer, cancellationToken);

    internal void Close() => _device.Dispose();
}
