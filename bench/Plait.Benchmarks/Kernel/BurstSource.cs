using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Benchmarks.Kernel;

/// <summary>Sends frames to the node in bursts, each of which costs it one interrupt, as a network card's would.</summary>
/// <remarks>
/// Packets that are sent one by one interrupt the node's core one by one, which would swamp the figure.
/// A train does not, but its datagrams share their outer headers.
/// So a train carries whole packets to the source's own VXLAN device, which cuts it and unwraps them in one softirq.
/// </remarks>
internal sealed class BurstSource(NetworkNamespace source, FlowFrames frames) : IDisposable
{
    /// <summary>Frames in a burst: what a driver takes in one poll.</summary>
    public const int Burst = 64;

    private static readonly SocketAddress Feed = new(Address.Parse(Testbed.SourceHost), Testbed.VxlanPort);

    private readonly UdpSocket _socket = source.Run(() => new UdpSocket(v6: false));
    private readonly SendBatch _batch = new();
    private readonly PinnedBuffer _buffer = new(Burst * frames.Size);

    public long Frames { get; private set; }

    /// <summary>Packets of the flows, however many frames carried each.</summary>
    public long Packets => Frames / frames.FramesEach;

    public int PacketsInBurst => Burst / frames.FramesEach;

    public void SendBurst()
    {
        for (int i = 0; i < Burst; i++)
            frames.Write(_buffer.All.Span.Slice(i * frames.Size, frames.Size), Frames++);

        _batch.Clear();
        _batch.Start(Feed);
        _batch.SetSegmentSize(frames.Size);
        _batch.Append(_buffer.All.Slice(0, Burst * frames.Size));
        IoResult result = _batch.Send(_socket);
        if (result.Failed)
            throw new SystemCallException(result.Error, "send a burst");
    }

    public void Dispose() => _socket.Dispose();
}
