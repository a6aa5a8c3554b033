using Plait.Wire;

namespace Plait.Linux.Devices;

/// <summary>
/// The host's side of an interface. Each packet starts with a <see cref="VirtioNetHeader"/>, and no call blocks.
/// </summary>
internal interface IPacketDevice : IDisposable
{
    /// <summary>What the device does, of what it was asked for.</summary>
    Offloads Offloads { get; }

    /// <summary>The packets that the host sent and no queue had room for.</summary>
    long QueueDrops { get; }

    /// <summary>For each queue, a descriptor that is readable while packets wait. A flow keeps to one queue.</summary>
    IReadOnlyList<int> Queues { get; }

    /// <summary>Reads one packet and returns its size.</summary>
    IoResult Read(int queue, Pinned buffer);

    /// <summary>Writes one packet, from any thread.</summary>
    IoResult Write(ReadOnlySpan<Pinned> pieces);
}
