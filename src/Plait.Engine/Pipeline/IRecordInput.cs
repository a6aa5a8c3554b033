using Plait.Engine.Core;
using Plait.Wire;

namespace Plait.Engine.Pipeline;

/// <summary>Opens a worker's DTLS records, and gives their contents to <see cref="Forwarder.FromTunnel"/>.</summary>
internal interface IRecordInput
{
    void Take(Forwarder forwarder, in RxMetadata rx, Address source, ReadOnlySpan<byte> datagram);

    void Flush();
}
