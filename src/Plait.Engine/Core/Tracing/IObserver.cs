using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

/// <summary>
/// A trace or a capture. Every forwarding thread calls it, so it never blocks, and what it is given is valid during the
/// call only.
/// </summary>
internal interface IObserver
{
    /// <summary>A packet has arrived and been decided on, or has left.</summary>
    void Saw(int thread, PacketTrace packet, ReadOnlySpan<Pinned> bytes);

    /// <summary>All that came of a packet has been sent, delivered, held or dropped.</summary>
    void Followed(int thread, PacketTrace packet);

    /// <summary>There were drops that are part of no trace, such as the control thread's.</summary>
    void Lost(DropReason reason, int packets);
}
