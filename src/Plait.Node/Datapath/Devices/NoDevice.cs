using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>Stands in for a device that cannot be made yet.</summary>
internal sealed class NoDevice : IPacketDevice
{
    private NoDevice() { }

    public static NoDevice Instance { get; } = new();

    public Offloads Offloads => Offloads.None;

    public long QueueDrops => 0;

    public IReadOnlyList<int> Queues => [];

    public IoResult Read(int queue, Pinned buffer) => IoResult.From(Errno.ENODEV);

    public IoResult Write(ReadOnlySpan<Pinned> pieces) => IoResult.From(Errno.ENODEV);

    public void Dispose() { }
}
